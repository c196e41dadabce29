package rib

import (
	"maps"
	"net/netip"
	"testing"

	"github.com/isthmus-gw/isthmus/bgp/policy"
	"github.com/isthmus-gw/isthmus/bgp/wire"
)

var (
	bothViews = [Views]bool{true, true}
	accept    = policy.Decision{Outcome: policy.Outcome{Action: policy.Accept}}
	reject    = policy.Decision{}.Reject(policy.TooLarge)
)

// mirror is a follower's copy of a table.
type mirror struct {
	*Follower
	views [Views]map[wire.NLRI]seenRoute
	// groups counts how often the attributes differed from those before.
	groups int
	last   *policy.Attributes
}

type seenRoute struct {
	origin uint32
	edit   policy.Edit
}

func newMirror(t *Table, b *Backlog) *mirror {
	return &mirror{Follower: t.Follow(b, bothViews), views: [Views]map[wire.NLRI]seenRoute{{}, {}}}
}

func (m *mirror) apply(run *Run) bool {
	if run.Attributes != m.last {
		m.groups++
		m.last = run.Attributes
	}
	for view, effect := range run.Effects {
		for key := range run.Routes {
			switch {
			case effect == Withdrawn:
				delete(m.views[view], key)
			case effect == Announced && View(view) == PrePolicy:
				m.views[view][key] = seenRoute{origin: run.Attributes.Origin()}
			case effect == Announced:
				m.views[view][key] = seenRoute{run.Attributes.Origin(), run.Edit}
			}
		}
	}
	return true
}

// catchUp reports whether the copy then equals the table.
func (m *mirror) catchUp() bool {
	for m.Changes(m.apply); m.Dumping(); m.Changes(m.apply) {
		m.Dump(m.apply)
	}
	want := [Views]map[wire.NLRI]seenRoute{{}, {}}
	for key, e := range m.table.All {
		want[PrePolicy][key] = seenRoute{origin: e.Attributes.Origin()}
		if e.Accepted() {
			want[PostPolicy][key] = seenRoute{e.Attributes.Origin(), e.Edit}
		}
	}
	return maps.Equal(m.views[PrePolicy], want[PrePolicy]) && maps.Equal(m.views[PostPolicy], want[PostPolicy])
}

func hasOverrun(b *Backlog) bool {
	select {
	case <-b.Overrun():
		return true
	default:
		return false
	}
}

func hostRoute(n int) wire.NLRI {
	return wire.NLRI{Prefix: netip.PrefixFrom(netip.AddrFrom4([4]byte{10, byte(n >> 16), byte(n >> 8), byte(n)}), 32)}
}

func fillWithHosts(t *Table, routes, origins int, d policy.Decision) {
	for n := range routes {
		t.Announce(hostRoute(n), Entry{t.Intern(hop, from(uint32(1+n%origins))), d})
	}
}

func TestADumpBringsRoutesWithTheSameAttributesTogether(t *testing.T) {
	for _, origins := range []int{1, 1000} { // with one, a walk takes more than a part
		table := newTable([wire.Families]bool{})
		fillWithHosts(table, dumpPart+100, origins, accept)
		m := newMirror(table, NewBacklog(1<<20))
		if !m.catchUp() || m.groups != origins {
			t.Errorf("%d origins: %d routes came in %d groups", origins, len(m.views[PrePolicy]), m.groups)
		}
	}
}

func TestChangesDuringADumpAreNotLost(t *testing.T) {
	table := newTable([wire.Families]bool{})
	fillWithHosts(table, dumpPart+100, 1000, accept)
	m := newMirror(table, NewBacklog(1<<20))
	m.Dump(m.apply)
	if !m.Dumping() {
		t.Fatal("the dump has only one part")
	}
	fillWithHosts(table, 3000, 7, reject)
	for n := range 1000 {
		table.Remove(hostRoute(5 * n))
	}
	if !m.catchUp() {
		t.Error("the copy differs")
	}
}

func TestABusyTableIsDumpedAgainInPlaceOfALongBacklog(t *testing.T) {
	const limit = 1 << 20
	backlog := NewBacklog(limit)
	busy, quiet := newTable([wire.Families]bool{}), newTable([wire.Families]bool{})
	ofBusy, ofQuiet := newMirror(busy, backlog), newMirror(quiet, backlog)
	ofBusy.catchUp()
	ofQuiet.catchUp()
	fillWithHosts(busy, 20_000, 1000, accept)
	busy.MarkEndOfRIB(wire.IPv4)
	fillWithHosts(busy, 100, 1000, reject)
	fillWithHosts(quiet, 1, 1, accept)
	if size := backlog.Size(); size < limit/2 || size > limit*6/10 || hasOverrun(backlog) {
		t.Errorf("%d bytes wait", size)
	}
	ofBusy.Changes(ofBusy.apply)
	ofQuiet.Changes(ofQuiet.apply)
	if !ofBusy.Dumping() || ofQuiet.Dumping() || ofBusy.EndOfRIB(wire.IPv4) {
		t.Error("only the busy table is to be dumped again, and its End-of-RIB to wait for that")
	}
	if !ofBusy.catchUp() || !ofQuiet.catchUp() || !ofBusy.EndOfRIB(wire.IPv4) || backlog.Size() != 0 {
		t.Errorf("the copies differ, or %d bytes still wait", backlog.Size())
	}
}

func TestAFollowerThatFallsBehindCostsOnlyItself(t *testing.T) {
	const limit = 1 << 10
	table := newTable([wire.Families]bool{})
	fillWithHosts(table, 1000, 10, accept)
	slow, quick := newMirror(table, NewBacklog(limit)), newMirror(table, NewBacklog(limit))
	for n := range 1000 {
		table.Remove(hostRoute(n))
		quick.Changes(quick.apply)
	}
	if !hasOverrun(slow.backlog) || slow.backlog.Size() > limit+100 || hasOverrun(quick.backlog) || !quick.catchUp() {
		t.Errorf("%d bytes wait for the slow one", slow.backlog.Size())
	}
	slow.Close()
	quick.Close()
	if len(table.followers) > 0 || slow.backlog.Size() != 0 {
		t.Error("changes are still kept for nobody")
	}
}
