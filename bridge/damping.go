package bridge

import (
	"math"
	"time"
)

// damping keeps a remote that flaps out of BGP, in the manner of RFC 2439. Each loss adds 1 to a penalty that decays.
type damping struct {
	penalty float64
	at      time.Time
	// until is when the penalty will have decayed to reusePenalty, if it has passed suppressPenalty.
	until time.Time
}

// flap notes a loss, and reports whether the remote is suppressed from now on.
func (d *damping) flap(now time.Time) (begins bool) {
	suppressed := d.suppressed(now)
	d.penalty = min(1+d.penalty*math.Exp2(-float64(now.Sub(d.at))/float64(penaltyHalfLife)), maxPenalty)
	d.at = now
	if !suppressed && d.penalty < suppressPenalty {
		return false
	}
	d.until = now.Add(time.Duration(math.Log2(d.penalty/reusePenalty) * float64(penaltyHalfLife)))
	return !suppressed
}

func (d *damping) suppressed(now time.Time) bool { return now.Before(d.until) }
