package gateway

import (
	"errors"
	"fmt"
	"net/http"
	"reflect"
	"slices"
	"strings"

	"github.com/scionproto/scion/pkg/addr"
	"go.etcd.io/bbolt"

	"github.com/isthmus-gw/isthmus/bridge"
	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/config"
	"github.com/isthmus-gw/isthmus/internal/state"
	"github.com/isthmus-gw/isthmus/scion/topology"
)

// bridgeSide joins the bridge to the other sides.
type bridgeSide struct {
	*bridge.Bridge
	// config is the last that was taken up. The gateway's reloading mutex guards it.
	config *bridge.Config
}

// openBridge starts despite a binding that cannot be read, which then costs only its holder.
func (g *Gateway) openBridge(db *state.DB) error {
	c, ia := g.config.Bridge, g.scion.service().Topology().IA
	if err := checkRemotes(c, ia); err != nil {
		return err
	}
	settings := bridge.Load(*c) // the bridge logs each failure, and raises an alert
	env := bridge.Environment{IA: ia, SCION: func() bridge.SCION { return g.scion.service() }, RPKI: g.bridgeData, Log: throttled(g.log)}
	if g.bgp != nil {
		env.Router = bridgeRouter{g.bgp, uint32(g.config.ASN), g.config.OA.TypeCode}
	}
	return db.Lend(func(bolt *bbolt.DB) error {
		env.DB = bolt
		b, err := bridge.New(settings, env)
		if err == nil {
			g.bridge.Store(&bridgeSide{b, c})
		}
		return err
	})
}

func (g *Gateway) bridgeData() bridge.RPKI {
	data := g.data.Load()
	r := bridge.RPKI{Table: data.table, Starting: data.phase == api.PhaseStarting}
	if g.sispi != nil {
		r.Repositories = g.sispi.State().Result
		r.Validating = r.Repositories == nil
	}
	return r
}

// bridgeOffer is asked by the control service, which starts before the bridge.
func (g *Gateway) bridgeOffer() []byte {
	if b := g.bridge.Load(); b != nil {
		return b.Offer()
	}
	return nil
}

func (g *Gateway) wakeBridge() {
	if b := g.bridge.Load(); b != nil {
		b.Wake()
	}
}

func checkRemotes(c *bridge.Config, local addr.IA) error {
	named := map[addr.IA]bool{}
	for _, r := range c.Remotes {
		named[r.IA] = true
	}
	if named[local] {
		return fmt.Errorf("bridge.remote: %s is our own AS", local)
	}
	for _, e := range c.Exceptions {
		if e.IA != local && !named[e.IA] {
			return fmt.Errorf("bridge.exception: %s is neither a remote nor our own AS, %s", e.IA, local)
		}
	}
	return nil
}

func checkBridge(c *config.Config) (warnings []string, _ error) {
	dir, err := topology.Load(c.SCION.Dir)
	if err != nil {
		return nil, nil // checkSCION says so
	}
	if len(c.Bridge.Remotes) > 0 && len(dir.Gateways) == 0 {
		warnings = append(warnings, "bridge: topology.json has no entry under sigs, so no remote can find our SIG")
	}
	settings := bridge.Load(*c.Bridge)
	return warnings, errors.Join(settings.OwnFailures, settings.RemoteFailures, checkRemotes(c.Bridge, dir.IA))
}

// prepare lets no remote's file hold up a reload.
func (b *bridgeSide) prepare(c *bridge.Config, local addr.IA) (step, error) {
	settings := bridge.Load(*c)
	return step{apply: func(done *api.Reloaded) {
		if b.Reconfigure(settings); !reflect.DeepEqual(b.config, c) {
			note(done, "%s changed", "[bridge]")
		}
		if b.config = c; settings.RemoteFailures != nil {
			done.Warnings = append(done.Warnings, strings.Split(settings.RemoteFailures.Error(), "\n")...)
		}
	}}, errors.Join(settings.OwnFailures, checkRemotes(c, local))
}

func (b *bridgeSide) addStatus(to *api.Status) {
	s := b.Status()
	to.Bridge, to.Alerts = &s, append(to.Alerts, s.Alerts...)
	for _, r := range s.Remotes {
		if r.Answered.IsZero() || r.Error != "" {
			to.WaitingFor = append(to.WaitingFor, withCause(fmt.Sprint("the prefixes of ", r.IA), r.Error))
		}
	}
}

func withCause(what, cause string) string {
	if cause == "" {
		return what
	}
	return what + ": " + cause
}

func (g *Gateway) handleBridge(mux *http.ServeMux) {
	api.BridgePrefixes.Handle(mux, needsBridge(g, (*bridgeSide).claims))
	api.BridgeMap.Handle(mux, needsBridge(g, (*bridgeSide).trustMap))
	api.BridgePolicy.Handle(mux, needsBridge(g, func(b *bridgeSide, _ api.Empty) (bridge.Policy, error) { return b.Policy(), nil }))
	api.BridgeDrain.Handle(mux, needsBridge(g, (*bridgeSide).drain))
}

var errNoBridge = api.Refusal(errors.New("this gateway has no [bridge] section"))

func needsBridge[Request, Response any](g *Gateway, serve func(*bridgeSide, Request) (Response, error)) func(Request) (Response, error) {
	return func(request Request) (response Response, _ error) {
		if b := g.bridge.Load(); b != nil {
			return serve(b, request)
		}
		return response, errNoBridge
	}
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

// explainAll is explain with the bridge's claims, which may be to a longer prefix than any BGP route has.
func (g *Gateway) explainAll(q api.ExplainRequest) (api.Explanation, error) {
	x, err := g.explain(q)
	b := g.bridge.Load()
	if err != nil || b == nil {
		return x, err
	}
	if q.Longest {
		if p := q.Prefix; p.IsSingleIP() {
			q.Prefix, _ = p.Addr().Unmap().Prefix(p.Addr().Unmap().BitLen())
		}
		inBGP := x.Own != nil || len(x.Received) > 0
		for _, c := range slices.Backward(b.Claims(q.Prefix)) {
			if c.Prefix.Bits() <= q.Prefix.Bits() && (!inBGP || c.Prefix.Bits() > x.Prefix.Bits()) {
				return g.explainAll(api.ExplainRequest{Prefix: c.Prefix})
			}
		}
	}
	x.Claims = slices.DeleteFunc(b.Claims(x.Prefix), func(c bridge.Claim) bool { return c.Prefix != x.Prefix })
	announced := slices.ContainsFunc(x.Claims, func(c bridge.Claim) bool { return c.State == bridge.StateAnnounced })
	if announced && slices.ContainsFunc(x.Received, func(r api.ExplainedRoute) bool { return r.Passed }) &&
		!slices.ContainsFunc(x.Received, func(r api.ExplainedRoute) bool { return r.Best }) {
		x.Notes = append(x.Notes, "the route from SCION is the best path, so neighbours without bridge = true get none for this prefix")
	}
	return x, nil
}
