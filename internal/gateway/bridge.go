package gateway

import (
	"context"
	"net"

	"go.etcd.io/bbolt"

	"github.com/isthmus-gw/isthmus/bridge"
	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/config"
	"github.com/isthmus-gw/isthmus/internal/logqueue"
	"github.com/isthmus-gw/isthmus/internal/traffic"
)

// bridgeSide joins the bridge to the other sides.
type bridgeSide struct {
	*bridge.Bridge
	// config is the last that was taken up. The gateway's reloading mutex guards it.
	config *bridge.Config
	// bgp is the side that it was opened with, or nil.
	bgp *bgpSide
	// history is for the status page.
	history traffic.History
	// cleanup undoes openBridge and start.
	cleanup cleanup
}

// openBridge starts despite a binding that cannot be read, which then costs only its holder.
func (g *Gateway) openBridge(settings *bridge.Settings, t *transition) (*bridgeSide, error) {
	c, scion, ia := t.config.Bridge, t.scion, t.ia
	env := bridge.Environment{IA: ia, SCION: func() bridge.SCION { return scion.service() }, RPKI: g.bridgeData, Log: logqueue.Throttled(g.log)}
	env.Resolver = net.DefaultResolver
	env.Restarting = t.first && g.db.Existed
	if t.bgp != nil {
		env.Router = bridgeRouter{t.bgp, uint32(t.config.ASN)}
		if env.Restarting {
			t.bgp.gate.AwaitBridge(true)
		}
	}
	b := &bridgeSide{config: c, bgp: t.bgp}
	return b, g.db.Lend(func(bolt *bbolt.DB) (err error) {
		env.DB = bolt
		b.Bridge, err = bridge.New(settings, env)
		return err
	})
}

// loadBridge reads the bindings, and names the hosts that no claim may cover.
func loadBridge(c *config.Config) *bridge.Settings {
	s := bridge.Load(*c.Bridge)
	addHost := func(hostPort string) {
		host, _, _ := net.SplitHostPort(hostPort) // the config has checked it
		s.Underlay = append(s.Underlay, host)
	}
	for _, cache := range c.RPKI.Caches {
		addHost(cache.Address)
	}
	for _, hop := range c.Bridge.NextHops { // a router would resolve it by the very route that has it
		s.Underlay = append(s.Underlay, hop.String())
	}
	if c.BGP == nil {
		return s
	}
	for _, n := range c.BGP.Neighbors {
		addHost(n.Address.String())
		if n.InLine && n.Inside.Router.IsValid() {
			addHost(n.Inside.Router.String())
		}
	}
	for _, station := range c.BGP.Stations {
		addHost(station.Address)
	}
	return s
}

func (b *bridgeSide) start() {
	b.cleanup.add(background(b.Run))
	b.cleanup.add(background(func(ctx context.Context) { b.history.Run(ctx, b.Traffic) }))
}

func (b *bridgeSide) close() {
	b.cleanup.run()
	if b.bgp != nil {
		b.bgp.gate.AwaitBridge(false)
	}
}

func (g *Gateway) bridgeData() bridge.RPKI {
	data := g.data.Load()
	r := bridge.RPKI{Table: data.table, Starting: data.phase == api.PhaseStarting}
	if s := g.sispi.Load(); s != nil {
		state := s.State()
		r.Repositories = state.Result
		r.Validating = state.Result == nil || state.Partial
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

func (b *bridgeSide) addStatus(to *api.Status) {
	s := b.Status()
	to.Bridge = &s
}
