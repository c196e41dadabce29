package bridge

import (
	"context"
	"maps"
	"net/netip"
	"slices"
	"sync/atomic"
	"time"

	"github.com/isthmus-gw/isthmus/bridge/binding"
	"github.com/isthmus-gw/isthmus/internal/wake"
	"github.com/isthmus-gw/isthmus/rpki"
	"github.com/isthmus-gw/isthmus/scion/tunnel"
)

// decider is the loop that keeps the tunnel's table. For a change of ROAs it touches only the prefixes under them.
type decider struct {
	*Bridge
	wake wake.Signal
	// news is set when a remote may have changed.
	news atomic.Bool
	// recovered is set once the importer has all the winners that a restart brings back.
	recovered atomic.Bool

	table *tunnel.Table
	// changes is what the table lacks, which is everything until the bridge has started.
	changes map[netip.Prefix]tunnel.Holding
	// began is when the wait for the first RPKI data ended.
	began time.Time
}

func newDecider(b *Bridge) *decider {
	return &decider{Bridge: b, wake: wake.NewSignal(), table: new(tunnel.Table), changes: map[netip.Prefix]tunnel.Holding{}}
}

func (d *decider) reassess() {
	d.news.Store(true)
	d.wake.Raise()
}

func (d *decider) run(ctx context.Context) {
	for tick := time.Tick(tickInterval); ; {
		if !d.decide(time.Now()) {
			d.wake.Raise()
		}
		select {
		case <-ctx.Done():
			return
		case <-d.wake:
		case <-tick:
			d.news.Store(true)
		}
	}
}

// decide acts on what is new, and reports whether nothing is left to do.
func (d *decider) decide(now time.Time) (done bool) {
	data := d.env.RPKI()
	before := d.rpki.Swap(&data)
	change := d.takeRPKI(before, &data, now)
	if d.news.Swap(false) && d.arbiter.assess(d.tunnel.current.Load().State, now) {
		d.tunnel.setRemotes(d.tunnelRemotes)
	}
	last := d.advertiser.claims.Load()
	own := d.advertiser.judge(before.Table, data.Table, change, now)
	if own != last {
		d.scanner.wake.Raise() // for the offer
	}
	underlay, underlayKnown := d.underlay.current()
	winners, done := d.arbiter.settle(inputs{data.Table, change, own.advertised, underlay, d.settings.Load().Observe}, d.changes, now)

	if !d.started.Load() && done && underlayKnown && d.knowsOwnPrefixes(own, &data, now) {
		d.setTable(d.table.With(d.changes))
		d.started.Store(true)
		d.scanner.wake.Raise()
	}
	if d.started.Load() {
		d.applyChanges()
	}
	if len(winners) > 0 {
		d.importer.post(winners)
		d.announcer.wake.Raise()
	}
	if !d.recovered.Load() && done && d.started.Load() && !slices.ContainsFunc(d.arbiter.all(), (*remote).awaited) {
		d.recovered.Store(true)
		d.announcer.wake.Raise()
	}
	return done
}

// takeRPKI verifies the bindings again if their proofs may have changed, and returns what differs.
func (d *decider) takeRPKI(before, data *RPKI, now time.Time) (change rpki.Change) {
	switch {
	case data.Table != nil && before.Table != nil:
		change = rpki.Diff(before.Table, data.Table)
	case before.Table != nil && d.started.Load():
		d.setTable(new(tunnel.Table)) // the ledger would take longer to find that nothing may pass
	}
	if len(change.Keys) > 0 || data.Repositories != before.Repositories || (data.Table == nil) != (before.Table == nil) {
		d.verifyBindings()
		d.news.Store(true)
		d.announcer.requestPass()
	}
	if before.Starting && !data.Starting {
		d.began = now
		d.scanner.wake.Raise()
	}
	return change
}

func (d *decider) applyChanges() {
	maps.DeleteFunc(d.changes, func(p netip.Prefix, h tunnel.Holding) bool {
		is := d.table.Get(p)
		return is.Ours == h.Ours && is.Holder == h.Holder && slices.Equal(is.Standby, h.Standby)
	})
	if len(d.changes) > 0 {
		d.setTable(d.table.With(d.changes))
	}
}

func (d *decider) setTable(table *tunnel.Table) {
	d.table = table
	d.changes = map[netip.Prefix]tunnel.Holding{}
	d.tunnel.setTable(table)
}

// knowsOwnPrefixes reports whether our prefix list is whole. A shortened one would have the remotes withdraw routes.
func (d *decider) knowsOwnPrefixes(own *ownClaims, data *RPKI, now time.Time) bool {
	awaitsRepositories := func(g grant) bool {
		// The first run's interim results may lack the checklist's CA.
		if g.refusal != binding.ReasonNoRepositories && g.refusal != binding.ReasonBadChecklist {
			return false
		}
		return slices.ContainsFunc(own.candidates.sorted, func(p netip.Prefix) bool {
			refusal, _ := g.checkPrefix(data.Table, p)
			return refusal == "" && own.verdicts[p].refusal != ""
		})
	}
	if data.Validating && now.Sub(d.began) < repositoriesWait && slices.ContainsFunc(own.grants, awaitsRepositories) {
		return false
	}
	return own.candidates.complete
}
