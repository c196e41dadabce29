package bridge

import (
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/isthmus-gw/isthmus/bridge/binding"
	"github.com/isthmus-gw/isthmus/bridge/internal/bindtest"
	"github.com/isthmus-gw/isthmus/rpki"
	"github.com/isthmus-gw/isthmus/scion/tunnel"
)

// both gives alpha and us a prefix each.
func (r *rig) both() {
	r.setRPKI(vrp(alphaNet, 25, alphaASN), vrp(homeNet, 24, homeASN))
	r.advertise(homeNet)
	r.bound(alpha, alphaASN, alphaNet)
	r.wantHolding(alphaNet, "alpha")
	r.wantHolding(homeNet, "ours")
	r.takeEvents()
}

// No time passes in any of these, and the BGP side answers no call.
func TestPacketsStopAtOnceThoughBGPIsStuck(t *testing.T) {
	for name, lose := range map[string]func(*rig){
		"the ROAs":        func(r *rig) { r.setRPKI() },
		"the router keys": func(r *rig) { r.setTable(rpki.NewTable(rpki.Data{VRPs: r.table.Data().VRPs})) },
		"all RPKI data":   func(r *rig) { r.setTable(nil) },
		"the config": func(r *rig) {
			r.config.Remotes, r.config.Bindings = nil, nil
			bindtest.Check(r.Reconfigure(r.load()))
			r.wait(0)
		},
	} {
		t.Run(name, func(t *testing.T) {
			play(t, func(r *rig) {
				r.both()
				stuck := make(chan struct{})
				defer close(stuck)
				r.locked(func() {
					r.called = func(method string) {
						if method != "Trust" && method != "Signer" {
							<-stuck
						}
					}
				})
				r.wait(pollInterval + tickInterval)
				lose(r)
				r.wantHolding(alphaNet, "")
				r.wantHolding(homeNet, "")
			})
		})
	}
}

func TestALossOfAuthorityGoesBeforeTheBacklog(t *testing.T) {
	l, now := newLedger(func(*claim) {}), time.Now()
	table := rpki.NewTable(rpki.Data{VRPs: []rpki.VRP{vrp(alphaNet, 24, alphaASN)}})
	l.setTable(table, rpki.Change{})
	l.setEligibility(alpha, eligibility{grants: []grant{{asn: alphaASN}}})
	l.setClaims(alpha, bindtest.Prefixes(alphaNet))
	l.settle(now)
	l.setClaims(beta, sortedHosts(3*settleBatch))
	if n := len(l.settle(now)); n != settleBatch {
		t.Errorf("one round settles %d", n)
	}
	empty := rpki.NewTable(rpki.Data{})
	l.setTable(empty, rpki.Diff(table, empty))
	if settled := l.settle(now); len(settled) != 1 || settled[0].holder != nil {
		t.Errorf("the next settles %d", len(settled))
	}
}

func TestAPrefixLeavesBGPBeforeTheTable(t *testing.T) {
	for name, c := range map[string]struct {
		leave func(*rig)
		then  string
	}{
		"the remote drains":  {func(r *rig) { r.locked(func() { r.fars[alpha].down = tunnel.ReasonRemoteDraining }) }, "alpha on standby"},
		"it drops its claim": {func(r *rig) { r.locked(func() { r.fars[alpha].claims = nil }) }, ""},
		"we drain it":        {func(r *rig) { go r.Drain(alpha, true) }, ""}, //nolint:errcheck // the bridge may stop first
		"we only observe":    {func(r *rig) { r.config.Observe = true; bindtest.Check(r.Reconfigure(r.load())) }, ""},
		"we advertise it": {func(r *rig) {
			r.setRPKI(vrp(alphaNet, 24, alphaASN), vrp(alphaNet, 24, homeASN))
			r.config.Advertise = bindtest.Prefixes(alphaNet)
			bindtest.Check(r.Reconfigure(r.load()))
		}, "ours"},
	} {
		for _, revoked := range []bool{false, true} {
			t.Run(name, func(t *testing.T) {
				play(t, func(r *rig) {
					r.both()
					c.leave(r)
					r.wait(moment)
					r.wantEvents("withdraw " + alphaNet)
					r.wait(withdrawalTime - moment - time.Millisecond)
					r.wantHolding(alphaNet, "alpha")
					if revoked {
						r.setRPKI()
						r.wantHolding(alphaNet, "")
						return
					}
					r.wait(drainTime)
					r.wantHolding(alphaNet, c.then)
				})
			})
		}
	}
}

func TestAClaimThatCoversTheUnderlayIsRefused(t *testing.T) {
	inside := netip.MustParseAddr("203.0.113.200")
	for name, place := range map[string]func(*rig){
		"in the topology": func(r *rig) {
			r.topology = newTopology(30056)
			r.topology.Underlay = []netip.Addr{inside}
		},
		"an address": func(r *rig) { r.underlayHosts = []string{"::ffff:" + inside.String()} },
		"a name": func(r *rig) {
			r.underlayHosts = []string{"unknown.example", "cache.example"}
			r.hosts = map[string][]netip.Addr{"cache.example": {inside}}
		},
	} {
		t.Run(name, func(t *testing.T) {
			play(t, func(r *rig) {
				const beside = "203.0.113.0/25"
				r.both()
				r.claims(alpha, alphaNet, beside)
				r.locked(func() { place(r) })
				r.reconfigure(func(*Config) {})
				if why := r.want(alpha, alphaNet, StateRefused, reasonCoversUnderlay).Why; !strings.HasSuffix(why, inside.String()) {
					t.Error(why)
				}
				r.wantHolding(alphaNet, "")
				r.want(alpha, beside, StateAnnounced, "")
				if e := r.Map(Query{IA: alpha, Prefix: netip.MustParsePrefix(alphaNet)}); e[0].Refusal != reasonCoversUnderlay {
					t.Errorf("the map has %+v", e)
				}

				// Neither a failed lookup nor a new address frees the old one, and no table of a new run has it.
				for _, hosts := range []map[string][]netip.Addr{nil, {"cache.example": {hop}}} {
					r.locked(func() { r.hosts = hosts })
					r.wait(2 * lookupInterval)
					r.want(alpha, alphaNet, StateRefused, reasonCoversUnderlay)
				}
				r.locked(func() {
					place(r)
					r.onTable = func(table *tunnel.Table) {
						if h := table.Lookup(inside); h.Holder != 0 || len(h.Standby) > 0 {
							t.Errorf("a table has %+v", h)
						}
					}
				})
				r.restart()
			})
		})
	}
}

func TestOurOwnPrefixMayCoverTheUnderlay(t *testing.T) {
	play(t, func(r *rig) {
		r.underlayHosts = []string{"198.18.0.1"}
		r.both()
	})
}

func TestOurPrefixNeverVanishesWithoutAWord(t *testing.T) {
	play(t, func(r *rig) {
		r.both()
		r.setRPKI()
		r.wait(time.Minute)
		r.want(home, homeNet, StateWithheld, reasonNotFound)
		if s := r.Status(); s.Withheld[reasonNotFound] != 1 || s.Claims[StateWithheld] != 1 {
			t.Errorf("the counts are %v and %v", s.Withheld, s.Claims)
		}
		r.setTable(rpki.NewTable(rpki.Data{}))
		r.wait(time.Minute)
		r.want(home, homeNet, StateWithheld, binding.ReasonUnknownKey)

		// A route of our AS is found even if it has never had a ROA, but not another AS's route within it.
		const fresh, inner = "198.19.0.0/16", "198.19.1.0/24"
		r.setRPKI(vrp(homeNet, 24, homeASN))
		r.locked(func() { r.originated = bindtest.Prefixes(fresh) })
		r.advertise(fresh, inner)
		r.wait(scanInterval)
		r.want(home, fresh, StateWithheld, reasonNotFound)
		if c := r.want(home, homeNet, StateGone, reasonWithdrawn); !c.Ours || len(r.Claims(netip.MustParsePrefix(inner))) != 1 {
			t.Errorf("the claims are %+v", r.Claims(netip.Prefix{}))
		}
	})
}

func TestWhatARemoteNoLongerClaimsIsRememberedForADay(t *testing.T) {
	play(t, func(r *rig) {
		const low = "203.0.113.0/25"
		r.bound(alpha, alphaASN, alphaNet, low, betaNet)
		r.claims(alpha, low)
		gone := r.want(alpha, alphaNet, StateGone, reasonWithdrawn)
		if time.Since(gone.Since) > time.Minute || r.Status().Claims[StateGone] != 1 {
			t.Errorf("the claims are %+v", r.Claims(netip.Prefix{}))
		}
		// We learn of the cause later than the remote did for one, and sooner for the other.
		r.setRPKI()
		r.want(alpha, alphaNet, StateGone, reasonNotFound)
		r.claims(alpha)
		r.restart()
		r.want(alpha, alphaNet, StateGone, reasonNotFound)
		r.setRPKI(vrp(alphaNet, 25, alphaASN))
		r.want(alpha, low, StateGone, reasonNotFound)

		r.claims(alpha, alphaNet)
		r.want(alpha, alphaNet, StateAnnounced, "")
		r.stop()
		time.Sleep(goneTime)
		r.start()
		if all := r.Claims(netip.Prefix{}); len(all) != 1 {
			t.Errorf("a day later, the claims are %+v", all)
		}
	})
}
