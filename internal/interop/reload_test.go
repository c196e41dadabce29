//go:build interop

package interop

import (
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/lab/bgppeer"
	"github.com/isthmus-gw/isthmus/internal/lab/node"
	"github.com/isthmus-gw/isthmus/rpki"
)

func (g gateway) reload(c node.Config) {
	g.t.Helper()
	must(g.t, g.Configure(c))
	_, err := g.Command(soon(g.t), "reload", "-c", g.ConfigFile())
	must(g.t, err)
}

// The neighbour offers graceful restart, even after a NOTIFICATION, for longer than the test waits.
func TestAnInLineRouterFollowsReloads(t *testing.T) {
	forEachRouter(t, func(t *testing.T, kind routerKind) {
		us, upstream, behind, holder := party4(1), party4(3), party4(4), party4(5)
		hub := party4(2).sameAS(us)
		good, stolen := upstream.prefixes()[0], holder.prefixes()[0]
		ours, theirs := link{}.to(kind).inLine(us, upstream, hub)
		config := us.config(startCache(t, rpki.Data{VRPs: slices.Concat(upstream.roas(good), holder.roas(stolen))}).Addr(), ours)
		config.BGP.Observe, theirs.Graceful = true, true
		g := newGateway(t, "gateway").run(config)
		kind.start(t, hub.router(theirs, behind.caller()))
		witness := behind.connect(t, hub)
		sender := dialUntilUp(soon(t), t, bgppeer.Config{
			ASN: upstream.asn, RouterID: upstream.id(), Local: upstream.addr,
			GracefulRestart: &bgppeer.GracefulRestart{Time: time.Hour, Notification: true},
		}, us.listener())
		must(t, sender.Announce(soon(t), upstream.route(good), upstream.route(stolen)))
		must(t, sender.EndOfRIB(soon(t)))
		awaitRoute(t, witness, good)
		awaitRoute(t, witness, stolen)

		config.BGP.Observe = false
		g.reload(config)
		must(t, witness.WaitGone(soon(t), stolen))
		if must(t, sender.Err()); everWithdrawn(witness, good) {
			t.Errorf("%s was withdrawn", good)
		}

		config.BGP.Neighbors = nil
		g.reload(config)
		must(t, witness.WaitGone(soon(t), good))
	})
}

func TestNewSourcesAndALogLevelCostNoSession(t *testing.T) {
	us, transit, customer, holder := party4(1), party4(2), party4(3), party4(5)
	good, byCache, bySLURM := customer.prefixes()[0], holder.prefixes()[0], numbered(77)
	first := startStayRTR(t, rpki.Data{VRPs: customer.roas(good)})
	second := startStayRTR(t, rpki.Data{VRPs: slices.Concat(customer.roas(good), holder.roas(byCache))})
	witness := party4(4)
	config := us.config(first.Addr, us.dials(transit), us.awaits(witness))
	g := newGateway(t, "gateway").run(config)
	bird.start(t, transit.router(us.caller(), customer.caller()))
	sender, receiver := customer.connect(t, transit), witness.connect(t, us)
	must(t, sender.Announce(soon(t), customer.route(good), customer.route(byCache), customer.route(bySLURM)))
	for _, prefix := range []netip.Prefix{good, byCache, bySLURM} {
		awaitRoute(t, receiver, prefix)
	}

	must(t, os.WriteFile(filepath.Join(g.Dir, "slurm.json"), fmt.Appendf(nil, `{"slurmVersion": 1,
		"validationOutputFilters": {"prefixFilters": [], "bgpsecFilters": []},
		"locallyAddedAssertions": {"prefixAssertions": [{"asn": %d, "prefix": %q}], "bgpsecAssertions": []}}`, holder.asn, bySLURM), 0o600))
	config.RPKI.Caches = append(config.RPKI.Caches, second.Addr)
	config.RPKI.SLURM = []string{"slurm.json"}
	config.Log.Level = "debug"
	config.BGP.Listen = []netip.AddrPort{netip.AddrPortFrom(netip.IPv4Unspecified(), bgpPort+1), us.listener()}
	must(t, g.Configure(config))
	forecast, err := g.Command(soon(t), "reload", "-c", g.ConfigFile(), "--dry-run")
	must(t, err)
	for _, want := range []string{`log\.level changed`, "No session would reset", `from ` + transit.addr.String() + ` +0 +1 +0\n`, second.Addr + " has no data yet"} {
		if !regexp.MustCompile(want).Match(forecast) {
			t.Errorf("the dry run lacks %q:\n%s", want, forecast)
		}
	}
	if strings.Contains(g.Log(), "level=DEBUG") {
		t.Error("the log level changed before the reload")
	}

	g.reload(config)
	must(t, receiver.WaitGone(soon(t), bySLURM))
	must(t, receiver.WaitGone(soon(t), byCache))
	config.RPKI.Caches = config.RPKI.Caches[1:]
	config.BGP.Listen[0] = netip.AddrPortFrom(us.addr, bgpPort+1) // which overlaps the listener that it replaces
	g.reload(config)
	first.Stop()
	second.Set(rpki.Data{VRPs: customer.roas(good, byCache)})
	awaitRoute(t, receiver, byCache)
	g.waitLog("level=DEBUG")

	for _, n := range g.ready().Neighbors {
		if n.State != api.SessionEstablished || n.Flaps != 0 {
			t.Errorf("%s is %s after %d flaps", n.Address, n.State, n.Flaps)
		}
	}
	if everWithdrawn(receiver, good) {
		t.Errorf("%s was withdrawn", good)
	}
}
