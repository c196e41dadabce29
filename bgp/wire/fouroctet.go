package wire

// AppendWidened appends attributes of a session with two-octet AS numbers in the form for four (RFC 6793 section 4.2.3).
// Parse must have accepted them.
func (as Attrs) AppendWidened(dst Attrs) Attrs {
	for a := range as.All() {
		switch a.Code() {
		case ASPath:
			path, _ := as.Path(true)
			dst = dst.Append(a.Flags(), ASPath, path)
		case aggregator:
			value := as.Find(as4Aggregator).Value()
			if value == nil || be.Uint16(a.Value()) != asTrans {
				value = append([]byte{0, 0}, a.Value()...)
			}
			dst = dst.Append(a.Flags(), aggregator, value)
		case as4Path, as4Aggregator:
		default:
			dst = append(dst, a...)
		}
	}
	return dst
}
