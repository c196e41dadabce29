package bridge

import (
	"errors"
	"fmt"
	"net/netip"
	"testing"
	"time"

	"github.com/isthmus-gw/isthmus/bridge/binding"
	"github.com/isthmus-gw/isthmus/bridge/internal/bindtest"
	"github.com/isthmus-gw/isthmus/oa"
	"github.com/isthmus-gw/isthmus/rpki"
	"github.com/isthmus-gw/isthmus/scion/tunnel"
)

func TestARouteEntersBGPLast(t *testing.T) {
	play(t, func(r *rig) {
		r.locked(func() { r.fars[alpha].down, r.kernel = tunnel.ReasonNoProbeAnswer, tunnel.ErrRoutePending })
		r.bound(alpha, alphaASN, alphaNet)
		r.want(alpha, alphaNet, StateStandby, reasonNoProbeAnswer)
		r.wantHolding(alphaNet, "alpha on standby")
		r.change(func() { r.fars[alpha].down = nil })
		r.want(alpha, alphaNet, StateAccepted, reasonNotRouted)
		r.wantHolding(alphaNet, "alpha")
		r.change(func() { r.kernel = errors.New("file exists") })
		if c := r.want(alpha, alphaNet, StateAccepted, reasonKernelRefused); c.Why != "file exists" || r.Status().Drift.Unrouted != 1 {
			t.Errorf("the claim is %+v, and the drift %+v", c, r.Status().Drift)
		}
		r.change(func() { r.kernel = nil })
		r.wantEvents("announce " + alphaNet)
		if got, want := r.route(alphaNet), (Route{netip.MustParsePrefix(alphaNet), alphaASN, hop, 150, "", oa.Plain, false}); got != want {
			t.Errorf("the route is %+v", got)
		}
	})
}

func TestARouteGoesInTimeAndReturns(t *testing.T) {
	down := func(reason error) func(*rig, bool) {
		return func(r *rig, lost bool) { r.locked(func() { r.fars[alpha].down = map[bool]error{true: reason}[lost] }) }
	}
	for reason, c := range map[Reason]struct {
		lose   func(r *rig, lost bool)
		state  State
		within time.Duration
	}{
		binding.ReasonUnknownKey: {func(r *rig, lost bool) {
			if r.setRPKI(vrp(alphaNet, 24, alphaASN)); lost {
				r.setTable(rpki.NewTable(rpki.Data{VRPs: r.table.Data().VRPs}))
			}
		}, StateRefused, 0},
		reasonUnreachable:     {func(r *rig, lost bool) { r.locked(func() { r.fars[alpha].silent = lost }) }, StateStandby, 22 * time.Second},
		reasonNoProbeAnswer:   {down(tunnel.ReasonNoProbeAnswer), StateStandby, moment},
		reasonNoPath:          {down(tunnel.ReasonNoPath), StateStandby, moment},
		reasonNoPermittedPath: {down(tunnel.ReasonNoPermittedPath), StateStandby, moment},
		reasonNoKeys:          {down(fmt.Errorf("%w: no chain", tunnel.ReasonNoKeys)), StateStandby, moment},
		reasonRemoteDraining:  {down(tunnel.ReasonRemoteDraining), StateStandby, moment},
		reasonDrained:         {func(r *rig, lost bool) { must(r.Drain(alpha, lost)) }, StateStandby, 0},
	} {
		t.Run(string(reason), func(t *testing.T) {
			play(t, func(r *rig) {
				r.bound(alpha, alphaASN, alphaNet)
				c.lose(r, true)
				r.wait(c.within)
				r.want(alpha, alphaNet, c.state, reason)
				c.lose(r, false)
				r.wait(moment)
				r.want(alpha, alphaNet, StateAnnounced, "")
			})
		})
	}
}

func TestAnAttestedRouteSaysWhetherAVRPCoversIt(t *testing.T) {
	play(t, func(r *rig) {
		const uncovered = "10.1.0.0/16"
		r.reconfigure(func(c *Config) { c.Exceptions = []Exception{{alpha, alphaASN, bindtest.Prefixes(uncovered)}} })
		o := offerOf(r.world.Bind(r.world.Statement(alpha, alphaASN)))
		o.attestations = map[netip.Prefix]string{}
		for _, p := range bindtest.Prefixes(alphaNet, uncovered) {
			o.attestations[p] = r.world.Attest(p, alphaASN, time.Now())
		}
		r.locked(func() { r.fars[alpha].offer = o.marshal() })
		r.claims(alpha, alphaNet, uncovered)
		if valid, notFound := r.route(alphaNet), r.route(uncovered); valid.NotFound || !notFound.NotFound {
			t.Errorf("the routes are %+v and %+v", valid, notFound)
		}
	})
}

func TestTheClockEndsBindingsAndAttestations(t *testing.T) {
	play(t, func(r *rig) {
		s, p := r.world.Statement(alpha, alphaASN), netip.MustParsePrefix(alphaNet)
		s.Validity.NotAfter = time.Now().Add(2 * time.Minute)
		o := offerOf(r.world.Bind(s))
		o.attestations = map[netip.Prefix]string{p: r.world.Attest(p, alphaASN, time.Now().Add(time.Minute-24*time.Hour))}
		r.locked(func() { r.fars[alpha].offer = o.marshal() })
		r.claims(alpha, alphaNet)
		if route := r.route(alphaNet); route.Verdict != oa.Strong || route.Attestation != o.attestations[p] {
			t.Errorf("the route is %+v", route)
		}
		r.wait(time.Minute)
		if claim, route := r.want(alpha, alphaNet, StateAnnounced, ""), r.route(alphaNet); claim.Attestation != "stale" || route.Verdict != oa.Plain || route.Attestation != "" {
			t.Errorf("the claim is %+v, and the route %+v", claim, route)
		}
		r.wait(time.Until(s.Validity.NotAfter))
		r.want(alpha, alphaNet, StateAnnounced, "")
		r.wait(tickInterval)
		r.want(alpha, alphaNet, StateRefused, binding.ReasonExpired)
	})
}

func TestNothingFlapsThatNeedNot(t *testing.T) {
	for name, disturb := range map[string]func(*rig){
		"the bindings RPC fails": func(r *rig) { r.change(func() { r.fars[alpha].stock = true }) },
		"the offer is garbage":   func(r *rig) { r.change(func() { r.fars[alpha].offer = []byte{0x30, 0x80} }) },
		"a reload":               func(r *rig) { r.reconfigure(func(c *Config) { c.Remotes[0].Description = "new" }) },
		"the certificate is renewed by a clock ahead of ours": func(r *rig) {
			r.world.Now = time.Now().Add(30 * time.Second)
			r.locked(func() { r.world.Renew(alpha, r.world.Now) })
			s := r.world.Statement(alpha, alphaASN)
			s.Validity.NotBefore = time.Now()
			r.offers(alpha, r.world.Bind(s))
			if bindings := r.Status().Bindings; len(bindings) != 2 || bindings[0].Reason != binding.ReasonBadChain {
				r.t.Errorf("the bindings are %+v", bindings)
			}
		},
	} {
		t.Run(name, func(t *testing.T) {
			play(t, func(r *rig) {
				r.bound(alpha, alphaASN, alphaNet)
				r.takeEvents()
				disturb(r)
				r.wait(2 * tunnel.HoldTime)
				r.want(alpha, alphaNet, StateAnnounced, "")
				r.wantEvents()
				if bindings := r.Status().Bindings; len(bindings) != 1 {
					t.Errorf("the bindings are %+v", bindings)
				}
			})
		})
	}
}

func TestARemoteCanWithdrawItsBinding(t *testing.T) {
	play(t, func(r *rig) {
		r.bound(alpha, alphaASN, alphaNet)
		bindtest.Check(r.arbiter.remote(alpha).takeOffer(offerOf().marshal()))
		r.wait(0)
		r.want(alpha, alphaNet, StateRefused, reasonNoBinding)
		r.wantHolding(alphaNet, "")
	})
}

func TestTwoHoldersOfOnePrefix(t *testing.T) {
	play(t, func(r *rig) {
		r.reconfigure(func(c *Config) { c.Remotes[0].Priority = 2 })
		r.bound(alpha, alphaASN, alphaNet)
		r.bound(beta, alphaASN, alphaNet)
		r.want(beta, alphaNet, StateStandby, reasonOutranked)
		r.wantHolding(alphaNet, "alpha, beta on standby")
		r.takeEvents()

		r.locked(func() { r.fars[alpha].down = tunnel.ReasonNoProbeAnswer })
		r.wait(moment)
		r.want(beta, alphaNet, StateAnnounced, "")
		r.wantHolding(alphaNet, "beta, alpha on standby")
		r.change(func() { r.fars[alpha].down = nil })
		r.want(alpha, alphaNet, StateAnnounced, "")
		r.wantEvents()
	})
}

func TestAMoreSpecificOfARemoteThatIsDownStaysItsOwn(t *testing.T) {
	play(t, func(r *rig) {
		const low = "203.0.113.0/25"
		r.setRPKI(vrp(alphaNet, 24, alphaASN), vrp(alphaNet, 25, betaASN))
		r.bound(alpha, alphaASN, alphaNet)
		r.bound(beta, betaASN, low)
		r.wantHolding(low, "beta")
		r.change(func() { r.fars[beta].down = tunnel.ReasonNoPath })
		r.wantHolding(low, "beta on standby")
		r.restart()
		r.wantHolding(low, "beta on standby")
		r.change(func() { r.fars[beta].down, r.fars[beta].fault = nil, tunnel.ReasonBadPrefixList })
		r.want(beta, low, StateStandby, reasonBadPrefixList)
		r.wantHolding(low, "beta on standby")
		r.change(func() { r.fars[beta].fault, r.fars[beta].claims = nil, nil })
		r.wantHolding(low, "")
		r.wantHolding(alphaNet, "alpha")
	})
}

func TestBGPToSCION(t *testing.T) {
	play(t, func(r *rig) {
		const own, inner = "192.0.2.0/24", "203.0.113.0/25"
		r.setRPKI(vrp(alphaNet, 25, alphaASN), vrp(own, 24, homeASN), vrp(inner, 25, homeASN))
		r.bound(alpha, alphaASN, alphaNet, inner)
		r.change(func() {
			r.inBGP = map[netip.Prefix]string{}
			for _, p := range bindtest.Prefixes(own, inner, betaNet, "192.0.2.0/25") {
				r.inBGP[p] = "attestation of " + p.String()
			}
		})
		r.wantHolding(inner, "alpha")

		r.reconfigure(func(c *Config) {
			c.Bindings, c.Advertise = []string{r.file(r.world.Half(r.world.Statement(home, homeASN)).Raw)}, bindtest.Prefixes("10.0.0.0/8")
		})
		r.wantHolding(own, "ours")
		r.wantHolding(inner, "ours")
		r.wantHolding(betaNet, "")
		r.want(alpha, inner, StateStandby, reasonAdvertisedHere)
		r.want(home, "192.0.2.0/25", StateWithheld, reasonTooLong)
		r.want(home, "10.0.0.0/8", StateWithheld, reasonNotFound)

		served := func() *binding.Binding {
			o := must(parseOffer(r.Offer()))
			if len(o.attestations) != 2 || o.attestations[netip.MustParsePrefix(own)] != "attestation of "+own {
				t.Errorf("the attestations are %q", o.attestations)
			}
			b := must(binding.Parse(o.bindings[0]))
			must(b.Verify(binding.Trust{Table: r.table, History: r.world.Store.History(1), IA: home}, time.Now()))
			return b
		}
		first := served()
		r.change(func() { r.world.Renew(home, time.Now()) })
		if served().Chain().Equal(first.Chain()) {
			t.Error("the SCION proof was not renewed")
		}
		r.setRPKI(vrp(alphaNet, 25, alphaASN), vrp(own, 24, homeASN), vrp(betaNet, 24, homeASN))
		r.wait(tickInterval)
		r.wantHolding(inner, "alpha")
		r.wantHolding(betaNet, "ours")
	})
}

func TestACustomersPartOfOurSpaceIsNotWithheld(t *testing.T) {
	play(t, func(r *rig) {
		const customers, lost = "198.18.0.0/25", "198.18.0.128/25"
		r.setRPKI(vrp(homeNet, 24, homeASN), vrp(customers, 25, betaASN), vrp(lost, 25, homeASN))
		r.advertise(homeNet, customers, lost)
		if s := r.Status(); s.Claims[StateAdvertised] != 2 || s.Claims[StateWithheld] != 0 {
			t.Errorf("the claims are %+v", r.Claims(netip.Prefix{}))
		}
		r.setRPKI(vrp(homeNet, 24, homeASN), vrp(lost, 25, betaASN))
		r.wait(2 * tickInterval)
		r.want(home, lost, StateWithheld, reasonTooLong)
	})
}

func TestWhatKeepsAnAcceptedPrefixOutOfBGP(t *testing.T) {
	play(t, func(r *rig) {
		r.setRPKI(vrp(alphaNet, 24, alphaASN), vrp("2001:db8::/32", 32, alphaASN))
		r.bound(alpha, alphaASN, alphaNet, "2001:db8::/32")
		r.want(alpha, "2001:db8::/32", StateAccepted, reasonNoNextHop)
		r.change(func() { r.ours = netip.MustParsePrefix(alphaNet) })
		r.want(alpha, alphaNet, StateAccepted, reasonOriginatedHere)
	})
}

func TestAnObserverServesItsListAndLetsNothingCross(t *testing.T) {
	play(t, func(r *rig) {
		r.setRPKI(vrp(alphaNet, 24, alphaASN), vrp(homeNet, 24, homeASN))
		r.config.Observe = true
		r.restart()
		r.takeEvents()
		r.advertise(homeNet)
		r.bound(alpha, alphaASN, alphaNet)
		r.want(alpha, alphaNet, StateAccepted, reasonObserving)
		r.want(home, homeNet, StateWithheld, reasonObserving)
		r.wantEvents()
		r.wantHolding(alphaNet, "")
		r.wantHolding(homeNet, "ours")
		r.wantService(alpha, tunnel.Draining)

		// The far end observes too.
		r.change(func() {
			r.fars[alpha].down, r.fars[alpha].claims = tunnel.ReasonRemoteDraining, bindtest.Prefixes(alphaNet, betaNet)
		})
		r.want(alpha, alphaNet, StateStandby, reasonRemoteDraining)
		r.want(alpha, betaNet, StateRefused, reasonNotFound)
		r.wantHolding(alphaNet, "")

		r.locked(func() { r.fars[alpha].down = nil })
		r.reconfigure(func(c *Config) { c.Observe = false })
		r.wantEvents("announce " + alphaNet)
		r.wantService(alpha, tunnel.InService)
	})
}

func TestDriftInTheSpeakerIsRepaired(t *testing.T) {
	play(t, func(r *rig) {
		r.locked(func() { r.ours = netip.MustParsePrefix(betaNet) })
		r.bound(alpha, alphaASN, alphaNet)
		r.bound(beta, betaASN, betaNet)
		r.locked(func() { r.routes = map[netip.Prefix]Route{netip.MustParsePrefix(betaNet): {}} })
		r.takeEvents()
		r.wait(reconcileInterval)
		r.wantEvents("withdraw "+betaNet, "announce "+alphaNet)
		if drift := r.Status().Drift; drift != (Drift{Missing: 1, Extra: 1, Repairs: 2}) {
			t.Errorf("the drift is %+v", drift)
		}
		r.wait(reconcileInterval)
		if drift := r.Status().Drift; drift != (Drift{Repairs: 2}) {
			t.Errorf("the drift is still %+v", drift)
		}
	})
}
