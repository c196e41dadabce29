package gateway

import (
	"context"
	"time"

	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/rpki"
)

// install takes each table from the feed, and nil once all data has expired.
func (g *Gateway) install(table *rpki.Table) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.enter(table)
}

// storeWithdrawnVRPs comes before each snapshot. A start from one that lacks a VRP cannot see that VRP go.
func (g *Gateway) storeWithdrawnVRPs() {
	if b := g.bgp.Load(); b != nil {
		b.validator.Store.Flush()
	}
}

// awaitData ends each wait for the first data, if no data has done so in time.
func (g *Gateway) awaitData(ctx context.Context) {
	for {
		var due <-chan time.Time
		if left := g.endWaitIfDue(); left > 0 {
			due = time.After(left)
		}
		select {
		case <-ctx.Done():
			return
		case <-due:
		case <-g.waitChanged:
		}
	}
}

// endWaitIfDue returns how long the wait has yet to last, if there is one.
func (g *Gateway) endWaitIfDue() (left time.Duration) {
	g.mu.Lock()
	defer g.mu.Unlock()
	c, data := g.config.Load().RPKI, g.data.Load()
	if data.phase != api.PhaseStarting {
		return 0
	}
	wait := c.StartupWait
	if g.feed.Status().Snapshot.InUse {
		wait = max(wait, snapshotWait)
	}
	if left := wait - time.Since(data.waitingSince); left > 0 && c.HasSource() {
		return left
	}
	g.enter(nil)
	return 0
}

// reviewPhase follows a reload's new sources, startup_wait and without_data.
func (g *Gateway) reviewPhase() {
	g.mu.Lock()
	defer g.mu.Unlock()
	defer g.waitChanged.Raise()
	switch data := g.data.Load(); {
	case data.phase == api.PhaseStarting:
	case data.phase == api.PhaseUnused && g.config.Load().RPKI.HasSource():
		g.beginWait()
	default:
		g.enter(data.table)
	}
}

// addBGP starts a BGP side. Without data its routes wait, however long the gateway has been running.
func (g *Gateway) addBGP(b *bgpSide) {
	g.mu.Lock()
	defer g.mu.Unlock()
	b.start()
	g.bgp.Store(b)
	if data := g.data.Load(); data.table != nil {
		g.enter(data.table)
	} else {
		g.beginWait()
	}
}

// beginWait needs the mutex.
func (g *Gateway) beginWait() {
	g.data.Store(&rpkiData{phase: api.PhaseStarting, waitingSince: time.Now()})
	g.waitChanged.Raise()
}

// enter moves to the phase that follows from table. The caller holds the mutex.
func (g *Gateway) enter(table *rpki.Table) {
	data := &rpkiData{table: table}
	switch {
	case table != nil:
		data.phase = api.PhaseValidating
	case g.bgp.Load() == nil && !g.config.Load().RPKI.HasSource():
		data.phase = api.PhaseUnused
	case g.config.Load().RPKI.Hold:
		data.phase = api.PhaseHolding
	default:
		data.phase = api.PhaseFailingOpen
	}
	if b := g.bgp.Load(); b != nil {
		b.revalidator.Install(table, !g.config.Load().RPKI.Hold)
	}
	defer g.wakeBridge()
	if g.data.Swap(data).phase == data.phase {
		return
	}
	if alert := data.phase.Loss(); alert != "" {
		g.log.Error(alert, "reason", "no-rpki-data")
	} else if table != nil {
		g.log.Info("validating routes", "vrps", table.Counts().VRPs(), "router_keys", table.Counts().RouterKeys)
	}
}
