//go:build interop

package deploy_test

import (
	"fmt"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/scionproto/scion/pkg/addr"

	"github.com/isthmus-gw/isthmus/bgp/policy"
	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/config"
	"github.com/isthmus-gw/isthmus/internal/interop/harness"
	"github.com/isthmus-gw/isthmus/internal/lab/bgppeer"
	"github.com/isthmus-gw/isthmus/internal/lab/demo"
	"github.com/isthmus-gw/isthmus/internal/lab/node"
	"github.com/isthmus-gw/isthmus/internal/lab/scionnet"
	"github.com/isthmus-gw/isthmus/internal/testenv"
	"github.com/isthmus-gw/isthmus/scion/topology"
)

// gateways has each gateway's URL, by its name.
type gateways map[string]string

// hostile tries to become markup, and to turn the text behind it round.
const hostile = `<img src=x onerror="document.title='run'"></table><script>document.title='run'</script>` + "\u202e"

// TestWatchingTheDemo plays the demo to its end, and starts three gateways in trouble beside it.
func TestWatchingTheDemo(t *testing.T) {
	testenv.NeedNamespace(t)
	isthmus := testenv.Isthmus(t)
	d, err := demo.Start(t.Context(), demo.Programs{Isthmus: isthmus, Router: testenv.Program(t, "router", "make peers")})
	must(t, err)
	t.Cleanup(func() { must(t, d.Close()) })
	all := gateways{"troubled": startTroubled(t, isthmus), "cut-off": startCutOff(t, isthmus), "aggregating": startAggregating(t, isthmus)}
	for _, page := range d.Pages {
		all[page.Name] = page.URL
	}
	p, stopPrometheus := startPrometheus(t, all) // before the story, so that it sees the counters rise
	for step := range d.Play(t.Context()) {
		if !step.OK {
			t.Fatal(step)
		}
	}
	stayed := make(chan error)
	go func() { stayed <- d.Stay(t.Context()) }()
	t.Cleanup(func() { must(t, <-stayed) })
	sendNoise(t, d)

	t.Run("metrics", func(t *testing.T) { testMetrics(t, all) })
	t.Run("panels", p.testPanels)
	t.Run("alerts", p.testAlerts)
	stopPrometheus() // it would take much of the browser's CPU
	t.Run("Chromium", func(t *testing.T) { testPages(t, all) })
}

// sendNoise gives the receiver's control service packets to drop, until the test ends.
func sendNoise(t *testing.T, d *demo.Demo) {
	status := d.Suggestions()[0]
	s := ok(api.GetStatus.Call(soon(t), ok(config.StateDir(status[len(status)-1])), api.Empty{}))
	conn := ok(net.Dial("udp", s.SCION.Address.String()))
	go func() {
		defer conn.Close()
		for ; t.Context().Err() == nil; time.Sleep(500 * time.Millisecond) {
			fmt.Fprint(conn, "not SCION")
		}
	}()
}

// startTroubled starts a gateway with a cache and a session down, a stale export, a held route and a
// refused reload.
func startTroubled(t *testing.T, isthmus string) (url string) {
	g := ok(node.NewGateway(isthmus, filepath.Join(t.TempDir(), "troubled")))
	export := `{"roas": [{"asn": 64500, "prefix": "198.51.100.0/24", "maxLength": 24, "expires": 1700000000}]}`
	must(t, os.WriteFile(filepath.Join(g.Dir, "<b>vrps.json"), []byte(export), 0o600))
	http, nobody := harness.FreePort(t), harness.FreePort(t)
	must(t, g.Configure(node.Config{
		ASN: 64499, RouterID: netip.MustParseAddr("192.0.2.9"), API: node.API{HTTP: http},
		RPKI: node.RPKI{File: "<b>vrps.json", Caches: []string{nobody.String()}},
		BGP: node.BGP{
			Originate: []netip.Prefix{netip.MustParsePrefix("198.51.100.0/24")},
			Neighbors: []node.Neighbor{{
				Description: hostile, Address: nobody.Addr(), Port: nobody.Port(), ASN: 64500, Import: "all", Export: "none", BFD: node.BFD{Enabled: true},
			}},
		},
		BMP: []node.Station{{Address: nobody}},
	}))
	must(t, g.Start(soon(t)))
	t.Cleanup(func() { must(t, g.Stop()) })
	_, err := node.Await(soon(t), g, api.Held, api.Empty{}, func(list api.HeldList) error {
		if len(list.Held) != 1 {
			return fmt.Errorf("held: %v", list.Held)
		}
		return nil
	})
	must(t, err)
	must(t, os.WriteFile(g.ConfigFile(), []byte("[bgp"), 0o600)) // not even TOML
	if _, err := g.Command(soon(t), "reload", "-c", g.ConfigFile()); err == nil {
		t.Fatal("the reload was taken")
	}
	return "http://" + http.String() + "/"
}

// startAggregating starts a gateway that withholds its router's aggregate from a transit, for its AS_SET. It takes a
// blackhole from a customer, and an Invalid route from a neighbour that it only observes.
func startAggregating(t *testing.T, isthmus string) (url string) {
	g := ok(node.NewGateway(isthmus, filepath.Join(t.TempDir(), "aggregating")))
	export := `{"roas": [{"asn": 64500, "prefix": "198.51.100.0/24", "maxLength": 24}]}`
	must(t, os.WriteFile(filepath.Join(g.Dir, "vrps.json"), []byte(export), 0o600))
	http, listener := harness.FreePort(t), harness.FreePort(t)
	router := bgppeer.Config{ASN: 64499, RouterID: netip.MustParseAddr("192.0.2.11"), Local: netip.MustParseAddr("127.0.0.11")}
	transit := bgppeer.Config{ASN: 64500, RouterID: netip.MustParseAddr("192.0.2.12"), Local: netip.MustParseAddr("127.0.0.12")}
	observed := bgppeer.Config{ASN: 64501, RouterID: netip.MustParseAddr("192.0.2.13"), Local: netip.MustParseAddr("127.0.0.13")}
	customer := bgppeer.Config{ASN: 64500, RouterID: netip.MustParseAddr("192.0.2.14"), Local: netip.MustParseAddr("127.0.0.14")}
	must(t, g.Configure(node.Config{
		ASN: router.ASN, RouterID: netip.MustParseAddr("192.0.2.10"), API: node.API{HTTP: http}, RPKI: node.RPKI{File: "vrps.json"},
		BGP: node.BGP{Listen: []netip.AddrPort{listener}, Neighbors: []node.Neighbor{
			{Address: router.Local, ASN: router.ASN, Passive: true},
			{Address: transit.Local, ASN: transit.ASN, Passive: true, NextHops: []netip.Addr{router.RouterID}, Import: "none", Export: "own"},
			{Address: observed.Local, ASN: observed.ASN, Passive: true, Import: "all", Export: "none", Observe: true},
			{Address: customer.Local, ASN: customer.ASN, Passive: true, Import: "all", Export: "none", Blackhole: true},
		}},
	}))
	must(t, g.Start(soon(t)))
	t.Cleanup(func() { must(t, g.Stop()) })
	connect := func(config bgppeer.Config) (peer *bgppeer.Peer) {
		eventually(t, func() (err error) {
			peer, err = bgppeer.Dial(soon(t), config, listener)
			return err
		})
		t.Cleanup(peer.Close)
		return peer
	}
	connect(transit)
	must(t, connect(observed).Announce(soon(t), bgppeer.Route{
		Prefix: netip.MustParsePrefix("198.51.100.0/24"), Path: bgppeer.Sequence(observed.ASN), NextHop: observed.RouterID,
	}))
	must(t, connect(customer).Announce(soon(t), bgppeer.Route{
		Prefix: netip.MustParsePrefix("198.51.100.9/32"), Path: bgppeer.Sequence(customer.ASN), NextHop: customer.RouterID,
		Communities: []bgppeer.Community{bgppeer.Community(policy.BlackholeCommunity)},
	}))
	must(t, connect(router).Announce(soon(t), bgppeer.Route{
		Prefix: netip.MustParsePrefix("203.0.113.0/24"), Path: bgppeer.Path{}.WithSet(64505, 64506), NextHop: router.RouterID, LocalPref: new(uint32(100)),
	}))
	return "http://" + http.String() + "/"
}

// startCutOff starts a control service whose border router, parent and other instance do not run.
func startCutOff(t *testing.T, isthmus string) (url string) {
	parent, child := addr.MustParseIA("3-ff00:0:310"), addr.MustParseIA("3-ff00:0:311")
	network := ok(scionnet.Layout(t.TempDir(), scionnet.Spec{
		ASes:  []scionnet.AS{{IA: parent, Core: true}, {IA: child, Instances: 2}},
		Links: []scionnet.Link{{A: parent, B: child, Type: topology.Child}},
	}))
	t.Cleanup(func() { network.Close() })
	g, instance, http := ok(node.NewGateway(isthmus, filepath.Join(t.TempDir(), "cut-off"))), network.Nodes[child].Control[0], harness.FreePort(t)
	must(t, g.Configure(node.Config{API: node.API{HTTP: http}, SCION: node.SCION{ConfigDir: instance.Dir, ID: instance.ID}}))
	must(t, g.Start(soon(t)))
	t.Cleanup(func() { must(t, g.Stop()) })
	return "http://" + http.String() + "/"
}
