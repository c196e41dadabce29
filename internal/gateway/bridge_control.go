package gateway

import (
	"errors"
	"fmt"
	"net/http"
	"slices"

	"github.com/isthmus-gw/isthmus/bridge"
	"github.com/isthmus-gw/isthmus/internal/api"
)

func (g *Gateway) handleBridge(mux *http.ServeMux) {
	b := &g.bridge
	api.BridgePrefixes.HandleRead(mux, on(b, "bridge", (*bridgeSide).claims))
	api.BridgeMap.HandleRead(mux, on(b, "bridge", (*bridgeSide).trustMap))
	api.BridgePaths.HandleRead(mux, on(b, "bridge", (*bridgeSide).paths))
	api.BridgeDoctor.HandleRead(mux, g.diagnose)
	api.BridgeDrainGateway.Handle(mux, on(b, "bridge", (*bridgeSide).drainGateway))
	api.BridgeDrain.Handle(mux, on(b, "bridge", (*bridgeSide).drain))
}

func (b *bridgeSide) claims(q api.ClaimsRequest) (api.ClaimList, error) {
	s := b.Status()
	if q.IA != 0 && q.IA != s.IA && !slices.ContainsFunc(s.Remotes, func(r bridge.RemoteStatus) bool { return r.IA == q.IA }) {
		return api.ClaimList{}, api.Refusal(fmt.Errorf("%s is %w", q.IA, bridge.ErrUnknownRemote))
	}
	return api.ClaimList{
		Observe: s.Observe,
		Claims: slices.DeleteFunc(b.Claims(q.Prefix), func(c bridge.Claim) bool {
			return q.IA != 0 && c.IA != q.IA || q.Refused && c.Authorised
		}),
		Remotes: slices.DeleteFunc(s.Remotes, func(r bridge.RemoteStatus) bool { return q.IA != 0 && r.IA != q.IA }),
	}, nil
}

func (b *bridgeSide) trustMap(q bridge.Query) (api.TrustMap, error) {
	q.Prefix = q.Prefix.Masked()
	return api.TrustMap{Entries: b.Map(q)}, nil
}

func (b *bridgeSide) drain(q api.DrainRequest) (bridge.RemoteStatus, error) {
	status, err := b.Drain(q.IA, !q.Undo)
	if errors.Is(err, bridge.ErrUnknownRemote) {
		err = api.Refusal(err)
	}
	return status, err
}

func (b *bridgeSide) drainGateway(q api.GatewayDrainRequest) (api.GatewayDrain, error) {
	return api.GatewayDrain{Drained: !q.Undo}, b.DrainGateway(!q.Undo)
}

func (b *bridgeSide) paths(q api.RemoteRequest) (api.RemotePathList, error) {
	remotes, err := b.Paths(q.IA)
	if err != nil {
		err = api.Refusal(err)
	}
	return api.RemotePathList{Remotes: remotes}, err
}
