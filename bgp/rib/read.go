package rib

import (
	"iter"
	"net/netip"

	"github.com/isthmus-gw/isthmus/bgp/policy"
	"github.com/isthmus-gw/isthmus/bgp/wire"
)

// Route is one route of a table, before policy, with the decision on it.
type Route struct {
	policy.Route
	PathID   uint32
	Decision policy.Decision
}

func (t *Table) route(key wire.NLRI, e Entry) Route {
	return Route{t.PolicyRoute(key.Prefix, e.Attributes), key.PathID, e.Decision}
}

// Counts returns how many routes have each outcome.
func (t *Table) Counts() map[policy.Outcome]int {
	counts := map[policy.Outcome]int{}
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, d := range t.decisions {
		if d.routes > 0 {
			counts[d.outcome] += d.routes
		}
	}
	return counts
}

// Totals is what RFC 7854 section 4.8 asks of a table.
type Totals struct {
	Routes, Accepted [wire.Families]int
	// Rejections counts each time that a route was rejected. Neither it nor MalformedUpdates ever falls.
	Rejections, MalformedUpdates uint64
}

// Totals returns the table's totals.
func (t *Table) Totals() Totals {
	t.mu.Lock()
	defer t.mu.Unlock()
	totals := Totals{Rejections: t.rejections, MalformedUpdates: t.malformedUpdates}
	for family := range t.families {
		totals.Routes[family] = t.families[family].routes
		totals.Accepted[family] = t.families[family].accepted
	}
	return totals
}

// Routes yields the routes within a prefix, in order. The table may change meanwhile: a route that stays throughout is
// yielded once, and one that comes or goes may be left out.
func (t *Table) Routes(within netip.Prefix) iter.Seq[Route] {
	return func(yield func(Route) bool) {
		var routes []Route
		next := wire.NLRI{Prefix: within.Masked()}
		// The chunks start small, as many callers want only the first routes.
		for n := 2; next.Prefix.IsValid(); n = min(2*n, readChunk) {
			routes, next = t.appendRoutes(routes[:0], within, next, n)
			for _, r := range routes {
				if !yield(r) {
					return
				}
			}
		}
	}
}

// appendRoutes appends n routes from first on, and returns the one to go on with, if there is one.
func (t *Table) appendRoutes(routes []Route, within netip.Prefix, first wire.NLRI, n int) (_ []Route, next wire.NLRI) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for key, v := range t.familyOf(within).from(&first) {
		if !within.Contains(key.Prefix.Addr()) {
			break
		}
		if len(routes) == n {
			return routes, key
		}
		routes = append(routes, t.route(key, t.entry(key, v)))
	}
	return routes, wire.NLRI{}
}

// AcceptedAttributes yields the attributes of the accepted routes, each with how many have them. That costs a fraction
// of a walk of the routes.
func (t *Table) AcceptedAttributes(yield func(*policy.Attributes, int) bool) {
	type use struct {
		attrs  *policy.Attributes
		routes int
	}
	uses := make([]use, 0, readChunk)
	for first, end := 0, 1; first < end; first += readChunk {
		uses = uses[:0]
		t.mu.Lock()
		end = len(t.attributes.byID)
		for _, a := range t.attributes.byID[first:min(end, first+readChunk)] {
			if a != nil && a.accepted > 0 {
				uses = append(uses, use{&a.Attributes, int(a.accepted)})
			}
		}
		t.mu.Unlock()
		for _, u := range uses {
			if !yield(u.attrs, u.routes) {
				return
			}
		}
	}
}
