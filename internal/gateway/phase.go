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

// awaitData ends the wait at the start, if no data has done so by then.
func (g *Gateway) awaitData(ctx context.Context) {
	wait := g.config.Load().RPKI.StartupWait
	if g.feed.Status().Snapshot.InUse {
		wait = max(wait, snapshotWait)
	}
	if g.config.Load().RPKI.HasSource() {
		select {
		case <-ctx.Done():
			return
		case <-time.After(wait):
		}
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.data.Load().phase == api.PhaseStarting {
		g.enter(nil)
	}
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
