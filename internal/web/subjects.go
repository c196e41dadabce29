package web

import (
	"net/netip"
	"slices"
	"strings"

	"github.com/scionproto/scion/pkg/addr"

	"github.com/isthmus-gw/isthmus/bridge"
	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/rpki"
	"github.com/isthmus-gw/isthmus/scion/control"
)

// The pages in this file are each about one subject: a prefix, a neighbour, an AS or an ISD-AS.

type explanationPage struct {
	api.Explanation
	Descriptions map[netip.Addr]string
}

func (s *site) explain(q *query) (page, error) {
	if q.text("q") == "" {
		return page{template: "problem.html", Title: "Looking glass", Data: searchHint}, nil
	}
	request := required(q, "q", api.ParseExplainRequest)
	if q.err != nil {
		return page{}, q.err
	}
	x, err := s.source.Explain(request)
	return page{template: "explain.html", followAt: "explain", Title: x.Prefix.String(), Data: explanationPage{x, descriptionsOf(q.status)}}, err
}

// Others are the shorter prefixes that cover the address too.
func (p explanationPage) Others() (pages []explanationPage) {
	for _, x := range p.Covering {
		pages = append(pages, explanationPage{x, p.Descriptions})
	}
	return pages
}

type neighborPage struct {
	api.Neighbor
	Notices []noticeGroup
}

func (s *site) neighbor(q *query) (page, error) {
	n, err := s.source.Neighbor(api.NeighborRequest{Neighbor: q.text("address")})
	data := neighborPage{n, noticesAbout(q.status, n.Address.String())}
	return page{template: "neighbor.html", followAt: "neighbor", Title: strings.TrimSpace(n.Address.String() + " " + n.Description), Data: data}, err
}

type asPage struct {
	ASN       rpki.ASN
	Neighbors []api.NeighborStatus
	// Routes has the first of those that it originates, and Originated counts them. It is nil without a BGP side.
	Routes     *answer[[]routeRow]
	Originated int
	// RPKI is nil without data.
	RPKI *asRecords
	Ties []bridge.Entry
}

type asRecords struct {
	VRPs, RouterKeys int
	Providers        []rpki.ASN
}

func (s *site) as(q *query) (page, error) {
	asn := required(q, "q", rpki.ParseASN)
	if q.err != nil {
		return page{}, q.err
	}
	p := asPage{ASN: asn, Neighbors: neighborsWhere(q.status, func(n api.NeighborStatus) bool { return n.ASN == asn })}
	if table := s.source.RPKI(); table != nil {
		p.RPKI = &asRecords{
			VRPs:       pageOf(q, "", table.VRPs(), func(v rpki.VRP) bool { return v.ASN == asn }).Total,
			RouterKeys: pageOf(q, "", table.AllRouterKeys(), func(k rpki.RouterKey) bool { return k.ASN == asn && usable(table, k) }).Total,
			Providers:  table.Providers(asn),
		}
	}
	// In a request, AS 0 would select all.
	if q.status.Has(api.PartSessions) && asn != 0 {
		found, err := s.source.Routes(api.RoutesRequest{Origin: asn, Limit: maxRows})
		p.Routes = new(answerOf(routeRows(q.status, found.Routes), err))
		p.Originated = found.Total
	}
	if q.status.Has(api.PartBridge) && asn != 0 {
		found, _ := s.source.TrustMap(bridge.Query{ASN: asn}) // it fails only if a reload has just removed the bridge
		p.Ties = found.Entries
	}
	return page{template: "as.html", Title: asn.String(), Data: p}, nil
}

type isdASPage struct {
	IA      addr.IA
	Local   bool
	Notices []noticeGroup
	Paths   answer[[]api.Path]
	Links   []control.LinkStatus
	Remote  *remotePart
	Ties    []bridge.Entry
}

func (s *site) isdAS(q *query) (page, error) {
	ia := required(q, "q", parseIA)
	if q.err != nil {
		return page{}, q.err
	}
	p := isdASPage{
		IA: ia, Local: ia == q.status.SCION.IA, Notices: noticesAbout(q.status, ia.String()),
		Links: slices.DeleteFunc(slices.Clone(q.status.SCION.Links), func(l control.LinkStatus) bool { return l.Neighbor != ia }),
	}
	if q.status.Has(api.PartBridge) && !ia.IsZero() {
		err := s.reads.Do(q.ctx, func() {
			p.Remote = gatherRemote(s.source, q.status.Bridge, ia)
			found, _ := s.source.TrustMap(bridge.Query{IA: ia}) // it fails only if a reload has just removed the bridge
			p.Ties = found.Entries
		})
		if err != nil {
			return page{}, errBusy
		}
	}
	switch {
	case p.Local:
	case !s.lookups.Allow():
		return page{}, errTooMany
	default:
		found, err := s.source.Paths(api.PathsRequest{Destination: ia})
		p.Paths = answerOf(found.Paths, err)
	}
	return page{template: "isd-as.html", Title: ia.String(), Data: p}, nil
}
