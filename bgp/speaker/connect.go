package speaker

import (
	"context"
	"errors"
	"net/netip"
	"time"

	"github.com/osrg/gobgp/v4/api"

	"github.com/isthmus-gw/isthmus/bgp/gate"
)

const (
	connectTimeout = time.Minute
	enablePoll     = time.Millisecond
)

// Connect adds the neighbours, which GoBGP then reaches through g.
func (s *Speaker) Connect(ctx context.Context, g *gate.Gate) error {
	// To wait for the End-of-RIB of a neighbour that is shut down would keep our routes from all the others.
	for address := range s.peers {
		s.awaited[address] = s.config.Restarting && !g.Maintenance(address).IsShutDown()
	}
	defer clear(s.awaited) // a neighbour that comes later holds no route of an earlier run
	if err := s.addDisabled(ctx, s.peers, g.ViaPort); err != nil {
		return err
	}
	if err := s.defineExportPolicies(ctx, s.exports); err != nil {
		return err
	}
	for address, p := range s.peers {
		if err := s.assignExportPolicy(ctx, p, s.exports[address]); err != nil {
			return err
		}
	}
	return s.enable(ctx, s.peers)
}

// addDisabled adds all of the peers or none.
func (s *Speaker) addDisabled(ctx context.Context, all peers, viaPort func(netip.Addr) uint16) (err error) {
	if len(all) == 0 {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, connectTimeout)
	defer cancel()
	if err := s.protectListener(ctx); err != nil {
		return err
	}
	added := peers{}
	defer func() {
		if err != nil {
			err = errors.Join(err, s.remove(ctx, added))
		}
	}()
	for address, p := range all {
		if err := s.server.AddPeer(ctx, &api.AddPeerRequest{Peer: s.disabledPeer(p, viaPort(address))}); err != nil {
			return s.failed("add", p, err)
		}
		added[address] = p
	}
	return nil
}

func (s *Speaker) enable(ctx context.Context, all peers) error {
	ctx, cancel := context.WithTimeout(ctx, connectTimeout)
	defer cancel()
	for _, p := range all {
		if err := s.server.EnablePeer(ctx, &api.EnablePeerRequest{Address: p.alias().String()}); err != nil {
			return s.failed("enable", p, err)
		}
	}
	for _, p := range all {
		if err := s.awaitAdminState(ctx, p, api.PeerState_ADMIN_STATE_UP); err != nil {
			return s.failed("enable", p, err)
		}
	}
	return nil
}

// awaitAdminState polls, since EnablePeer and DisablePeer only ask. A neighbour that came too early might not dial again for minutes.
func (s *Speaker) awaitAdminState(ctx context.Context, p peer, want api.PeerState_AdminState) error {
	for ; ctx.Err() == nil; time.Sleep(enablePoll) {
		reached := false
		err := s.server.ListPeer(ctx, &api.ListPeerRequest{Address: p.alias().String()}, func(found *api.Peer) {
			reached = found.GetState().GetAdminState() == want
		})
		if err != nil || reached {
			return err
		}
	}
	return ctx.Err()
}
