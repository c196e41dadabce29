package gateway

import (
	"time"

	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/logqueue"
)

// Status returns the gateway's state.
func (g *Gateway) Status() api.Status {
	g.assessing.Lock()
	defer g.assessing.Unlock()
	now := g.now()
	data := g.data.Load()
	phase := data.phase
	s := api.Status{
		ASN: g.config.Load().ASN, RouterID: g.config.Load().RouterID, Started: g.started, Starts: g.starts,
		Ready:     phase.Ready(),
		RPKI:      api.RPKIStatus{Phase: phase, Status: g.feed.Status()},
		Neighbors: []api.NeighborStatus{}, ReloadError: *g.reloadError.Load(),
		Stalled: g.Stalled(), LogLinesDropped: logqueue.LossOf(g.log).Lines,
	}
	if b := g.bgp.Load(); b != nil {
		c := b.config.Load()
		s.Observe = c.ObservesAll()
		s.DropASPAInvalid = c.DropASPAInvalid
		s.OA = b.glass.Own.Status()
		s.BMP = b.monitor.Status()
		s.StateWriteErrors = b.validator.Store.Errors()
		s.StateFailing = b.validator.Store.Failing()
		s.Neighbors = b.glass.Neighbors.Statuses(data.table.Providers(s.ASN))
	}
	if c := g.config.Load().RPKI; phase == api.PhaseStarting && !c.Hold {
		s.RPKI.FailsOpenAt = now.Add(c.StartupWait - time.Since(data.waitingSince))
	}
	if side := g.sispi.Load(); side != nil {
		side.addStatus(&s)
	}
	if side := g.scion.Load(); side != nil {
		side.addStatus(&s)
	}
	if b := g.bridge.Load(); b != nil {
		b.addStatus(&s)
	}
	g.health.Assess(&s, now)
	return s
}

// Stalled reports whether routes have stopped moving. Unlike Status, it answers whatever is stuck.
func (g *Gateway) Stalled() bool {
	b := g.bgp.Load()
	return b != nil && b.gate.Stalled()
}
