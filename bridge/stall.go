package bridge

import (
	"time"

	"github.com/scionproto/scion/pkg/addr"
)

// stall tracks a remote that answers us, but not the SIG's probes. Only a route that works clears it.
type stall struct {
	// waited adds up, so that a remote cannot start afresh by dropping its claim for a moment.
	waited, penalty time.Duration
	noted, until    time.Time
}

// note reports whether a penalty has just begun.
func (s *stall) note(waiting, served bool, now time.Time) bool {
	switch {
	case served:
		*s = stall{}
	case waiting && !now.Before(s.until):
		s.waited += min(now.Sub(s.noted), tickInterval)
	}
	if s.noted = now; s.waited <= stallTime {
		return false
	}
	s.waited, s.penalty = 0, min(max(2*s.penalty, stallPenalty), maxStallPenalty)
	s.until = now.Add(s.penalty)
	return true
}

// noteStalls is called with the mutex held.
func (b *Bridge) noteStalls(now time.Time) {
	waiting, served := map[addr.IA]bool{}, map[addr.IA]bool{}
	for _, x := range b.crossings {
		waiting[x.remote] = waiting[x.remote] || x.hindrance == reasonNotRouted
		served[x.remote] = served[x.remote] || x.hindrance == ""
	}
	for _, r := range b.remotes {
		if r.stall.note(waiting[r.ia], served[r.ia], now) {
			r.log.Warn("the SIG routes nothing to this remote, so other holders go first", "reason", reasonNotRouted, "for", r.stall.penalty)
		}
	}
}
