package wire

// AppendRefresh appends a request for all routes of a family (RFC 2918).
func AppendRefresh(dst []byte, f Family) []byte {
	code := f.appendTo(nil) // a reserved octet goes between the AFI and the SAFI
	return endMessage(append(beginMessage(dst, TypeRouteRefresh), code[0], code[1], 0, code[2]), len(dst))
}
