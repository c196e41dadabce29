package bridge

import (
	"errors"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/isthmus-gw/isthmus/bridge/binding"
	"github.com/isthmus-gw/isthmus/bridge/internal/bindtest"
	"github.com/isthmus-gw/isthmus/oa"
	"github.com/isthmus-gw/isthmus/rpki"
)

func TestNothingIsJudgedAgainWhileNothingChanges(t *testing.T) {
	play(t, func(r *rig) {
		r.bound(alpha, alphaASN, alphaNet)
		calls := map[string]int{}
		verified := r.arbiter.remote(alpha).current.Load()
		r.locked(func() { r.called = func(method string) { r.locked(func() { calls[method]++ }) } })
		r.wait(reconcileInterval)
		r.locked(func() {
			if calls["Judge"] != 1 || calls["Announced"] != 1 {
				t.Errorf("the calls between two comparisons with the speaker are %v", calls)
			}
		})
		if r.arbiter.remote(alpha).current.Load() != verified {
			t.Error("the binding was verified again")
		}
	})
}

func TestWithManyRoutesOnlyThoseThatWeMayOriginateArePolled(t *testing.T) {
	play(t, func(r *rig) {
		const shared = "203.0.113.0/25"
		r.setRPKI(vrp(alphaNet, 25, alphaASN), vrp(shared, 25, homeASN))
		r.bound(alpha, alphaASN, alphaNet, shared)
		r.stop()
		for prefix, want := range map[string]int{shared: 1, alphaNet: 0} {
			r.ours = netip.MustParsePrefix(prefix)
			if some, all := r.importer.outdated(false, time.Now()), r.importer.outdated(true, time.Now()); len(some) != want || len(all) != 1 {
				t.Errorf("with a route of ours for %s, a poll finds %v and a sweep %v", prefix, some, all)
			}
		}
	})
}

func TestARepairIsConfirmedSoonHoweverManyRoutesThereAre(t *testing.T) {
	play(t, func(r *rig) {
		r.bound(alpha, alphaASN, alphaNet)
		r.stop()
		im, a := r.importer, r.importer.accepted[netip.MustParsePrefix(alphaNet)]
		for p, n := netip.MustParseAddr("10.0.0.0"), 2*int(reconcileInterval/sweepTimePerRoute); len(im.accepted) < n; p = p.Next() {
			im.accepted[netip.PrefixFrom(p, 32)] = &accepted{decision: decision{prefix: netip.PrefixFrom(p, 32), remote: a.remote}, blocked: reasonNotRouted}
		}
		clear(r.routes)
		start := r.announcer.reconciled
		for i, want := range []Drift{{}, {Missing: 1, Repairs: 1}, {Repairs: 1}} {
			if r.announcer.tick(start.Add(time.Duration(i+1) * reconcileInterval)); im.lastDrift() != want {
				t.Errorf("after %d intervals the drift is %+v, want %+v", i+1, im.lastDrift(), want)
			}
		}
	})
}

func TestAChangeThatTheSpeakerRefusesIsTriedAtTheNextTick(t *testing.T) {
	play(t, func(r *rig) {
		r.bound(alpha, alphaASN, alphaNet)
		change := func(origin rpki.ASN, want string) {
			t.Helper()
			r.takeEvents()
			r.locked(func() { r.busy = errors.New("busy") })
			r.setRPKI(vrp(alphaNet, 24, origin))
			r.wait(2 * tickInterval)
			r.locked(func() { r.busy = nil })
			r.wait(tickInterval)
			r.wantEvents(want + " " + alphaNet)
		}
		change(betaASN, "withdraw")
		change(alphaASN, "announce")
	})
}

func TestARouteGoesWithItsKernelRoute(t *testing.T) {
	play(t, func(r *rig) {
		r.bound(alpha, alphaASN, alphaNet)
		r.locked(func() { r.kernel = errors.New("file exists") })
		r.wait(moment + tickInterval)
		r.want(alpha, alphaNet, StateAccepted, reasonKernelRefused)
		r.locked(func() { r.kernel = nil })
		r.wait(moment + tickInterval)
		r.want(alpha, alphaNet, StateAnnounced, "")
	})
}

func TestAnAttestationCountsFromItsOfferAndItsTime(t *testing.T) {
	play(t, func(r *rig) {
		p := netip.MustParsePrefix(alphaNet)
		o := offerOf(r.world.Bind(r.world.Statement(alpha, alphaASN)))
		r.bound(alpha, alphaASN, alphaNet)
		attest := func(at time.Time, want oa.Verdict) {
			t.Helper()
			o.attestations = map[netip.Prefix]string{p: r.world.Attest(p, alphaASN, at)}
			r.locked(func() { r.fars[alpha].offer = o.marshal() })
			r.wait(DefaultInterval)
			if got := r.route(alphaNet).Verdict; got != want {
				t.Errorf("the verdict is %s, want %s", got, want)
			}
		}
		attest(time.Now(), oa.Strong)
		attest(time.Now().Add(5*time.Minute+2*DefaultInterval), oa.Plain) // by a clock that is too far ahead
		r.wait(DefaultInterval + pollInterval)
		if got := r.route(alphaNet).Verdict; got != oa.Strong {
			t.Errorf("once its time has come, the verdict is %s", got)
		}
	})
}

func TestABindingFollowsEachDateAndTRCWithinATick(t *testing.T) {
	const soon = 45 * time.Second
	for name, c := range map[string]struct {
		prepare       func(r *rig, s *binding.Statement, at time.Time)
		before, after Reason
	}{
		"it begins": {func(_ *rig, s *binding.Statement, at time.Time) { s.Validity.NotBefore = at }, binding.ReasonNotYetValid, ""},
		"it ends":   {func(_ *rig, s *binding.Statement, at time.Time) { s.Validity.NotAfter = at }, "", binding.ReasonExpired},
		"its chain begins": {func(r *rig, _ *binding.Statement, at time.Time) {
			r.world.Now = at
			r.locked(func() { r.world.Renew(alpha, at) })
		}, binding.ReasonBadChain, ""},
	} {
		t.Run(name, func(t *testing.T) {
			play(t, func(r *rig) {
				s, at := r.world.Statement(alpha, alphaASN), time.Now().Add(soon)
				c.prepare(r, s, at)
				r.offers(alpha, r.world.Bind(s))
				for _, want := range []Reason{c.before, c.after} {
					r.wait(max(time.Until(at)-moment, tickInterval+2*moment))
					if got := r.Status().Bindings[0].Reason; got != want {
						t.Errorf("%s before that, the reason is %q, want %q", time.Until(at), got, want)
					}
				}
			})
		})
	}
	play(t, func(r *rig) {
		b, history := r.world.Bind(r.world.Statement(alpha, alphaASN)), r.world.Store.History(alpha.ISD())
		var dates []time.Time
		for at := b.NextChange(history, time.Now()); !at.IsZero(); at = b.NextChange(history, at.Add(time.Second)) {
			dates = append(dates, at)
		}
		if want := []time.Time{b.Chain().AS.Validity.NotAfter, b.End(), history.Latest().Validity.NotAfter}; !slices.EqualFunc(dates, want, time.Time.Equal) {
			t.Errorf("the dates are %v, want %v", dates, want)
		}

		r.bound(alpha, alphaASN, alphaNet)
		if h := r.arbiter.remote(alpha); h.outdated(time.Now()) || !h.outdated(time.Now().Add(-time.Hour)) {
			t.Error("a clock that is set back goes unnoticed")
		}
		other := bindtest.New(time.Now(), home, alpha).Store
		r.locked(func() { r.world.Store = other })
		r.wait(tickInterval)
		r.want(alpha, alphaNet, StateRefused, binding.ReasonOtherBase)
	})
}
