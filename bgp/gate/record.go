package gate

import (
	"encoding/binary"
	"net/netip"

	"github.com/isthmus-gw/isthmus/bgp/internal/wire"
)

// layout is how the routes of one family lie in a btree. A record is, big-endian:
//
//	key    address (4 or 16), prefix length (1), and under ADD-PATH the path ID (4)
//	value  set (4), class (2), epoch (2), reason (1), tag (1), origin state and strip (1)
//
// So an IPv4 route takes 16 bytes, and routes sort as netip.Prefix.Compare has it.
type layout struct {
	addrLen int
	addPath bool
}

const (
	valueLen     = 11
	maxRecordLen = 16 + 1 + 4 + valueLen
)

var be = binary.BigEndian

func (l layout) keyLen() int {
	if l.addPath {
		return l.addrLen + 5
	}
	return l.addrLen + 1
}

// key returns a record that has only its key.
func (l layout) key(room *[maxRecordLen]byte, r wire.NLRI) []byte {
	if addr := r.Prefix.Addr(); l.addrLen == 4 {
		*(*[4]byte)(room[:]) = addr.As4()
	} else {
		*(*[16]byte)(room[:]) = addr.As16()
	}
	room[l.addrLen] = byte(r.Prefix.Bits())
	be.PutUint32(room[l.addrLen+1:], r.PathID)
	return room[:l.keyLen()+valueLen]
}

func (l layout) route(record []byte) (r wire.NLRI) {
	addr, _ := netip.AddrFromSlice(record[:l.addrLen])
	if r.Prefix = netip.PrefixFrom(addr, int(record[l.addrLen])); l.addPath {
		r.PathID = be.Uint32(record[l.addrLen+1:])
	}
	return r
}

func valueOf(record []byte) *[valueLen]byte { return (*[valueLen]byte)(record[len(record)-valueLen:]) }

func setIDOf(record []byte) setID { return setID(be.Uint32(valueOf(record)[:])) }

func readEntry(record []byte) entry {
	v := valueOf(record)
	marks := Marks{Tag: v[9], OriginState: OriginState(v[10] >> 1), Strip: v[10]&1 != 0}
	return entry{setIDOf(record), outcome{Reason(v[8]), marks, Class(be.Uint16(v[4:]))}, be.Uint16(v[6:])}
}

func writeEntry(record []byte, e entry) {
	v := valueOf(record)
	be.PutUint32(v[0:], uint32(e.set))
	be.PutUint16(v[4:], uint16(e.class))
	be.PutUint16(v[6:], e.epoch)
	if v[8], v[9], v[10] = byte(e.reason), e.marks.Tag, byte(e.marks.OriginState)<<1; e.marks.Strip {
		v[10] |= 1
	}
}
