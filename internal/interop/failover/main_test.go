//go:build interop

// Package failover_test breaks links and gateways under traffic, with the reference's border routers and BIRD. It
// shows what happens; "make load" measures how soon.
package failover_test

import (
	"context"
	"slices"
	"testing"
	"time"

	"github.com/isthmus-gw/isthmus/bridge"
	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/interop/harness"
	"github.com/isthmus-gw/isthmus/internal/lab/sitenet"
	"github.com/isthmus-gw/isthmus/internal/testenv"
)

// patience bounds each step, on a busy machine.
const patience = 90 * time.Second

func TestMain(m *testing.M) { testenv.InNamespace(m, "link set lo up\n") }

// network runs until the test ends. A failed test shows its logs.
type network struct {
	*testing.T
	*sitenet.Network
	home, far *sitenet.Site
}

func start(t *testing.T, spec sitenet.Spec) *network {
	t.Parallel()
	testenv.NeedNamespace(t)
	programs := map[string]string{"isthmus": testenv.Isthmus(t)}
	for name, from := range map[string]string{
		"router": "make peers", "control": "make peers", "daemon": "make peers", "gateway": "make peers",
		"bird": "Debian's bird2", "birdc": "Debian's bird2",
	} {
		programs[name] = testenv.Program(t, name, from)
	}
	spec.Find = func(name string) (string, error) { return programs[name], nil }
	sites, err := sitenet.New(t.Context(), spec)
	testenv.Must(t, err)
	t.Cleanup(func() {
		if t.Failed() {
			t.Log(sites.Logs(25))
		}
		sites.Close()
	})
	n := &network{t, sites, sites.Site("home"), sites.Site("far")}
	n.must(n.Start(n.soon()))
	return n
}

func (n *network) must(err error) {
	n.Helper()
	testenv.Must(n, err)
}

// soon returns the context for one step.
func (n *network) soon() context.Context {
	ctx, cancel := context.WithTimeout(n.Context(), patience)
	n.Cleanup(cancel)
	return ctx
}

func (n *network) await(what string, lacks func() error) {
	n.Helper()
	harness.Pace{Patience: patience, Poll: 50 * time.Millisecond}.Await(n, what, lacks)
}

// remote returns what a gateway says of a site.
func (n *network) remote(g *sitenet.Gateway, s *sitenet.Site) bridge.RemoteStatus {
	n.Helper()
	status, err := g.AwaitStatus(n.soon(), func(api.Status) error { return nil })
	n.must(err)
	remotes := status.Bridge.Remotes
	return remotes[slices.IndexFunc(remotes, func(r bridge.RemoteStatus) bool { return r.IA == s.IA })]
}

// awaitRoutes waits until home's BIRD has far's routes, or has none of them.
func (n *network) awaitRoutes(want bool) {
	n.Helper()
	for _, p := range n.far.Prefixes {
		n.await("BIRD", func() error {
			has, err := n.home.BIRD.Has(n.soon(), p)
			n.must(err)
			return harness.Unless(has == want, "that it has %s is %t", p, has)
		})
	}
}

func (n *network) birdUpdates() sitenet.Updates {
	n.Helper()
	updates, err := n.home.BIRD.Updates(n.soon())
	n.must(err)
	return updates
}
