package gateway

import (
	"context"
	"errors"
	"net/netip"
	"time"

	"github.com/isthmus-gw/isthmus/oa"
	"github.com/isthmus-gw/isthmus/rpki"
)

// install has the routes that new RPKI data bears on judged again. table is nil if there is none.
func (b *bgpSide) install(table *rpki.Table, failOpen bool) {
	customers := b.paths.update(table)
	b.rejudge(b.verifier.Update(table, b.now()))
	b.gate.RejudgePaths(customers)
	b.originator.Update(table, failOpen)
	b.apply()
	// Only now may End-of-RIB pass: the speaker has our own prefixes, so no neighbour will flush them.
	wasOpen := b.failOpen.Swap(failOpen)
	if waiting := table == nil && !failOpen; b.waiting.Swap(waiting) != waiting || wasOpen != failOpen {
		b.gate.RejudgeAll()
	}
}

// apply acts on a change of input, which may also bring keepTime's next turn forward.
func (b *bgpSide) apply() {
	b.advance()
	b.wakeUp()
}

func (b *bgpSide) wakeUp() { b.wake.Raise() }

// keepTime makes the changes that the clock brings: renewals, expiries and the ends of grace. It also
// writes the departures that advance has left, for which neither own routes nor the next table should wait.
func (b *bgpSide) keepTime(ctx context.Context) {
	for {
		next := b.advance()
		b.Commit()
		sleep := min(next.Sub(b.now()), maxSleep)
		if b.writeFailing.Load() {
			sleep = min(sleep, writeRetry)
		}
		select {
		case <-ctx.Done():
			return
		case <-b.wake:
		case <-time.After(sleep):
		}
	}
}

// advance acts on all that is due, and returns when more will be.
func (b *bgpSide) advance() (next time.Time) {
	b.mu.Lock()
	defer b.mu.Unlock()
	now := b.now()
	due, next := b.verifier.Advance(now)
	b.rejudge(due)

	changes, ownNext := b.originator.Advance(now)
	b.follow(changes)
	if ownNext.Before(next) {
		return ownNext
	}
	return next
}

// follow makes own routes move. The caller holds the mutex.
func (b *bgpSide) follow(changes []oa.Change) {
	b.judge.Commit()
	b.originate(changes)
	prefixes := make([]netip.Prefix, len(changes))
	for i, c := range changes {
		prefixes[i] = c.Prefix
	}
	b.gate.RejudgeOwn(prefixes)
}

func (b *bgpSide) rejudge(affected oa.Affected) {
	if affected.All {
		b.gate.RejudgeAll()
		return
	}
	b.gate.RejudgeReceived(affected.Within, plainASNs(affected.AttestedBy))
}

// originate keeps a configured prefix in the speaker only while it may go out. A held one would be the
// best path there, and hide a working one from another AS.
func (b *bgpSide) originate(changes []oa.Change) {
	var add, remove []netip.Prefix
	for _, c := range changes {
		want := c.Standing.GoesOut()
		if !c.Configured || c.Standing == oa.Waiting || want == b.originated[c.Prefix] {
			continue
		}
		if b.originated[c.Prefix] = want; want {
			add = append(add, c.Prefix)
		} else {
			remove = append(remove, c.Prefix)
		}
	}
	b.checkSpeaker(errors.Join(b.speaker.Originate(add), b.speaker.Withdraw(remove)))
}
