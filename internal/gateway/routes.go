package gateway

import (
	"iter"
	"net/netip"
	"slices"

	"github.com/isthmus-gw/isthmus/bgp/policy"
	"github.com/isthmus-gw/isthmus/bgp/rib"
	"github.com/isthmus-gw/isthmus/bgp/wire"
	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/config"
	"github.com/isthmus-gw/isthmus/rpki"
)

var everything = []netip.Prefix{netip.MustParsePrefix("0.0.0.0/0"), netip.MustParsePrefix("::/0")}

// neighborsFor checks a request, and returns the neighbours that it selects.
func (b *bgpSide) neighborsFor(q api.RoutesRequest) ([]config.Neighbor, error) {
	if err := q.Check(); err != nil {
		return nil, api.BadRequest(err)
	}
	if q.Neighbor == "" {
		return b.neighbors(), nil
	}
	return b.neighborsNamed(q.Neighbor)
}

func (b *bgpSide) routes(q api.RoutesRequest) (api.RouteList, error) { return b.routesWhere(q, nil) }

// routesWhere is routes with a further filter for each neighbour's, unless filterFor is nil.
func (b *bgpSide) routesWhere(q api.RoutesRequest, filterFor func(config.Neighbor) func(rib.Route) bool) (api.RouteList, error) {
	neighbors, err := b.neighborsFor(q)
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
	ranges := b.rangesFor(q, neighbors, direction)
	var tables []iter.Seq[rib.Route]
	for _, n := range neighbors {
		table := b.matching(q, n.Address.Addr(), direction, ranges)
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
		list.Routes = append(list.Routes, b.describeRoute(route, direction))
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
func (b *bgpSide) rangesFor(q api.RoutesRequest, neighbors []config.Neighbor, d policy.Direction) []netip.Prefix {
	switch {
	case q.Longest:
		ranges := b.longestAmong(neighbors, q.Within, d)
		slices.Reverse(ranges)
		return ranges
	case q.Within.IsValid():
		return []netip.Prefix{q.Within.Masked()}
	}
	return everything
}

// matching yields the routes of one table that q selects, in order.
func (b *bgpSide) matching(q api.RoutesRequest, neighbor netip.Addr, d policy.Direction, ranges []netip.Prefix) iter.Seq[rib.Route] {
	return func(yield func(rib.Route) bool) {
		for _, within := range ranges {
			for route := range b.gate.Routes(neighbor, d, within) {
				if q.Longest && route.Prefix != within { // it comes before those within it
					break
				}
				if matches(q, b.summarize(route)) && !yield(route) {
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

// summarize is describeRoute without the costly parts, for matching a full table.
func (b *bgpSide) summarize(route rib.Route) api.Route {
	d := route.Decision
	r := api.Route{
		Prefix: route.Prefix, Neighbor: route.Session.Neighbor, PathID: route.PathID, Origin: rpki.ASN(route.Origin()),
		Passed: d.Accepted(), Reason: d.Reason.String(), WouldRefuse: b.wouldRefuse(d.Outcome).String(),
	}
	if v := d.Validation; v.Done() {
		r.Verdict = v.Verdict.String()
		r.ROV = v.ROV.String()
		r.Attestation = v.Attestation.String()
		if v.ASPA != policy.PathUnchecked {
			r.ASPA = v.ASPA.String()
		}
	}
	if d.Accepted() && d.Attestation != "" {
		r.Attestation = api.Signed
	}
	return r
}

// describeRoute gives a route as it is on the session with the neighbour. One that is withheld is as the router sent it.
func (b *bgpSide) describeRoute(route rib.Route, d policy.Direction) api.Route {
	r := b.summarize(route)
	attrs := route.Attributes
	hop := route.NextHop()
	if d == policy.Out {
		hop = route.ExportedNextHop()
	}
	if d == policy.Out && r.Passed {
		attrs = b.gate.Rewritten(d, route)
	}
	r.ASPath = attrs.Path().String()
	r.NextHop = hop.Addr()
	r.Attributes = b.describeAttributes(hop, attrs.Attrs())
	return r
}

// describeAttributes names the attestation too, whose type code is a setting.
func (b *bgpSide) describeAttributes(hop wire.NextHop, attrs wire.Attrs) *wire.PathAttributes {
	decoded := wire.Decode(hop, attrs)
	for i, a := range decoded.Other {
		if a.Code == b.validator.AttestationCode() {
			decoded.Other[i].Name = "attestation"
		}
	}
	return decoded
}

// exactly returns every neighbour's routes for one prefix.
func (b *bgpSide) exactly(prefix netip.Prefix, d policy.Direction) []rib.Route {
	return b.exactlyAmong(b.neighbors(), prefix, d)
}

func (b *bgpSide) exactlyAmong(neighbors []config.Neighbor, prefix netip.Prefix, d policy.Direction) (routes []rib.Route) {
	for _, n := range neighbors {
		for route := range b.gate.Routes(n.Address.Addr(), d, prefix) {
			if route.Prefix != prefix { // it comes before those within it
				break
			}
			routes = append(routes, route)
		}
	}
	return routes
}
