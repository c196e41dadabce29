package gate

import (
	"time"

	"github.com/isthmus-gw/isthmus/bgp/policy"
	"github.com/isthmus-gw/isthmus/bgp/wire"
)

// AwaitBridge defers End-of-RIB to the neighbours that get routes from SCION, or lets it go. After a restart they keep
// their stale routes until that marker, so it must follow the new ones.
func (g *Gate) AwaitBridge(await bool) {
	g.awaitsBridge.Store(await)
	for _, n := range g.all() {
		for _, s := range n.connected() {
			s.flows[policy.Out].scopes.wake.Raise()
		}
	}
}

// defersEndOfRIB reports whether routes may be missing that must come before End-of-RIB.
func (r *relay) defersEndOfRIB() bool {
	return r.waitsForRPKI() || r.direction == policy.Out && r.policy.Bridge && r.neighbor.gate.awaitsBridge.Load()
}

// missingEndOfRIB returns the families in which the router may hold stale routes until the neighbour sends that marker.
func (r *relay) missingEndOfRIB() (families []wire.Family) {
	for family := range wire.Families {
		if r.negotiated[family] && r.mayBeStale[family] && r.deferred[family] == nil {
			families = append(families, family)
		}
	}
	return families
}

// expireStaleRoutes sends the End-of-RIB that the neighbour has not. Stale routes are in no table of ours, so nothing
// validates them, and a router need have no timer for them: GoBGP has none. It returns when to try again, or nil.
func (f *flow) expireStaleRoutes(r *relay) <-chan time.Time {
	families := r.missingEndOfRIB()
	if len(families) == 0 {
		return nil
	}
	// Unread input may replace those routes. Observing in line changes nothing.
	if f.unhandled.Load() > 0 || r.neighbor.policy().Suspended() {
		return time.After(staleRetry)
	}
	for _, family := range families {
		r.neighbor.log.Warn("no End-of-RIB has come, so any stale routes are dropped", "family", family.Name(), "waited", staleTime)
		r.endOfRIB(wire.AppendEndOfRIB(nil, family), family)
	}
	return nil
}
