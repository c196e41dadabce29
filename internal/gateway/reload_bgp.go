package gateway

import (
	"context"
	"errors"
	"net/netip"
	"slices"

	"github.com/isthmus-gw/isthmus/bgp/gate"
	"github.com/isthmus-gw/isthmus/bgp/policy"
	"github.com/isthmus-gw/isthmus/bgp/speaker"
	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/config"
	"github.com/isthmus-gw/isthmus/oa"
)

func (g *Gateway) prepareBGP(ctx context.Context, t *transition) (err error) {
	switch running := g.bgp.Load(); {
	case t.config.BGP == nil && running == nil:
		return nil
	case t.config.BGP == nil:
		return g.prepareToRemoveBGP(ctx, running, t)
	case running != nil:
		t.bgp = running
		return g.prepareToChangeBGP(ctx, running, t)
	}
	if t.bgp, err = g.openBGP(ctx, t); err != nil {
		return err
	}
	note(&t.report, "[%s] added", "bgp")
	t.add(step{abort: t.bgp.close, apply: func() { g.addBGP(t.bgp) }})
	return nil
}

// prepareToRemoveBGP removes the neighbours first. After a mere stop, they would keep our routes for a graceful restart.
func (g *Gateway) prepareToRemoveBGP(ctx context.Context, b *bgpSide, t *transition) error {
	outside, err := b.gate.Prepare(ctx, nil, nil)
	if err != nil {
		return err
	}
	note(&t.report, "[%s] removed", "bgp")
	noteEffects(&t.report, outside.Effects())
	t.countRoutes = func(f *api.Forecast) error {
		b.addRouteChanges(f, outside.Forecast(nil, nil))
		return nil
	}
	t.add(step{abort: outside.Abort, release: func() {
		resume := b.gate.Pause()
		outside.Apply()
		resume()
		b.maintenance.forgetRemoved()
		g.bgp.Swap(nil).close()
	}})
	return nil
}

func (g *Gateway) prepareToChangeBGP(ctx context.Context, b *bgpSide, t *transition) error {
	c, keys := t.config, t.files.keys
	if err := c.BGP.CheckReload(b.config.Load()); err != nil {
		return err
	}
	if old := b.config.Load().Space; c.BGP.Space.Equal(old) {
		c.BGP.Space = old // policies compare it by identity
	}
	if !t.dryRun { // no route notices, but it is never taken back
		if err := b.defineTags(ctx, c.BGP); err != nil {
			return err
		}
	}
	inside := b.speaker.Plan(speakerNeighbors(c.BGP))
	prepare := b.gate.Prepare
	if t.dryRun {
		prepare = b.gate.Try
	}
	outside, err := prepare(ctx, c.BGP.Listen, b.gateNeighbors(c, t.files, inside.Inside))
	if err != nil {
		return err
	}
	if err := inside.Prepare(ctx, outside); err != nil {
		outside.Abort()
		return err
	}
	effects := outside.Effects()
	b.noteChanges(c.BGP, keys, &t.report)
	b.noteStations(c.BGP.Stations, &t.report)
	noteOriginate(&t.report, b.config.Load().Originate, c.BGP.Originate)
	noteEffects(&t.report, effects)

	t.countRoutes = func(f *api.Forecast) error {
		table, err := t.sources.Table()
		if err != nil {
			return err
		}
		trial := b.revalidator.Try(c, keys, table, !c.RPKI.Hold && g.data.Load().phase != api.PhaseStarting)
		f.Originated = api.RouteChanges{Announced: trial.Announced, Withdrawn: trial.Withdrawn}
		b.addRouteChanges(f, outside.Forecast(trial.Validator, trial.Originated))
		return nil
	}
	abort := func() {
		outside.Abort()
		b.checkSpeaker(inside.Abort(ctx))
	}
	t.add(step{abort: abort, apply: func() {
		b.monitor.SetStations(c.BGP.Stations)
		b.keys = keys
		b.revalidator.Reload(c, keys, func() {
			outside.Apply()
			b.config.Store(c.BGP)
		})
		b.revalidator.Advance()
		b.maintenance.forgetRemoved()
		b.checkSpeaker(b.speaker.SetAttestationCode(c.OA.TypeCode))
		// The speaker's new neighbours come last, so that their first End-of-RIB follows our prefixes.
		b.checkSpeaker(inside.Apply(ctx, effects.Resend))
	}})
	return nil
}

func (b *bgpSide) addRouteChanges(f *api.Forecast, changes map[netip.Addr][policy.Directions]gate.RouteChanges) {
	for _, n := range b.neighbors() {
		address := n.Address.Addr()
		received, sent := api.RouteChanges(changes[address][policy.In]), api.RouteChanges(changes[address][policy.Out])
		if received.Total()+sent.Total() > 0 {
			f.Routes = append(f.Routes, api.NeighborChanges{Neighbor: address, Description: n.Description, Received: received, Sent: sent})
		}
	}
}

func noteEffects(report *api.Reloaded, e gate.Effects) {
	note(report, "neighbour %s added", e.Added...)
	note(report, "neighbour %s removed", e.Removed...)
	note(report, "neighbour %s changed, and its session reset", e.Reset...)
	note(report, "neighbour %s changed", e.Updated...)
	report.Resets = append(report.Resets, e.Ended...)
}

func noteOriginate(report *api.Reloaded, old, next []netip.Prefix) {
	union := map[netip.Prefix]bool{}
	for _, prefix := range slices.Concat(old, next) {
		union[prefix] = true
	}
	if gained := len(union) - len(old); gained > 0 {
		note(report, "prefixes added to bgp.originate: %d", gained)
	}
	if lost := len(union) - len(next); lost > 0 {
		note(report, "prefixes removed from bgp.originate: %d", lost)
	}
}

// noteChanges reports the keys and validation settings that differ from those in force.
func (b *bgpSide) noteChanges(c *config.BGP, keys oa.Keys, done *api.Reloaded) {
	same := func(x, y *oa.Key) bool { return x == y || x != nil && y != nil && x.SKI() == y.SKI() }
	var changed differences
	changed.unless(same(b.keys.Current, keys.Current), "oa.key")
	changed.unless(same(b.keys.Next, keys.Next), "oa.next_key")
	note(done, "%s changed", changed...)

	old := b.config.Load()
	newRole := slices.ContainsFunc(c.Neighbors, func(n config.Neighbor) bool {
		was := old.Neighbor(n.Address.Addr())
		return was.Address.IsValid() && was.Role != n.Role
	})
	onOff := map[bool]string{true: "on", false: "off"}
	for _, n := range c.Neighbors {
		was := old.Neighbor(n.Address.Addr())
		followsGlobal := n.Observe == c.Observe && was.Observe == old.Observe
		if was.Address.IsValid() && was.Observe != n.Observe && !followsGlobal {
			note(done, "observe turned "+onOff[n.Observe]+" for neighbour %s", n.Address.Addr())
		}
	}
	if !slices.Equal(c.Prefixes, old.Prefixes) {
		note(done, "%s changed", "bgp.prefixes")
	}
	switch {
	case c.Observe != old.Observe:
		note(done, "bgp.observe turned %s", onOff[c.Observe])
	case newRole || c.DropASPAInvalid != old.DropASPAInvalid && !c.ObservesAll():
		note(done, "%s verified again", "paths")
	}
}

// checkSpeaker logs an error from GoBGP, which has no cause to give one.
func (b *bgpSide) checkSpeaker(err error) {
	if err != nil && !errors.Is(err, speaker.ErrBusy) {
		b.log.Error("the speaker refused a change", "error", err)
	}
}
