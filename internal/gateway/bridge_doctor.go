package gateway

import (
	"fmt"
	"net/netip"
	"slices"

	"github.com/isthmus-gw/isthmus/bgp/policy"
	"github.com/isthmus-gw/isthmus/bgp/rib"
	"github.com/isthmus-gw/isthmus/bridge"
	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/doctor"
)

// diagnose runs in the gateway, since the caller may be in another network namespace than the tunnel.
func (g *Gateway) diagnose(q api.DoctorRequest) (api.Diagnosis, error) {
	f := doctor.Facts{Status: g.Status(), Table: g.data.Load().table}
	b, c := g.bridge.Load(), g.config.Load().Bridge
	if b == nil || c == nil || f.Status.Bridge == nil || f.Status.SCION == nil {
		return api.Diagnosis{}, noSection("bridge")
	}
	isAsked := func(r bridge.RemoteStatus) bool { return r.IA == q.IA }
	if q.IA != 0 && q.IA != f.Status.Bridge.IA && !slices.ContainsFunc(f.Status.Bridge.Remotes, isAsked) {
		return api.Diagnosis{}, api.Refusal(fmt.Errorf("%s is %w; add a [[bridge.remote]] for it, and reload", q.IA, bridge.ErrUnknownRemote))
	}
	f.Claims = b.Claims(netip.Prefix{})
	if c.Tunnel != nil && c.Tunnel.Socket == "" {
		f.Kernel = doctor.Linux{}
	}
	if side := g.bgp.Load(); side != nil {
		f.BGP = side.exportFromSCION
		for _, n := range side.neighbors() {
			if n.Bridge {
				f.Routers = append(f.Routers, n.Address.Addr())
			}
		}
	}
	q.Prefix = q.Prefix.Masked()
	return doctor.Diagnose(f, q), nil
}

func (b *bgpSide) exportFromSCION(p netip.Prefix) (e doctor.Export) {
	for _, route := range b.glass.Tables.Exactly(p, policy.Out) {
		if route.Decision.Accepted() && route.FromSCION() {
			e.SentTo = append(e.SentTo, route.Session.Neighbor)
		}
	}
	e.Rival = slices.ContainsFunc(b.glass.Tables.Exactly(p, policy.In), func(r rib.Route) bool { return r.Decision.Accepted() })
	return e
}
