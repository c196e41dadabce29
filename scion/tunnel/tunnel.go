package tunnel

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/scionproto/scion/pkg/addr"
	gatewaypb "github.com/scionproto/scion/pkg/proto/gateway"

	"github.com/isthmus-gw/isthmus/internal/safetext"
	"github.com/isthmus-gw/isthmus/internal/wake"
	"github.com/isthmus-gw/isthmus/scion/lookup"
	"github.com/isthmus-gw/isthmus/scion/topology"
)

// Tunnel is safe for concurrent use, but calls of SetRemotes must not overlap, nor those of SetTable.
type Tunnel struct {
	*shared
	// These are nil for a tunnel without a gateway.
	server    *server
	forwarder *forwarder
	router    *router

	// reconfigured has Run start and stop the remotes' goroutines.
	reconfigured wake.Signal
	// failure is set once the forwarder has ended by itself.
	failure atomic.Pointer[error]
}

// shared is what all parts read.
type shared struct {
	authenticator
	ia            addr.IA
	local         *topology.Gateway
	instance      instanceID
	log           *slog.Logger
	changed       func()
	routesChanged func()

	topology atomic.Pointer[topology.Topology]
	remotes  atomic.Pointer[remoteSet]
	table    atomic.Pointer[Table]
	// advertised is nil until the first table.
	advertised atomic.Pointer[gatewaypb.PrefixesResponse]

	// dropped counts what no remote is known for.
	dropped    dropCounters
	keyChanges atomic.Uint64
}

type remoteSet struct {
	list []*remote
	byIA map[addr.IA]*remote
}

// remote returns nil for a stranger.
func (s *shared) remote(ia addr.IA) *remote { return s.remotes.Load().byIA[ia] }

func (s *shared) ready() bool { return s.advertised.Load() != nil }

// New binds the gateway's addresses. The caller must then call Run or Close. If it fails, it closes the device.
func New(c Config) (*Tunnel, error) {
	s := &shared{authenticator: authenticator{c.SCION}, ia: c.SCION().Topology().IA, local: c.Gateway, log: c.Log, changed: c.Changed}
	s.routesChanged = c.RoutesChanged
	rand.Read(s.instance[:])
	s.topology.Store(c.SCION().Topology())
	s.remotes.Store(new(remoteSet))
	s.table.Store(new(Table))
	t := &Tunnel{shared: s, reconfigured: wake.NewSignal()}
	if c.Gateway == nil {
		return t, nil
	}
	if err := t.open(c.Device); err != nil {
		return nil, errors.Join(fmt.Errorf("the gateway %q: %w", c.Gateway.ID, err), c.Device.Close())
	}
	return t, nil
}

func (t *Tunnel) open(device Device) error {
	data, err := listen(t.local.Data)
	if err != nil {
		return err
	}
	probe, err := listen(t.local.Probe)
	if err != nil {
		data.close()
		return err
	}
	t.server = &server{shared: t.shared}
	if err := t.server.listen(); err != nil {
		data.close()
		probe.close()
		return err
	}
	t.forwarder = newForwarder(t.shared, data, probe, device)
	t.router = &router{shared: t.shared, device: device, wake: wake.NewSignal(), installed: map[netip.Prefix]bool{}}
	return nil
}

// Close releases a tunnel that has never run.
func (t *Tunnel) Close() {
	if t.local == nil {
		return
	}
	if t.server.endpoint != nil {
		t.server.endpoint.Close()
	}
	t.forwarder.data.close()
	t.forwarder.probe.close()
	t.forwarder.device.Close()
}

// Run works until ctx ends, and then releases the addresses and the device.
func (t *Tunnel) Run(ctx context.Context) {
	defer t.Close()
	var wg sync.WaitGroup
	defer wg.Wait()
	if t.local != nil {
		prober := &prober{shared: t.shared, out: newSendBatch(t.forwarder.data, &t.dropped[dropSendFailed])}
		wg.Go(func() { prober.run(ctx) })
		wg.Go(func() { t.server.run(ctx) })
		wg.Go(func() { t.router.run(ctx) })
		wg.Go(func() { t.forward(ctx) })
	}
	var running []*remote
	for tick := time.Tick(housekeeping); ; {
		running = t.follow(ctx, &wg, running)
		select {
		case <-ctx.Done():
			return
		case <-t.reconfigured:
		case <-tick:
			t.housekeep(running)
		}
	}
}

func (t *Tunnel) forward(ctx context.Context) {
	if err := t.forwarder.run(ctx); err != nil {
		t.log.Error("the tunnel has stopped", "error", err)
		t.failure.Store(&err)
		t.changed()
	}
}

// follow starts and stops goroutines, so that just the configured remotes have them.
func (t *Tunnel) follow(ctx context.Context, wg *sync.WaitGroup, running []*remote) []*remote {
	set := t.remotes.Load()
	for _, r := range running {
		if set.byIA[r.ia] != r {
			r.stop()
		}
	}
	for _, r := range set.list {
		if r.stop == nil {
			ctx, stop := context.WithCancel(ctx)
			r.stop = stop
			wg.Go(func() { r.run(ctx) })
		}
	}
	return set.list
}

func (t *Tunnel) housekeep(remotes []*remote) {
	scion, now := t.scion(), time.Now()
	newTopology := t.topology.Swap(scion.Topology()) != scion.Topology()
	own, err := scion.Identity(now)
	for _, r := range remotes {
		if newTopology {
			r.refresh.Raise()
		}
		r.keyring.sweep(scion.Trust(), now)
		r.rekey(func(k *keys) bool { return k.due(scion.Trust(), now) || err == nil && !own.Chain.Equal(k.ourChain) })
	}
}

// SetRemotes takes the remotes. One that stays keeps its paths and keys, unless its encryption changes.
func (t *Tunnel) SetRemotes(remotes []Remote) {
	set := &remoteSet{byIA: map[addr.IA]*remote{}}
	for _, c := range remotes {
		r := t.remote(c.IA)
		if r == nil || r.plain != c.Plain {
			r = newRemote(t.shared, c)
		}
		r.configure(c)
		set.list = append(set.list, r)
		set.byIA[c.IA] = r
	}
	t.remotes.Store(set)
	t.reconfigured.Raise()
}

// SetTable returns once the table holds for all further packets. Until the first, the tunnel answers no probe
// and gives no prefix list, so that a restart draws no traffic too early and withdraws nothing.
func (t *Tunnel) SetTable(table *Table) {
	before := t.table.Swap(table)
	if !t.ready() || before.advertised != table.advertised {
		t.advertised.Store(prefixesResponse(table.list))
	}
	if t.router != nil && before != table {
		t.router.wake.Raise()
	}
}

// Routed returns nil if the kernel routes a prefix of the table to the device.
func (t *Tunnel) Routed(p netip.Prefix) error {
	if t.router == nil {
		return errors.New("there is no device")
	}
	return t.router.routed(p)
}

// Err says why the tunnel has stopped forwarding for good, as when its device was deleted, or returns nil.
func (t *Tunnel) Err() error {
	if err := t.failure.Load(); err != nil {
		return *err
	}
	return nil
}

// ErrUnknownRemote is the answer for an ISD-AS that is not among the remotes.
var ErrUnknownRemote = errors.New("not one of the tunnel's remotes")

// Via runs a call to a remote's control service over a permitted path: the one in use, if there is one. If the
// call goes unanswered, the next takes another.
func (t *Tunnel) Via(ia addr.IA, call func(lookup.Path) error) error {
	r := t.remote(ia)
	if r == nil {
		return ErrUnknownRemote
	}
	return r.via(nil, call)
}

// Rekey replaces the keys under which we send, without loss.
func (t *Tunnel) Rekey() {
	for _, r := range t.remotes.Load().list {
		r.rekey(func(*keys) bool { return true })
	}
}

// describe makes an error fit to show, though it may quote a remote.
func describe(err error) string { return safetext.Error(err, maxErrorText) }
