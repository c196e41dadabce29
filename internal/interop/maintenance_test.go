//go:build interop

package interop

import (
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/interop/harness"
	"github.com/isthmus-gw/isthmus/internal/lab/bgppeer"
	"github.com/isthmus-gw/isthmus/internal/lab/node"
	"github.com/isthmus-gw/isthmus/rpki"
)

// neighbor runs "isthmus neighbor", and returns what it prints.
func (g gateway) neighbor(args ...string) string {
	g.t.Helper()
	out, err := g.Command(soon(g.t), slices.Concat([]string{"neighbor"}, args, []string{"-c", g.ConfigFile()})...)
	must(g.t, err)
	return string(out)
}

func (g gateway) awaitNeighbor(name string, done func(api.Neighbor) bool) {
	g.t.Helper()
	_, err := node.Await(soon(g.t), g.Gateway, api.ShowNeighbor, api.NeighborRequest{Neighbor: name}, func(n api.Neighbor) error {
		return harness.Unless(done(n), "%s is %+v", name, n.NeighborStatus)
	})
	must(g.t, err)
}

// The primary forwards nothing from the drain to its end, so a packet that still goes there is lost. Both FRRs have
// graceful restart with RFC 8538, and so would keep the routes after a plain Cease.
func TestMaintenanceLosesNoPing(t *testing.T) {
	const ourText, theirText = "TICKET-7: new optics, back by 03:00", "their TICKET-8"
	for name, kind := range map[string]routerKind{"embedded with BIRD": bird, "in line with FRR": frr} {
		t.Run(name, func(t *testing.T) {
			n := startMultihomed(t, kind, kind.name == frr.name)
			n.awaitTraffic(n.primary)
			n.awaitReachable(n.backup)
			ping := n.startPings()
			ping.goOn("at first")

			n.g.neighbor("drain", "primary")
			n.awaitTraffic(n.backup)
			n.primary.forward(false)
			ping.goOn("after the drain")

			n.g.neighbor("shutdown", "primary", "--message", ourText)
			n.primary.awaitKernelRoute(n.router, netip.Addr{})
			eventually(t, "our router to drop the route", func() bool {
				return !slices.ContainsFunc(n.router.routes(), func(r shownRoute) bool { return strings.HasPrefix(r.path, "64500") })
			})
			if shown := n.primary.showSession(); !strings.Contains(shown, ourText) {
				t.Errorf("%s does not show our message:\n%s", kind.name, shown)
			}
			ping.goOn("after the shutdown")

			n.g.neighbor("enable", "primary")
			n.awaitReachable(n.primary)
			n.g.awaitNeighbor("primary", func(primary api.Neighbor) bool { return primary.Accepted > 0 && primary.Flaps == 0 })
			ping.goOn("while the new session is drained")

			n.primary.forward(true)
			n.g.neighbor("drain", "--undo", "primary")
			n.awaitTraffic(n.primary)
			ping.goOn("in the end")
			answered, _ := ping.count()
			t.Logf("%d pings, and none lost", answered)

			n.primary.shutDownSession(theirText)
			n.g.awaitNeighbor("primary", func(primary api.Neighbor) bool { // until a later dial has failed
				return primary.Flaps > 0 && !strings.Contains(primary.LastError, theirText)
			})
			shown := n.g.neighbor("show", "primary")
			if !strings.Contains(shown, `"`+theirText+`"`) || !strings.Contains(shown, `"`+ourText+`"`) {
				t.Errorf("we do not show both messages:\n%s", shown)
			}
		})
	}
}

// showSession returns what a transit says of its session with us.
func (f *forwarder) showSession() string {
	if f.kind.name == bird.name {
		return f.birdc("show protocols all isp")
	}
	return f.vty("show bgp neighbors " + onLAN(gatewayHost).String() + " json") // its text form has no message
}

func (f *forwarder) shutDownSession(message string) {
	if f.kind.name == bird.name {
		f.birdc(`disable isp "` + message + `"`)
		return
	}
	f.vty("configure", "router bgp", "neighbor "+onLAN(gatewayHost).String()+" shutdown message "+message)
}

// The neighbour that is shut down dials without a pause from before the start.
func TestMaintenanceSurvivesACrash(t *testing.T) {
	us, drained, shut := party4(1), party4(2), party4(3)
	own := us.prefixes()[0]
	config := us.config(startCache(t, rpki.Data{VRPs: us.roas(own)}).Addr(), us.awaits(drained), us.awaits(shut))
	config.BGP.Originate = []netip.Prefix{own}
	g := newGateway(t, "gateway").run(config)
	g.neighbor("drain", drained.addr.String())
	g.neighbor("shutdown", shut.addr.String())
	g.Kill()

	restarted := make(chan struct{})
	admitted := make(chan bool, 1)
	ctx := soon(t)
	go func() {
		for last := false; !last; {
			select {
			case <-restarted:
				last = true
			case <-ctx.Done():
				last = true
			default:
			}
			if peer, err := bgppeer.Dial(ctx, bgppeer.Config{ASN: shut.asn, RouterID: shut.id(), Local: shut.addr}, us.listener()); err == nil {
				peer.Close()
				admitted <- true
				return
			}
		}
		admitted <- false
	}()
	must(t, g.Start(soon(t)))
	peer := drained.connect(t, us)
	awaitRoute(t, peer, own)
	close(restarted)
	if <-admitted {
		t.Error("the neighbour that is shut down got a session")
	}
	for _, m := range peer.Log() {
		for _, r := range m.Announced {
			if !slices.Contains(r.Communities, 0xffff0000) {
				t.Errorf("%s left unmarked", r.Prefix)
			}
		}
	}
}
