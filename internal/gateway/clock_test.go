package gateway_test

import (
	"context"
	"fmt"
	"testing"
	"time"

	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/lab/bgppeer"
	"github.com/isthmus-gw/isthmus/oa"
	"github.com/isthmus-gw/isthmus/scion/control"
	"github.com/isthmus-gw/isthmus/scion/pki"
)

const year = 365 * 24 * time.Hour

// now is the gateway's wall clock.
func (s *site) now() time.Time { return time.Now().Round(0).Add(time.Duration(s.skew.Load())) }

func (s *site) setClock(skew time.Duration) { s.skew.Store(int64(skew)) }

// signedAround is met by a route whose attestation is dated within a few minutes of t.
func signedAround(t time.Time) func(bgppeer.Route) bool {
	return func(r bgppeer.Route) bool {
		v := attestation(r)
		return len(v) > 40 && time.Unix(int64(be.Uint32(v[24:]))-2_208_988_800, 0).Sub(t).Abs() < 5*time.Minute
	}
}

func TestTheClockJumpsAndComesBack(t *testing.T) {
	t.Parallel()
	for skew, result := range map[time.Duration]string{year: "stale", -year: "future"} {
		t.Run(result, func(t *testing.T) {
			s := newSite(t)
			origin := s.publishedSigner(farAS)
			s.run(setup{bgp: originating, neighbors: []neighbor{up, inner}}, vrp(far4, farAS), vrp(own4, ourAS))
			from, to := s.connect(up), s.connect(inner)
			from.send(origin.sign(from.route(far4, farAS), valid, time.Now()))
			to.expect(far4, tagged(1))

			s.setClock(skew)
			s.expectLog("the clock has jumped")
			to.expect(far4, tagged(0))
			equal(t, "the attestation", s.expectReason(far4, "unattested").Attestation, result)
			from.expect(own4, signedAround(s.now()))
			s.expectMetrics("ready 1")

			s.setClock(0)
			to.expect(far4, tagged(1))
			from.expect(own4, signedAround(s.now()), s.key.signed(valid))
			to.expectHistory(far4, "+++")
			from.expectHistory(own4, "+++")
			s.expectNoFlap()
		})
	}
}

// The clock is put right while the gateway runs, or while it is down.
func TestWhatBeganUnderAFastClockDoesNotLastLonger(t *testing.T) {
	t.Parallel()
	for _, down := range []bool{false, true} {
		t.Run(fmt.Sprint("down: ", down), func(t *testing.T) {
			s := newSite(t)
			s.setClock(year)
			origin := s.publishedSigner(farAS)
			s.run(setup{neighbors: []neighbor{up}}, vrp(far4, farAS))
			from := s.connect(up)
			from.send(origin.sign(from.route(farPart, farAS), valid, s.now()))
			s.expectReason(farPart, "grace-same-origin")
			equal(t, "status", ask(s, api.Disable, api.Empty{}).Status, oa.Disabling)

			if down {
				s.stop()
				s.setClock(0)
				s.restart()
				from = s.connect(up)
			} else {
				s.setClock(0)
				s.expectLog("reason=future")
			}
			from.send(origin.sign(from.route(farPart, farAS), valid, s.now()))
			if left := time.Until(s.expectReason(farPart, "grace-same-origin").GraceEnds); left > 2*time.Hour {
				t.Errorf("grace lasts for another %s", left)
			}
			if left := time.Until(s.status().OA.DisablingUntil); left > 30*time.Minute {
				t.Errorf("disabling lasts for another %s", left)
			}
		})
	}
}

func TestTheSCIONServiceRecoversFromAClockJump(t *testing.T) {
	t.Parallel()
	for _, skew := range []time.Duration{year, -year} {
		t.Run(skew.String(), func(t *testing.T) {
			s := newSCIONSite(t, pki.Validity{}, "")
			leaf, err := control.New(control.Config{Dir: s.leaf.Dir, ID: s.leaf.ID, Now: s.now})
			s.must(err)
			ctx, cancel := context.WithCancel(s.ctx)
			done := make(chan error)
			go func() { done <- leaf.Run(ctx) }()
			defer func() { cancel(); s.must(<-done) }()
			defer s.runCore()()
			expectPaths := func(want int) {
				s.eventually(func() string {
					if paths, _ := leaf.Paths(ctx, coreAS); len(paths) != want {
						return fmt.Sprint(want, " paths")
					}
					return ""
				})
			}
			expectPaths(1)
			s.setClock(skew)
			leaf.Reload()
			s.must(leaf.Segments().Sweep(s.now()))
			expectPaths(0)
			s.setClock(0)
			leaf.Reload()
			expectPaths(1)
		})
	}
}
