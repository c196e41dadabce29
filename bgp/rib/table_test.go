package rib

import (
	"maps"
	"net/netip"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/isthmus-gw/isthmus/bgp/policy"
	"github.com/isthmus-gw/isthmus/bgp/wire"
)

var (
	prefix = netip.MustParsePrefix
	hop    = wire.NextHop{198, 51, 100, 2}
	nested = []netip.Prefix{
		prefix("0.0.0.0/0"), prefix("10.0.0.0/8"), prefix("10.0.0.0/9"), prefix("10.1.2.0/24"), prefix("10.1.2.3/32"),
		prefix("::/0"), prefix("::ffff:10.0.0.0/104"), prefix("2001:db8::/32"), prefix("2001:db8::1/128"),
	}
)

func covers(outer, inner netip.Prefix) bool {
	return outer.Bits() <= inner.Bits() && outer.Contains(inner.Addr())
}

func newTable(addPath [wire.Families]bool) *Table {
	return New(Config{Session: new(policy.Session), Options: wire.Options{AddPath: addPath}})
}

// from returns attributes whose path is one AS.
func from(origin uint32) wire.Attrs {
	return wire.Attrs(nil).Append(wire.Transitive, wire.ASPath, be.AppendUint32([]byte{byte(wire.Sequence), 1}, origin))
}

type plainRoute struct {
	origin uint32
	policy.Decision
}

func plain(e Entry) plainRoute {
	if e.Attributes == nil {
		return plainRoute{}
	}
	return plainRoute{e.Attributes.Origin(), e.Decision}
}

// machine drives a table, a plain map, and a follower's copy side by side.
type machine struct {
	table    *Table
	follower *mirror
	oracle   map[wire.NLRI]plainRoute
	stale    map[wire.NLRI]bool
}

func (m *machine) drawKey(t *rapid.T) wire.NLRI {
	key := wire.NLRI{Prefix: rapid.SampledFrom(nested).Draw(t, "prefix")}
	if m.table.Options.AddPath[wire.FamilyOf(key.Prefix.Addr())] {
		key.PathID = rapid.SampledFrom([]uint32{0, 1, 2, 256, 1<<32 - 1}).Draw(t, "id")
	}
	return key
}

func drawDecision(t *rapid.T) (d policy.Decision) {
	d.Action = rapid.SampledFrom([]policy.Action{policy.Accept, policy.Reject, policy.Wait}).Draw(t, "action")
	d.Tag = rapid.Uint8Max(2).Draw(t, "tag")
	d.Own = rapid.Bool().Draw(t, "own")
	if d.Own {
		d.Attestation = rapid.SampledFrom([]string{"", "old", "new"}).Draw(t, "attestation")
	}
	return d
}

// announce is one UPDATE, in the middle of which its attributes may lose their last route.
func (m *machine) announce(t *rapid.T) {
	attrs := m.table.Intern(hop, from(rapid.Uint32Range(1, 4).Draw(t, "origin")))
	for range rapid.IntRange(1, 4).Draw(t, "routes") {
		key, e := m.drawKey(t), Entry{attrs, drawDecision(t)}
		m.table.Announce(key, e)
		m.oracle[key] = plain(e)
		delete(m.stale, key)
		if rapid.Bool().Draw(t, "remove") {
			m.remove(t)
		}
	}
}

func (m *machine) update(t *rapid.T) {
	key := m.drawKey(t)
	e, ok := m.table.Get(key)
	if want, had := m.oracle[key]; ok != had || plain(e) != want {
		t.Fatalf("got %+v, %v; want %+v, %v", e, ok, want, had)
	}
	if ok {
		e.Decision = drawDecision(t)
		m.table.SetDecision(key, e)
		m.oracle[key] = plain(e)
	}
}

func (m *machine) remove(t *rapid.T) {
	key := m.drawKey(t)
	want, had := m.oracle[key]
	if got, ok := m.table.Remove(key); ok != had || plain(got) != want {
		t.Fatalf("removed %+v, %v; want %+v, %v", got, ok, want, had)
	}
	delete(m.oracle, key)
	delete(m.stale, key)
}

func (m *machine) markStale(*rapid.T) {
	m.table.MarkStale(wire.IPv6)
	for key := range m.oracle {
		if key.Prefix.Addr().Is6() {
			m.stale[key] = true
		}
	}
}

func (m *machine) selectWithin(t *rapid.T) {
	within := rapid.SliceOfN(rapid.SampledFrom(nested), 0, 8).Draw(t, "within")
	got, want := map[wire.NLRI]int{}, map[wire.NLRI]int{}
	for _, r := range m.table.Select(Within(within).Where(func(a *policy.Attributes) bool { return a.Origin() != 1 })) {
		got[r.NLRI]++
	}
	for key, r := range m.oracle {
		if r.origin != 1 && slices.ContainsFunc(within, func(p netip.Prefix) bool { return covers(p, key.Prefix) }) {
			want[key] = 1
		}
	}
	if !maps.Equal(got, want) {
		t.Fatalf("got %v, want %v", got, want)
	}
}

func (m *machine) checkRoutes(t *rapid.T) {
	owned, read, stale := map[wire.NLRI]plainRoute{}, map[wire.NLRI]plainRoute{}, map[wire.NLRI]bool{}
	for key, e := range m.table.All {
		owned[key] = plain(e)
	}
	for family, within := range []netip.Prefix{prefix("0.0.0.0/0"), prefix("::/0")} {
		for r := range m.table.Routes(within) {
			read[wire.NLRI{Prefix: r.Prefix, PathID: r.PathID}] = plainRoute{r.Origin(), r.Decision}
		}
		for _, key := range m.table.Stale(wire.Family(family)) {
			stale[key] = true
		}
	}
	for view, got := range map[string]map[wire.NLRI]plainRoute{"owner": owned, "reader": read} {
		if !maps.Equal(got, m.oracle) {
			t.Fatalf("the %s has %v, want %v", view, got, m.oracle)
		}
	}
	if !maps.Equal(stale, m.stale) {
		t.Fatalf("stale: got %v, want %v", stale, m.stale)
	}
}

// follow lets the follower take one step, or all. After an overrun it begins anew.
func (m *machine) follow(t *rapid.T) {
	f := m.follower
	switch step := rapid.IntRange(0, 2).Draw(t, "step"); {
	case hasOverrun(f.backlog):
		f.Close()
		m.follower = newMirror(m.table, NewBacklog(f.backlog.limit))
	case step == 0:
		f.Changes(f.apply)
	case step == 1 && f.Dumping():
		f.Dump(f.apply)
	case !f.catchUp():
		t.Fatalf("the follower has %v, want %v", f.views, m.oracle)
	}
}

func (m *machine) checkCounts(t *rapid.T) {
	outcomes, accepted, origins, waiting := map[policy.Outcome]int{}, map[uint32]int{}, map[uint32]bool{}, 0
	for _, r := range m.oracle {
		outcomes[r.Outcome]++
		origins[r.origin] = true
		switch r.Action {
		case policy.Accept:
			accepted[r.origin]++
		case policy.Wait:
			waiting++
		}
	}
	gotAccepted := map[uint32]int{}
	for attrs, routes := range m.table.AcceptedAttributes {
		gotAccepted[attrs.Origin()] = routes
	}
	if !maps.Equal(m.table.Counts(), outcomes) || !maps.Equal(gotAccepted, accepted) || m.table.Waiting() != waiting ||
		m.table.Len(wire.IPv4)+m.table.Len(wire.IPv6) != len(m.oracle) {
		t.Fatalf("counted %v, accepted %v and %d waiting in %v", m.table.Counts(), gotAccepted, m.table.Waiting(), m.oracle)
	}
	if s := m.table.attributes; len(s.byID)-len(s.free) != len(origins) || len(s.byHash) != len(origins) {
		t.Fatalf("%d attributes are stored, for %v", len(s.byID)-len(s.free), origins)
	}
}

func TestTheTableAgreesWithAMap(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		m := &machine{
			table:  newTable([wire.Families]bool{rapid.Bool().Draw(t, "addPath4"), rapid.Bool().Draw(t, "addPath6")}),
			oracle: map[wire.NLRI]plainRoute{}, stale: map[wire.NLRI]bool{},
		}
		m.follower = newMirror(m.table, NewBacklog(rapid.SampledFrom([]int64{2000, 1 << 20}).Draw(t, "backlog")))
		t.Repeat(map[string]func(*rapid.T){
			"announce": m.announce, "update": m.update, "remove": m.remove, "stale": m.markStale, "select": m.selectWithin,
			"follow": m.follow,
			"":       func(t *rapid.T) { m.checkRoutes(t); m.checkCounts(t) },
		})
	})
}

func TestAttributesWithOneHashStayApart(t *testing.T) {
	table := newTable([wire.Families]bool{})
	a, b := from(1), from(2)
	first := table.Intern(wire.NextHop(a), b)
	table.Announce(wire.NLRI{Prefix: nested[0]}, Entry{Attributes: first})
	second := table.Intern(wire.NextHop(b), a)
	if first.hash != second.hash || first == second {
		t.Fatalf("got %+v and %+v", first, second)
	}
	table.Announce(wire.NLRI{Prefix: nested[1]}, Entry{Attributes: second})
	table.Remove(wire.NLRI{Prefix: nested[0]})
	if table.Intern(wire.NextHop(b), a) != second {
		t.Error("releasing one lost the other")
	}
}
