package web

import (
	"net/netip"
	"slices"

	"github.com/isthmus-gw/isthmus/bridge"
	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/oa"
	"github.com/isthmus-gw/isthmus/rpki"
	"github.com/isthmus-gw/isthmus/sispi"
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
	return listPage(q, "routes", title, filters, func() (paged[routeRow], error) {
		found, err := s.source.Routes(request)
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

func (s *site) ownRoutes(q *query) (page, error) {
	standing := q.word("standing", standings)
	return listPage(q, "own-routes", "Own routes", []filter{q.choice("standing", "Standing", standings)}, func() (paged[api.OwnRoute], error) {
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
	return listPage(q, "vrps", "VRPs", []filter{q.field("as", "AS"), q.field("within", "Within prefix")}, func() (paged[rpki.VRP], error) {
		return pageOf(q, "vrps", s.source.RPKI().VRPs(), func(v rpki.VRP) bool {
			return as(v.ASN) && (!within.IsValid() || within.Bits() <= v.Prefix.Bits() && within.Contains(v.Prefix.Addr()))
		}), nil
	})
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

func (s *site) claims(q *query) (page, error) {
	states := wordsOf(q.status.Bridge.Claims)
	state := bridge.State(q.word("state", states))
	reason := bridge.Reason(q.text("reason"))
	request := api.ClaimsRequest{IA: optional(q, "isd_as", parseIA), Prefix: optional(q, "prefix", api.ParsePrefix)}
	filters := []filter{
		q.field("isd_as", "ISD-AS"), q.choice("state", "State", states),
		q.choice("reason", "Reason", wordsOf(q.status.Bridge.Refused)), q.field("prefix", "Overlaps prefix"),
	}
	return listPage(q, "claims", "Claims", filters, func() (paged[bridge.Claim], error) {
		found, err := s.source.Claims(request)
		return pageOf(q, "claims", slices.Values(found.Claims), func(c bridge.Claim) bool {
			return (state == "" || c.State == state) && (reason == "" || c.Reason == reason)
		}), err
	})
}

func wordsOf[Word ~string](counts map[Word]int) (words api.Choices) {
	for word := range counts {
		words = append(words, string(word))
	}
	slices.Sort(words)
	return words
}
