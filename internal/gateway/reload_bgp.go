package gateway

import (
	"context"
	"errors"
	"net/netip"
	"slices"

	"github.com/isthmus-gw/isthmus/bgp/gate"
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
		effects := b.reconfigure(c.BGP, f.keys, outside, done)
		b.apply()
		// The speaker's new neighbours come last, so that their first End-of-RIB follows our prefixes.
		b.checkSpeaker(inside.Apply(ctx, effects.Resend))
		note(done, "neighbour %s added", effects.Added...)
		note(done, "neighbour %s removed", effects.Removed...)
		note(done, "neighbour %s changed, and its session reset", effects.Reset...)
		note(done, "neighbour %s changed", effects.Updated...)
	}}, nil
}

// reconfigure changes all rules while no route moves, or one could get by on half of each config.
// The standings of own routes are among them.
func (b *bgpSide) reconfigure(c *config.BGP, keys oa.Keys, outside *gate.Change, done *api.Reloaded) gate.Effects {
	b.mu.Lock()
	defer b.mu.Unlock()
	resume := b.gate.Pause()
	paths, observe := b.paths.configure(c), b.observe.Swap(c.Observe) != c.Observe
	b.originator.SetObserve(c.Observe)
	b.setKeys(keys, done)
	added, removed := b.originator.SetPrefixes(c.Originate, b.now())
	changes, _ := b.originator.Advance(b.now())
	effects := outside.Apply()
	b.config.Store(c)
	resume()

	if paths || observe {
		b.gate.RejudgeAll()
	}
	b.follow(slices.Concat(added, changes))
	b.stopOriginating(removed)

	if observe {
		note(done, "bgp.observe turned %s", map[bool]string{true: "on", false: "off"}[c.Observe])
	} else if paths {
		note(done, "%s verified again", "paths")
	}
	if len(added) > 0 {
		note(done, "prefixes added to bgp.originate: %d", len(added))
	}
	if len(removed) > 0 {
		note(done, "prefixes removed from bgp.originate: %d", len(removed))
	}
	return effects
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

// stopOriginating takes prefixes out of the speaker. The caller holds the mutex.
func (b *bgpSide) stopOriginating(prefixes []netip.Prefix) {
	b.checkSpeaker(b.speaker.Withdraw(slices.DeleteFunc(slices.Clone(prefixes), func(p netip.Prefix) bool { return !b.originated[p] })))
	for _, prefix := range prefixes {
		delete(b.originated, prefix)
	}
	b.gate.RejudgeOwn(prefixes)
}

// checkSpeaker reports the refusal of what GoBGP has no cause to refuse.
func (b *bgpSide) checkSpeaker(err error) {
	if err != nil && !errors.Is(err, speaker.ErrBusy) {
		b.log.Error("the speaker refused a change", "error", err)
	}
}
