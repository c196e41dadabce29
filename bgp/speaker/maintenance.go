package speaker

import (
	"context"
	"errors"
	"net/netip"
	"time"

	"github.com/osrg/gobgp/v4/api"
)

// Reset forgets what is left of the earlier sessions of a neighbour that has none: its stale routes, and the pause of up
// to 2 minutes that refused OPENs have built up. It must not overlap a Reload.
func (s *Speaker) Reset(ctx context.Context, neighbor netip.Addr) error {
	p, known := s.peers[neighbor]
	if !known {
		return nil
	}
	return await(time.After(patience), func() error {
		if p.RestartTime > 0 {
			if err := s.dropStaleRoutes(ctx, p); err != nil {
				return err
			}
		}
		return s.failed("reset", p, s.server.ResetPeer(ctx, &api.ResetPeerRequest{Address: p.alias().String()}))
	})
}

// dropStaleRoutes disables the peer, and returns once it is enabled again. Until then GoBGP would ignore a reset.
func (s *Speaker) dropStaleRoutes(ctx context.Context, p peer) error {
	if err := s.server.DisablePeer(ctx, &api.DisablePeerRequest{Address: p.alias().String()}); err != nil {
		return s.failed("disable", p, err)
	}
	limited, cancel := context.WithTimeout(ctx, connectTimeout)
	defer cancel()
	err := s.failed("disable", p, s.awaitAdminState(limited, p, api.PeerState_ADMIN_STATE_DOWN))
	return errors.Join(err, s.enable(ctx, peers{p.Address: p}))
}
