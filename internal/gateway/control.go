package gateway

import (
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"sync/atomic"
	"time"

	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/httplimit"
	"github.com/isthmus-gw/isthmus/oa"
)

var errNoPrefix = api.BadRequest(errors.New("no prefix"))

func (g *Gateway) controlHandler() http.Handler {
	mux := http.NewServeMux()
	api.GetStatus.HandleRead(mux, func(api.Empty) (api.Status, error) { return g.Status(), nil })
	api.Reload.Handle(mux, g.reload)
	api.DryRun.Handle(mux, g.dryRun)
	api.Explain.HandleRead(mux, g.explain)
	api.Routes.HandleRead(mux, on(&g.bgp, "bgp", (*bgpSide).routes))
	api.DumpRoutes.HandleRead(mux, on(&g.bgp, "bgp", g.dumpRoutes))
	api.Held.HandleRead(mux, on(&g.bgp, "bgp", (*bgpSide).held))
	api.Release.Handle(mux, on(&g.bgp, "bgp", routeCommand((*oa.Originator).Release)))
	api.Revoke.Handle(mux, on(&g.bgp, "bgp", routeCommand((*oa.Originator).Revoke)))
	api.Enable.Handle(mux, on(&g.bgp, "bgp", statusCommand((*oa.Originator).Enable)))
	api.Disable.Handle(mux, on(&g.bgp, "bgp", statusCommand((*oa.Originator).Disable)))
	api.SiSPIPeers.HandleRead(mux, g.selectPeers)
	g.handleNeighbors(mux)
	g.handleSCION(mux)
	g.handleBridge(mux)
	return httplimit.Rate(mux)
}

func noSection(name string) error {
	return api.Refusal(fmt.Errorf("this gateway has no [%s] section", name))
}

// on serves a procedure from one side of the gateway, which is nil if the config lacks its section.
func on[Side, Request, Response any](slot *atomic.Pointer[Side], section string, serve func(*Side, Request) (Response, error)) func(Request) (Response, error) {
	return func(request Request) (response Response, _ error) {
		side := slot.Load()
		if side == nil {
			return response, noSection(section)
		}
		return serve(side, request)
	}
}

func routeCommand(do func(*oa.Originator, netip.Prefix) error) func(*bgpSide, api.PrefixRequest) (api.OwnRoute, error) {
	return func(b *bgpSide, request api.PrefixRequest) (api.OwnRoute, error) {
		if !request.Prefix.IsValid() {
			return api.OwnRoute{}, errNoPrefix
		}
		if err := b.conclude(do(b.validator.Originator, request.Prefix)); err != nil {
			return api.OwnRoute{}, err
		}
		if own := b.glass.Own.Route(request.Prefix); own != nil {
			return *own, nil
		}
		return api.OwnRoute{}, api.Refusal(fmt.Errorf("%s has just been withdrawn", request.Prefix))
	}
}

func statusCommand(do func(*oa.Originator, time.Time) error) func(*bgpSide, api.Empty) (api.OAStatus, error) {
	return func(b *bgpSide, _ api.Empty) (api.OAStatus, error) {
		err := b.conclude(do(b.validator.Originator, b.now()))
		return *b.glass.Own.Status(), err
	}
}

// conclude acts on a command that the originator has taken, and returns once that is stored.
func (b *bgpSide) conclude(refusal error) error {
	if refusal != nil {
		return api.Refusal(refusal)
	}
	b.revalidator.Advance()
	if err := b.validator.Store.Sync(); err != nil {
		return fmt.Errorf("done, but a restart would undo it: %w", err)
	}
	return nil
}
