package tunnel

import (
	"cmp"
	"slices"
	"time"
)

// quality is how one path, or one gateway by its best path, stands at one moment.
type quality struct {
	id uint64

	down, draining bool
	upSince        time.Time
	// overdue counts the probes in a row without an answer. silentSince is when the second left.
	overdue       int
	silentSince   time.Time
	answeredProbe time.Time

	lost, samples int
	shrunk        bool
	latency       time.Duration
	hops          int
}

func (q *quality) silent() bool   { return q.overdue >= silentProbes }
func (q *quality) lossy() bool    { return q.lost >= lossyProbes }
func (q *quality) impaired() bool { return q.lossy() || q.shrunk }
func (q *quality) loss() float64  { return float64(q.lost) / float64(max(q.samples, 1)) }

// compare puts the better first.
func (p Preference) compare(a, b *quality) int {
	order := cmp.Or(falseFirst(a.draining, b.draining), falseFirst(a.lossy(), b.lossy()), falseFirst(a.shrunk, b.shrunk))
	if a.lossy() && b.lossy() {
		order = cmp.Or(order, cmp.Compare(a.loss(), b.loss()))
	}
	if p == PreferHops {
		order = cmp.Or(order, cmp.Compare(a.hops, b.hops))
	}
	return cmp.Or(order, cmp.Compare(a.latency, b.latency))
}

func falseFirst(a, b bool) int {
	switch {
	case a == b:
		return 0
	case b:
		return -1
	}
	return 1
}

// Cause says why a remote's traffic has moved.
type Cause string

// The first three move it at once. The rest wait for a hold-down.
const (
	CauseDown     Cause = "down"
	CauseSilent   Cause = "silent"
	CauseDraining Cause = "draining"
	CauseLoss     Cause = "loss"
	CauseSize     Cause = "size"
	CauseHops     Cause = "hops"
	CauseLatency  Cause = "latency"
)

// Causes lists them all.
func Causes() []Cause {
	return []Cause{CauseDown, CauseSilent, CauseDraining, CauseLoss, CauseSize, CauseHops, CauseLatency}
}

// gain says in what way another is clearly better than the one in use, which works.
func (p Preference) gain(inUse, other *quality) Cause {
	switch {
	case inUse.lossy() && other.samples >= 2*rttSamples && 2*other.loss() < inUse.loss():
		return CauseLoss
	case inUse.shrunk && !other.impaired():
		return CauseSize
	case other.impaired() || inUse.lossy():
		return ""
	case p == PreferHops && other.hops < inUse.hops:
		return CauseHops
	case p == PreferHops && other.hops > inUse.hops:
		return ""
	case inUse.latency-other.latency >= max(latencyMargin, inUse.latency/10):
		return CauseLatency
	}
	return ""
}

// choice picks one of several paths or gateways, with hysteresis. It reads no clock.
type choice struct {
	// current is zero before any has answered.
	current uint64
	// rival has been the better since rivalSince.
	rival      uint64
	rivalSince time.Time
	// moved is the last change between two that both worked, and pause how long the next must wait.
	moved time.Time
	pause time.Duration
}

// update returns the cause of a change, or "".
func (c *choice) update(all []quality, prefer Preference, now time.Time) Cause {
	inUse := &quality{down: true}
	if i := slices.IndexFunc(all, func(q quality) bool { return q.id == c.current }); i >= 0 {
		inUse = &all[i]
	}
	var best *quality
	for i := range all {
		q := &all[i]
		if q != inUse && c.eligible(inUse, q, now) && (best == nil || prefer.compare(q, best) < 0) {
			best = q
		}
	}
	var cause Cause
	switch {
	case best == nil:
		c.rival = 0
	case inUse.down:
		cause = CauseDown
	case inUse.silent():
		cause = CauseSilent
	case inUse.draining && !best.draining:
		cause = CauseDraining
	default:
		cause = c.consider(prefer.gain(inUse, best), best.id, now)
	}
	if cause != "" {
		c.current = best.id
		c.rival = 0
	}
	return cause
}

func (*choice) eligible(inUse, other *quality, now time.Time) bool {
	switch {
	case other.down || other.silent():
		return false
	case inUse.down:
		return true
	case inUse.silent():
		// If either end has only stalled, the others are as silent, though their slower probes do not show it yet.
		return !other.answeredProbe.Before(inUse.silentSince)
	case other.draining != inUse.draining:
		return inUse.draining
	}
	return now.Sub(other.upSince) >= provenTime || other.upSince.Sub(inUse.upSince) < time.Second
}

// consider returns the gain if it is time to move for it.
func (c *choice) consider(gain Cause, rival uint64, now time.Time) Cause {
	if gain == "" {
		c.rival = 0
		return ""
	}
	if c.rival == 0 {
		c.rivalSince = now
	}
	c.rival = rival
	// Loss and size have taken their own time to show.
	patient := gain == CauseLatency || gain == CauseHops
	if patient && now.Sub(c.rivalSince) < betterTime || now.Sub(c.moved) < c.pause {
		return ""
	}
	if now.Sub(c.moved) < 4*c.pause {
		c.pause = min(2*c.pause, maxHoldDown)
	} else {
		c.pause = holdDown
	}
	c.moved = now
	return gain
}
