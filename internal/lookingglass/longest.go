package lookingglass

import (
	"iter"
	"net/netip"
	"slices"

	"github.com/isthmus-gw/isthmus/bgp/policy"
	"github.com/isthmus-gw/isthmus/bgp/rib"
	"github.com/isthmus-gw/isthmus/internal/config"
)

// covering yields p, and then each shorter prefix that covers it.
func covering(p netip.Prefix) iter.Seq[netip.Prefix] {
	p = unmapped(p)
	return func(yield func(netip.Prefix) bool) {
		for bits := p.Bits(); bits >= 0; bits-- {
			if !yield(netip.PrefixFrom(p.Addr(), bits).Masked()) {
				return
			}
		}
	}
}

// unmapped reads an IPv4-mapped address, which is how dual-stack servers log their clients, as IPv4.
func unmapped(p netip.Prefix) netip.Prefix {
	if a := p.Addr(); p.IsSingleIP() && a.Is4In6() {
		return netip.PrefixFrom(a.Unmap(), a.Unmap().BitLen())
	}
	return p
}

// longestAmong is longestMatches for the routes of some neighbours in one direction.
func (t *Tables) longestAmong(neighbors []config.Neighbor, p netip.Prefix, d policy.Direction) (prefixes []netip.Prefix) {
	for prefix := range covering(p) {
		routes := t.exactlyAmong(neighbors, prefix, d)
		if len(routes) > 0 {
			prefixes = append(prefixes, prefix)
		}
		// No neighbour's shorter route carries the traffic for a prefix of our own.
		if slices.ContainsFunc(routes, isAccepted) || d == policy.In && t.usesOwnRoute(prefix) {
			break
		}
	}
	return prefixes
}

// usesOwnRoute reports whether a router has a route of ours for the prefix. One of bgp.originate that is held is in none,
// unless an observed neighbour gets it.
func (t *Tables) usesOwnRoute(prefix netip.Prefix) bool {
	own, ok := t.validator.Originator.Route(prefix)
	return ok && (!own.Configured || own.Standing.GoesOut() || slices.ContainsFunc(t.Exactly(prefix, policy.Out), isAccepted))
}

func isAccepted(r rib.Route) bool { return r.Decision.Accepted() }
