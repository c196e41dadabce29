package gateway

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/isthmus-gw/isthmus/bgp/gate"
	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/logqueue"
)

// Status returns the gateway's state.
func (g *Gateway) Status() api.Status {
	data := g.data.Load()
	phase := data.phase
	s := api.Status{
		ASN: g.config.Load().ASN, RouterID: g.config.Load().RouterID, Started: g.started,
		Ready:     phase.Ready(),
		RPKI:      api.RPKIStatus{Phase: phase, Status: g.feed.Status()},
		Neighbors: []api.NeighborStatus{}, ReloadError: *g.reloadError.Load(),
		Stalled: g.Stalled(), LogLinesDropped: logqueue.LossOf(g.log).Lines,
	}
	if b := g.bgp.Load(); b != nil {
		c := b.config.Load()
		s.Observe = c.ObservesAll()
		s.DropASPAInvalid = c.DropASPAInvalid
		s.OA = b.oaStatus()
		s.StateWriteErrors = b.validator.Store.Errors()
		s.Neighbors = b.neighborStatuses(data.table.Providers(s.ASN))
	}
	s.WaitingFor = g.waitingFor(s)
	s.Alerts = g.alerts(s)
	if side := g.sispi.Load(); side != nil {
		side.addStatus(&s)
	}
	if side := g.scion.Load(); side != nil {
		side.addStatus(&s)
	}
	if b := g.bridge.Load(); b != nil {
		b.addStatus(&s)
	}
	return s
}

// Stalled reports whether routes have stopped moving. Unlike Status, it answers whatever is stuck.
func (g *Gateway) Stalled() bool {
	b := g.bgp.Load()
	return b != nil && b.gate.Stalled()
}

func (b *bgpSide) oaStatus() *api.OAStatus {
	own := b.validator.Originator.Report()
	received := b.validator.Verifier.Counts()
	s := &api.OAStatus{
		Status: own.Status, WaitingFor: own.WaitingFor, DisablingUntil: own.DisablingUntil,
		SigningKey: own.Signer, RolloverAt: own.RolloverAt, OwnRoutes: []api.OwnCount{},
		SignaturesMade: own.Signatures, PrevalidationFailures: own.Failures,
		SignaturesChecked: received.SignaturesChecked, AOPLEntries: received.AOPL, GraceClocks: received.GraceClocks,
	}
	for tally, n := range own.Routes {
		s.OwnRoutes = append(s.OwnRoutes, api.OwnCount{Standing: tally.Standing.String(), Reason: tally.Reason, Routes: n})
	}
	slices.SortFunc(s.OwnRoutes, func(a, b api.OwnCount) int {
		return cmp.Or(cmp.Compare(a.Standing, b.Standing), cmp.Compare(a.Reason, b.Reason))
	})
	return s
}

func (g *Gateway) waitingFor(s api.Status) []string {
	waits := []string{}
	if s.RPKI.Phase == api.PhaseStarting {
		left := max(time.Until(g.started.Add(g.config.Load().RPKI.StartupWait)), 0).Round(time.Second)
		waits = append(waits, "RPKI data")
		if !g.config.Load().RPKI.Hold {
			waits[0] += fmt.Sprintf(", for %s more before failing open", left)
		}
	} else if !s.Ready {
		waits = append(waits, "RPKI data")
	}
	for _, source := range s.RPKI.Sources {
		if source.Up {
			continue
		}
		wait := "RPKI source " + source.Name
		if source.LastError != nil {
			wait += ": " + source.LastError.Message
		}
		waits = append(waits, wait)
	}
	if s.OA != nil && s.OA.WaitingFor != "" && s.Ready {
		waits = append(waits, s.OA.WaitingFor+", to sign our routes")
	}
	for _, n := range s.Neighbors {
		if n.State == api.SessionEstablished {
			continue
		}
		waits = append(waits, withCause(fmt.Sprintf("a session with %s (%s)", n.Address, n.BGPState), n.LastError))
	}
	return waits
}

func (g *Gateway) alerts(s api.Status) []string {
	alerts := []string{}
	alertIf := func(condition bool, alert string) {
		if condition {
			alerts = append(alerts, alert)
		}
	}
	alertIf(s.Stalled, "a BGP session has made no progress for "+gate.StallTime.String()+", and its keepalives have stopped")
	alertIf(logqueue.LossOf(g.log).Ongoing, "log lines are being dropped, as the reader of standard error has fallen behind")
	alertIf(phaseAlerts[s.RPKI.Phase] != "", phaseAlerts[s.RPKI.Phase])
	alerts = append(alerts, sourceAlerts(s)...)
	for _, n := range s.Neighbors {
		alerts = append(alerts, neighborAlerts(s.ASN, n)...)
	}
	if s.OA != nil {
		for _, c := range s.OA.OwnRoutes {
			alertIf(c.Reason != "", fmt.Sprintf("own routes %s for %s: %d; see \"isthmus oa held\"", c.Standing, c.Reason, c.Routes))
		}
	}
	if b := g.bgp.Load(); b != nil {
		alertIf(b.validator.Store.Failing(), "the state database cannot be written")
	}
	alertIf(s.ReloadError != "", "the last reload was refused: "+s.ReloadError)
	return alerts
}

func withCause(what, cause string) string {
	if cause == "" {
		return what
	}
	return what + ": " + cause
}
