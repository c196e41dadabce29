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
	// passDue asks for a pass over all routes, and rejudgeDue for their attestations to be checked in it.
	passDue, rejudgeDue atomic.Bool

	rejudged, reconciled time.Time
	lastTunnel           *openedTunnel
	// recoverBy is zero until there is RPKI data. recovered is set once the Router has been told.
	recoverBy time.Time
	recovered bool
}

func newAnnouncer(b *Bridge) *announcer { return &announcer{Bridge: b, wake: wake.NewSignal()} }

func (a *announcer) requestPass(rejudge bool) {
	if rejudge {
		a.rejudgeDue.Store(true)
	}
	a.passDue.Store(true)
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
			a.passDue.Store(true)
		}
	}
}

func (a *announcer) conditions(rejudge bool, now time.Time) conditions {
	return conditions{a.settings.Load(), a.tunnel.current.Load(), a.drained.Load(), rejudge, now}
}

// react acts on new winners and new kernel routes.
func (a *announcer) react(now time.Time) {
	c := a.conditions(true, now)
	if c.tunnel != a.lastTunnel || c.tunnel.Err() != nil {
		a.lastTunnel = c.tunnel
		a.passDue.Store(true)
	}
	a.importer.update(a.importer.assign(), c)
}

// pass goes over all routes, for what the clock, the config or our BGP routes have changed.
func (a *announcer) pass(now time.Time) {
	rejudge := a.rejudgeDue.Swap(false) || now.Sub(a.rejudged) >= rejudgeInterval
	if rejudge {
		a.rejudged = now
	}
	if a.env.Router != nil && now.Sub(a.reconciled) >= reconcileInterval {
		a.reconciled = now
		a.importer.reconcile()
	}
	a.importer.update(a.importer.prefixes(), a.conditions(rejudge, now))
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
