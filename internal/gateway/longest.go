package gateway

import (
	"iter"
	"net/netip"
	"slices"

	"github.com/isthmus-gw/isthmus/bgp/policy"
	"github.com/isthmus-gw/isthmus/bgp/rib"
	"github.com/isthmus-gw/isthmus/bridge"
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

// longestMatches returns the prefixes with a route or a claim that cover p, from the longest to the first that is in use.
func (g *Gateway) longestMatches(p netip.Prefix) (prefixes []netip.Prefix, lastInUse bool) {
	var claims []bridge.Claim
	if b := g.bridge.Load(); b != nil {
		claims = b.Claims(unmapped(p))
	}
	bgp := g.bgp.Load()
	for prefix := range covering(p) {
		var known, inUse bool
		for _, c := range claims {
			if c.Prefix == prefix {
				known = true
				inUse = inUse || slices.Contains([]bridge.State{bridge.StateAccepted, bridge.StateAnnounced, bridge.StateAdvertised}, c.State)
			}
		}
		if bgp != nil {
			routes := bgp.exactlyAmong(bgp.neighbors(), prefix, policy.In)
			known = known || len(routes) > 0
			inUse = inUse || slices.ContainsFunc(routes, isAccepted) || bgp.ownRoute(prefix) != nil
		}
		if known || inUse {
			prefixes = append(prefixes, prefix)
		}
		if inUse {
			return prefixes, true
		}
	}
	return prefixes, false
}

// longestAmong is longestMatches for the routes of some neighbours in one direction.
func (b *bgpSide) longestAmong(neighbors []config.Neighbor, p netip.Prefix, d policy.Direction) (prefixes []netip.Prefix) {
	for prefix := range covering(p) {
		routes := b.exactlyAmong(neighbors, prefix, d)
		if len(routes) > 0 {
			prefixes = append(prefixes, prefix)
		}
		// No neighbour's shorter route carries the traffic for a prefix of our own.
		if slices.ContainsFunc(routes, isAccepted) || d == policy.In && b.ownRoute(prefix) != nil {
			break
		}
	}
	return prefixes
}

func isAccepted(r rib.Route) bool { return r.Decision.Accepted() }
