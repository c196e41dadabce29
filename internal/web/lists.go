package web

import (
	"net/netip"
	"slices"

	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/oa"
	"github.com/isthmus-gw/isthmus/rpki"
	"github.com/isthmus-gw/isthmus/sispi"
	"github.com/isthmus-gw/isthmus/sispi/savnet"
)

// list is a page of rows below the form that selects them.
type list[T any] struct {
	paged[T]
	Filters []filter
	// Fault says what is wrong with the filters. The form stays, so that they can be put right.
	Fault string
}

// filter is one field of such a form. Without options it takes any text.
type filter struct {
	Name, Label, Value string
	Options            []option
}

type option struct{ Value, Label string }

func (q *query) field(name, label string) filter {
	return filter{Name: name, Label: label, Value: q.text(name)}
}

// choice has the value that is asked for among its options, whether or not that is on offer.
func (q *query) choice(name, label string, words api.Choices) filter {
	f := q.field(name, label)
	f.Options = []option{{"", "any"}}
	for _, word := range words {
		f.Options = append(f.Options, option{word, word})
	}
	if f.Value != "" && !slices.Contains(words, f.Value) {
		f.Options = append(f.Options, option{f.Value, f.Value})
	}
	return f
}

// listPage calls rows unless the parameters have a fault.
func listPage[T any](q *query, template, title string, filters []filter, rows func() (paged[T], error)) (page, error) {
	q.offset()
	l := list[T]{Filters: filters}
	err := q.err
	if err == nil {
		l.paged, err = rows()
	}
	p := page{template: template, Title: title}
	if err != nil {
		p.code = problemOf(err).code
		l.Fault = problemOf(err).text
	}
	p.Data = l
	return p, nil
}

var outcomes = api.Choices{"passed", "refused", "would-refuse"}

func (s *site) routes(q *query) (page, error) {
	outcome := q.word("outcome", outcomes)
	request := api.RoutesRequest{
		Sent: q.text("sent") != "", Neighbor: q.text("neighbor"),
		Within: optional(q, "within", api.ParsePrefix), Origin: optional(q, "origin", rpki.ParseASN),
		Passed: outcome == "passed", Refused: outcome == "refused", WouldRefuse: outcome == "would-refuse",
		Verdict: q.word("verdict", api.Verdicts), ROV: q.word("rov", api.ROVStates), ASPA: q.word("aspa", api.ASPAOutcomes),
		Reason: q.word("reason", api.Reasons), Offset: q.offset(), Limit: maxRows,
	}
	direction := q.field("sent", "Direction")
	direction.Options = []option{{"", "received"}, {"1", "sent"}}
	title := "Routes received"
	if request.Sent {
		direction.Value = "1"
		title = "Routes sent"
	}
	filters := []filter{
		direction, neighborChoice(q), q.choice("outcome", "Outcome", outcomes),
		q.choice("verdict", "Verdict", api.Verdicts), q.choice("rov", "Origin validation", api.ROVStates), q.choice("aspa", "ASPA", api.ASPAOutcomes),
		q.choice("reason", "Reason", slices.Sorted(slices.Values(api.Reasons))), q.field("origin", "Origin AS"), q.field("within", "Within prefix"),
	}
	find := s.source.Routes
	if q.status.Has(api.PartSiSPI) {
		filters = append(filters, q.field("candidate", "Counts for candidate"))
		if asn := optional(q, "candidate", rpki.ParseASN); q.text("candidate") != "" {
			find = func(r api.RoutesRequest) (api.RouteList, error) { return s.source.PeerRoutes(asn, r) }
		}
	}
	return listPage(q, "routes", title, filters, func() (paged[routeRow], error) {
		found, err := find(request)
		return paged[routeRow]{routeRows(q.status, found.Routes), q.pager("routes", len(found.Routes), found.Total)}, err
	})
}

func neighborChoice(q *query) filter {
	var addresses api.Choices
	for _, n := range q.status.Neighbors {
		addresses = append(addresses, n.Address.String())
	}
	f := q.choice("neighbor", "Neighbour", addresses)
	for i, n := range q.status.Neighbors {
		f.Options[i+1].Label += " " + n.Description
	}
	return f
}

// routeRow is a route with the description of its neighbour.
type routeRow struct {
	api.Route
	Description string
}

func routeRows(s *api.Status, routes []api.Route) (rows []routeRow) {
	descriptions := descriptionsOf(s)
	for _, r := range routes {
		rows = append(rows, routeRow{r, descriptions[r.Neighbor]})
	}
	return rows
}

func descriptionsOf(s *api.Status) map[netip.Addr]string {
	descriptions := map[netip.Addr]string{}
	for _, n := range s.Neighbors {
		descriptions[n.Address] = n.Description
	}
	return descriptions
}

var standings = func() (words api.Choices) {
	for s := range oa.Observed + 1 {
		words = append(words, s.String())
	}
	return words
}()

// failing stands for every reason for which an own route fails pre-validation.
const failing = "failing"

func (s *site) ownRoutes(q *query) (page, error) {
	standing := q.word("standing", standings)
	reason := q.text("reason")
	reasons := api.Choices{failing}
	for _, c := range q.status.OA.OwnRoutes {
		if c.Reason != "" && !slices.Contains(reasons, c.Reason) {
			reasons = append(reasons, c.Reason)
		}
	}
	filters := []filter{q.choice("standing", "Standing", standings), q.choice("reason", "Reason", reasons)}
	return listPage(q, "own-routes", "Own routes", filters, func() (paged[api.OwnRoute], error) {
		if reason != "" {
			found, err := s.source.Held(api.Empty{})
			return pageOf(q, "own", slices.Values(append(found.Held, found.Announced...)), func(r api.OwnRoute) bool {
				return (standing == "" || r.Standing == standing) && (reason == failing || r.Reason == reason)
			}), err
		}
		prefixes, err := s.source.OwnPrefixes(standing)
		shown := pageOf(q, "own", slices.Values(prefixes), everyone)
		routes := paged[api.OwnRoute]{Pager: shown.Pager}
		for _, prefix := range shown.Rows {
			if route, _ := s.source.OwnRoute(prefix); route != nil { // or it has just been withdrawn
				routes.Rows = append(routes.Rows, *route)
			}
		}
		return routes, err
	})
}

// asFilter reads the parameter "as". An AS of 0 is one like any other here, since VRPs and ASPAs name it.
func asFilter(q *query) (matches func(rpki.ASN) bool) {
	want := optional(q, "as", rpki.ParseASN)
	all := q.text("as") == ""
	return func(asn rpki.ASN) bool { return all || asn == want }
}

func (s *site) vrps(q *query) (page, error) {
	as := asFilter(q)
	within := optional(q, "within", api.ParsePrefix)
	covered := optional(q, "covering", api.ParsePrefix)
	var sources api.Choices
	for _, source := range q.status.RPKI.Sources {
		sources = append(sources, source.Name)
	}
	source := q.word("source", sources)
	filters := []filter{q.choice("source", "Source", sources), q.field("as", "AS"), q.field("within", "Within prefix"), q.field("covering", "Covering prefix")}
	if q.text("binding") != "" {
		filters = append(filters, q.choice("binding", "Within the limits of", nil))
	}
	return listPage(q, "vrps", "VRPs", filters, func() (paged[rpki.VRP], error) {
		limits, err := s.bindingLimits(q)
		if err != nil {
			return paged[rpki.VRP]{}, err
		}
		table := s.source.RPKI()
		if source != "" {
			table = s.source.RPKIOf(source)
		}
		return pageOf(q, "vrps", table.VRPs(), func(v rpki.VRP) bool {
			return as(v.ASN) && (!within.IsValid() || covers(within, v.Prefix)) && (!covered.IsValid() || covers(v.Prefix, covered)) &&
				(len(limits) == 0 || slices.ContainsFunc(limits, v.Prefix.Overlaps))
		}), nil
	})
}

func covers(outer, inner netip.Prefix) bool {
	return outer.Bits() <= inner.Bits() && outer.Contains(inner.Addr())
}

func (s *site) routerKeys(q *query) (page, error) {
	as := asFilter(q)
	return listPage(q, "router-keys", "Router keys", []filter{q.field("as", "AS")}, func() (paged[rpki.RouterKey], error) {
		table := s.source.RPKI()
		return pageOf(q, "router-keys", table.AllRouterKeys(), func(k rpki.RouterKey) bool { return as(k.ASN) && usable(table, k) }), nil
	})
}

// usable tells the router keys that are counted from the rest.
func usable(table *rpki.Table, k rpki.RouterKey) bool { return table.Key(k.ASN, k.SKI) != nil }

func (s *site) aspas(q *query) (page, error) {
	as := asFilter(q)
	return listPage(q, "aspas", "ASPAs", []filter{q.field("as", "Customer AS")}, func() (paged[rpki.ASPA], error) {
		return pageOf(q, "aspas", s.source.RPKI().ASPAs(), func(a rpki.ASPA) bool { return as(a.Customer) }), nil
	})
}

func (s *site) sispiObjects(q *query) (page, error) {
	as := asFilter(q)
	return listPage(q, "sispi", "SiSPI objects", []filter{q.field("as", "AS")}, func() (paged[sispi.Entry], error) {
		entries, err := s.source.SiSPI(api.Empty{})
		return pageOf(q, "sispi", slices.Values(entries), func(e sispi.Entry) bool { return as(e.ASN) }), err
	})
}

func (s *site) candidates(q *query) (page, error) {
	as := asFilter(q)
	return listPage(q, "candidates", "SAVNET candidates", []filter{q.field("as", "AS")}, func() (paged[savnet.Peer], error) {
		found := s.recentPeers()
		return pageOf(q, "candidates", slices.Values(found.Value.Peers), func(p savnet.Peer) bool { return as(p.ASN) }), found.Err
	})
}

var segmentTypes = api.Choices{"up", "core", "down"}

func (s *site) segments(q *query) (page, error) {
	request := api.SegmentsRequest{Type: q.word("type", segmentTypes), First: optional(q, "first", parseIA), Last: optional(q, "last", parseIA)}
	filters := []filter{q.choice("type", "Type", segmentTypes), q.field("first", "First ISD-AS"), q.field("last", "Last ISD-AS")}
	return listPage(q, "segments", "Segments", filters, func() (paged[api.Segment], error) {
		found, err := s.source.Segments(request)
		return pageOf(q, "segments", slices.Values(found.Segments), everyone), err
	})
}

func (s *site) beacons(q *query) (page, error) {
	request := api.BeaconsRequest{Origin: optional(q, "origin", parseIA)}
	return listPage(q, "beacons", "Beacons", []filter{q.field("origin", "Origin ISD-AS")}, func() (paged[api.Beacon], error) {
		found, err := s.source.Beacons(request)
		return pageOf(q, "beacons", slices.Values(found.Beacons), everyone), err
	})
}
