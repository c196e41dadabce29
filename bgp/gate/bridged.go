package gate

import (
	"bytes"
	"encoding/binary"
	"slices"

	"github.com/isthmus-gw/isthmus/bgp/internal/wire"
)

// A route that was learned from SCION has the large community <local AS>:BridgeFunction:BridgeValue.
const (
	BridgeFunction = 1002
	BridgeValue    = 1
)

// Bridged reports whether a gateway of the given AS learned the route from SCION.
func (e Entry) Bridged(localAS uint32) bool { return e.Path.set.bridged(localAS) }

func (s *attrSet) bridged(localAS uint32) bool {
	mark := [12]byte{11: BridgeValue}
	binary.BigEndian.PutUint32(mark[0:], localAS)
	binary.BigEndian.PutUint32(mark[4:], BridgeFunction)
	for c := range slices.Chunk(s.attrs().Find(wire.LargeCommunities).Value(), len(mark)) {
		if bytes.Equal(c, mark[:]) {
			return true
		}
	}
	return false
}

func withoutBridgeTag(attrs wire.Attrs, localAS uint32) wire.Attrs {
	return withLarge(attrs, localAS, BridgeFunction, 0, false)
}

// withNoExport adds what the router must not see: it would keep the route from every external neighbour.
func withNoExport(attrs wire.Attrs) wire.Attrs {
	noExport := []byte{0xff, 0xff, 0xff, 0x01}
	return withCommunity(attrs, wire.Communities, noExport, len(noExport), true)
}
