package speaker

import (
	"context"
	"net/netip"
	"time"

	"github.com/osrg/gobgp/v4/api"
)

// DropStaleRoutes removes the routes that graceful restart keeps for a neighbour without a session. It must not overlap
// a Reload. GoBGP does this when a peer is disabled.
func (s *Speaker) DropStaleRoutes(ctx context.Context, neighbor netip.Addr) error {
	p, known := s.peers[neighbor]
	if !known || p.RestartTime == 0 {
		return nil
	}
	return await(time.After(patience), func() error {
		if err := s.server.DisablePeer(ctx, &api.DisablePeerRequest{Address: p.alias().String()}); err != nil {
			return s.failed("disable", p, err)
		}
		return s.enable(ctx, peers{neighbor: p})
	})
}
