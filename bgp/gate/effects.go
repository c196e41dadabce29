package gate

import (
	"net/netip"
	"slices"

	"github.com/isthmus-gw/isthmus/bgp/policy"
)

// Effects says what a Reload does to whom.
type Effects struct {
	Added, Removed []netip.Addr
	// Reset neighbours lose their session, if they have one. Updated ones keep it.
	Reset, Updated []netip.Addr
	// Ended are those of the Removed and the Reset whose session is established.
	Ended []netip.Addr
	// Resend are those for which the router must be asked for its routes again.
	Resend []netip.Addr
}

// Effects returns what Apply would do now. It is of no use after Apply.
func (r *Reload) Effects() (e Effects) {
	for _, old := range r.gate.all() {
		if r.byAddress[old.address] == nil {
			e.Removed = append(e.Removed, old.address)
		}
	}
	for i, n := range r.neighbors {
		switch old := r.gate.neighbor(n.address); {
		case old == nil:
			e.Added = append(e.Added, n.address)
		case old != n:
			e.Reset = append(e.Reset, n.address)
		default:
			e.addKept(n, &r.configs[i])
		}
	}
	e.Ended = slices.DeleteFunc(slices.Concat(e.Removed, e.Reset), func(address netip.Addr) bool {
		return r.gate.neighbor(address).table(policy.In) == nil
	})
	return e
}

// addKept is for a neighbour that is not replaced, though what was said in its OPENs may still cost it its session.
func (e *Effects) addKept(n *neighbor, c *Neighbor) {
	old := n.config()
	difference := c.Policy.Compare(old.Policy)
	if slices.ContainsFunc(n.connected(), func(s *session) bool { return s.outdated(c, old) != "" }) {
		e.Reset = append(e.Reset, n.address)
	} else if difference.Rules || c.SessionConfig != old.SessionConfig {
		e.Updated = append(e.Updated, n.address)
	}
	if difference.Wider && c.Inside.Resends {
		e.Resend = append(e.Resend, n.address)
	}
}
