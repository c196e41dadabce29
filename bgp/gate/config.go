package gate

import (
	"net/netip"
	"time"

	"github.com/isthmus-gw/isthmus/bgp/policy"
)

// Neighbor describes one neighbour. A reload replaces it whole.
type Neighbor struct {
	SessionConfig
	Policy *policy.Policy
}

// SessionConfig is how a neighbour's sessions are set up. A change resets the session, but for ConnectRetry,
// PrefixLimit, BFD, and a LocalAddress that does not contradict it.
type SessionConfig struct {
	// Address is where the neighbour is dialled. Connections from it may have any port.
	Address netip.AddrPort
	ASN     uint32
	// LocalAddress, if set, is the source of our dials.
	LocalAddress netip.Addr
	// Passive neighbours are never dialled.
	Passive bool
	Protection
	Inside Inside

	// ConnectRetry is the longest pause between two dials.
	ConnectRetry time.Duration
	// PrefixLimit counts the received routes of each family, refused ones included.
	PrefixLimit uint32
	// BFD watches the path to the neighbour, and RouterBFD the one to the router.
	BFD, RouterBFD BFD
}

// Inside describes the inside leg: the connection to the router that mirrors the neighbour's.
type Inside struct {
	Router netip.AddrPort
	// Via is the address under which the router knows the neighbour. The router dials it at ViaPort; 0 takes a free one.
	Via      netip.Addr
	ViaPort  uint16
	Password string

	// RestartsWithGate is set for a router in the gate's own process.
	RestartsWithGate bool
	// Resends is set for a router that can be asked for its routes again. The gate then keeps none that the export
	// filter refuses, so a neighbour that gets only our own routes does not cost a full table.
	Resends bool
	// MustNotBlock is set for a router that queues without limit what it cannot send. The gate then goes on reading
	// from it while the neighbour is slow.
	MustNotBlock bool
	// UnicastOnly is set for a router that has no other family, and refuses an OPEN that it cannot read whole. Of the
	// neighbour's capabilities it is sent only those for IPv4 and IPv6 unicast, in the form of RFC 4271.
	UnicastOnly bool
	// WithholdsIPv6NextHops is set for a UnicastOnly router that keeps an IPv4 route with an IPv6 next hop from a neighbour
	// without RFC 8950. It is told that every neighbour has that, so that the policy can replace the next hop.
	WithholdsIPv6NextHops bool
}

func (i Inside) viaAddrPort() netip.AddrPort { return netip.AddrPortFrom(i.Via, i.ViaPort) }

// keepsSession reports whether a session that was set up under old can go on under c.
func (c Neighbor) keepsSession(old *Neighbor) bool {
	c.ConnectRetry = old.ConnectRetry
	c.PrefixLimit = old.PrefixLimit
	c.LocalAddress = old.LocalAddress // it may follow from where we listen, and session.outdated looks at it
	c.BFD = old.BFD
	c.RouterBFD = old.RouterBFD
	if c.Policy.AttestationCode != old.Policy.AttestationCode { // the routes in its tables were parsed by the old one
		return false
	}
	return c.SessionConfig == old.SessionConfig && !c.Policy.Compare(old.Policy).Reset
}
