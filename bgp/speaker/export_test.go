package speaker

import (
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/osrg/gobgp/v4/api"

	"github.com/isthmus-gw/isthmus/bgp/gate"
	"github.com/isthmus-gw/isthmus/bgp/policy"
	"github.com/isthmus-gw/isthmus/bgp/wire"
	"github.com/isthmus-gw/isthmus/internal/lab/bgppeer"
)

const ourAS = 65001

func numbered(host byte, asn uint32) Neighbor {
	n := neighbor
	n.Address = netip.AddrFrom4([4]byte{198, 51, 100, host})
	n.ASN = asn
	if asn == ourAS {
		n.ClusterID = addr("192.0.2.1")
	}
	n.RestartTime = time.Minute // for End-of-RIB
	return n
}

// dial plays the gate, and so sees all that GoBGP sends.
func dial(t *testing.T, s *Speaker, n Neighbor) *bgppeer.Peer {
	inside := s.Inside(n.Address)
	config := bgppeer.Config{ASN: n.ASN, RouterID: n.Address, Local: inside.Via, MD5: inside.Password}
	config.AddPath = bgppeer.AddPathBoth
	config.GracefulRestart = &bgppeer.GracefulRestart{Time: time.Minute}
	p, err := bgppeer.Dial(within(t, time.Minute), config, inside.Router)
	must(t, err)
	t.Cleanup(p.Close)
	return p
}

func newRoute(to string, path bgppeer.Path, communities ...bgppeer.Community) bgppeer.Route {
	r := bgppeer.Route{Prefix: prefix(to), Path: path, NextHop: addr("192.0.2.9"), LocalPref: new(uint32(100)), Communities: communities}
	if r.Prefix.Addr().Is6() {
		r.NextHop = addr("2001:db8::9")
	}
	return r
}

func ranges(t *testing.T, texts ...string) (all []policy.Range) {
	for _, text := range texts {
		r, err := policy.ParseRange(text)
		must(t, err)
		all = append(all, r)
	}
	return all
}

// clearing lets every route through that gets as far as RPKI.
type clearing struct{ policy.Validator }

func (clearing) Offer(netip.Prefix)                            {}
func (clearing) LookUpOrigin(policy.Route) (valid, named bool) { return true, true }
func (clearing) Prevalidate(netip.Prefix, bool) policy.Prevalidation {
	return policy.Prevalidation{Action: policy.Accept}
}

// passingTheFilter returns those of the routes that the gate would send to n, or else keep with a reason.
func passingTheFilter(t *testing.T, n Neighbor, routes *bgppeer.Peer) (passing []netip.Prefix) {
	var rules policy.Neighbor
	rules.ExportFilter = n.ExportFilter
	rules.Blackhole = n.Blackhole
	p := policy.New(policy.Global{ASN: ourAS, Space: policy.NewSpace(nil, nil)}, rules, clearing{})
	session := p.NewSession(policy.Connection{NeighborAS: n.ASN})
	for _, m := range routes.Log() {
		if len(m.Announced) == 0 {
			continue
		}
		var u wire.Update
		must(t, u.Parse(wire.Message(m.Raw).Body(), wire.Options{}))
		attrs := policy.NewAttributes(addr("192.0.2.9").AsSlice(), u.Attrs, false, ourAS)
		for _, r := range m.Announced {
			if p.Export(policy.Route{Prefix: r.Prefix, Attributes: &attrs, Session: session}, policy.Previous{}).Reason != policy.NotExported {
				passing = append(passing, r.Prefix)
			}
		}
	}
	return passing
}

// A neighbour with the filter "all" shows what GoBGP would send without the shortcut, and bgp/policy judges that.
func TestGoBGPIsSparedOnlyWhatTheExportFilterRefuses(t *testing.T) {
	const blackhole = bgppeer.Community(policy.BlackholeCommunity)
	set := func(asns ...uint32) bgppeer.Segment { return bgppeer.Segment{Type: bgppeer.ASSet, ASNs: asns} }
	far := bgppeer.Sequence(65020, 65010)
	routes := []bgppeer.Route{
		newRoute("11.0.0.0/24", nil),
		newRoute("2001:db8:1::/48", nil),
		newRoute("11.0.1.0/24", bgppeer.Path{set(65010, 65011)}),
		newRoute("11.0.2.0/24", bgppeer.Path{set(65010), set(65011), set(65012)}),
		newRoute("11.0.0.1/32", nil, blackhole),
		newRoute("0.0.0.0/0", far),
		newRoute("::/0", far),
		newRoute("12.0.0.0/8", far),
		newRoute("12.1.0.0/16", far),
		newRoute("12.1.1.0/24", far),
		newRoute("12.1.1.1/32", far, blackhole),
		newRoute("2001:db8:2::/48", far),
		newRoute("2001:db8:2::1/128", far, blackhole),
		newRoute("13.0.0.0/24", far),
	}
	originated, bridgedOurs, bridgedTheirs := prefix("14.0.0.0/24"), prefix("14.0.1.0/24"), prefix("12.2.0.0/16")
	total := len(routes) + 3

	filters := []policy.Filter{
		{},
		{Own: true},
		{Ranges: ranges(t, "0.0.0.0/0", "::/0")},
		{Ranges: ranges(t, "12.0.0.0/8 ge 16 le 16", "2001:db8::/32 le 48")},
		{Own: true, Ranges: ranges(t, "12.0.0.0/8", "12.0.0.0/8 ge 24 le 24")},
	}
	for _, asn := range []uint32{ourAS, 65002} {
		source, unfiltered := numbered(1, ourAS), numbered(2, asn)
		unfiltered.ExportFilter.All = true
		var filtered []Neighbor
		for i := range 2 * len(filters) {
			n := numbered(byte(10+i), asn)
			n.ExportFilter = filters[i/2]
			n.Blackhole = i%2 == 1
			filtered = append(filtered, n)
		}
		s := start(t, append(filtered, source, unfiltered)...)
		connect(t, s)
		must(t, s.Originate([]netip.Prefix{originated}))
		must(t, s.AddBridged([]Bridged{
			{Prefix: bridgedOurs, Origin: ourAS, NextHop: addr("192.0.2.7")},
			{Prefix: bridgedTheirs, Origin: 65030, NextHop: addr("192.0.2.7")},
		}))
		ctx := within(t, time.Minute)
		must(t, dial(t, s, source).Announce(ctx, routes...))
		all := dial(t, s, unfiltered)
		must(t, all.WaitTable(ctx, func(table bgppeer.Table) bool { return len(table) == total }))

		for _, n := range filtered {
			want := passingTheFilter(t, n, all)
			if len(want) == 0 != n.ExportFilter.None() {
				t.Fatalf("%+v passes %v", n, want)
			}
			got := tableOf(t, s, n)
			slices.SortFunc(want, netip.Prefix.Compare)
			spared := !slices.Contains(got, prefix("13.0.0.0/24"))
			lost := slices.ContainsFunc(want, func(p netip.Prefix) bool { return !slices.Contains(got, p) })
			exact := !n.Blackhole && asn != ourAS // inside the AS, a path of only AS_SETs is not ours yet
			if lost || !spared || exact && len(got) != len(slices.Compact(want)) {
				t.Errorf("%+v gets %v, and its filter passes %v", n, got, want)
			}
		}
	}
}

// tableOf returns the prefixes of a new session's first table.
func tableOf(t *testing.T, s *Speaker, n Neighbor) []netip.Prefix {
	p := dial(t, s, n)
	must(t, p.WaitEndOfRIB(within(t, 10*time.Second), bgppeer.IPv4))
	must(t, p.WaitEndOfRIB(within(t, 10*time.Second), bgppeer.IPv6))
	return p.Table().Prefixes()
}

func TestAReloadChangesTheExportPolicyAndLeavesNoOther(t *testing.T) {
	n := neighbor
	n.Passive = true
	s := start(t, n)
	connect(t, s)
	own := []netip.Prefix{prefix("11.0.0.0/24"), prefix("11.0.1.0/24"), prefix("11.0.2.0/24")}
	must(t, s.Originate(own))
	to := dial(t, s, n)
	plan := func(neighbors ...Neighbor) *Reload {
		r := s.Plan(neighbors)
		must(t, r.Prepare(t.Context(), new(gate.Reload)))
		return r
	}
	for _, p := range slices.Concat(own, own) {
		n.ExportFilter.Ranges = ranges(t, p.String())
		must(t, plan(n).Abort(t.Context()))
		must(t, plan(n).Apply(t.Context(), []netip.Addr{n.Address}))
		must(t, to.WaitTable(within(t, time.Minute), func(table bgppeer.Table) bool {
			return slices.Equal(table.Prefixes(), []netip.Prefix{p})
		}))
	}

	must(t, plan().Apply(t.Context(), nil))
	var left []string
	must(t, s.server.ListPolicy(t.Context(), &api.ListPolicyRequest{}, func(p *api.Policy) { left = append(left, p.Name) }))
	sets := &api.ListDefinedSetRequest{DefinedType: api.DefinedType_DEFINED_TYPE_PREFIX}
	must(t, s.server.ListDefinedSet(t.Context(), sets, func(set *api.DefinedSet) { left = append(left, set.Name) }))
	if !slices.Equal(left, []string{importPolicy}) {
		t.Errorf("GoBGP still has %v", left)
	}
}

func TestPathsPastTheLimitAreNotSent(t *testing.T) {
	source, receiver := numbered(1, 65002), numbered(2, ourAS)
	source.AddPathReceive = true
	receiver.AddPathSend = true
	receiver.ExportFilter.All = true
	s := start(t, source, receiver)
	connect(t, s)
	from, to, ctx := dial(t, s, source), dial(t, s, receiver), within(t, time.Minute)
	for id := range uint32(maxSentPaths + 10) {
		r := newRoute("11.0.0.0/24", bgppeer.Sequence(source.ASN, 100+id))
		r.PathID = id + 1
		must(t, from.Announce(ctx, r))
	}
	marker := newRoute("12.0.0.0/24", bgppeer.Sequence(source.ASN))
	must(t, from.Announce(ctx, marker))
	must(t, to.WaitTable(ctx, func(table bgppeer.Table) bool { return len(table.Prefixes()) > 1 && len(table) > maxSentPaths }))
	must(t, from.Withdraw(ctx, marker.Prefix))
	must(t, to.WaitTable(ctx, func(table bgppeer.Table) bool { return !slices.Contains(table.Prefixes(), marker.Prefix) }))
	if n := len(to.Table()); n != maxSentPaths {
		t.Errorf("got %d paths", n)
	}
}
