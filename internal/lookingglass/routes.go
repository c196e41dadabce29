package lookingglass

import (
	"iter"
	"net/netip"
	"slices"

	"github.com/isthmus-gw/isthmus/bgp/bmp"
	"github.com/isthmus-gw/isthmus/bgp/gate"
	"github.com/isthmus-gw/isthmus/bgp/policy"
	"github.com/isthmus-gw/isthmus/bgp/rib"
	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/config"
	"github.com/isthmus-gw/isthmus/internal/validation"
)

var everything = []netip.Prefix{netip.MustParsePrefix("0.0.0.0/0"), netip.MustParsePrefix("::/0")}

// Tables reads the Adj-RIBs of all neighbours.
type Tables struct {
	neighbors Neighbors
	gate      *gate.Gate
	validator *validation.Validator
	monitor   *bmp.Monitor
}

// neighborsFor checks a request, and returns the neighbours that it selects.
func (t *Tables) neighborsFor(q api.RoutesRequest) ([]config.Neighbor, error) {
	if err := q.Check(); err != nil {
		return nil, api.BadRequest(err)
	}
	if q.Neighbor == "" {
		return t.neighbors.config().Neighbors, nil
	}
	return t.neighbors.allNamed(q.Neighbor)
}

// Routes returns one page of the routes that q selects.
func (t *Tables) Routes(q api.RoutesRequest) (api.RouteList, error) { return t.RoutesWhere(q, nil) }

// RoutesWhere is Routes with a further filter for each neighbour's, unless filterFor is nil.
func (t *Tables) RoutesWhere(q api.RoutesRequest, filterFor func(config.Neighbor) func(rib.Route) bool) (api.RouteList, error) {
	neighbors, err := t.neighborsFor(q)
	if err != nil {
		return api.RouteList{}, err
	}
	direction := policy.In
	if q.Sent {
		direction = policy.Out
	}
	limit := api.MaxRoutes
	if q.Limit > 0 {
		limit = min(limit, q.Limit)
	}
	ranges := t.rangesFor(q, neighbors, direction)
	var tables []iter.Seq[rib.Route]
	for _, n := range neighbors {
		table := t.matching(q, n.Address.Addr(), direction, ranges)
		if filterFor != nil {
			table = filtered(table, filterFor(n))
		}
		tables = append(tables, table)
	}

	list := api.RouteList{Routes: []api.Route{}}
	room := api.MaxAttributeBytes
	skip := q.Offset
	list.Total = mergeRoutes(tables, func(route rib.Route) (more bool) {
		if skip > 0 {
			skip--
			return true
		}
		list.Routes = append(list.Routes, t.describeRoute(route, direction))
		room -= len(route.Attrs())
		return len(list.Routes) < limit && room > 0
	})
	return list, nil
}

func filtered(routes iter.Seq[rib.Route], keep func(rib.Route) bool) iter.Seq[rib.Route] {
	return func(yield func(rib.Route) bool) {
		for route := range routes {
			if keep(route) && !yield(route) {
				return
			}
		}
	}
}

// rangesFor returns the prefixes within which q selects routes, in order.
func (t *Tables) rangesFor(q api.RoutesRequest, neighbors []config.Neighbor, d policy.Direction) []netip.Prefix {
	switch {
	case q.Longest:
		ranges := t.longestAmong(neighbors, q.Within, d)
		slices.Reverse(ranges)
		return ranges
	case q.Within.IsValid():
		return []netip.Prefix{q.Within.Masked()}
	}
	return everything
}

// matching yields the routes of one table that q selects, in order.
func (t *Tables) matching(q api.RoutesRequest, neighbor netip.Addr, d policy.Direction, ranges []netip.Prefix) iter.Seq[rib.Route] {
	return func(yield func(rib.Route) bool) {
		for _, within := range ranges {
			for route := range t.gate.Routes(neighbor, d, within) {
				if q.Longest && route.Prefix != within { // it comes before those within it
					break
				}
				if matches(q, t.summarize(route)) && !yield(route) {
					return
				}
			}
		}
	}
}

func matches(q api.RoutesRequest, r api.Route) bool {
	is := func(want, got string) bool { return want == "" || want == got }
	if r.Verdict != "" && r.ASPA == "" {
		r.ASPA = policy.PathUnchecked.String()
	}
	return (q.Origin == 0 || q.Origin == r.Origin) && is(q.Verdict, r.Verdict) && is(q.ROV, r.ROV) && is(q.ASPA, r.ASPA) &&
		(is(q.Reason, r.Reason) || is(q.Reason, r.Attestation) || is(q.Reason, r.WouldRefuse)) &&
		(!q.Passed || r.Passed) && (!q.Refused || !r.Passed) && (!q.WouldRefuse || r.WouldRefuse != "")
}

// Exactly returns every neighbour's routes for one prefix.
func (t *Tables) Exactly(prefix netip.Prefix, d policy.Direction) []rib.Route {
	return t.exactlyAmong(t.neighbors.config().Neighbors, prefix, d)
}

func (t *Tables) exactlyAmong(neighbors []config.Neighbor, prefix netip.Prefix, d policy.Direction) (routes []rib.Route) {
	for _, n := range neighbors {
		for route := range t.gate.Routes(n.Address.Addr(), d, prefix) {
			if route.Prefix != prefix { // it comes before those within it
				break
			}
			routes = append(routes, route)
		}
	}
	return routes
}
