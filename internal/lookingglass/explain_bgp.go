package lookingglass

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"github.com/isthmus-gw/isthmus/bgp/policy"
	"github.com/isthmus-gw/isthmus/bgp/rib"
	"github.com/isthmus-gw/isthmus/bgp/speaker"
	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/config"
	"github.com/isthmus-gw/isthmus/oa"
	"github.com/isthmus-gw/isthmus/rpki"
)

func (b *BGP) explain(x *api.Explanation) error {
	paths, err := b.speaker.Paths(x.Prefix)
	if errors.Is(err, speaker.ErrBusy) {
		x.Notes = append(x.Notes, "the speaker is busy, so the best path, preferences and stale routes are not shown")
	} else if err != nil {
		return err
	}
	x.Own = b.Own.Route(x.Prefix)
	for _, route := range b.Tables.Exactly(x.Prefix, policy.In) {
		r := b.explainReceived(route, paths)
		x.Received = append(x.Received, r)
		if r.Best && r.Verdict == "" && x.Own != nil && x.Own.Standing == oa.Held.String() {
			x.Notes = append(x.Notes, fmt.Sprintf(
				"the held route from %s is the best path, so it hides every other path from external neighbours", r.Neighbor))
		}
		if router := b.config().Neighbor(r.Neighbor).Inside.Router.Addr(); r.Passed && router.IsValid() {
			x.Notes = append(x.Notes, fmt.Sprintf(
				"the route from %s goes to the router at %s, which alone knows its preference and whether it is best", r.Neighbor, router))
		}
		if r.Passed && b.gate.Maintenance(r.Neighbor).IsDrained() {
			x.Notes = append(x.Notes, fmt.Sprintf("%s is drained, so its route is marked as a last resort (RFC 8326)", r.Neighbor))
		}
		if why := b.Tables.wouldRefuse(route.Decision.Outcome); why != policy.NoReason {
			x.Notes = append(x.Notes, fmt.Sprintf(
				"the route from %s passes only because its session is observed: %s (%s)", r.Neighbor, why.Meaning(), why))
		}
	}
	for _, route := range b.Tables.Exactly(x.Prefix, policy.Out) {
		r := api.SentRoute{Route: b.Tables.describeRoute(route, policy.Out)}
		if why := cmp.Or(route.Decision.Reason, b.Tables.wouldRefuse(route.Decision.Outcome)); why != policy.NoReason {
			r.Why = why.Meaning()
		}
		x.Sent = append(x.Sent, r)
	}
	x.Sent = append(x.Sent, b.filteredInSpeaker(x, paths)...)
	for _, p := range paths {
		if p.Stale {
			x.Notes = append(x.Notes, fmt.Sprintf("graceful restart keeps a stale route from %s, which is not judged again", p.Neighbor))
		}
	}
	if x.Own != nil && len(x.Sent) == 0 && x.Own.Standing == oa.Cleared.String() {
		x.Notes = append(x.Notes, "no neighbour gets this route: it needs a session with this address family, "+
			"an export filter that lets it out, and the end of any graceful restart of ours")
	}
	return nil
}

// filteredInSpeaker lists the embedded neighbours whose export filter stops the best path. The speaker applies most
// filters itself, so such a route never reaches the Adj-RIB-Out.
func (b *BGP) filteredInSpeaker(x *api.Explanation, paths []speaker.Path) (filtered []api.SentRoute) {
	var best api.Route
	if i := slices.IndexFunc(x.Received, func(r api.ExplainedRoute) bool { return r.Best }); i >= 0 {
		best = x.Received[i].Route
	} else if x.Own != nil && slices.ContainsFunc(paths, func(p speaker.Path) bool { return p.Best && !p.Neighbor.IsValid() }) {
		best.Origin = b.localAS
	} else if !slices.ContainsFunc(paths, func(p speaker.Path) bool { return p.Best }) {
		return nil
	}
	listed := map[netip.Addr]bool{best.Neighbor: true}
	for _, r := range x.Sent {
		listed[r.Neighbor] = true
	}
	for _, n := range b.config().Neighbors {
		// Any route counts as a blackhole here, so that the filter is never blamed wrongly.
		if n.InLine || listed[n.Address.Addr()] || n.ExportFilter.Admits(x.Prefix, best.Origin == b.localAS, n.Blackhole) {
			continue
		}
		r := api.Route{Prefix: x.Prefix, Neighbor: n.Address.Addr(), Origin: best.Origin, ASPath: best.ASPath, Reason: policy.NotExported.String()}
		filtered = append(filtered, api.SentRoute{Route: r, Why: policy.NotExported.Meaning()})
	}
	return filtered
}

func (b *BGP) explainReceived(route rib.Route, paths []speaker.Path) api.ExplainedRoute {
	r := api.ExplainedRoute{Route: b.Tables.describeRoute(route, policy.In), Why: route.Decision.Reason.Meaning(), VRPs: []rpki.Match{}}
	if r.Passed {
		imported := b.gate.Rewritten(policy.In, route)
		r.Imported = b.Tables.describeAttributes(imported.NextHop(), imported.Attrs())
	}
	for _, p := range paths {
		if p.Neighbor == r.Neighbor && p.PathID == r.PathID {
			r.Best = p.Best
			r.LocalPref = new(p.LocalPref)
		}
	}
	if given := route.Decision.LocalPref; given.Set { // GoBGP holds 1 in place of 0
		r.LocalPref = new(given.Value)
	}
	if !route.Decision.Validation.Done() {
		return r
	}
	if r.ASPA != "" {
		r.PathCause = b.validator.ExplainPath(route.Route, b.config().Neighbor(r.Neighbor).Role)
	}
	evidence := b.validator.Evidence(route.Route)
	r.VRPs = append(r.VRPs, evidence.ROV.VRPs...)
	r.Claim = describeClaim(evidence.Claim)
	r.GraceEnds = evidence.GraceEnds
	if evidence.Fault != nil {
		r.Fault = evidence.Fault.Error()
	}
	for _, l := range evidence.AOPL {
		r.AOPL = append(r.AOPL, api.Listing{SKI: l.SKI, Signed: l.Signed, Result: l.Result.String()})
	}
	return r
}

// staleCovering returns the prefixes that cover p, and for which graceful restart keeps a route in the speaker.
func (b *BGP) staleCovering(p netip.Prefix) []netip.Prefix {
	if !slices.ContainsFunc(b.config().Neighbors, func(n config.Neighbor) bool { return !n.InLine && n.RestartTime > 0 }) {
		return nil
	}
	stale, _ := b.speaker.StaleCovering(p) // each prefix's explanation reports a speaker that does not answer
	return stale
}
