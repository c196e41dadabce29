package gate

import (
	"net/netip"
	"time"

	"github.com/isthmus-gw/isthmus/bgp/policy"
	"github.com/isthmus-gw/isthmus/bgp/rib"
	"github.com/isthmus-gw/isthmus/bgp/wire"
)

// Negotiated is what the OPENs of an established session have settled.
type Negotiated struct {
	// Local and Remote are the ends of the connection with the neighbour.
	Local, Remote netip.AddrPort
	// Opens are as on that connection: the neighbour's, and the one that it was sent.
	Opens [policy.Directions]wire.Message
	// Offered has the hold time of each of those.
	Offered             [policy.Directions]time.Duration
	HoldTime, Keepalive time.Duration
	Families            []wire.Family
	// OtherFamilies pass unread.
	OtherFamilies wire.FamilySet
}

// Negotiated returns nil unless there is such a neighbour, and it has a session.
func (g *Gate) Negotiated(address netip.Addr) *Negotiated {
	n := g.neighbor(address)
	if n == nil {
		return nil
	}
	n.mu.Lock()
	s := n.establishedSession()
	n.mu.Unlock()
	if s == nil {
		return nil
	}
	in := s.flows[policy.In]
	out := s.flows[policy.Out]
	result := &Negotiated{
		Local: addrPortOf(in.from.conn.LocalAddr()), Remote: addrPortOf(in.from.conn.RemoteAddr()),
		Opens:    [...]wire.Message{policy.In: in.openReceived, policy.Out: out.openSent},
		Offered:  [...]time.Duration{policy.In: in.open.HoldTime, policy.Out: out.open.HoldTime},
		HoldTime: s.holdTime(), Keepalive: s.keepaliveInterval(),
		OtherFamilies: in.open.OtherFamilies.Intersect(out.open.OtherFamilies),
	}
	for family := range wire.Families {
		if in.open.Offers(family) && out.open.Offers(family) {
			result.Families = append(result.Families, family)
		}
	}
	return result
}

// Rewritten returns the next hop and attributes with which an accepted route of a table has gone on.
func (g *Gate) Rewritten(d policy.Direction, route rib.Route) *policy.Attributes {
	n := g.neighbor(route.Session.Neighbor)
	if n == nil { // a reload has just removed it
		return route.Attributes
	}
	return route.With(n.afterPolicy(d, route.Route, route.Decision.Edit))
}
