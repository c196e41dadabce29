package mrt

import (
	"errors"
	"math"
	"net/netip"
	"time"

	"github.com/isthmus-gw/isthmus/bgp/wire"
)

// nextHop is the type code of NEXT_HOP.
const nextHop wire.Code = 3

// fullRecordLen is the size past which further routes to a prefix begin another record.
const fullRecordLen = 1 << 20

// ErrTooLarge means that a route's attributes exceed the 65,535 bytes that a RIB entry can hold.
var ErrTooLarge = errors.New("the attributes are too large for an MRT entry")

// Session is a peer of a table dump, with the form in which its routes are given.
type Session struct {
	Peer
	// ID is the peer's BGP Identifier.
	ID      netip.Addr
	Options wire.Options
}

// Entry is a route for a table dump. Its attributes are as wire.Update has them.
type Entry struct {
	wire.NLRI
	// Session is an index into those of the dump.
	Session int
	NextHop wire.NextHop
	Attrs   wire.Attrs
}

// Writer makes a TABLE_DUMP_V2 file (RFC 6396 section 4.3, RFC 8050), in pieces. It does no I/O.
type Writer struct {
	sessions []Session
	time     uint32
	sequence uint32
	done     []byte

	// plain and addPath are the entries of prefix so far. A record has entries with path identifiers, or without.
	prefix         netip.Prefix
	plain, addPath entries
	widened        wire.Attrs
}

type entries struct {
	data  []byte
	count uint16
}

// NewWriter begins a dump with its peer index. As no route has a time of its own, each gets that of the dump.
func NewWriter(at time.Time, collectorID netip.Addr, viewName string, sessions []Session) *Writer {
	const ipv6Bit, as4Bit = 1, 2
	w := &Writer{sessions: sessions, time: uint32(at.Unix())}
	index := collectorID.AsSlice()
	index = be.AppendUint16(index, uint16(len(viewName)))
	index = append(index, viewName...)
	index = be.AppendUint16(index, uint16(len(sessions)))
	for _, s := range sessions {
		kind := byte(as4Bit)
		if s.Addr.Is6() {
			kind |= ipv6Bit
		}
		index = append(index, kind)
		index = append(index, s.ID.AsSlice()...)
		index = append(index, s.Addr.AsSlice()...)
		index = be.AppendUint32(index, s.ASN)
	}
	w.appendHeader(peerIndexTable, len(index))
	w.done = append(w.done, index...)
	return w
}

// Add adds a route. Those to one prefix share a record if they come together. After ErrTooLarge the dump may go on.
func (w *Writer) Add(e Entry) error {
	if e.Prefix != w.prefix {
		w.Flush()
		w.prefix = e.Prefix
	}
	options := w.sessions[e.Session].Options
	attrs := e.Attrs
	if options.TwoOctetAS {
		w.widened = attrs.AppendWidened(w.widened[:0])
		attrs = w.widened
	}

	list := &w.plain
	addPath := options.AddPath[wire.FamilyOf(e.Prefix.Addr())]
	if addPath {
		list = &w.addPath
	}
	data := be.AppendUint16(list.data, uint16(e.Session))
	data = be.AppendUint32(data, w.time)
	if addPath {
		data = be.AppendUint32(data, e.PathID)
	}
	data = append(data, 0, 0)
	attrsAt := len(data)
	data = appendAttrs(data, e.NextHop, attrs)
	if len(data)-attrsAt > math.MaxUint16 {
		return ErrTooLarge
	}
	be.PutUint16(data[attrsAt-2:], uint16(len(data)-attrsAt))
	list.data = data
	list.count++
	if list.count == math.MaxUint16 || len(data) > fullRecordLen {
		w.Flush()
	}
	return nil
}

// appendAttrs adds the next hop to the attributes. MP_REACH_NLRI has nothing else here (section 4.3.4).
func appendAttrs(dst []byte, hop wire.NextHop, attrs wire.Attrs) []byte {
	if len(hop) == 0 { // a route that is withheld for the lack of one
		return append(dst, attrs...)
	}
	if len(hop) == 4 {
		return attrs.AppendWith(dst, wire.Transitive, nextHop, hop)
	}
	return attrs.AppendWith(dst, wire.Optional, wire.MPReach, append([]byte{byte(len(hop))}, hop...))
}

// Flush ends the records of the last prefix. It must follow the last Add.
func (w *Writer) Flush() {
	if w.prefix.Addr().Is4() {
		w.appendRIB(ribIPv4Unicast, &w.plain)
		w.appendRIB(ribIPv4UnicastAddPath, &w.addPath)
	} else {
		w.appendRIB(ribIPv6Unicast, &w.plain)
		w.appendRIB(ribIPv6UnicastAddPath, &w.addPath)
	}
}

func (w *Writer) appendRIB(subtype uint16, list *entries) {
	if list.count == 0 {
		return
	}
	octets := w.prefix.Addr().AsSlice()[:(w.prefix.Bits()+7)/8]
	w.appendHeader(subtype, 4+1+len(octets)+2+len(list.data))
	w.done = be.AppendUint32(w.done, w.sequence)
	w.done = append(w.done, byte(w.prefix.Bits()))
	w.done = append(w.done, octets...)
	w.done = be.AppendUint16(w.done, list.count)
	w.done = append(w.done, list.data...)
	w.sequence++
	*list = entries{data: list.data[:0]}
}

func (w *Writer) appendHeader(subtype uint16, length int) {
	w.done = be.AppendUint32(w.done, w.time)
	w.done = be.AppendUint16(w.done, uint16(typeTableDumpV2))
	w.done = be.AppendUint16(w.done, subtype)
	w.done = be.AppendUint32(w.done, uint32(length))
}

// Len returns how many bytes Take would return.
func (w *Writer) Len() int { return len(w.done) }

// Take returns the whole records that it has not returned yet. They are valid until the next Add or Flush.
func (w *Writer) Take() []byte {
	done := w.done
	w.done = done[:0]
	return done
}
