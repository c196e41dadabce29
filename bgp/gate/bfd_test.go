package gate

import (
	"testing"
	"time"
)

// Without the Cease, the router would keep the dead neighbour's routes for a graceful restart.
func TestABusyRouterGetsTheCeaseAfterABFDFailure(t *testing.T) {
	for busy, want := range map[time.Duration]bool{bfdLinger - time.Second: true, bfdLinger + time.Second: false} {
		simulate(t, func(l *link) {
			l.router.StopReading()
			l.in(theirs(p1))
			l.in(theirs(p2))
			l.gate.neighbor(theirEnd).bfdFailed(BFDLeg{}, "a test")
			l.elapse(busy)
			l.router.ResumeReading()
			cease, err := l.router.WaitClosed(l.Context())
			if l.must(err); (cease != nil && cease.Code == 6 && cease.Subcode == 10) != want {
				l.Errorf("after %s the router got %v", busy, cease)
			}
		}, gracefulRestart)
	}
}
