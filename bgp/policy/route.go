package policy

import (
	"encoding/binary"
	"net/netip"
	"sync/atomic"

	"github.com/isthmus-gw/isthmus/bgp/wire"
)

// Route is a route as it was received, from the neighbour or from the router.
type Route struct {
	Prefix netip.Prefix
	*Attributes
	Session *Session
}

// Attributes is a next hop and path attributes. Many routes share them, and they never change.
type Attributes struct {
	data []byte // the next hop, then the attributes
	// codes has bit n%64 set for each type code n, which answers most searches for an absent attribute.
	codes  uint64
	origin uint32
	// pathAt is where AS_PATH begins in Attrs.
	pathAt uint16
	hopLen uint8
	traits pathTraits
}

// pathTraits is what the rules ask of an AS path. It is found once for all the routes that share the path.
type pathTraits uint8

const (
	inTwoOctets pathTraits = 1 << iota // in the encoding of RFC 4271, perhaps with an AS4_PATH
	withSequence
	withSet
	withLocalAS
)

func (a *Attributes) pathIs(trait pathTraits) bool { return a.traits&trait != 0 }

func (a *Attributes) notePath(trait pathTraits, holds bool) {
	if holds {
		a.traits |= trait
	}
}

// NewAttributes copies attributes that the parser has accepted.
func NewAttributes(hop wire.NextHop, attrs wire.Attrs, twoOctetAS bool, localAS uint32) Attributes {
	data := make([]byte, 0, len(hop)+len(attrs))
	a := Attributes{data: append(append(data, hop...), attrs...), hopLen: uint8(len(hop))}
	at := 0
	for attr := range attrs.All() {
		a.codes |= 1 << (attr.Code() % 64)
		if attr.Code() == wire.ASPath {
			a.pathAt = uint16(at)
		}
		at += len(attr)
	}
	a.notePath(inTwoOctets, twoOctetAS)
	path := a.Path()
	a.origin = path.Origin(localAS)
	a.notePath(withSequence, path.Has(wire.Sequence))
	a.notePath(withSet, path.Has(wire.Set))
	a.notePath(withLocalAS, path.Contains(localAS))
	return a
}

// With returns what [Policy.Rewrite] has made of the route's attributes, in the same form.
func (r Route) With(hop wire.NextHop, attrs wire.Attrs) *Attributes {
	return new(NewAttributes(hop, attrs, r.pathIs(inTwoOctets), r.Session.LocalAS))
}

// NextHop returns the next hop.
func (a *Attributes) NextHop() wire.NextHop { return a.data[:a.hopLen] }

// Attrs returns the path attributes, without those that carry next hops and prefixes.
func (a *Attributes) Attrs() wire.Attrs { return a.data[a.hopLen:] }

// Find returns the attribute with this type code, or nil.
func (a *Attributes) Find(code wire.Code) wire.Attr {
	if a.codes&(1<<(code%64)) == 0 {
		return nil
	}
	return a.Attrs().Find(code)
}

// Path returns the AS path, with any AS4_PATH merged in.
func (a *Attributes) Path() wire.Path {
	if a.pathIs(inTwoOctets) {
		path, _ := a.Attrs().Path(true)
		return path
	}
	return a.Attrs()[a.pathAt:].Find(wire.ASPath).Value()
}

// Origin returns the origin AS (RFC 6811): the local AS for an empty path, and 0 for one that ends in an AS_SET.
func (a *Attributes) Origin() uint32 { return a.origin }

const (
	// DefaultLocalPref is the preference of a route without LOCAL_PREF.
	DefaultLocalPref = 100
	// LeastLocalPref is the lowest that the embedded speaker can give. There it stands for graceful shutdown's 0.
	LeastLocalPref = 1
)

// LocalPref returns the route's preference.
func (a *Attributes) LocalPref() uint32 {
	if value := a.Find(wire.LocalPref).Value(); len(value) == 4 {
		return binary.BigEndian.Uint32(value)
	}
	return DefaultLocalPref
}

// Attestation returns the value of the attestation attribute, which is empty if its flags are wrong.
func (a *Attributes) Attestation(code wire.Code) (value []byte, present bool) {
	attr := a.Find(code)
	if attr == nil || !attr.OptionalTransitive() {
		return nil, attr != nil
	}
	return attr.Value(), true
}

// Connection is what the sockets and OPENs of a session tell the policy.
type Connection struct {
	// Neighbor and Local are the two ends of the connection with the neighbour.
	Neighbor, Local netip.Addr
	NeighborAS      uint32
	// ExtendedNextHop is set if IPv4 routes may have an IPv6 next hop (RFC 8950).
	ExtendedNextHop bool
	// RouterIsLocal is set if the router runs on this host.
	RouterIsLocal bool
	// RouterHasRole is set if the router applies RFC 9234 itself.
	RouterHasRole bool
	// Drained, unless nil, is set while the operator drains the session. Whoever changes it has the routes evaluated again.
	Drained *atomic.Bool
}

// Session is the session over which a route was received, or is to be sent.
type Session struct {
	Connection
	LocalAS     uint32
	External    bool
	nextHopSelf bool
	// self is the next hop that we announce for each family, or nil if there is none.
	self [wire.Families]wire.NextHop
}

// NewSession returns a Session that serves p, and any later policy that needs no reset.
func (p *Policy) NewSession(c Connection) *Session {
	return &Session{Connection: c, LocalAS: p.ASN, External: c.NeighborAS != p.ASN, nextHopSelf: p.NextHopSelf, self: p.ownNextHops(c)}
}
