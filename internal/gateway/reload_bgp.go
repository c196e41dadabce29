package gateway

import (
	"context"
	"errors"
	"slices"

	"github.com/isthmus-gw/isthmus/bgp/gate"
	"github.com/isthmus-gw/isthmus/bgp/speaker"
	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/config"
	"github.com/isthmus-gw/isthmus/oa"
)

func (g *Gateway) prepareBGP(ctx context.Context, t *transition) (err error) {
	switch running := g.bgp.Load(); {
	case t.config.BGP == nil && running == nil:
	case t.config.BGP == nil:
		t.add(closing("bgp", &g.bgp))
	case running == nil:
		if t.bgp, err = g.openBGP(ctx, t); err != nil {
			return err
		}
		t.add(opening("bgp", &g.bgp, t.bgp))
	default:
		t.bgp = running
		change, err := running.prepare(ctx, t.config, t.files)
		if err != nil {
			return err
		}
		t.add(change)
	}
	return nil
}

func (b *bgpSide) prepare(ctx context.Context, c *config.Config, f *files) (step, error) {
	if err := c.BGP.CheckReload(b.config.Load()); err != nil {
		return step{}, err
	}
	if old := b.config.Load().Space; c.BGP.Space.Equal(old) {
		c.BGP.Space = old // policies compare it by identity
	}
	if err := b.speaker.AddLocalPrefs(ctx, localPrefs(c.BGP)...); err != nil {
		return step{}, err
	}
	inside := b.speaker.Plan(speakerNeighbors(c.BGP))
	outside, err := b.gate.Prepare(ctx, b.gateNeighbors(c, f, inside.Inside))
	if err != nil {
		return step{}, err
	}
	if err := inside.Prepare(ctx, outside); err != nil {
		outside.Abort()
		return step{}, err
	}
	abort := func() {
		outside.Abort()
		b.checkSpeaker(inside.Abort(ctx))
	}
	return step{abort: abort, apply: func(done *api.Reloaded) {
		b.noteChanges(c.BGP, f.keys, done)
		b.reloadStations(c.BGP.Stations, done)
		b.keys = f.keys
		var effects gate.Effects
		gained, lost := b.revalidator.Reload(c.BGP, f.keys, func() {
			effects = outside.Apply()
			b.config.Store(c.BGP)
		})
		b.revalidator.Advance()
		b.maintenance.forgetRemoved()
		// The speaker's new neighbours come last, so that their first End-of-RIB follows our prefixes.
		b.checkSpeaker(inside.Apply(ctx, effects.Resend))

		if gained > 0 {
			note(done, "prefixes added to bgp.originate: %d", gained)
		}
		if lost > 0 {
			note(done, "prefixes removed from bgp.originate: %d", lost)
		}
		note(done, "neighbour %s added", effects.Added...)
		note(done, "neighbour %s removed", effects.Removed...)
		note(done, "neighbour %s changed, and its session reset", effects.Reset...)
		note(done, "neighbour %s changed", effects.Updated...)
	}}, nil
}

// noteChanges reports the keys and validation settings that differ from those in force.
func (b *bgpSide) noteChanges(c *config.BGP, keys oa.Keys, done *api.Reloaded) {
	same := func(x, y *oa.Key) bool { return x == y || x != nil && y != nil && x.SKI() == y.SKI() }
	var changed differences
	changed.unless(same(b.keys.Current, keys.Current), "oa.key")
	changed.unless(same(b.keys.Next, keys.Next), "oa.next_key")
	note(done, "%s changed", changed...)

	newRole := slices.ContainsFunc(c.Neighbors, func(n config.Neighbor) bool {
		old := b.neighbor(n.Address.Addr())
		return old.Address.IsValid() && old.Role != n.Role
	})
	old := b.config.Load()
	onOff := map[bool]string{true: "on", false: "off"}
	for _, n := range c.Neighbors {
		was := b.neighbor(n.Address.Addr())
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
