package main

import (
	"context"
	"errors"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/testscript"
	"github.com/scionproto/scion/pkg/addr"

	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/lab/node"
	"github.com/isthmus-gw/isthmus/internal/lab/scionnet"
	"github.com/isthmus-gw/isthmus/scion/topology"
)

// TestSCIONCommands gives its scripts a running core AS and leaf, whose configs are $CORE and $LEAF.
func TestSCIONCommands(t *testing.T) {
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	core, leaf := addr.MustParseIA("1-ff00:0:110"), addr.MustParseIA("1-ff00:0:111")
	n, err := scionnet.Layout(t.TempDir(), scionnet.Spec{
		ASes:  []scionnet.AS{{IA: core, Core: true}, {IA: leaf}},
		Links: []scionnet.Link{{A: core, B: leaf, Type: topology.Child, MTU: 1400}},
	})
	must(err)
	t.Cleanup(func() { n.Close() })
	fabric, err := n.Fabric()
	must(err)
	t.Cleanup(func() { fabric.Close() })

	gateways := map[addr.IA]*node.Gateway{}
	for ia, as := range n.Nodes {
		g, err := node.NewGateway("isthmus", t.TempDir())
		must(err)
		_, err = g.Command(t.Context(), "init", "--scion-dir", as.Control[0].Dir, "--scion-id", as.Control[0].ID, "--http=")
		must(err)
		must(g.Start(t.Context()))
		t.Cleanup(func() { must(g.Stop()) })
		gateways[ia] = g
	}
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	for _, g := range gateways {
		_, err := g.AwaitStatus(ctx, func(s api.Status) error {
			if s.SCION.UpSegments+s.SCION.DownSegments == 0 {
				return errors.New("no segment")
			}
			return nil
		})
		must(err)
	}
	params := scriptParams("testdata/scion")
	params.Setup = func(env *testscript.Env) error {
		env.Setenv("CORE", gateways[core].ConfigFile())
		env.Setenv("LEAF", gateways[leaf].ConfigFile())
		return nil
	}
	testscript.Run(t, params)
}
