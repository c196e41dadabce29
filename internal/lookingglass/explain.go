package lookingglass

import (
	"net/netip"
	"slices"

	"github.com/isthmus-gw/isthmus/bgp/policy"
	"github.com/isthmus-gw/isthmus/bridge"
	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/rpki"
)

// Explainer gathers all that is known of a prefix.
type Explainer struct {
	Phase api.Phase
	// Table is nil without RPKI data.
	Table *rpki.Table
	// BGP and Bridge are nil if the config lacks their section.
	BGP    *BGP
	Bridge *bridge.Bridge
}

// Longest explains the prefixes that cover p, from the longest to the first that is in use.
func (e Explainer) Longest(p netip.Prefix) (api.Explanation, error) {
	prefixes, lastInUse := e.longestMatches(p)
	if len(prefixes) == 0 {
		return e.Prefix(unmapped(p))
	}
	var all []api.Explanation
	for _, prefix := range prefixes {
		x, err := e.Prefix(prefix)
		if err != nil {
			return x, err
		}
		all = append(all, x)
	}
	x := all[0]
	x.Covering = all[1:]
	if lastInUse {
		x.InUse = prefixes[len(prefixes)-1]
	}
	return x, nil
}

// Prefix explains exactly p.
func (e Explainer) Prefix(p netip.Prefix) (api.Explanation, error) {
	x := api.Explanation{Prefix: p, Received: []api.ExplainedRoute{}, Sent: []api.SentRoute{}, Notes: []string{}}
	x.NoRPKIData = e.Table == nil
	x.VRPs = slices.AppendSeq([]rpki.VRP{}, e.Table.Covering(x.Prefix))
	if alert := e.Phase.Loss(); alert != "" {
		x.Notes = append(x.Notes, alert)
	} else if e.Phase == api.PhaseStarting {
		x.Notes = append(x.Notes, "there is no RPKI data yet, so routes wait")
	}
	if e.BGP != nil {
		if err := e.BGP.explain(&x); err != nil {
			return x, err
		}
	}
	if e.Bridge != nil {
		e.addClaims(&x)
	}
	return x, nil
}

// addClaims comes after the routes have been explained.
func (e Explainer) addClaims(x *api.Explanation) {
	x.Claims = slices.DeleteFunc(e.Bridge.Claims(x.Prefix), func(c bridge.Claim) bool { return c.Prefix != x.Prefix })
	announced := slices.ContainsFunc(x.Claims, func(c bridge.Claim) bool { return c.State == bridge.StateAnnounced })
	if announced && slices.ContainsFunc(x.Received, func(r api.ExplainedRoute) bool { return r.Passed }) &&
		!slices.ContainsFunc(x.Received, func(r api.ExplainedRoute) bool { return r.Best }) {
		x.Notes = append(x.Notes, "the route from SCION is the best path, so neighbours without bridge = true get none for this prefix")
	}
}

// longestMatches returns the prefixes with a route or a claim that cover p, from the longest to the first that is in use.
func (e Explainer) longestMatches(p netip.Prefix) (prefixes []netip.Prefix, lastInUse bool) {
	var claims []bridge.Claim
	if e.Bridge != nil {
		claims = e.Bridge.Claims(unmapped(p))
	}
	bgp := e.BGP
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
			routes := bgp.Tables.Exactly(prefix, policy.In)
			known = known || len(routes) > 0 || bgp.Own.Route(prefix) != nil
			inUse = inUse || slices.ContainsFunc(routes, isAccepted) || bgp.Tables.usesOwnRoute(prefix) || slices.Contains(stale, prefix)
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
