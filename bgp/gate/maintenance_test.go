package gate

import (
	"net/netip"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/isthmus-gw/isthmus/bgp/policy"
	"github.com/isthmus-gw/isthmus/internal/lab/bgppeer"
)

const gracefulShutdown = bgppeer.Community(policy.GracefulShutdown)

func (l *link) maintain(m Maintenance) {
	l.gate.SetMaintenance(l.Address.Addr(), m)
	synctest.Wait()
}

func withGracefulShutdown(r *bgppeer.Route) { r.Communities = append(r.Communities, gracefulShutdown) }

func TestADrainMarksRoutesBothWaysUntilItIsUndone(t *testing.T) {
	inLine := func(p *plan) { p.InLine = true }
	observed := func(p *plan) { p.Observe = true }
	carried := func(r *bgppeer.Route) {
		r.LargeCommunities = append(r.LargeCommunities, bgppeer.LargeCommunity{Global: ourAS, Data1: policy.LocalPrefFunction, Data2: policy.LeastLocalPref})
	}
	lowered := func(r *bgppeer.Route) { r.LocalPref = new(uint32(0)) }
	same := func(*bgppeer.Route) {}
	for name, c := range map[string]struct {
		options []option
		in, out change
	}{
		"embedded":          {nil, carried, same},
		"in line":           {[]option{inLine}, same, same},
		"observed in line":  {[]option{inLine, observed}, same, same},
		"internal":          {[]option{internal}, lowered, lowered},
		"internal, in line": {[]option{internal, inLine}, lowered, lowered},
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, func(l *link) {
				usual := func(r *bgppeer.Route) {
					r.Communities = []bgppeer.Community{7}
					if l.ASN == ourAS {
						r.LocalPref = new(uint32(150))
					}
				}
				l.in(theirs(p1, usual))
				l.out(ours(p2, usual, via(ourAS, farAS)))
				l.holds(l.router, p1)
				l.holds(l.neighbor, p2)
				in := l.router.Table()[bgppeer.Key{Prefix: p1}]
				out := l.neighbor.Table()[bgppeer.Key{Prefix: p2}]
				changed := func(r bgppeer.Route, prefix netip.Prefix, apply change) bgppeer.Route {
					r.Prefix = prefix
					r.Communities = slices.Clone(r.Communities)
					r.LargeCommunities = slices.Clone(r.LargeCommunities)
					withGracefulShutdown(&r)
					apply(&r)
					return r
				}

				l.maintain(Maintenance{DrainedAt: time.Now()})
				l.has(l.router, changed(in, p1, c.in))
				l.has(l.neighbor, changed(out, p2, c.out))
				l.in(theirs(p3, usual, withGracefulShutdown)) // a new route, which must not get the community twice
				l.has(l.router, changed(in, p3, c.in))

				l.maintain(Maintenance{})
				l.has(l.router, in)
				l.has(l.neighbor, out)
				for _, m := range slices.Concat(l.router.Log(), l.neighbor.Log()) {
					if len(m.Withdrawn) > 0 {
						l.Errorf("%v was withdrawn", m.Withdrawn)
					}
				}
			}, c.options...)
		})
	}
}

func TestADrainTouchesNoOtherNeighbourAndLetsNoRefusedRouteIn(t *testing.T) {
	simulate(t, func(l *link) {
		other := l.other()
		other.in(theirs(p1))
		l.in(theirs(p2, via(theirAS, ourAS)))
		l.maintain(Maintenance{DrainedAt: time.Now()})
		l.holds(l.router)
		if updates := received(other.router, bgppeer.TypeUpdate); len(updates) != 1 {
			l.Errorf("the other session had %d UPDATEs", len(updates))
		}
	})
}

func TestAShutdownTellsBothEndsWhyAndIsNoFlap(t *testing.T) {
	notificationToo := both(func(c *bgppeer.Config) {
		c.GracefulRestart = &bgppeer.GracefulRestart{Time: time.Minute, Notification: true}
	})
	for name, c := range map[string]struct {
		option  option
		subcode uint8
		data    string
	}{
		"a Cease":      {gracefulRestart, 2, "\x06Z\xc3\xbcge!"},
		"a Hard Reset": {notificationToo, 9, "\x06\x02\x06Z\xc3\xbcge!"},
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, func(l *link) {
				l.maintain(Maintenance{ShutDownAt: time.Now(), Message: "Züge!"})
				for _, peer := range []*bgppeer.Peer{l.neighbor, l.router} {
					if data := l.notified(peer, 6, c.subcode); string(data) != c.data {
						l.Errorf("the data is %q", data)
					}
				}
				s := l.status()
				if s.State != Idle || s.Flaps != 0 || s.LastError != "" || s.Notifications[policy.Out].Communication() != "Züge!" {
					l.Errorf("the status is %+v", s)
				}
			}, c.option)
		})
	}
}

func TestABusyRouterStillGetsTheCease(t *testing.T) {
	simulate(t, func(l *link) {
		l.router.StopReading()
		l.in(theirs(p1))
		l.in(theirs(p2))
		l.maintain(Maintenance{ShutDownAt: time.Now()})
		l.elapse(administrativeLinger / 2)
		l.router.ResumeReading()
		l.notified(l.router, 6, 2)
	}, gracefulRestart)
}

// The gate had reserved the connection before the command came.
func TestAShutdownCatchesAConnectionThatIsAboutToBegin(t *testing.T) {
	unconnected(t, func(l *link) {
		l.maintain(Maintenance{ShutDownAt: time.Now()})
		n := l.gate.neighbor(theirEnd)
		if refusal := n.reserve(); refusal != "shutdown" {
			l.Errorf("a connection gets %q", refusal)
		}
		l.connect()
		l.elapse(2 * linger)
		if opens := received(l.neighbor, bgppeer.TypeOpen); len(opens) > 0 || len(n.connected()) > 0 {
			l.Error("the handshake has begun")
		}
		l.maintain(Maintenance{})
		l.connect().in(theirs(p1))
		l.holds(l.router, p1)
	})
}

func TestAResetLetsInANeighbourThatBrokeItsPrefixLimit(t *testing.T) {
	simulate(t, func(l *link) {
		l.in(theirs(p1), theirs(p2))
		l.notified(l.neighbor, 6, 1)
		l.gate.Reset(theirEnd, "")
		if refusal := l.gate.neighbor(theirEnd).reserve(); refusal != "" {
			l.Errorf("a connection gets %q", refusal)
		}
		l.connect()
		l.gate.Reset(theirEnd, "again")
		if data := l.notified(l.neighbor, 6, 4); string(data) != "\x05again" || l.status().Flaps != 1 {
			l.Errorf("the data is %q, after %d flaps", data, l.status().Flaps)
		}
	}, func(p *plan) { p.PrefixLimit = 1 })
}

func TestARefusedDialDoesNotHideTheNotificationThatEndedTheSession(t *testing.T) {
	unconnected(t, func(l *link) {
		cease := func(subcode uint8, data string) bgppeer.Notification {
			return bgppeer.Notification{Code: 6, Subcode: subcode, Data: []byte(data)}
		}
		endSession := func(n bgppeer.Notification) {
			l.connect()
			_ = l.neighbor.Notify(l.Context(), n) // the gate may have hung up by the time it returns
			l.elapse(2 * linger)
		}
		refuseDial := func(n bgppeer.Notification) {
			neighbor, router := l.pipes()
			defer neighbor.Close()
			l.start(l.inside, router)
			message := append(slices.Repeat([]byte{0xff}, 16), 0, byte(21+len(n.Data)), 3, n.Code, n.Subcode)
			_, err := neighbor.Write(append(message, n.Data...))
			l.must(err)
			l.elapse(2 * linger)
		}
		expect := func(want string) {
			l.Helper()
			last := l.status().Notifications
			if got := last[policy.In].Error(); got != want || last[policy.Out] != nil {
				l.Errorf("received %s, want %s; sent %v", got, want, last[policy.Out])
			}
		}
		refuseDial(cease(5, ""))
		refuseDial(cease(8, ""))
		expect("out of resources (6/8)")
		endSession(cease(2, "\x04work"))
		refuseDial(cease(5, ""))
		refuseDial(bgppeer.Notification{Code: 2, Subcode: 2})
		expect(`administrative shutdown (6/2): "work"`)
		refuseDial(cease(2, "\x04more"))
		refuseDial(cease(2, ""))
		endSession(cease(7, ""))
		expect(`administrative shutdown (6/2): "more"`)
		refuseDial(cease(5, "")) // there has been a session since
		expect("connection rejected (6/5)")
		endSession(cease(9, "\x06\x04\x02hi"))
		expect(`hard reset: administrative reset (6/9): "hi"`)
	})
}
