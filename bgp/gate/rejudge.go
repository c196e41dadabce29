package gate

import (
	"cmp"
	"net/netip"
	"slices"
	"sync"

	"github.com/isthmus-gw/isthmus/bgp/internal/wire"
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
	wake  chan struct{}
}

func (q *requests) add(s scope) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if s.all || s.refilter || q.scope.all || q.scope.size()+s.size() > maxScope {
		q.scope = scope{all: true, refilter: s.refilter || q.scope.refilter}
	} else {
		q.scope.within = append(q.scope.within, s.within...)
		q.scope.attestedBy = append(q.scope.attestedBy, s.attestedBy...)
		q.scope.through = append(q.scope.through, s.through...)
	}
	select {
	case q.wake <- struct{}{}:
	default:
	}
}

func (q *requests) take() (s scope) {
	q.mu.Lock()
	defer q.mu.Unlock()
	s, q.scope = q.scope, scope{}
	return s
}

// pending is a route in a relay's backlog.
type pending struct {
	prefix netip.Prefix
	pathID uint32
	set    setID
}

func (p pending) route() wire.NLRI { return wire.NLRI{Prefix: p.prefix, PathID: p.pathID} }

// plan fills the backlog with the routes in scope, set by set so that they pack as they came.
func (r *relay) plan(s scope) {
	s.all = s.all || s.refilter
	add := func(prefix netip.Prefix, e entry) {
		if s.refilter || r.concernsJudge(r.table.setOf(e)) {
			r.backlog = append(r.backlog, pending{prefix, e.pathID, e.set})
		}
	}
	if s.all && r.direction == Inward {
		r.backlog = slices.Grow(r.backlog, r.table.size[wire.IPv4]+r.table.size[wire.IPv6])
	}
	for _, within := range outermost(s.within) {
		for prefix, e := range r.table.under(within) {
			add(prefix, e)
		}
	}
	if sets := s.selectSets(r.table.sets.byID); s.all || slices.Contains(sets, true) {
		for prefix, e := range r.table.all() {
			if s.all || sets[e.set] {
				add(prefix, e)
			}
		}
	}
	slices.SortFunc(r.backlog, func(a, b pending) int {
		if a.set != b.set {
			return cmp.Compare(a.set, b.set)
		}
		return cmp.Or(a.prefix.Compare(b.prefix), cmp.Compare(a.pathID, b.pathID))
	})
	if r.backlog = slices.Compact(r.backlog); len(r.backlog) == 0 {
		r.backlog = nil
	}
}

// selectSets says, by set ID, which sets are in scope by their origin or path.
func (s scope) selectSets(sets []*attrSet) []bool {
	if len(s.attestedBy) == 0 && len(s.through) == 0 {
		return nil
	}
	among := func(list []uint32) func(uint32) bool {
		slices.Sort(list)
		return func(asn uint32) bool {
			_, listed := slices.BinarySearch(list, asn)
			return listed
		}
	}
	attests, changed := among(s.attestedBy), among(s.through)
	selected := make([]bool, len(sets))
	var path []uint32
	for id, set := range sets {
		if set == nil {
			continue
		}
		if len(s.through) > 0 {
			path, _ = wire.AppendASNs(path[:0], set.path())
		}
		selected[id] = set.attested && attests(set.origin) || slices.ContainsFunc(path, changed)
	}
	return selected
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

// work judges one chunk of the backlog. A route may have changed or gone since it was planned.
func (r *relay) work() {
	chunk := r.backlog[:min(len(r.backlog), rejudgeChunk)]
	if r.backlog = r.backlog[len(chunk):]; len(r.backlog) == 0 {
		r.backlog = nil
	}
	for _, p := range chunk {
		if set := r.table.sets.byID[p.set]; set == nil || !set.attested {
			continue // spares most routes a lookup
		}
		if e, ok := r.table.get(p.route()); ok {
			r.willJudge(p.prefix, r.table.setOf(e))
		}
	}
	r.prepare()
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, p := range chunk {
		if e, ok := r.table.get(p.route()); ok {
			r.decide(p.route(), r.table.setOf(e), false)
		}
	}
	r.out.flush()
}
