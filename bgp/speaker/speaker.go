// Package speaker runs the embedded, unmodified GoBGP that routes behind the gate. GoBGP sees each
// neighbour as a private loopback alias; nothing outside this package and the gate ever does.
package speaker

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/osrg/gobgp/v4/api"
	"github.com/osrg/gobgp/v4/pkg/server"

	"github.com/isthmus-gw/isthmus/bgp/gate"
)

// portAttempts is how often we look for a free port. GoBGP cannot be given a listener, or port 0, so
// another process may take the port between our finding it and GoBGP binding it.
const portAttempts = 5

var loopback = netip.AddrFrom4([4]byte{127, 0, 0, 1})

// Config describes a speaker.
type Config struct {
	ASN       uint32
	RouterID  netip.Addr
	Neighbors []Neighbor
	// Restarting tells graceful-restart neighbours that the routes they hold from us are still good.
	Restarting bool
	Log        *slog.Logger
}

// Speaker is a running GoBGP.
type Speaker struct {
	config  Config
	server  *server.BgpServer
	port    uint16
	aliases aliases
	// peers belongs to whoever starts the speaker and changes its neighbours.
	peers peers
	// So do the peers' export policies, those that are defined in GoBGP, and the preferences that it can give.
	exports    exportPolicies
	defined    map[string]exportPolicy
	localPrefs map[uint32]bool
	// originStates is set once GoBGP can give those too.
	originStates bool
	bridged      bridgedRoutes
	// awaited has, during Connect, the neighbours that may hold routes of an earlier run.
	awaited map[netip.Addr]bool
	// password keeps other local users from passing for a neighbour, or for GoBGP.
	password   string
	keyRefused atomic.Bool
	// protected is set once the listener has the password.
	protected bool

	abandoned   chan struct{}
	abandonOnce sync.Once
}

// Start starts GoBGP with no neighbours. Stop must follow.
func Start(ctx context.Context, config Config) (*Speaker, error) {
	s := &Speaker{
		config: config, exports: exportPoliciesOf(config.Neighbors), defined: map[string]exportPolicy{}, localPrefs: map[uint32]bool{},
		password: rand.Text(), abandoned: make(chan struct{}), awaited: map[netip.Addr]bool{},
	}
	s.bridged.routes = map[netip.Prefix]Bridged{}
	s.peers = s.aliases.assign(nil, config.Neighbors)
	s.server = server.NewBgpServer(server.LoggerOption(slog.New(logHandler{config.Log.Handler(), &s.aliases, &s.keyRefused}), new(slog.LevelVar)))
	go s.server.Serve()
	var err error
	for range portAttempts {
		if err = s.listen(ctx); err == nil {
			err = errors.Join(s.installPolicy(ctx), s.defineOwnPaths(ctx))
			break
		}
	}
	if err != nil {
		s.server.Stop()
		return nil, fmt.Errorf("start the BGP speaker: %w", err)
	}
	return s, nil
}

func (s *Speaker) listen(ctx context.Context) error {
	probe, err := net.ListenTCP("tcp4", net.TCPAddrFromAddrPort(netip.AddrPortFrom(loopback, 0)))
	if err != nil {
		return err
	}
	addr, _ := probe.Addr().(*net.TCPAddr)
	s.port = addr.AddrPort().Port()
	probe.Close()
	return s.server.StartBgp(ctx, &api.StartBgpRequest{Global: &api.Global{
		Asn: s.config.ASN, RouterId: s.config.RouterID.String(),
		ListenAddresses: []string{loopback.String()}, ListenPort: int32(s.port),
	}})
}

// Inside returns the inside leg that the gate must use for a neighbour.
func (s *Speaker) Inside(neighbor netip.Addr) gate.Inside { return s.inside(s.peers[neighbor]) }

func (s *Speaker) inside(p peer) gate.Inside {
	return gate.Inside{
		Router: netip.AddrPortFrom(loopback, s.port), Via: p.alias(), Password: s.password,
		RestartsWithGate: true, Resends: true, MustNotBlock: true, UnicastOnly: true, WithholdsIPv6NextHops: true,
	}
}

// Stop ends GoBGP, with a Cease on any session that is left. For a graceful restart, shut the gate down first.
// GoBGP takes its tables apart route by route, and is left to finish that alone.
func (s *Speaker) Stop() {
	_ = await(time.After(patience), func() error {
		s.server.Stop()
		return nil
	})
}
