package gate

import (
	"errors"
	"net/netip"
	"sync"
	"time"

	"github.com/isthmus-gw/isthmus/bgp/bfd"
	"github.com/isthmus-gw/isthmus/bgp/policy"
	"github.com/isthmus-gw/isthmus/bgp/wire"
)

// BFD describes the BFD session on one leg. The zero value is none.
type BFD struct {
	bfd.Timers
	Multihop bool
}

// BFDStatus is the state of the BFD session on one leg.
type BFDStatus struct {
	bfd.Status
	// Router is set for the inside leg.
	Router bool
}

// BFDLeg is a leg that has BFD.
type BFDLeg struct {
	bfd.Config
	Router bool
}

// BFDLegs returns the outside leg and then the inside one, of those that have BFD. The outside one lacks its local
// address if LocalAddress is not set.
func (c SessionConfig) BFDLegs() (legs []BFDLeg) {
	add := func(b BFD, local, peer netip.Addr, router bool) {
		if b != (BFD{}) {
			path := bfd.Path{Local: local, Peer: peer, Multihop: b.Multihop}
			legs = append(legs, BFDLeg{bfd.Config{Path: path, Timers: b.Timers}, router})
		}
	}
	add(c.BFD, c.LocalAddress, c.Address.Addr(), false)
	add(c.RouterBFD, c.Inside.Via, c.Inside.Router.Addr(), true)
	return legs
}

// bfdLegs has the outside leg run from the address of the BGP session, which is the one that the neighbour expects.
func (n *neighbor) bfdLegs() []BFDLeg {
	legs := n.config().BFDLegs()
	for i := range legs {
		legs[i].AdminDown = n.bfdOff.Load() || n.maintenance.load().IsShutDown()
		if local := n.local.Load(); local != nil && !legs[i].Router {
			legs[i].Local = *local
		}
	}
	return legs
}

// bfdClient is the gate's use of BFD.
type bfdClient struct {
	service *bfd.Service
	mu      sync.Mutex
	// started is set by Run, so that a gate which fails to open has disturbed nobody.
	started bool
}

func (g *Gate) startBFD() {
	g.bfd.mu.Lock()
	g.bfd.started = true
	g.bfd.mu.Unlock()
	g.updateBFD()
}

// updateBFD brings the BFD sessions into line with the neighbours. Those that end have said AdminDown when it returns.
func (g *Gate) updateBFD() {
	g.bfd.mu.Lock()
	defer g.bfd.mu.Unlock()
	if !g.bfd.started {
		return
	}
	var configs []bfd.Config
	for _, n := range g.all() {
		for _, leg := range n.bfdLegs() {
			if leg.Local.IsValid() {
				configs = append(configs, leg.Config)
			}
		}
	}
	g.bfd.service.Set(configs)
}

func (n *neighbor) learnLocalAddress(local netip.Addr) {
	c := n.config()
	before := c.LocalAddress
	if last := n.local.Swap(&local); last != nil {
		before = *last
	}
	if local != before && c.BFD != (BFD{}) {
		n.gate.updateBFD()
	}
}

// bfdError ends a session whose path has failed. None of its routes may stay, even as a stale one.
type bfdError struct {
	*wire.Notification
	// reachable is the flow toward the end that can still be reached.
	reachable policy.Direction
}

func (e bfdError) Unwrap() error { return e.Notification }

// bfdFailed ends the sessions that run over the path.
func (g *Gate) bfdFailed(path bfd.Path, diagnostic string) {
	for _, n := range g.all() {
		for _, leg := range n.bfdLegs() {
			if leg.Path == path {
				n.bfdFailed(leg, diagnostic)
			}
		}
	}
}

func (n *neighbor) bfdFailed(leg BFDLeg, diagnostic string) {
	cause := bfdError{wire.BFDDown().Because("BFD down: " + diagnostic), policy.In}
	if leg.Router {
		cause = bfdError{wire.BFDDown().Because("BFD down toward the router: " + diagnostic), policy.Out}
	}
	for _, s := range n.connected() {
		s.stop(cause)
		if s.isConfirmed() {
			n.log.Warn("session lost", "error", cause)
		}
	}
}

// linger is how long the flow's receiver has to take the last message. A busy one that missed the Cease after a BFD
// failure would see only a closed connection, and keep the routes for a graceful restart.
func (f *flow) linger(cause error) time.Duration {
	if failure, ok := errors.AsType[bfdError](cause); ok && failure.reachable == f.direction {
		return bfdLinger
	}
	if isAdministrative(cause) {
		return administrativeLinger
	}
	return linger
}

func (n *neighbor) bfdStatus() (all []BFDStatus) {
	for _, leg := range n.bfdLegs() {
		all = append(all, BFDStatus{n.gate.bfd.service.Status(leg.Path), leg.Router})
	}
	return all
}
