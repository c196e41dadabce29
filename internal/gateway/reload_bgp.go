package gateway

import (
	"context"
	"errors"
	"net/netip"
	"slices"

	"github.com/isthmus-gw/isthmus/bgp/speaker"
	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/config"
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
		// A new neighbour's first route must find its role, and its first End-of-RIB our prefixes.
		if b.paths.configure(c.BGP) {
			b.gate.RejudgeAll()
			note(done, "%s verified again", "paths")
		}
		b.originator.SetKeys(f.keys)
		b.setOriginate(c.BGP.Originate, done)
		b.apply()

		effects := outside.Apply()
		b.config.Store(c.BGP)
		b.checkSpeaker(inside.Apply(ctx, effects.Resend))
		note(done, "neighbour %s added", effects.Added...)
		note(done, "neighbour %s removed", effects.Removed...)
		note(done, "neighbour %s changed, and its session reset", effects.Reset...)
		note(done, "neighbour %s changed", effects.Updated...)
	}}, nil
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
