package gateway

import (
	"iter"
	"net/netip"

	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/lookingglass"
)

func (g *Gateway) explain(q api.ExplainRequest) (api.Explanation, error) {
	if !q.Prefix.IsValid() {
		return api.Explanation{}, errNoPrefix
	}
	data := g.data.Load()
	e := lookingglass.Explainer{Phase: data.phase, Table: data.table}
	if b := g.bgp.Load(); b != nil {
		e.BGP = b.glass
	}
	if b := g.bridge.Load(); b != nil {
		e.Bridge = b.Bridge
	}
	if q.Longest {
		return e.Longest(q.Prefix.Masked())
	}
	return e.Prefix(q.Prefix.Masked())
}

func (g *Gateway) showNeighbor(q api.NeighborRequest) (api.Neighbor, error) {
	b := g.bgp.Load()
	if b == nil {
		return api.Neighbor{}, noSection("bgp")
	}
	return b.glass.Neighbors.Show(q.Neighbor, g.data.Load().table.Providers(b.localAS))
}

func (g *Gateway) dumpRoutes(b *bgpSide, q api.RoutesRequest) (iter.Seq[*api.DumpPiece], error) {
	return b.glass.Tables.Dump(q, g.config.Load().RouterID, g.now())
}

func (b *bgpSide) routes(q api.RoutesRequest) (api.RouteList, error) { return b.glass.Tables.Routes(q) }

func (b *bgpSide) held(api.Empty) (api.HeldList, error) { return b.glass.Own.Held(), nil }

func (b *bgpSide) ownRoute(p netip.Prefix) (*api.OwnRoute, error) { return b.glass.Own.Route(p), nil }

func (b *bgpSide) ownPrefixes(standing string) ([]netip.Prefix, error) {
	return b.glass.Own.Prefixes(standing), nil
}
