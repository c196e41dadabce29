package gate

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/isthmus-gw/isthmus/bgp/bfd"
	"github.com/isthmus-gw/isthmus/bgp/bmp"
	"github.com/isthmus-gw/isthmus/internal/wake"
)

// Config describes a gate.
type Config struct {
	Listen    []netip.AddrPort
	Neighbors []Neighbor
	// Restarting says that neighbours and routers may hold routes from an earlier run of the gate.
	Restarting bool
	// Monitor, unless nil, is told of each session.
	Monitor *bmp.Monitor
	// Log gets a line for events that a neighbour can cause at will, so it should limit their rate.
	Log *slog.Logger
}

// Gate is the set of gated sessions.
type Gate struct {
	log *slog.Logger
	// changed tells Run of new listeners, and of the close.
	changed wake.Signal
	bfd     bfdClient
	monitor *bmp.Monitor

	pause sync.RWMutex
	// stalls counts the stalled steps, those of sessions that have ended too.
	stalls atomic.Int32
	// waitingRoutes counts the received routes that wait for RPKI data.
	waitingRoutes atomic.Int64
	awaitsBridge  atomic.Bool

	// mu is held only to read or replace these. A list or map is never changed in place.
	mu        sync.RWMutex
	listeners []*listener
	neighbors []*neighbor
	byAddress map[netip.Addr]*neighbor
	closed    bool
}

// New opens the gate's listeners. Run or Close must follow.
func New(ctx context.Context, config Config) (*Gate, error) {
	g := &Gate{log: config.Log, monitor: config.Monitor, changed: wake.NewSignal()}
	g.bfd.service = bfd.NewService(ctx, g.log, g.bfdFailed)
	reload, err := g.Prepare(ctx, config.Listen, config.Neighbors)
	if err != nil {
		return nil, err
	}
	reload.Apply()
	for _, n := range g.neighbors {
		n.resuming.Store(config.Restarting && !n.config().Inside.RestartsWithGate)
	}
	return g, nil
}

// all returns the neighbours, in the order of the configuration.
func (g *Gate) all() []*neighbor {
	g.mu.RLock()
	defer g.mu.RUnlock()
	return g.neighbors
}

// outside returns the listeners that neighbours dial.
func (g *Gate) outside() []*listener {
	g.mu.RLock()
	defer g.mu.RUnlock()
	return g.listeners
}

// neighbor returns nil for an address that is no neighbour's.
func (g *Gate) neighbor(address netip.Addr) *neighbor {
	g.mu.RLock()
	defer g.mu.RUnlock()
	return g.byAddress[address]
}

// Listening returns the addresses on which neighbours are accepted.
func (g *Gate) Listening() (addrs []netip.AddrPort) {
	for _, l := range g.outside() {
		addrs = append(addrs, addrPortOf(l.Addr()))
	}
	return addrs
}

// ViaPort returns the port, at the neighbour's Via address, that the router dials. It is 0 for a passive neighbour.
func (g *Gate) ViaPort(neighbor netip.Addr) uint16 { return g.neighbor(neighbor).viaPort() }

// Close stops the gate taking connections. Sessions go on until Run's context ends.
func (g *Gate) Close() {
	g.mu.Lock()
	g.closed = true
	g.mu.Unlock()
	for _, l := range g.outside() {
		l.Close()
	}
	for l := range viaListeners(g.all()) {
		l.Close()
	}
	g.changed.Raise()
}

// Run serves sessions. It returns once the gate is closed and the last has ended; ctx does both, and
// ends sessions without a NOTIFICATION.
func (g *Gate) Run(ctx context.Context) {
	defer context.AfterFunc(ctx, g.Close)()
	g.startBFD()
	defer g.bfd.service.Close()
	var wg sync.WaitGroup
	defer wg.Wait()
	var served map[*listener]*neighbor
	var servedOutside []*listener
	for !g.isClosed() {
		current := viaListeners(g.all())
		for l := range current {
			if served[l] == nil {
				wg.Go(func() { g.accept(ctx, l, &wg, g.fromRouter(l)) })
			}
		}
		outside := g.outside()
		for _, l := range outside {
			if !slices.Contains(servedOutside, l) {
				wg.Go(func() { g.accept(ctx, l, &wg, g.fromNeighbor) })
			}
		}
		servedOutside = outside
		served = current
		<-g.changed
	}
}

func (g *Gate) isClosed() bool {
	g.mu.RLock()
	defer g.mu.RUnlock()
	return g.closed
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
