package sitenet

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/scionproto/scion/pkg/addr"

	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/lab/node"
	"github.com/isthmus-gw/isthmus/internal/lab/scionnet"
	"github.com/isthmus-gw/isthmus/scion/topology"
)

const (
	// maxSites keeps the sites' ISD-ASes below that of the second core.
	maxSites = 15
	// beaconInterval is short, so that a network is up soon. The bridges' timers stay at their defaults.
	beaconInterval = time.Second
	poll           = 50 * time.Millisecond
)

var firstCore = addr.MustParseIA("1-ff00:0:110")

// Network is what a Spec describes. Only one goroutine at a time may start or close things in it.
type Network struct {
	// Dir holds all files and logs.
	Dir      string
	Underlay netip.Prefix
	Backbone *Host
	SCION    *scionnet.Network
	RPKI     *RPKI
	// Cores are the control services of the core ASes. The first is the CA.
	Cores []*Gateway
	Sites []*Site
	// Routers has each AS's border router, once the network has started.
	Routers map[addr.IA]*node.Process

	spec    Spec
	isthmus string
	closers []func()
}

// New makes a network's namespaces, keys, bindings and configs, and starts no program. The caller must call Close.
func New(ctx context.Context, spec Spec) (*Network, error) {
	if len(spec.Sites) > maxSites {
		return nil, fmt.Errorf("there are %d sites, and the limit is %d", len(spec.Sites), maxSites)
	}
	n := &Network{Underlay: underlay4, Routers: map[addr.IA]*node.Process{}, spec: spec}
	if spec.IPv6 {
		n.Underlay = underlay6
	}
	if err := n.layOut(ctx); err != nil {
		n.Close()
		return nil, err
	}
	return n, nil
}

func (n *Network) layOut(ctx context.Context) (err error) {
	if n.isthmus, err = n.spec.Find("isthmus"); err != nil {
		return err
	}
	if n.Dir, err = os.MkdirTemp("/dev/shm", "sitenet"); err != nil { // the reference's RPCs time out on a busy disk
		return err
	}
	n.onClose(func() { _ = os.RemoveAll(n.Dir) })
	for i, spec := range n.spec.Sites {
		n.Sites = append(n.Sites, n.newSite(i, spec))
	}
	if err := n.layOutSCION(ctx); err != nil {
		return err
	}
	if n.RPKI, err = n.newRPKI(); err != nil {
		return err
	}
	for _, s := range n.Sites {
		if err := s.layOut(ctx); err != nil {
			return fmt.Errorf("%s: %w", s.Name, err)
		}
	}
	return n.RPKI.Publish(ctx)
}

func (n *Network) scionSpec() scionnet.Spec {
	spec := scionnet.Spec{Subnet: n.Underlay, Interval: beaconInterval}
	for i := range cmp.Or(n.spec.Cores, 1) {
		core := firstCore + addr.IA(i*(maxSites+1))
		spec.ASes = append(spec.ASes, scionnet.AS{IA: core, Core: true})
		if i > 0 {
			spec.Links = append(spec.Links, scionnet.Link{A: firstCore, B: core, Type: topology.Core})
		}
		for _, s := range n.Sites {
			spec.Links = append(spec.Links, scionnet.Link{A: core, B: s.IA, Type: topology.Child, MTU: s.spec.MTU, Relayed: s.spec.Relayed})
		}
	}
	for _, s := range n.Sites {
		as := scionnet.AS{IA: s.IA, Gateway: true, BuiltIn: s.Kind != Stock}
		if s.Kind == Pair {
			as.Pair = true
			as.Instances = 2
		}
		spec.ASes = append(spec.ASes, as)
	}
	return spec
}

func (n *Network) layOutSCION(ctx context.Context) (err error) {
	spec := n.scionSpec()
	if n.Backbone, err = n.newHost(ctx); err != nil {
		return err
	}
	if err := n.wireBackbone(ctx, len(spec.ASes)); err != nil {
		return err
	}
	return n.Backbone.Do(func() (err error) {
		if n.SCION, err = scionnet.Layout(filepath.Join(n.Dir, "scion"), spec); err != nil {
			return err
		}
		n.onClose(func() { n.SCION.Close() })
		for _, as := range spec.ASes {
			if as.Core {
				n.Cores = append(n.Cores, n.newCore(as.IA))
			}
		}
		return n.startRelays()
	})
}

func (n *Network) startRelays() error {
	for i, link := range n.SCION.Links {
		if !link.Relayed {
			continue
		}
		relay, err := n.SCION.Relay(i)
		if err != nil {
			return err
		}
		n.onClose(func() { relay.Close() })
		s := n.Sites[slices.IndexFunc(n.Sites, func(s *Site) bool { return s.IA == link.B })]
		s.Relays = append(s.Relays, relay)
	}
	return nil
}

// Site returns the one of that name, or nil.
func (n *Network) Site(name string) *Site {
	for _, s := range n.Sites {
		if s.Name == name {
			return s
		}
	}
	return nil
}

// Start starts all programs. Packets cross a few seconds later: see AwaitTraffic.
func (n *Network) Start(ctx context.Context) (err error) {
	for ia, as := range n.SCION.Nodes {
		if n.Routers[ia], err = n.start(n.Backbone, "router-"+ia.String(), "router", "--config", as.RouterConfig); err != nil {
			return err
		}
	}
	if err := n.RPKI.start(); err != nil {
		return err
	}
	for _, core := range n.Cores {
		if err := core.Start(ctx); err != nil {
			return err
		}
	}
	for _, step := range []func(*Site, context.Context) error{(*Site).startControlService, (*Site).startStockSIG} {
		for _, s := range n.Sites {
			if err := step(s, ctx); err != nil {
				return fmt.Errorf("%s: %w", s.Name, err)
			}
		}
	}
	return nil
}

// awaitSegments waits until the first core has a path to each of the sites.
func (n *Network) awaitSegments(ctx context.Context, sites []*Site) error {
	for _, s := range sites {
		_, err := node.Await(ctx, n.Cores[0].Gateway, api.SCIONPaths, api.PathsRequest{Destination: s.IA}, func(api.PathList) error { return nil })
		if err != nil {
			return fmt.Errorf("no path to %s: %w", s.Name, err)
		}
	}
	return nil
}

// start runs a program on a host until Close, and appends its output to the log of that name.
func (n *Network) start(on *Host, name, program string, args ...string) (*node.Process, error) {
	path, err := n.spec.Find(program)
	if err != nil {
		return nil, err
	}
	p, err := node.StartProcess(filepath.Join(n.Dir, name+".log"), "nsenter", append(on.nsenter(path), args...)...)
	if err != nil {
		return nil, err
	}
	n.onClose(p.Kill)
	return p, nil
}

// Logs returns the last lines that each program wrote, other than the border routers.
func (n *Network) Logs(lines int) string {
	var text strings.Builder
	files, _ := filepath.Glob(filepath.Join(n.Dir, "*.log")) // the pattern is sound
	for _, file := range files {
		content, err := os.ReadFile(file)
		if err != nil || strings.HasPrefix(filepath.Base(file), "router-") {
			continue
		}
		all := slices.Collect(strings.Lines(string(content)))
		fmt.Fprintf(&text, "== %s\n%s", filepath.Base(file), strings.Join(all[max(0, len(all)-lines):], ""))
	}
	return text.String()
}

func (n *Network) onClose(f func()) { n.closers = append(n.closers, f) }

// Close ends the programs, and removes the namespaces and files.
func (n *Network) Close() {
	for _, f := range slices.Backward(n.closers) {
		f()
	}
	n.closers = nil
}

// await returns once lacks finds nothing missing. If ctx ends first, the error says what was missing last.
func await(ctx context.Context, lacks func() error) error {
	for tick := time.Tick(poll); ; {
		err := lacks()
		if err == nil {
			return nil
		}
		select {
		case <-tick:
		case <-ctx.Done():
			return errors.Join(err, context.Cause(ctx))
		}
	}
}
