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
	var stale []netip.Prefix
	if bgp != nil {
		stale = bgp.staleCovering(unmapped(p))
	}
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
			known = known || len(routes) > 0 || bgp.ownRoute(prefix) != nil
			inUse = inUse || slices.ContainsFunc(routes, isAccepted) || bgp.usesOwnRoute(prefix) || slices.Contains(stale, prefix)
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
		if slices.ContainsFunc(routes, isAccepted) || d == policy.In && b.usesOwnRoute(prefix) {
			break
		}
	}
	return prefixes
}

// usesOwnRoute reports whether a router has a route of ours for the prefix. One of bgp.originate that is held is in none,
// unless an observed neighbour gets it.
func (b *bgpSide) usesOwnRoute(prefix netip.Prefix) bool {
	own, ok := b.validator.Originator.Route(prefix)
	return ok && (!own.Configured || own.Standing.GoesOut() || slices.ContainsFunc(b.exactly(prefix, policy.Out), isAccepted))
}

// staleCovering returns the prefixes that cover p, and for which graceful restart keeps a route in the speaker.
func (b *bgpSide) staleCovering(p netip.Prefix) []netip.Prefix {
	if !slices.ContainsFunc(b.neighbors(), func(n config.Neighbor) bool { return !n.InLine && n.RestartTime > 0 }) {
		return nil
	}
	stale, _ := b.speaker.StaleCovering(p) // each prefix's explanation reports a speaker that does not answer
	return stale
}

func isAccepted(r rib.Route) bool { return r.Decision.Accepted() }
