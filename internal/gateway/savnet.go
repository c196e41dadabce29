package gateway

import (
	"errors"

	"github.com/isthmus-gw/isthmus/bgp/rib"
	"github.com/isthmus-gw/isthmus/bgp/wire"
	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/config"
	"github.com/isthmus-gw/isthmus/rpki"
	"github.com/isthmus-gw/isthmus/sispi/savnet"
)

func (g *Gateway) selectPeers(api.Empty) (savnet.Selection, error) {
	data, sispi, bgp := g.data.Load(), g.sispi.Load(), g.bgp.Load()
	switch {
	case sispi == nil:
		return savnet.Selection{}, noSection("sispi")
	case bgp == nil:
		return savnet.Selection{}, noSection("bgp")
	case sispi.State().Result == nil:
		return savnet.Selection{}, api.Refusal(errors.New("the first validation of the RPKI repositories has not finished"))
	case data.phase == api.PhaseStarting:
		return savnet.Selection{}, api.Refusal(errors.New("the routes still wait for RPKI data"))
	}
	ranking := savnet.NewRanking(data.table, sispi.config.Policy)
	bgp.rank(ranking)
	selection := ranking.Select(sispi.State().Entries)
	sispi.peers.Store(int64(len(selection.Peers)))
	return selection, nil
}

// peerRoutes returns those of q's routes that selectPeers counts for an AS.
func (g *Gateway) peerRoutes(asn rpki.ASN, q api.RoutesRequest) (api.RouteList, error) {
	sispi, bgp := g.sispi.Load(), g.bgp.Load()
	switch {
	case sispi == nil:
		return api.RouteList{}, noSection("sispi")
	case bgp == nil:
		return api.RouteList{}, noSection("bgp")
	}
	ranking := savnet.NewRanking(g.data.Load().table, sispi.config.Policy)
	return bgp.glass.Tables.RoutesWhere(q, func(n config.Neighbor) func(rib.Route) bool {
		path := emptyPathFrom(n)
		return func(route rib.Route) bool {
			path.ASNs, path.HasSet = wire.AppendASNs(path.ASNs[:0], route.Path())
			return !q.Sent && route.Decision.Accepted() && ranking.CountsFor(asn, path)
		}
	})
}

// emptyPathFrom takes a neighbour with no role for a provider, whose procedure gives no false alarm, and which need
// not lead the path: it may be internal, or a route server.
func emptyPathFrom(n config.Neighbor) rpki.Path {
	if role := rpki.Role(n.Role); role != "" {
		return rpki.Path{Role: role, Neighbor: rpki.ASN(n.ASN)}
	}
	return rpki.Path{Role: rpki.RoleProvider}
}

// rank adds the paths of all accepted routes.
func (b *bgpSide) rank(ranking *savnet.Ranking) {
	for _, n := range b.neighbors() {
		path := emptyPathFrom(n)
		for attrs, routes := range b.gate.AcceptedAttributes(n.Address.Addr()) {
			path.ASNs, path.HasSet = wire.AppendASNs(path.ASNs[:0], attrs.Path())
			if len(path.ASNs) > 0 {
				ranking.Add(path, routes)
			}
		}
	}
}
