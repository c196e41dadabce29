package gateway

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"

	"github.com/isthmus-gw/isthmus/bgp/gate"
	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/config"
	"github.com/isthmus-gw/isthmus/oa"
	"github.com/isthmus-gw/isthmus/rpki"
)

var everything = []netip.Prefix{netip.MustParsePrefix("0.0.0.0/0"), netip.MustParsePrefix("::/0")}

func (b *bgpSide) routes(q api.RoutesRequest) (api.RouteList, error) {
	direction, ranges, limit := gate.Inward, everything, api.MaxRoutes
	if q.Sent {
		direction = gate.Outward
	}
	if q.Within.IsValid() {
		ranges = []netip.Prefix{q.Within.Masked()}
	}
	if q.Limit > 0 {
		limit = min(limit, q.Limit)
	}
	neighbors := slices.DeleteFunc(slices.Clone(b.neighbors()), func(n config.Neighbor) bool {
		return q.Neighbor.IsValid() && n.Address.Addr() != q.Neighbor
	})
	if q.Neighbor.IsValid() && len(neighbors) == 0 {
		return api.RouteList{}, api.BadRequest(fmt.Errorf("%s is not a neighbour", q.Neighbor))
	}

	list := api.RouteList{Routes: []api.Route{}}
	var first []gate.Entry
	for _, n := range neighbors {
		room := limit
		for _, within := range ranges {
			for e := range b.gate.Routes(n.Address.Addr(), direction, within) {
				if !matches(q, summarize(e, direction)) {
					continue
				}
				if list.Total++; room > 0 {
					first, room = append(first, e), room-1
				}
			}
		}
		slices.SortFunc(first, func(a, b gate.Entry) int {
			return cmp.Or(a.Prefix.Compare(b.Prefix), a.Neighbor.Compare(b.Neighbor), cmp.Compare(a.PathID, b.PathID))
		})
		first = first[:min(len(first), limit)]
	}
	for _, e := range first {
		list.Routes = append(list.Routes, describeRoute(e, direction))
	}
	return list, nil
}

func matches(q api.RoutesRequest, r api.Route) bool {
	return (q.Origin == 0 || q.Origin == r.Origin) && (q.Verdict == "" || q.Verdict == r.Verdict) &&
		(q.ROV == "" || q.ROV == r.ROV) && (q.Reason == "" || q.Reason == r.Reason || q.Reason == r.Attestation) &&
		(q.ASPA == "" || q.ASPA == r.ASPA) && (!q.Refused || !r.Passed)
}

// summarize is describeRoute without the parts that are costly, since a session waits while it runs.
func summarize(e gate.Entry, d gate.Direction) api.Route {
	r := api.Route{Prefix: e.Prefix, Neighbor: e.Neighbor, PathID: e.PathID, Origin: rpki.ASN(e.Origin), Passed: e.Reason == gate.Passed}
	if e.Verdict.Class != 0 {
		j := findingOf(e.Verdict.Class)
		r.Verdict, r.ROV, r.Attestation, r.Reason = j.Rule.Verdict().String(), j.State.String(), j.Check.String(), j.Rule.String()
		if j.path != rpki.PathUnchecked {
			r.ASPA = j.path.String()
		}
		if e.Reason == gate.Judged && j.Rule.Verdict() != oa.Rejected {
			r.Reason = reasonASPA
		}
	}
	switch {
	case e.Signed:
		r.Attestation = "signed"
	case !r.Passed && d == gate.Outward:
		r.Reason = outwardReason(e.Reason)
	case !r.Passed && e.Reason != gate.Judged:
		r.Reason = e.Reason.String()
	}
	return r
}

func describeRoute(e gate.Entry, d gate.Direction) api.Route {
	r := summarize(e, d)
	r.ASPath, r.NextHop = e.Path.String(), e.NextHop()
	return r
}

// exactly returns every neighbour's routes for one prefix.
func (b *bgpSide) exactly(prefix netip.Prefix, d gate.Direction) (entries []gate.Entry) {
	for _, n := range b.neighbors() {
		for e := range b.gate.Routes(n.Address.Addr(), d, prefix) {
			if e.Prefix != prefix { // it comes before those within it
				break
			}
			entries = append(entries, e)
		}
	}
	return entries
}
