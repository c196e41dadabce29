package bmp

import (
	"encoding/binary"
	"net/netip"
	"time"

	"github.com/isthmus-gw/isthmus/bgp/policy"
	"github.com/isthmus-gw/isthmus/bgp/wire"
)

const version = 3

var be = binary.BigEndian

// messageType is from RFC 7854 section 4.1.
type messageType uint8

const (
	typeRouteMonitoring messageType = iota
	typeStatisticsReport
	typePeerDown
	typePeerUp
	typeInitiation
	typeTermination
)

// peerFlags are from section 4.2, and RFC 8671 section 4.
type peerFlags uint8

const (
	flagIPv6       peerFlags = 0x80 // V
	flagPostPolicy peerFlags = 0x40 // L
	flagTwoOctetAS peerFlags = 0x20 // A
	flagAdjRIBOut  peerFlags = 0x10 // O
)

// The Information TLVs of sections 4.4 and 4.5.
const (
	infoSysDescr = 1
	infoSysName  = 2
	infoReason   = 1
)

// terminationReason is from section 4.5.
type terminationReason uint16

const (
	closedForNow  terminationReason = 0
	closedForGood terminationReason = 4
)

// The reasons of section 4.9.
const (
	downLocalNotification  = 1
	downLocal              = 2
	downRemoteNotification = 3
	downRemote             = 4
)

// The statistics of section 4.8, and RFC 8671 section 6.2.
const (
	statRejected              = 0
	statAdjRIBIn              = 7
	statAdjRIBInOfFamily      = 9
	statTreatedAsWithdraw     = 11
	statAdjRIBOutPost         = 15
	statAdjRIBOutPostOfFamily = 17
)

func beginMessage(dst []byte, t messageType) []byte { return append(dst, version, 0, 0, 0, 0, byte(t)) }

// endMessage fills in the length of the message that begins at start.
func endMessage(dst []byte, start int) []byte {
	be.PutUint32(dst[start+1:], uint32(len(dst)-start))
	return dst
}

func appendTLV(dst []byte, kind uint16, value []byte) []byte {
	dst = be.AppendUint16(dst, kind)
	dst = be.AppendUint16(dst, uint16(len(value)))
	return append(dst, value...)
}

// appendAddress puts an IPv4 address after 12 zeros, which is not its mapped form.
func appendAddress(dst []byte, addr netip.Addr) []byte {
	octets := addr.As16()
	if addr.Is4() {
		clear(octets[:12])
	}
	return append(dst, octets[:]...)
}

// peerHeader is the per-peer header of section 4.2, up to its timestamp.
type peerHeader [34]byte

func newPeerHeader(p *Peer, flags peerFlags) peerHeader {
	const globalInstance = 0
	if p.Remote.Addr().Is6() {
		flags |= flagIPv6
	}
	if p.Tables[policy.In].Options.TwoOctetAS {
		flags |= flagTwoOctetAS
	}
	h := []byte{globalInstance, byte(flags)}
	h = be.AppendUint64(h, 0) // Peer Distinguisher
	h = appendAddress(h, p.Remote.Addr())
	h = be.AppendUint32(h, p.ASN)
	return peerHeader(append(h, p.ID().AsSlice()...))
}

// begin starts a message about the peer. The zero time stands for an unknown one.
func (h *peerHeader) begin(dst []byte, t messageType, at time.Time) []byte {
	dst = append(beginMessage(dst, t), h[:]...)
	if at.IsZero() {
		return be.AppendUint64(dst, 0)
	}
	dst = be.AppendUint32(dst, uint32(at.Unix()))
	return be.AppendUint32(dst, uint32(at.Nanosecond()/1000))
}

func appendInitiation(dst []byte, s System) []byte {
	start := len(dst)
	dst = beginMessage(dst, typeInitiation)
	dst = appendTLV(dst, infoSysDescr, []byte(s.Description))
	dst = appendTLV(dst, infoSysName, []byte(s.Name))
	return endMessage(dst, start)
}

func appendTermination(dst []byte, reason terminationReason) []byte {
	start := len(dst)
	dst = beginMessage(dst, typeTermination)
	dst = appendTLV(dst, infoReason, be.AppendUint16(nil, uint16(reason)))
	return endMessage(dst, start)
}

func appendRouteMonitoring(dst []byte, h *peerHeader, at time.Time, update wire.Message) []byte {
	start := len(dst)
	dst = h.begin(dst, typeRouteMonitoring, at)
	return endMessage(append(dst, update...), start)
}

func appendPeerUp(dst []byte, p *Peer, s Station) []byte {
	sent, received := s.opens(p)
	start := len(dst)
	h := newPeerHeader(p, 0)
	dst = h.begin(dst, typePeerUp, p.Since)
	dst = appendAddress(dst, p.Local.Addr())
	dst = be.AppendUint16(dst, p.Local.Port())
	dst = be.AppendUint16(dst, p.Remote.Port())
	dst = append(dst, sent...)
	dst = append(dst, received...)
	return endMessage(dst, start)
}

func appendPeerDown(dst []byte, p *Peer, at time.Time, d Down) []byte {
	start := len(dst)
	h := newPeerHeader(p, 0)
	dst = h.begin(dst, typePeerDown, at)
	switch {
	case d.Remote && d.Notification != nil:
		dst = append(dst, downRemoteNotification)
	case d.Remote:
		dst = append(dst, downRemote)
	case d.Notification != nil:
		dst = append(dst, downLocalNotification)
	default:
		dst = append(dst, downLocal, 0, 0) // no event of the state machine, which the router runs
	}
	return endMessage(append(dst, d.Notification...), start)
}

func appendStatisticsReport(dst []byte, p *Peer, at time.Time) []byte {
	const safiUnicast = 1
	in := p.Tables[policy.In].Totals()
	out := p.Tables[policy.Out].Totals()

	var stats []byte
	var count uint32
	add := func(kind uint16, value []byte) {
		stats = appendTLV(stats, kind, value)
		count++
	}
	addGauges := func(ofAll, ofFamily uint16, routes [wire.Families]int) {
		add(ofAll, be.AppendUint64(nil, uint64(routes[wire.IPv4]+routes[wire.IPv6])))
		for family, afi := range [...]byte{wire.IPv4: 1, wire.IPv6: 2} {
			if p.Families[family] {
				add(ofFamily, be.AppendUint64([]byte{0, afi, safiUnicast}, uint64(routes[family])))
			}
		}
	}
	add(statRejected, be.AppendUint32(nil, uint32(in.Rejections))) // a counter wraps
	add(statTreatedAsWithdraw, be.AppendUint32(nil, uint32(in.MalformedUpdates)))
	addGauges(statAdjRIBIn, statAdjRIBInOfFamily, in.Routes)
	addGauges(statAdjRIBOutPost, statAdjRIBOutPostOfFamily, out.Accepted)

	start := len(dst)
	h := newPeerHeader(p, 0)
	dst = h.begin(dst, typeStatisticsReport, at)
	dst = be.AppendUint32(dst, count)
	return endMessage(append(dst, stats...), start)
}
