package bridge

import (
	"cmp"
	"context"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/scionproto/scion/pkg/addr"

	"github.com/isthmus-gw/isthmus/scion/lookup"
	"github.com/isthmus-gw/isthmus/scion/topology"
	"github.com/isthmus-gw/isthmus/scion/tunnel"
)

// dataPlane is a *tunnel.Tunnel but in tests, whose clock no socket could follow.
type dataPlane interface {
	Run(context.Context)
	Err() error
	SetRemotes([]tunnel.Remote)
	SetTable(*tunnel.Table)
	Rekey()
	State(addr.IA) tunnel.State
	Routed(netip.Prefix) error
	Via(addr.IA, func(lookup.Path) error) error
	Status() tunnel.Status
	Paths(addr.IA) ([]tunnel.PathStatus, error)
}

// openTunnel makes the device too, if c has a gateway.
func openTunnel(c tunnel.Config, local Tunnel) (_ dataPlane, err error) {
	switch {
	case c.Gateway == nil:
	case local.Socket != "":
		c.Device, err = tunnel.OpenPacketSocket(local.Socket)
	default:
		c.Device, err = tunnel.OpenTUN(local.Device)
	}
	if err != nil {
		return nil, err
	}
	return tunnel.New(c)
}

// tunnelDriver keeps a tunnel open, and gives each new one the remotes and the table. While ours cannot be opened, one
// without a gateway goes on asking the remotes, and BGP is none the worse.
type tunnelDriver struct {
	env Environment
	// These are as in tunnel.Config.
	changed, routesChanged func()
	current                atomic.Pointer[openedTunnel]

	// mu orders the changes to the tunnel.
	mu      sync.Mutex
	config  *Tunnel
	remotes []tunnel.Remote
	table   *tunnel.Table // nil until the first
	// stop ends the current tunnel. It is nil unless the driver runs.
	stop  func()
	tried time.Time
}

// openedTunnel is never modified.
type openedTunnel struct {
	dataPlane
	endpoints endpoints
	// id is our entry in the topology, and failure says why the tunnel is not the one that the config asks for.
	id      string
	failure error
}

// endpoints are the settings that a running tunnel cannot change. They are zero for one without a gateway.
type endpoints struct {
	device, socket       string
	control, data, probe netip.AddrPort
}

func newTunnelDriver(env Environment, changed, routesChanged func()) *tunnelDriver {
	d := &tunnelDriver{env: env, changed: changed, routesChanged: routesChanged}
	d.current.Store(&openedTunnel{dataPlane: d.openWithoutGateway()})
	return d
}

// down says why no packet can cross, or returns nil.
func (t *openedTunnel) down() error { return cmp.Or(t.failure, t.Err()) }

// run follows the topology, and replaces a tunnel whose device has gone.
func (d *tunnelDriver) run(ctx context.Context) {
	d.mu.Lock()
	d.stop = func() {}
	d.reopen()
	d.mu.Unlock()
	for tick := time.Tick(tickInterval); ctx.Err() == nil; {
		select {
		case <-ctx.Done():
		case <-tick:
			d.mu.Lock()
			d.follow(time.Since(d.tried) >= reopenPause)
			d.mu.Unlock()
		}
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	d.stop()
	d.stop = nil
}

// configure returns the reason if the tunnel cannot be opened. It changes the keys, as the AS key may be new.
func (d *tunnelDriver) configure(c *Tunnel) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.config = c
	if d.stop == nil {
		return nil
	}
	d.current.Load().Rekey()
	d.follow(true)
	return d.current.Load().failure
}

// setRemotes calls list under the lock, so that an older list never replaces a newer one.
func (d *tunnelDriver) setRemotes(list func() []tunnel.Remote) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.remotes = list()
	d.current.Load().SetRemotes(d.remotes)
}

func (d *tunnelDriver) setTable(table *tunnel.Table) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.table = table
	d.current.Load().SetTable(table)
}

// The caller holds the lock for all that follows.

// wanted returns no gateway without [bridge.tunnel].
func (d *tunnelDriver) wanted() (*topology.Gateway, endpoints, error) {
	if d.config == nil {
		return nil, endpoints{}, nil
	}
	g, err := d.env.SCION().Topology().Gateway(d.config.ID)
	if err != nil {
		return nil, endpoints{}, err
	}
	return &g, endpoints{d.config.Device, d.config.Socket, g.Control, g.Data, g.Probe}, nil
}

func (d *tunnelDriver) follow(retry bool) {
	t := d.current.Load()
	g, at, err := d.wanted()
	switch {
	case t.failure != nil && !retry:
	case t.down() != nil || err != nil || at != t.endpoints:
		d.reopen()
	case g != nil && g.ID != t.id:
		d.current.Store(&openedTunnel{t.dataPlane, at, g.ID, nil})
	}
}

func (d *tunnelDriver) reopen() {
	defer d.changed()
	before := d.current.Load()
	if before.failure == nil { // the new one may need its addresses or its device
		d.stop()
	}
	d.tried = time.Now()
	next, err := d.open()
	if err != nil && describe(err) != describe(before.failure) {
		d.env.Log.Error("the tunnel cannot be opened", "reason", reasonTunnelDown, "error", describe(err))
	}
	switch {
	case err != nil && before.failure != nil:
		d.current.Store(&openedTunnel{dataPlane: before.dataPlane, failure: err})
		return
	case err != nil:
		next = &openedTunnel{dataPlane: d.openWithoutGateway(), failure: err}
	case before.failure != nil:
		d.stop()
	}
	next.SetRemotes(d.remotes)
	if d.table != nil {
		next.SetTable(d.table)
	}
	ctx, cancel := context.WithCancel(context.Background())
	var wg sync.WaitGroup
	wg.Go(func() { next.Run(ctx) })
	d.stop = func() {
		cancel()
		wg.Wait()
	}
	d.current.Store(next)
}

func (d *tunnelDriver) open() (*openedTunnel, error) {
	g, at, err := d.wanted()
	if err != nil {
		return nil, err
	}
	if g == nil {
		return &openedTunnel{dataPlane: d.openWithoutGateway()}, nil
	}
	opened, err := d.env.openTunnel(d.tunnelConfig(g), *d.config)
	if err != nil {
		return nil, err
	}
	d.env.Log.Info("tunnel opened", "id", g.ID, "device", cmp.Or(at.socket, at.device))
	return &openedTunnel{opened, at, g.ID, nil}, nil
}

func (d *tunnelDriver) openWithoutGateway() dataPlane {
	opened, _ := d.env.openTunnel(d.tunnelConfig(nil), Tunnel{}) // it binds nothing, and so cannot fail
	return opened
}

func (d *tunnelDriver) tunnelConfig(g *topology.Gateway) tunnel.Config {
	return tunnel.Config{
		SCION: func() tunnel.SCION { return d.env.SCION() }, Gateway: g, Changed: d.changed, RoutesChanged: d.routesChanged, Log: d.env.Log,
	}
}
