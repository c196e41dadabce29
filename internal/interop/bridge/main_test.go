//go:build interop

// Package bridge_test carries real packets between hosts, over BIRD, the reference's border routers and its SIG.
// Each test has a network of package sitenet.
package bridge_test

import (
	"context"
	"fmt"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/isthmus-gw/isthmus/bridge"
	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/interop/harness"
	"github.com/isthmus-gw/isthmus/internal/lab/node"
	"github.com/isthmus-gw/isthmus/internal/lab/sitenet"
	"github.com/isthmus-gw/isthmus/internal/testenv"
)

const (
	// patience bounds each wait for which nothing is promised, on a busy machine.
	patience = 90 * time.Second
	poll     = 20 * time.Millisecond
	// stockDevice is the reference SIG's.
	stockDevice = "sig"
)

func TestMain(m *testing.M) { testenv.InNamespace(m, "link set lo up\n") }

// network runs until the test ends. A failed test shows its logs. The gateway under test is home's. far runs Isthmus
// too, and stock the reference. rogue is not bound.
type network struct {
	*testing.T
	*sitenet.Network
	home, far, stock, rogue *sitenet.Site
	us                      *sitenet.Gateway
}

// layOut starts nothing yet.
func layOut(t *testing.T, spec sitenet.Spec) *network {
	testenv.NeedNamespace(t)
	programs := map[string]string{"isthmus": testenv.Isthmus(t)}
	for name, from := range map[string]string{
		"router": "make peers", "control": "make peers", "daemon": "make peers", "gateway": "make peers",
		"bird": "Debian's bird2", "birdc": "Debian's bird2", "stayrtr": "Debian's stayrtr",
		"ping": "Debian's iputils-ping", "traceroute": "Debian's traceroute",
	} {
		programs[name] = testenv.Program(t, name, from)
	}
	spec.Find = func(name string) (string, error) { return programs[name], nil }
	sites, err := sitenet.New(t.Context(), spec)
	testenv.Must(t, err)
	t.Cleanup(func() {
		if t.Failed() {
			t.Log(sites.Logs(10))
		}
		sites.Close()
	})
	n := &network{T: t, Network: sites, home: sites.Site("home"), far: sites.Site("far"), stock: sites.Site("stock"), rogue: sites.Site("rogue")}
	n.us = n.home.Gateway()
	return n
}

func (n *network) start() { n.must(n.Start(n.soon())) }

// part is one of a story, since a network is slow to build. Each leaves it working.
type part struct {
	name string
	play func()
}

func (n *network) play(parts []part) {
	for _, p := range parts {
		began := time.Now()
		p.play()
		n.Logf("%s: %s", p.name, time.Since(began).Round(100*time.Millisecond))
	}
}

func (n *network) must(err error) {
	n.Helper()
	testenv.Must(n, err)
}

// soon returns the context for one wait.
func (n *network) soon() context.Context {
	ctx, cancel := context.WithTimeout(n.Context(), patience)
	n.Cleanup(cancel)
	return ctx
}

func (n *network) await(what string, lacks func() error) {
	n.Helper()
	harness.Pace{Patience: patience, Poll: poll}.Await(n, what, lacks)
}

func ask[Request, Response any](n *network, g *sitenet.Gateway, p api.Procedure[Request, Response], request Request) Response {
	n.Helper()
	response, err := node.Await(n.soon(), g.Gateway, p, request, func(Response) error { return nil })
	n.must(err)
	return response
}

func (n *network) status(g *sitenet.Gateway) api.Status { return ask(n, g, api.GetStatus, api.Empty{}) }

func (n *network) reload(gateways ...*sitenet.Gateway) {
	n.Helper()
	for _, g := range gateways {
		n.must(g.Reload(n.soon()))
	}
}

func (n *network) publish() { n.must(n.RPKI.Publish(n.soon())) }

// awaitTraffic waits for answers to home's host.
func (n *network) awaitTraffic(sites ...*sitenet.Site) {
	n.Helper()
	if err := n.home.AwaitTraffic(n.soon(), sites...); err != nil {
		n.Fatalf("%v\n%s", err, n.describe(n.us))
	}
}

func (n *network) describe(g *sitenet.Gateway) string {
	status, _ := g.Command(n.soon(), "bridge", "prefixes", "-c", g.ConfigFile())
	paths, _ := g.Command(n.soon(), "bridge", "paths", "-c", g.ConfigFile())
	return fmt.Sprintf("%s%s%v", status, paths, n.drops(g))
}

// drops returns a gateway's counters, as "far replayed". Those of no remote have only the reason.
func (n *network) drops(g *sitenet.Gateway) map[string]uint64 {
	counts, status := map[string]uint64{}, n.status(g).Bridge
	for why, count := range status.Tunnel.Dropped {
		counts[string(why)] = count
	}
	for _, r := range status.Remotes {
		if r.Tunnel == nil {
			continue
		}
		for why, count := range r.Tunnel.Dropped {
			counts[r.Description+" "+string(why)] = count
		}
	}
	return counts
}

// awaitReason waits for what home says of a site's claim.
func (n *network) awaitReason(s *sitenet.Site, p netip.Prefix, want bridge.Reason) {
	n.Helper()
	n.await(fmt.Sprintf("%s for the claim of %s to %s", want, s.Name, p), func() error {
		list := ask(n, n.us, api.BridgePrefixes, api.ClaimsRequest{IA: s.IA})
		return harness.Unless(slices.ContainsFunc(list.Claims, func(c bridge.Claim) bool { return c.Prefix == p && c.Reason == want }), "%+v", list.Claims)
	})
}

func (n *network) run(on *sitenet.Host, command ...string) string {
	n.Helper()
	out, err := on.Run(n.soon(), command...)
	n.must(err)
	return out
}

func (n *network) birdc(command string) string {
	n.Helper()
	out, err := n.home.BIRD.Command(n.soon(), command)
	n.must(err)
	return out
}

func (n *network) birdHas(p netip.Prefix) bool {
	n.Helper()
	has, err := n.home.BIRD.Has(n.soon(), p)
	n.must(err)
	return has
}

func (n *network) birdUpdates() sitenet.Updates {
	n.Helper()
	updates, err := n.home.BIRD.Updates(n.soon())
	n.must(err)
	return updates
}
