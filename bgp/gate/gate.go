// Package gate sits in the TCP stream of each BGP session, between a neighbour and a router. It lets
// no route through before a Judge has seen it, and leaves timers, collisions, best paths and graceful
// restart to the router.
package gate

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/isthmus-gw/isthmus/bgp/internal/wire"
)

// Config describes a gate.
type Config struct {
	// ASN, RouterID and ClusterID are the router's.
	ASN                 uint32
	RouterID, ClusterID netip.Addr
	Listen              []netip.AddrPort
	Neighbors           []Neighbor
	// AttestationCode is the type code of the attestation attribute.
	AttestationCode uint8
	Judge           Judge
	// Log gets a line for events that a neighbour can cause at will, so it should limit their rate.
	Log *slog.Logger
}

func (c *Config) code() wire.Code { return wire.Code(c.AttestationCode) }

// Gate is the set of gated sessions.
type Gate struct {
	log       *slog.Logger
	neighbors []*neighbor
	byAddress map[netip.Addr]*neighbor
	listeners []net.Listener
}

// New opens the gate's listeners. Run or Close must follow.
func New(ctx context.Context, config Config) (_ *Gate, err error) {
	if config.code().Known() {
		return nil, fmt.Errorf("attribute type %d has a meaning in BGP and cannot carry attestations", config.AttestationCode)
	}
	g := &Gate{log: config.Log, byAddress: map[netip.Addr]*neighbor{}}
	defer func() {
		if err != nil {
			g.Close()
		}
	}()
	passwords := map[netip.Addr]string{}
	for _, c := range config.Neighbors {
		n := newNeighbor(&config, c)
		g.neighbors = append(g.neighbors, n)
		g.byAddress[n.Address.Addr()], passwords[n.Address.Addr()] = n, n.Password
		if n.Passive {
			continue
		}
		router := map[netip.Addr]string{n.Inside.Router.Addr(): n.Inside.Password}
		if n.via, err = listen(ctx, netip.AddrPortFrom(n.Inside.Via, n.Inside.ViaPort), router); err != nil {
			return nil, fmt.Errorf("inside leg of neighbour %s: %w", n.Address.Addr(), err)
		}
	}
	for _, addr := range config.Listen {
		l, err := listen(ctx, addr, passwords)
		if err != nil {
			return nil, fmt.Errorf("bgp.listen: %w", err)
		}
		g.listeners = append(g.listeners, l)
	}
	return g, nil
}

// Listening returns the addresses on which neighbours are accepted.
func (g *Gate) Listening() (addrs []netip.AddrPort) {
	for _, l := range g.listeners {
		addrs = append(addrs, addrPortOf(l.Addr()))
	}
	return addrs
}

// ViaPort returns the port, on the neighbour's Via address, that the router dials to reach it.
// It is 0 for a passive neighbour.
func (g *Gate) ViaPort(neighbor netip.Addr) uint16 {
	if n := g.byAddress[neighbor]; n != nil && n.via != nil {
		return addrPortOf(n.via.Addr()).Port()
	}
	return 0
}

// Close stops the gate taking connections. Sessions go on until Run's context ends.
func (g *Gate) Close() {
	for _, l := range g.listeners {
		l.Close()
	}
	for _, n := range g.neighbors {
		if n.via != nil {
			n.via.Close()
		}
	}
}

// Run serves sessions. It returns once the gate is closed and the last has ended; ctx does both, and
// ends sessions without a NOTIFICATION.
func (g *Gate) Run(ctx context.Context) {
	defer context.AfterFunc(ctx, g.Close)()
	var wg sync.WaitGroup
	for _, l := range g.listeners {
		wg.Go(func() { g.accept(ctx, l, &wg, g.fromNeighbor) })
	}
	for _, n := range g.neighbors {
		if n.via != nil {
			wg.Go(func() { g.accept(ctx, n.via, &wg, n.fromRouter) })
		}
	}
	wg.Wait()
}

func (g *Gate) accept(ctx context.Context, l net.Listener, wg *sync.WaitGroup, serve func(context.Context, net.Conn)) {
	for {
		conn, err := l.Accept()
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil {
			g.log.Error("cannot accept a connection", "error", err)
			select {
			case <-ctx.Done():
			case <-time.After(acceptRetry):
			}
			continue
		}
		wg.Go(func() {
			defer conn.Close()
			serve(ctx, conn)
		})
	}
}
