package wire

import "slices"

// WithAddPathBothWays returns a copy of an OPEN, which Open must have accepted, that offers to send and to receive path
// identifiers in a family for which it offers either.
func (m Message) WithAddPathBothWays(f Family) Message {
	m = slices.Clone(m)
	for _, c := range m.Capabilities() {
		if c.Code != capAddPath {
			continue
		}
		for tuple := range slices.Chunk(c.Value, addPathTupleLen) {
			if family, known := familyFor(be.Uint16(tuple), tuple[2]); known && family == f {
				tuple[3] = addPathReceive | addPathSend
			}
		}
	}
	return m
}
