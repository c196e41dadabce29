package gate

import (
	"net/netip"
	"slices"
	"sync"

	"github.com/isthmus-gw/isthmus/bgp/internal/wire"
	"github.com/isthmus-gw/isthmus/internal/wake"
)

// RejudgeAll has every route judged again. Like the other Rejudge methods it does not wait for that,
// and only what changes is sent.
func (g *Gate) RejudgeAll() {
	g.rejudge(Inward, scope{all: true})
	g.rejudge(Outward, scope{all: true})
}

// RejudgeReceived does so for the received routes within the given prefixes, and for the attested
// ones of the given origins.
func (g *Gate) RejudgeReceived(within []netip.Prefix, attestedBy []uint32) {
	g.rejudge(Inward, scope{within: within, attestedBy: attestedBy})
}

// RejudgePaths does so for the received routes whose path has one of the given ASes.
func (g *Gate) RejudgePaths(through []uint32) { g.rejudge(Inward, scope{through: through}) }

// RejudgeOwn does so for our own routes within the given prefixes.
func (g *Gate) RejudgeOwn(prefixes []netip.Prefix) { g.rejudge(Outward, scope{within: prefixes}) }

func (g *Gate) rejudge(d Direction, s scope) {
	if !s.all && !s.refilter && s.size() == 0 {
		return
	}
	for _, n := range g.all() {
		for _, session := range n.connected() {
			session.flows[d].requests.add(s)
		}
	}
}

// scope names routes that must be judged again.
type scope struct {
	all bool
	// refilter is all, and also the routes on which the Judge has no say.
	refilter   bool
	within     []netip.Prefix
	attestedBy []uint32
	through    []uint32
}

func (s scope) size() int { return len(s.within) + len(s.attestedBy) + len(s.through) }

// requests gathers scopes for a flow that may be busy or blocked, in bounded memory.
type requests struct {
	mu    sync.Mutex
	scope scope
	wake  wake.Signal
}

func (q *requests) add(s scope) {
	q.mu.Lock()
	defer q.mu.Unlock()
	// A small request is kept beside one for all, which it is to overtake.
	q.scope.all, q.scope.refilter = q.scope.all || s.all, q.scope.refilter || s.refilter
	if q.scope.size()+s.size() > maxScope {
		q.scope.all = true
	} else {
		q.scope.within = append(q.scope.within, s.within...)
		q.scope.attestedBy = append(q.scope.attestedBy, s.attestedBy...)
		q.scope.through = append(q.scope.through, s.through...)
	}
	q.wake.Raise()
}

func (q *requests) waiting() bool { return len(q.wake) > 0 }

func (q *requests) take() (s scope) {
	q.mu.Lock()
	defer q.mu.Unlock()
	s, q.scope = q.scope, scope{}
	return s
}

// selector returns a test of whether a set is in scope by its origin or path.
func (s scope) selector() func(*attrSet) bool {
	among := func(list []uint32) func(uint32) bool {
		slices.Sort(list)
		return func(asn uint32) bool {
			_, listed := slices.BinarySearch(list, asn)
			return listed
		}
	}
	attests, changed := among(s.attestedBy), among(s.through)
	var path []uint32
	return func(set *attrSet) bool {
		if len(s.through) > 0 {
			path, _ = wire.AppendASNs(path[:0], set.path())
		}
		return set.attested && attests(set.origin) || slices.ContainsFunc(path, changed)
	}
}

// outermost drops the prefixes that another one covers.
func outermost(prefixes []netip.Prefix) (kept []netip.Prefix) {
	slices.SortFunc(prefixes, netip.Prefix.Compare)
	for _, p := range prefixes {
		if len(kept) == 0 || !kept[len(kept)-1].Overlaps(p) {
			kept = append(kept, p)
		}
	}
	return kept
}
