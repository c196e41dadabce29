package gateway

import (
	"github.com/scionproto/scion/pkg/addr"

	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/traffic"
	"github.com/isthmus-gw/isthmus/internal/web"
	"github.com/isthmus-gw/isthmus/rpki"
	"github.com/isthmus-gw/isthmus/sispi"
)

// webSource has only the procedures that change nothing.
func (g *Gateway) webSource() web.Source {
	return web.Source{
		Status:  g.Status,
		Stalled: g.Stalled,
		Explain: g.explain,
		RPKI:    func() *rpki.Table { return g.data.Load().table },
		RPKIOf:  g.feed.TableOf,

		Neighbor:    g.showNeighbor,
		Routes:      on(&g.bgp, "bgp", (*bgpSide).routes),
		Held:        on(&g.bgp, "bgp", (*bgpSide).held),
		OwnPrefixes: on(&g.bgp, "bgp", (*bgpSide).ownPrefixes),
		OwnRoute:    on(&g.bgp, "bgp", (*bgpSide).ownRoute),

		Segments: on(&g.scion, "scion", (*scionSide).segments),
		Beacons:  on(&g.scion, "scion", (*scionSide).beacons),
		Paths:    on(&g.scion, "scion", (*scionSide).paths),

		TrustMap:    on(&g.bridge, "bridge", (*bridgeSide).trustMap),
		Claims:      on(&g.bridge, "bridge", (*bridgeSide).claims),
		TunnelPaths: on(&g.bridge, "bridge", (*bridgeSide).paths),
		Traffic:     g.trafficOf,

		Peers:      g.selectPeers,
		PeerRoutes: g.peerRoutes,
		SiSPI:      on(&g.sispi, "sispi", func(s *sispiSide, _ api.Empty) ([]sispi.Entry, error) { return s.State().Entries, nil }),
	}
}

func (g *Gateway) trafficOf(ia addr.IA) traffic.Series {
	if b := g.bridge.Load(); b != nil {
		return b.history.Of(ia)
	}
	return traffic.Series{}
}
