package oa

import (
	"slices"
	"time"

	"github.com/isthmus-gw/isthmus/rpki"
)

// GracePolicy says when an Invalid route is accepted for a while because its origin attests to it.
type GracePolicy struct {
	// Period is how long. 0 turns grace off.
	Period time.Duration
	// Origins need no covering VRP of their own.
	Origins []rpki.ASN
	// AOPL extends grace to unattested routes whose prefix and origin were attested on another path.
	AOPL bool
}

// judgeInvalid applies the grace rule. signed is the timestamp of the route's attestation if that
// verified and says Valid, or else the zero Time. The caller holds the mutex.
func (v *Verifier) judgeInvalid(table *rpki.Table, o Origination, signed, now time.Time) Rule {
	policy, viaAOPL := v.rules.Load().grace, signed.IsZero()
	if viaAOPL {
		listings := v.aopl.find(o, now.Add(-v.validity()))
		i := slices.IndexFunc(listings, func(l Listing) bool { return l.Result == ResultValid })
		if i < 0 {
			return RuleInvalid
		}
		signed = listings[i].Signed
		v.timers.set(o.Prefix, nextSecond(signed.Add(v.validity())))
		if !policy.AOPL {
			return RuleInAOPL
		}
	}

	// An attestation alone would let any AS with a router key attest to somebody else's prefix.
	rule := RuleGraceSameOrigin
	switch {
	case policy.Period == 0:
		return RuleGraceOff
	case table.NamesOrigin(o.Prefix, o.Origin):
	case slices.Contains(policy.Origins, o.Origin):
		rule = RuleGraceListed
	default:
		return RuleForeignPrefix
	}
	started, ok := v.clocks.start(o, now)
	switch {
	case v.withdrawn.since(o, signed):
		return RuleReplay
	case !ok:
		return RuleGraceLimit
	case !now.Before(started.Add(policy.Period)):
		return RuleGraceOver
	}
	v.timers.set(o.Prefix, started.Add(policy.Period))
	if viaAOPL {
		return RuleGraceAOPL
	}
	return rule
}

// graceClocks holds when grace began. A clock outlives its period: only a Valid route clears it, so no
// new signature, flap or restart buys more time.
type graceClocks struct {
	started   map[Origination]time.Time
	perOrigin map[rpki.ASN]int
	journal   *Journal
}

func (c *graceClocks) restore(stored map[Origination]time.Time) {
	for o, started := range stored {
		c.started[o] = started
		c.perOrigin[o.Origin]++
	}
}

// start returns when the clock for o started, which is now for a new one. It reports false if there is no room.
func (c *graceClocks) start(o Origination, now time.Time) (time.Time, bool) {
	if started, ok := c.started[o]; ok {
		return started, true
	}
	if len(c.started) >= maxGraceClocks || c.perOrigin[o.Origin] >= maxGraceClocksPerOrigin {
		return time.Time{}, false
	}
	c.started[o] = now
	c.perOrigin[o.Origin]++
	c.journal.note(func(r *Records) { r.Grace[o] = now })
	return now, true
}

func (c *graceClocks) clearValid(table *rpki.Table) {
	for o := range c.started {
		if table.Validate(o.Prefix, o.Origin) != rpki.Valid {
			continue
		}
		delete(c.started, o)
		c.perOrigin[o.Origin]--
		if c.perOrigin[o.Origin] == 0 {
			delete(c.perOrigin, o.Origin)
		}
		c.journal.note(func(r *Records) { r.Grace[o] = time.Time{} })
	}
}

// Rewind is called when the system clock was set back. It restarts the grace clocks that now begin in the
// future. Other stored times stay: either reading may be the wrong one, and for those, later is safer.
func (v *Verifier) Rewind(now time.Time) {
	v.mu.Lock()
	defer v.mu.Unlock()
	for o, started := range v.clocks.started {
		if started.After(now) {
			v.clocks.started[o] = now
			v.clocks.journal.note(func(r *Records) { r.Grace[o] = now })
		}
	}
}
