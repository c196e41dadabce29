package bridge

import (
	"maps"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/scionproto/scion/pkg/addr"
	"pgregory.net/rapid"

	"github.com/isthmus-gw/isthmus/bridge/internal/prefixes"
	"github.com/isthmus-gw/isthmus/rpki"
	"github.com/isthmus-gw/isthmus/scion/tunnel"
)

// model is the ledger done the slow and obvious way: one prefix at a time, from nothing.
type model struct {
	vrps          []rpki.VRP
	hasData       bool
	eligibilities map[addr.IA]eligibility
	claims        map[addr.IA][]netip.Prefix
	advertised    []netip.Prefix
	underlay      []netip.Addr
	observing     bool
}

func within(outer, inner netip.Prefix) bool {
	return outer.Bits() <= inner.Bits() && outer.Overlaps(inner)
}

func (m *model) allows(g grant, p netip.Prefix) bool {
	covered := slices.ContainsFunc(m.vrps, func(v rpki.VRP) bool { return within(v.Prefix, p) })
	valid := slices.ContainsFunc(m.vrps, func(v rpki.VRP) bool { return within(v.Prefix, p) && v.ASN == g.asn && p.Bits() <= int(v.MaxLength) })
	return m.hasData && g.refusal == "" && (valid || g.exception && !covered) &&
		(len(g.limits) == 0 || slices.ContainsFunc(g.limits, func(l netip.Prefix) bool { return within(l, p) }))
}

func (m *model) authorised(ia addr.IA, p netip.Prefix) bool {
	return slices.ContainsFunc(m.eligibilities[ia].grants, func(g grant) bool { return m.allows(g, p) }) && !slices.ContainsFunc(m.underlay, p.Contains)
}

// holding is what the table says once every withdrawal has had its time.
func (m *model) holding(p netip.Prefix) (h tunnel.Holding) {
	if h.Ours = slices.Contains(m.advertised, p); h.Ours || m.observing {
		return h
	}
	rank := func(ia addr.IA) int { return 10*int(m.eligibilities[ia].priority) - int(ia.AS()) }
	for _, ia := range slices.Sorted(maps.Keys(m.eligibilities)) {
		if s := m.eligibilities[ia]; slices.Contains(m.claims[ia], p) && !s.drained && m.authorised(ia, p) {
			h.Standby = append(h.Standby, ia)
			if s.outOfUse == "" && (h.Holder == 0 || rank(ia) > rank(h.Holder)) {
				h.Holder = ia
			}
		}
	}
	h.Standby = slices.DeleteFunc(h.Standby, func(ia addr.IA) bool { return ia == h.Holder })
	return h
}

func TestLedgerAgreesWithTheModel(t *testing.T) {
	prefix := rapid.Custom(func(t *rapid.T) netip.Prefix {
		return netip.PrefixFrom(netip.AddrFrom4([4]byte{10, 0, 0, rapid.ByteMax(7).Draw(t, "host")}), rapid.IntRange(29, 32).Draw(t, "bits")).Masked()
	})
	sorted := rapid.Map(rapid.SliceOfNDistinct(prefix, 0, 6, rapid.ID), func(list []netip.Prefix) []netip.Prefix {
		return slices.SortedFunc(slices.Values(list), netip.Prefix.Compare)
	})
	asn, ia := rapid.SampledFrom([]rpki.ASN{1, 2}), rapid.SampledFrom([]addr.IA{1<<48 | 1, 1<<48 | 2, 1<<48 | 3})
	grants := rapid.SliceOfN(rapid.Custom(func(t *rapid.T) grant {
		return grant{
			asn.Draw(t, "asn"), prefixes.Outermost(rapid.SliceOfN(prefix, 0, 2).Draw(t, "limits")), rapid.Bool().Draw(t, "exception"),
			rapid.SampledFrom([]Reason{"", "", "", reasonSuperseded}).Draw(t, "refusal"),
		}
	}), 1, 3)
	owned := 0
	rapid.Check(t, func(t *rapid.T) {
		m, l := &model{eligibilities: map[addr.IA]eligibility{}, claims: map[addr.IA][]netip.Prefix{}}, newLedger(func(*claim) {})
		table, now := map[netip.Prefix]tunnel.Holding{}, time.Unix(1, 0) // kept only from what settle reports
		settle := func() {
			for _, c := range l.settle(now) {
				table[c.prefix] = c.holding(m.observing)
			}
		}
		t.Repeat(map[string]func(*rapid.T){
			"rpki": func(t *rapid.T) {
				m.vrps, m.hasData = slices.Clone(m.vrps[min(len(m.vrps), rapid.IntRange(0, 1).Draw(t, "gone")):]), rapid.IntRange(0, 9).Draw(t, "data") < 9
				m.vrps = append(m.vrps, rpki.VRP{Prefix: prefix.Draw(t, "vrp"), MaxLength: 32, ASN: asn.Draw(t, "asn")})
				if table := rpki.NewTable(rpki.Data{VRPs: m.vrps}); m.hasData {
					l.setTable(table, rpki.Diff(l.table, table))
				} else {
					l.setTable(nil, rpki.Change{})
				}
			},
			"remote": func(t *rapid.T) {
				who := ia.Draw(t, "ia")
				m.eligibilities[who] = eligibility{
					grants.Draw(t, "grants"), rapid.Uint32Max(1).Draw(t, "priority"),
					rapid.SampledFrom([]Reason{"", "", "", reasonUnreachable, reasonDrained}).Draw(t, "absent"), false,
				}
				if s := m.eligibilities[who]; s.outOfUse == reasonDrained {
					s.drained = rapid.Bool().Draw(t, "drained")
					m.eligibilities[who] = s
				}
				l.setEligibility(who, m.eligibilities[who])
			},
			"claims": func(t *rapid.T) {
				who := ia.Draw(t, "ia")
				m.claims[who] = sorted.Draw(t, "claims")
				l.setClaims(who, m.claims[who])
			},
			"ours or gone": func(t *rapid.T) {
				if rapid.Bool().Draw(t, "ours") {
					m.advertised = rapid.SliceOfN(prefix, 0, 1).Draw(t, "advertised")
					l.setAdvertised(m.advertised)
					return
				}
				who := ia.Draw(t, "ia")
				delete(m.eligibilities, who)
				delete(m.claims, who)
				l.forget(who)
			},
			"config": func(t *rapid.T) {
				m.observing, m.underlay = rapid.IntRange(0, 5).Draw(t, "observe") == 5, nil
				if rapid.Bool().Draw(t, "underlay") {
					m.underlay = []netip.Addr{prefix.Draw(t, "address").Addr()}
				}
				l.setObserving(m.observing)
				l.setUnderlay(m.underlay)
			},
			"one round ends all that has lost authority": func(t *rapid.T) {
				settle()
				for p, h := range table {
					for _, who := range append(slices.Clone(h.Standby), h.Holder) {
						if who != 0 && !m.authorised(who, p) {
							t.Fatalf("%s is still in %+v for %s", who, h, p)
						}
					}
					if h.Ours && !slices.Contains(m.advertised, p) {
						t.Fatalf("%s is still ours", p)
					}
				}
			},
			"time passes": func(t *rapid.T) {
				for range 2 {
					for l.expire(now); !l.settled(); {
						settle()
					}
					now = now.Add(withdrawalTime)
				}
				for i := range 32 {
					p := netip.PrefixFrom(netip.AddrFrom4([4]byte{10, 0, 0, byte(i % 8)}), 29+i/8).Masked()
					got, want := table[p], m.holding(p)
					if got.Ours != want.Ours || got.Holder != want.Holder || !slices.Equal(slices.Sorted(slices.Values(got.Standby)), want.Standby) {
						t.Fatalf("%s has %+v, want %+v", p, got, want)
					}
					if want.Holder != 0 {
						owned++
					}
				}
			},
		})
	})
	if owned == 0 {
		t.Error("no address ever had an owner")
	}
}
