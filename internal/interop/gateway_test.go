//go:build interop

package interop

import (
	"net/netip"
	"path/filepath"
	"strings"
	"testing"

	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/lab/node"
	"github.com/isthmus-gw/isthmus/internal/lab/rtrcache"
	"github.com/isthmus-gw/isthmus/internal/testenv"
	"github.com/isthmus-gw/isthmus/rpki"
)

const (
	keyFile = "router.key"
	// shownLog is how much of a gateway's log a failed test shows.
	shownLog = 8 << 10
)

// gateway is bin/isthmus. The end of its test stops it, and fails unless it then exits cleanly.
type gateway struct {
	*node.Gateway
	t *testing.T
}

func newGateway(t *testing.T, name string) gateway {
	t.Helper()
	g, err := node.NewGateway(testenv.Isthmus(t), filepath.Join(t.TempDir(), name))
	must(t, err)
	t.Cleanup(func() {
		if g.Process == nil {
			return
		}
		if err := g.Stop(); err != nil {
			t.Errorf("%s: %v", name, err)
		}
		if log := g.Log(); t.Failed() {
			t.Logf("%s wrote:\n%s", name, log[max(0, len(log)-shownLog):])
		}
	})
	return gateway{g, t}
}

func (g gateway) run(c node.Config) gateway {
	g.t.Helper()
	testenv.NeedNamespace(g.t)
	must(g.t, g.Configure(c))
	must(g.t, g.Start(soon(g.t)))
	return g
}

func (g gateway) keygen(p party, file string) rpki.RouterKey {
	g.t.Helper()
	key, err := g.Keygen(soon(g.t), p.asn, file)
	must(g.t, err)
	return key
}

func (g gateway) ready() api.Status {
	g.t.Helper()
	status, err := g.AwaitReady(soon(g.t))
	must(g.t, err)
	return status
}

// awaitBest waits until the gateway uses a neighbour's route, with the given verdict.
func (g gateway) awaitBest(prefix netip.Prefix, from party, verdict string) api.ExplainedRoute {
	g.t.Helper()
	route, err := g.AwaitRoute(soon(g.t), prefix, from.addr, func(r api.ExplainedRoute) bool { return r.Best && r.Verdict == verdict })
	must(g.t, err)
	return route
}

func (g gateway) waitLog(text string) {
	g.t.Helper()
	eventually(g.t, g.Name()+" to log "+text, func() bool { return strings.Contains(g.Log(), text) })
}

// startCache starts the built-in cache, which is quicker than StayRTR to start and to change.
func startCache(t *testing.T, data rpki.Data) *rtrcache.Cache {
	t.Helper()
	cache, err := rtrcache.Listen("127.0.0.1:0")
	must(t, err)
	t.Cleanup(func() { cache.Close() })
	cache.Set(data)
	return cache
}
