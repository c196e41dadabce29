package bridge

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/isthmus-gw/isthmus/internal/wake"
)

// announcer is the loop that drives the importer, and the only one that waits for the speaker.
type announcer struct {
	*Bridge
	wake wake.Signal
	// passDue asks for a pass over all routes. kernelChanged is set when kernel routes may have come or gone.
	passDue, kernelChanged atomic.Bool

	// These are when the last poll, poll of all routes and comparison with the speaker were.
	polled, polledAll, reconciled time.Time
	lastTunnel                    *openedTunnel
	// recoverBy is zero until there is RPKI data. recovered is set once the Router has been told.
	recoverBy time.Time
	recovered bool
}

func newAnnouncer(b *Bridge) *announcer { return &announcer{Bridge: b, wake: wake.NewSignal()} }

func (a *announcer) requestPass() {
	a.passDue.Store(true)
	a.wake.Raise()
}

func (a *announcer) kernelRoutesChanged() {
	a.kernelChanged.Store(true)
	a.wake.Raise()
}

func (a *announcer) run(ctx context.Context) {
	var paused <-chan time.Time // set during the pause after a pass
	for tick := time.Tick(tickInterval); ctx.Err() == nil; {
		complete := a.decider.recovered.Load() // before the inbox is emptied
		a.react(time.Now())
		if paused == nil && a.passDue.Swap(false) {
			a.pass(time.Now())
			paused = time.After(passPause)
		}
		a.endRecovery(complete, time.Now())
		select {
		case <-ctx.Done():
		case <-a.wake:
		case <-paused:
			paused = nil
		case <-tick:
			a.tick(time.Now())
		}
	}
}

func (a *announcer) conditions(now time.Time) conditions {
	return conditions{a.settings.Load(), a.tunnel.current.Load(), a.drained.Load(), now}
}

// react acts on new winners, offers and kernel routes.
func (a *announcer) react(now time.Time) {
	c := a.conditions(now)
	if c.tunnel != a.lastTunnel || c.tunnel.Err() != nil {
		a.lastTunnel = c.tunnel
		a.passDue.Store(true)
	}
	a.importer.update(a.importer.assign(), c)
}

// pass goes over all routes, for what the config, the tunnel or the router keys have changed.
func (a *announcer) pass(now time.Time) {
	a.importer.update(a.importer.prefixes(), a.conditions(now))
}

// tick looks for what no event names. What costs time for every route is done the less often, the more there are.
func (a *announcer) tick(now time.Time) {
	im, c := a.importer, a.conditions(now)
	im.update(im.takeRetries(), c)
	if a.kernelChanged.Swap(false) {
		im.update(im.rerouted(c.tunnel), c)
	}
	if a.env.Router == nil {
		return
	}
	sweep := time.Duration(len(im.accepted)) * sweepTimePerRoute
	drift := im.lastDrift() // it raises an alert unless the next comparison finds it repaired
	switch since := now.Sub(a.reconciled); {
	case since >= reconcileInterval && (since >= sweep || drift.Missing+drift.Extra > 0):
		a.reconciled = now
		a.polledAll = now
		im.reconcile()
		a.pass(now)
	case now.Sub(a.polled) >= pollInterval:
		a.polled = now
		all := now.Sub(a.polledAll) >= sweep
		if all {
			a.polledAll = now
		}
		im.update(im.outdated(all, now), c)
	}
}

// endRecovery lets End-of-RIB follow, once the routes of the last run are back or have had their time. Sooner, and
// the routers would drop their stale copies (RFC 4724, 4.2).
func (a *announcer) endRecovery(complete bool, now time.Time) {
	if a.recovered || a.env.Router == nil || a.rpki.Load().Starting {
		return
	}
	if a.recoverBy.IsZero() {
		a.recoverBy = now.Add(recoveryTime)
	}
	noRoutes := a.settings.Load().Observe || a.drained.Load()
	if noRoutes || complete && len(a.importer.pending) == 0 || !now.Before(a.recoverBy) {
		a.recovered = true
		a.env.Router.Recovered()
	}
}
