package gate

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/isthmus-gw/isthmus/bgp/policy"
	"github.com/isthmus-gw/isthmus/internal/lab/bgppeer"
)

var names = map[bgppeer.Key]string{{Prefix: p1}: "p1", {Prefix: p2}: "p2", {Prefix: p3}: "p3", {Prefix: p6}: "p6"}

// heard fails unless peer's log, but for OPEN and KEEPALIVE, reads as want.
func (l *link) heard(peer *bgppeer.Peer, want string) {
	l.Helper()
	var words []string
	for _, m := range peer.Log() {
		for _, k := range m.Withdrawn {
			words = append(words, "-"+names[k])
		}
		for _, r := range m.Announced {
			words = append(words, "+"+names[r.Key()])
		}
		if m.EndOfRIB != 0 {
			words = append(words, fmt.Sprint("eor", 2+2*m.EndOfRIB.Afi()))
		}
		if m.Refresh != nil {
			words = append(words, [...]string{"request", "begin", "end"}[m.Refresh.Subtype])
		}
	}
	if got := strings.Join(words, " "); got != want {
		l.Fatalf("the peer heard %q, want %q", got, want)
	}
}

func (l *link) mark(subtype bgppeer.RefreshSubtype) {
	l.settle(l.neighbor.Refresh(l.Context(), bgppeer.IPv4, subtype))
}

func (l *link) stopWaiting() {
	l.validator.wait(false)
	l.reevaluate()
}

func TestEndOfRIBWaitsBehindWaitingRoutes(t *testing.T) {
	simulate(t, func(l *link) {
		l.validator.wait(true)
		l.in(theirs(p1), theirs(p6))
		l.settle(l.neighbor.EndOfRIB(l.Context()))
		l.validator.wait(false)
		l.elapse(holdTime)
		l.heard(l.router, "")
		l.reevaluate()
		l.heard(l.router, "+p1 +p6 eor4 eor6")
	})
}

func TestEndOfRIBWaitsForWhatTheRouterLearnsWhenTheWaitEnds(t *testing.T) {
	simulate(t, func(l *link) {
		l.validator.wait(true)
		l.settle(l.router.EndOfRIB(l.Context(), bgppeer.IPv4))
		l.stopWaiting()
		for range 5 {
			l.elapse(settleTime / 2)
			l.out(ours(p1))
		}
		l.elapse(2 * settleTime)
		l.heard(l.neighbor, "+p1 +p1 +p1 +p1 +p1 eor4")
	})
}

func TestEndOfRIBWaitsForAnotherNeighboursRoutesButNotForEver(t *testing.T) {
	simulate(t, func(l *link) {
		other := l.other()
		l.validator.wait(true)
		l.validator.rule(p2, answer{Action: policy.Wait})
		other.in(theirs(p2))
		l.settle(l.router.EndOfRIB(l.Context(), bgppeer.IPv4))
		l.stopWaiting()
		l.elapse((maxSettles - 1) * settleTime)
		l.heard(l.neighbor, "")
		l.elapse(settleTime)
		l.heard(l.neighbor, "eor4")

		other.neighbor.Close()
		l.elapse(linger)
		if n := l.gate.waitingRoutes.Load(); n != 0 {
			l.Errorf("%d routes of a lost session still count as waiting", n)
		}
	})
}

func TestADecisionStandsWhileTheValidatorWaitsAgain(t *testing.T) {
	simulate(t, func(l *link) {
		l.in(theirs(p1), theirs(p2))
		l.validator.wait(true)
		l.reevaluate()
		l.in(theirs(p1), theirs(p2, via(theirAS)))
		l.holds(l.router, p1)
	})
}

func TestARefusedRouteIsWithdrawnWhileTheRouterMayHoldItStale(t *testing.T) {
	simulate(t, func(l *link) {
		l.validator.rule(p1, answer{Action: policy.Reject})
		l.validator.rule(p2, answer{Action: policy.Reject})
		l.validator.wait(true)
		l.in(theirs(p1))
		l.settle(l.neighbor.EndOfRIB(l.Context(), bgppeer.IPv4))
		l.heard(l.router, "")
		l.stopWaiting()
		l.in(theirs(p2))
		l.heard(l.router, "-p1 eor4")
	}, gracefulRestart)
}

func TestStaleRoutesGoThoughTheNeighbourSendsNoEndOfRIB(t *testing.T) {
	observed := func(p *plan) {
		p.InLine = true
		p.Observe = true
	}
	for name, c := range map[string]struct {
		options []option
		want    string
	}{
		"graceful restart":    {[]option{gracefulRestart}, "+p1 eor4 eor6"},
		"no graceful restart": {nil, "+p1 eor4"},
		"observed in line":    {[]option{gracefulRestart, observed}, "+p1 eor4"},
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, func(l *link) {
				l.in(theirs(p1))
				l.settle(l.neighbor.EndOfRIB(l.Context(), bgppeer.IPv4))
				l.elapse(staleTime - time.Second)
				l.heard(l.router, "+p1 eor4")
				l.elapse(time.Second + staleRetry) // a KEEPALIVE may be unread at the first try
				l.heard(l.router, c.want)
				l.elapse(2 * staleTime)
				l.heard(l.router, c.want)
				l.heard(l.neighbor, "")
			}, c.options...)
		})
	}
}

func TestStaleRoutesStayWhileTheirSuccessorsWait(t *testing.T) {
	t.Run("for RPKI data", func(t *testing.T) {
		simulate(t, func(l *link) {
			l.validator.wait(true)
			l.in(theirs(p1))
			l.elapse(2 * staleTime)
			l.heard(l.router, "")
			l.stopWaiting()
			l.heard(l.router, "+p1 eor4 eor6")
		}, gracefulRestart)
	})
	t.Run("for a slow router", func(t *testing.T) {
		const routes, lag = 12, time.Minute
		simulate(t, func(l *link) {
			l.elapse(2 * lag)
			for range routes {
				l.in(theirs(p1))
			}
			l.elapse((routes + 2) * lag)
			l.heard(l.router, strings.Repeat("+p1 ", routes)+"eor4 eor6")
		}, gracefulRestart, noHoldTimer, func(p *plan) { p.lag = lag })
	})
}

func TestTheEndOfARefreshPurgesWhatWasNotRepeated(t *testing.T) {
	simulate(t, func(l *link) {
		l.validator.rule(p3, answer{Action: policy.Reject})
		l.in(theirs(p1), theirs(p2), theirs(p3), theirs(p6))
		l.mark(bgppeer.RefreshBegin)
		l.in(theirs(p1))
		l.mark(bgppeer.RefreshEnd)
		l.validator.rule(p3, answer{})
		l.reevaluate()
		l.heard(l.router, "+p1 +p2 +p6 begin +p1 -p2 end")
		l.counts(policy.In, map[policy.Reason]int{accepted: 2})
	}, enhancedRefresh)
}

func TestRefreshMarkersDoNotOvertakeWaitingRoutes(t *testing.T) {
	simulate(t, func(l *link) {
		l.in(theirs(p1))
		l.validator.wait(true)
		l.mark(bgppeer.RefreshBegin)
		l.in(theirs(p2))
		l.mark(bgppeer.RefreshEnd)
		l.stopWaiting()
		l.heard(l.router, "+p1 -p1 +p2")
	}, enhancedRefresh)
}

func TestARefreshThatTheRouterSawBeginIsSeenToEnd(t *testing.T) {
	simulate(t, func(l *link) {
		l.mark(bgppeer.RefreshBegin)
		l.validator.wait(true)
		l.mark(bgppeer.RefreshBegin)
		l.mark(bgppeer.RefreshEnd)
		l.heard(l.router, "begin begin end")
	}, enhancedRefresh)
}

func TestARefreshBegunManyTimesStillPurges(t *testing.T) {
	simulate(t, func(l *link) {
		l.in(theirs(p1))
		for range 256 {
			l.mark(bgppeer.RefreshBegin)
		}
		l.mark(bgppeer.RefreshEnd)
		l.counts(policy.In, map[policy.Reason]int{})
	}, enhancedRefresh)
}

func TestMarkersOutOfPlacePurgeNothing(t *testing.T) {
	for name, c := range map[string]struct {
		options []option
		want    string
	}{
		"before End-of-RIB": {[]option{enhancedRefresh, gracefulRestart}, "+p1 request"},
		"not negotiated":    {nil, "+p1 begin end request"},
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, func(l *link) {
				l.in(theirs(p1))
				l.mark(bgppeer.RefreshBegin)
				l.mark(bgppeer.RefreshEnd)
				l.mark(bgppeer.RefreshRequest)
				l.heard(l.router, c.want)
			}, c.options...)
		})
	}
}
