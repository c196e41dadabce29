package gate

import "github.com/isthmus-gw/isthmus/bgp/policy"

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
