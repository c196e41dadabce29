package demo

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"

	"github.com/scionproto/scion/pkg/addr"

	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/lab/node"
	"github.com/isthmus-gw/isthmus/internal/lab/scionnet"
	"github.com/isthmus-gw/isthmus/scion/topology"
)

// Two ISDs, each of a core AS and a leaf. The leaves peer.
var (
	nearCore, nearLeaf = addr.MustParseIA("1-ff00:0:110"), addr.MustParseIA("1-ff00:0:111")
	farCore, farLeaf   = addr.MustParseIA("2-ff00:0:210"), addr.MustParseIA("2-ff00:0:211")

	scionSpec = scionnet.Spec{
		ASes: []scionnet.AS{
			{IA: nearLeaf, Gateway: true},
			{IA: farLeaf, Gateway: true},
			{IA: nearCore, Core: true},
			{IA: farCore, Core: true, Gateway: true},
		},
		Links: []scionnet.Link{
			{A: nearCore, B: farCore, Type: topology.Core},
			{A: nearCore, B: nearLeaf, Type: topology.Child},
			{A: farCore, B: farLeaf, Type: topology.Child},
			{A: nearLeaf, B: farLeaf, Type: topology.Peer},
		},
	}
)

// startSCION starts only the border routers. The leaves' control services are the receiver and the site.
func (d *Demo) startSCION(context.Context) (err error) {
	if d.layout, err = scionnet.Layout(filepath.Join(d.dir, "scion"), scionSpec); err != nil {
		return err
	}
	d.onClose(d.layout.Close)
	d.scion = map[addr.IA]*node.Gateway{}
	return d.startRouters(d.layout)
}

func (d *Demo) startCores(ctx context.Context) error {
	for _, ia := range []addr.IA{nearCore, farCore} {
		g, config, err := d.scionGateway(ia, addr.FormatIA(ia, addr.WithFileSeparator()), node.Config{})
		if err != nil {
			return err
		}
		if ia == farCore {
			d.covet(&config)
		}
		if err := d.run(ctx, g, config); err != nil {
			return err
		}
		d.Members = append(d.Members, Member{ia.String(), "a gateway that is the control service of a core AS"})
	}
	return nil
}

// scionGateway makes the gateway that will be an AS's control service, and adds that to its config.
func (d *Demo) scionGateway(ia addr.IA, name string, config node.Config) (_ *node.Gateway, _ node.Config, err error) {
	instance := d.layout.Nodes[ia].Control[0]
	config.SCION = node.SCION{ConfigDir: instance.Dir, ID: instance.ID}
	if d.layout.Issuer(ia.ISD()) == ia {
		config.SCION.CA = &node.CA{Enabled: true}
	}
	d.scion[ia], err = node.NewGateway(d.programs.Isthmus, filepath.Join(d.dir, name))
	return d.scion[ia], config, err
}

func (d *Demo) startRouters(layout *scionnet.Network) error {
	if d.programs.Router == "" {
		fabric, err := layout.Fabric()
		if err != nil {
			return err
		}
		d.onClose(fabric.Close)
		d.Members = append(d.Members, Member{"SCION", `a stand-in for the border routers, which checks no MAC; "make demo" builds the real one`})
		return nil
	}
	for ia, as := range layout.Nodes {
		router, err := node.StartProcess(as.RouterConfig+".log", d.programs.Router, "--config", as.RouterConfig)
		if err != nil {
			return err
		}
		d.obituaries = append(d.obituaries, func() error {
			end := router.Wait()
			return errors.Join(fmt.Errorf("the border router of %s has ended; its log: %s", ia, router.Log()), end)
		})
		d.onClose(func() error { router.Kill(); return nil })
	}
	d.Members = append(d.Members, Member{"SCION", "the reference border router in each AS: " + d.programs.Router})
	return nil
}

func (d *Demo) scionRegistered(ctx context.Context) (string, error) {
	for _, want := range []struct {
		at      addr.IA
		segment api.SegmentsRequest
	}{
		{nearLeaf, api.SegmentsRequest{Type: "up", First: nearCore, Last: nearLeaf}},
		{nearCore, api.SegmentsRequest{Type: "core", First: farCore, Last: nearCore}},
		{farCore, api.SegmentsRequest{Type: "down", First: farCore, Last: farLeaf}},
	} {
		_, err := node.Await(ctx, d.scion[want.at], api.SCIONSegments, want.segment, func(list api.SegmentList) error {
			if len(list.Segments) == 0 {
				return fmt.Errorf("no %s segment from %s to %s", want.segment.Type, want.segment.First, want.segment.Last)
			}
			return nil
		})
		if err != nil {
			return "", err
		}
	}
	return fmt.Sprintf("%s and %s send beacons; up, core and down segments are registered", nearCore, farCore), nil
}

// scionPaths also shows that the hop fields forward: the down segment is fetched from the far ISD.
func (d *Demo) scionPaths(ctx context.Context) (string, error) {
	list, err := node.Await(ctx, d.scion[nearLeaf], api.SCIONPaths, api.PathsRequest{Destination: farLeaf}, func(list api.PathList) error {
		for _, peering := range []bool{true, false} {
			if !slices.ContainsFunc(list.Paths, func(p api.Path) bool { return p.Peering == peering }) {
				return fmt.Errorf("the paths to %s are only %v", farLeaf, list.Paths)
			}
		}
		return nil
	})
	if err != nil {
		return "", err
	}
	return fmt.Sprintf("%s looks up %s: %d paths, through the cores and over their peering link", nearLeaf, farLeaf, len(list.Paths)), nil
}
