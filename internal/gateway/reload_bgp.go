package gateway

import (
	"context"
	"errors"
	"net/netip"
	"slices"

	"github.com/isthmus-gw/isthmus/bgp/speaker"
	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/config"
	"github.com/isthmus-gw/isthmus/oa"
)

func (b *bgpSide) prepare(ctx context.Context, c *config.Config, f *files) (step, error) {
	inside := b.speaker.Plan(speakerNeighbors(c.BGP))
	outside, err := b.gate.Prepare(ctx, gateNeighbors(c.BGP, f, inside.Inside))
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
		// All rules change before any route is made to move, or it could get by on half of each config.
		// The judge's come first, for a new neighbour's first route.
		paths, observe := b.paths.configure(c.BGP), b.observe.Swap(c.BGP.Observe) != c.BGP.Observe
		b.originator.SetObserve(c.BGP.Observe)
		b.setKeys(f.keys, done)
		effects := outside.Apply()
		b.config.Store(c.BGP)

		if paths || observe {
			b.gate.RejudgeAll()
		}
		if observe {
			note(done, "bgp.observe turned %s", map[bool]string{true: "on", false: "off"}[c.BGP.Observe])
		} else if paths {
			note(done, "%s verified again", "paths")
		}
		b.setOriginate(c.BGP.Originate, done)
		b.apply()
		// The speaker's new neighbours come last, so that their first End-of-RIB follows our prefixes.
		b.checkSpeaker(inside.Apply(ctx, effects.Resend))
		note(done, "neighbour %s added", effects.Added...)
		note(done, "neighbour %s removed", effects.Removed...)
		note(done, "neighbour %s changed, and its session reset", effects.Reset...)
		note(done, "neighbour %s changed", effects.Updated...)
	}}, nil
}

func (b *bgpSide) setKeys(keys oa.Keys, done *api.Reloaded) {
	same := func(x, y *oa.Key) bool { return x == y || x != nil && y != nil && x.SKI() == y.SKI() }
	var changed differences
	changed.unless(same(b.keys.Current, keys.Current), "oa.key")
	changed.unless(same(b.keys.Next, keys.Next), "oa.next_key")
	note(done, "%s changed", changed...)
	b.keys = keys
	b.originator.SetKeys(keys)
}

func (b *bgpSide) setOriginate(prefixes []netip.Prefix, done *api.Reloaded) {
	b.mu.Lock()
	defer b.mu.Unlock()
	added, removed := b.originator.SetPrefixes(prefixes, b.now())
	b.Commit()
	b.originate(added)
	changed := slices.Clone(removed)
	for _, c := range added {
		changed = append(changed, c.Prefix)
	}
	b.checkSpeaker(b.speaker.Withdraw(slices.DeleteFunc(slices.Clone(removed), func(p netip.Prefix) bool { return !b.originated[p] })))
	for _, prefix := range removed {
		delete(b.originated, prefix)
	}
	b.gate.RejudgeOwn(changed)
	if len(added) > 0 {
		note(done, "prefixes added to bgp.originate: %d", len(added))
	}
	if len(removed) > 0 {
		note(done, "prefixes removed from bgp.originate: %d", len(removed))
	}
}

// checkSpeaker reports the refusal of what GoBGP has no cause to refuse.
func (b *bgpSide) checkSpeaker(err error) {
	if err != nil && !errors.Is(err, speaker.ErrBusy) {
		b.log.Error("the speaker refused a change", "error", err)
	}
}
