package gate

import (
	"bytes"
	"time"

	"github.com/isthmus-gw/isthmus/bgp/policy"
	"github.com/isthmus-gw/isthmus/bgp/wire"
)

// markers is a relay's state for End-of-RIB (RFC 4724) and enhanced route refresh (RFC 7313). Both tell the receiver to
// drop the routes that it has not been sent again, so neither may overtake a route that waits for RPKI data.
type markers struct {
	// mayBeStale is set until End-of-RIB, while the router may hold stale routes of an earlier session.
	mayBeStale [wire.Families]bool
	// deferred has each End-of-RIB that waits.
	deferred [wire.Families]wire.Message
	// updateSeen is set by each UPDATE. settles counts the times that a deferred End-of-RIB has waited for settleTime.
	updateSeen bool
	settles    int

	enhancedRefresh bool
	// beforeEndOfRIB is set until a sender with graceful restart has sent End-of-RIB.
	beforeEndOfRIB [wire.Families]bool
	refreshing     [wire.Families]refreshState
}

type refreshState uint8

const (
	noRefresh      refreshState = iota
	relayedRefresh              // the receiver has been sent BoRR, and will be sent EoRR
	hiddenRefresh               // it is sent neither
)

func newMarkers(d policy.Direction, sender, receiver wire.Open) (m markers) {
	m.enhancedRefresh = sender.EnhancedRefresh && receiver.EnhancedRefresh
	for family := range wire.Families {
		m.beforeEndOfRIB[family] = sender.GracefulRestart
		m.mayBeStale[family] = d == policy.In && sender.GracefulRestart && receiver.GracefulRestart
	}
	return m
}

func (r *relay) waitsForRPKI() bool { return r.table.Waiting() > 0 || r.policy.Validator.Waiting() }

func (r *relay) endOfRIB(m wire.Message, family wire.Family) {
	r.beforeEndOfRIB[family] = false
	if r.waitsForRPKI() || r.deferred[family] != nil {
		r.deferred[family] = bytes.Clone(m)
		return
	}
	r.mayBeStale[family] = false
	r.table.MarkEndOfRIB(family)
	r.out.pass(m)
}

// endOfRIBDue reports whether an End-of-RIB is deferred, and no route of this session waits any more.
func (r *relay) endOfRIBDue() bool {
	return (r.deferred[wire.IPv4] != nil || r.deferred[wire.IPv6] != nil) && !r.waitsForRPKI()
}

// settleTimer fires when to call tryEndOfRIB. Only the router needs time, to announce what it has just learned.
func (r *relay) settleTimer() <-chan time.Time {
	r.updateSeen = false
	if r.direction == policy.In {
		return time.After(0)
	}
	return time.After(settleTime)
}

// tryEndOfRIB sends on what is deferred, unless the router may still announce what it learns from the routes that
// waited. Its End-of-RIB is older than those, and would have the neighbour drop its stale copies of them.
func (r *relay) tryEndOfRIB() {
	r.settles++
	busy := r.updateSeen || r.neighbor.gate.waitingRoutes.Load() > 0
	if r.direction == policy.Out && busy && r.settles < maxSettles {
		return
	}
	r.settles = 0
	for family, m := range r.deferred {
		r.deferred[family] = nil
		if m != nil {
			r.endOfRIB(m, wire.Family(family))
		}
	}
}

func (r *relay) refresh(m wire.Message) {
	marker, family, ok := m.RefreshMarker()
	if !ok || !r.enhancedRefresh {
		r.out.pass(m)
		return
	}
	state := r.refreshing[family]
	switch {
	case r.beforeEndOfRIB[family]: // RFC 7313 section 4: ignored
	case marker == wire.BeginRefresh:
		// We withdraw the stale routes one by one, so the receiver loses nothing by not hearing of a refresh.
		if state != relayedRefresh && (r.waitsForRPKI() || r.deferred[family] != nil) {
			state = hiddenRefresh
		} else {
			state = relayedRefresh
		}
		r.refreshing[family] = state
		r.table.MarkStale(family)
	case state != noRefresh:
		r.refreshing[family] = noRefresh
		for _, key := range r.table.Stale(family) {
			if wasSent := r.remove(key); wasSent {
				r.out.withdraw(key)
			}
		}
		r.out.flush()
	}
	if state == relayedRefresh {
		r.out.pass(m)
	}
}
