//go:build interop

package bridge_test

import (
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/scionproto/scion/pkg/addr"

	"github.com/isthmus-gw/isthmus/bridge"
	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/interop/harness"
	"github.com/isthmus-gw/isthmus/internal/lab/node"
	"github.com/isthmus-gw/isthmus/internal/lab/sitenet"
	"github.com/isthmus-gw/isthmus/internal/testenv"
	"github.com/isthmus-gw/isthmus/rpki"
	"github.com/isthmus-gw/isthmus/rpki/object"
)

// overclaims is what stock claims besides its own prefixes. It has a ROA for those that cover the underlay.
var overclaims = map[netip.Prefix]bridge.Reason{
	netip.MustParsePrefix("198.18.2.0/25"):     "too-long",
	netip.MustParsePrefix("2001:db8:102::/49"): "too-long",
	netip.MustParsePrefix("198.19.0.0/24"):     "not-found",
	netip.MustParsePrefix("0.0.0.0/0"):         "default-route",
	netip.MustParsePrefix("::/0"):              "default-route",
	netip.MustParsePrefix("192.0.2.0/24"):      "covers-underlay",
	netip.MustParsePrefix("100.64.0.8/29"):     "covers-underlay", // BIRD's end of the BGP session
}

// TestBridge follows routes and packets as their authority comes and goes. rogue's SCION AS number is far's BGP AS
// number, and its host has the addresses of far's.
func TestBridge(t *testing.T) {
	t.Parallel()
	coveted := []netip.Prefix{netip.MustParsePrefix("203.0.113.0/24"), netip.MustParsePrefix("2001:db8:113::/48")}
	toHome := []string{"home"}
	n := layOut(t, sitenet.Spec{StayRTR: true, Sites: []sitenet.SiteSpec{
		{Name: "home", BIRD: &sitenet.BIRDSpec{}},
		{Name: "far", Prefixes: coveted, Remotes: toHome, Relayed: true},
		{Name: "stock", Kind: sitenet.Stock, Remotes: toHome},
		{Name: "rogue", Kind: sitenet.Stock, Remotes: toHome, IA: addr.MustParseIA("1-64497"), Prefixes: coveted, Unbound: true},
	}})
	n.us.Config.Bridge.LocalPref = 250
	n.us.Remote(n.rogue).Priority = 200
	n.overclaim()
	n.freezeRPKI(n.far.Gateway())
	n.start()
	n.awaitTraffic(n.far, n.stock)
	n.play([]part{
		{"the routes", n.checkRoutes},
		{"the refusals", n.checkRefusals},
		{"ping and TCP", func() { n.carry(n.far, n.stock) }},
		{"the ROA goes", n.loseROA},
		{"the checklist goes", n.loseChecklist},
		{"the router key goes", n.loseRouterKey},
		{"the binding expires", n.letBindingExpire},
		{"our device is deleted", n.loseDevice},
		{"the remotes' gateways stop", n.loseRemotes},
		{"the last path fails", n.losePath},
		{"we stop, and start again", n.restart},
	})
	if heard := n.rogue.Echoed.Load(); heard > 0 {
		t.Errorf("%d packets reached the AS that is not bound", heard)
	}
}

func (n *network) overclaim() {
	roa := object.ROA{ASN: n.stock.ASN}
	for p, reason := range overclaims {
		n.stock.Advertised = append(n.stock.Advertised, p)
		if reason == "covers-underlay" {
			roa.Prefixes = append(roa.Prefixes, object.ROAPrefix{Prefix: p, MaxLength: uint8(p.Bits())})
		}
	}
	n.rogue.Advertised = append(n.rogue.Advertised, netip.MustParsePrefix("203.0.113.0/25"))
	_, err := n.RPKI.CA.IssueROA("underlay.roa", roa, n.RPKI.Validity)
	n.must(err)
	n.publish()
}

// freezeRPKI has a gateway keep today's data for good, so it goes on claiming and sending whatever home learns later.
func (n *network) freezeRPKI(g *sitenet.Gateway) {
	g.Config.RPKI = node.RPKI{File: filepath.Join(g.Dir, "export.json")}
	n.must(os.WriteFile(g.Config.RPKI.File, []byte(testenv.ReadFile(n, n.RPKI.Export)), 0o600))
}

func (n *network) checkRoutes() {
	for s, own := range map[*sitenet.Site][]string{n.far: {"(64496, 1001, 1)", "BGP.f0 [t]:"}, n.stock: nil} {
		for family, p := range s.Prefixes {
			wants := append(slices.Clone(own), fmt.Sprintf("BGP.as_path: %d\n", s.ASN), fmt.Sprintf("BGP.next_hop: %s\n", n.us.Config.Bridge.NextHops[family]),
				"BGP.local_pref: 250\n", "BGP.community: (65535,65281)\n", "(64496, 1002, 1)")
			n.await("the route to "+p.String(), func() error {
				shown := n.birdc("show route all " + p.String())
				lacks := func(want string) bool { return !strings.Contains(shown, want) }
				return harness.Unless(!slices.ContainsFunc(wants, lacks), "want %q in\n%s", wants, shown)
			})
		}
	}
}

// kernelRoutes returns the prefixes that a gateway's host routes to a device, in order.
func (n *network) kernelRoutes(g *sitenet.Gateway, device string) (routes []netip.Prefix) {
	for line := range strings.Lines(n.run(g.Host, "ip", "route", "show", "table", "all")) {
		destination, rest, _ := strings.Cut(line, " ")
		if p, err := netip.ParsePrefix(destination); err == nil && strings.HasPrefix(rest, "dev "+device+" ") && p.Addr().IsGlobalUnicast() {
			routes = append(routes, p)
		}
	}
	slices.SortFunc(routes, netip.Prefix.Compare)
	return routes
}

func (n *network) awaitKernelRoutes(g *sitenet.Gateway, device string, lists ...[]netip.Prefix) {
	n.Helper()
	want := slices.SortedFunc(slices.Values(slices.Concat(lists...)), netip.Prefix.Compare)
	n.await("the routes to "+device, func() error {
		got := n.kernelRoutes(g, device)
		return harness.Unless(slices.Equal(got, want), "got %s, want %s", got, want)
	})
}

func (n *network) checkRefusals() {
	for p, reason := range overclaims {
		n.awaitReason(n.stock, p, reason)
	}
	for _, p := range n.rogue.Advertised {
		n.awaitReason(n.rogue, p, "no-binding")
	}
	if shown := n.birdc("show route where source = RTS_BGP count"); !strings.Contains(shown, "\nTotal: 4 of ") {
		n.Errorf("BIRD should have four routes from the bridge:\n%s", n.birdc("show route"))
	}
	if withdrawn := n.birdUpdates().Withdrawn; withdrawn > 0 {
		n.Errorf("BIRD has been sent %d withdrawals", withdrawn)
	}
	n.awaitKernelRoutes(n.us, bridge.DefaultDevice, n.far.Prefixes, n.stock.Prefixes)

	// The rogue's host is no deaf witness.
	n.must(n.rogue.AwaitTraffic(n.soon(), n.rogue))
	n.rogue.Echoed.Store(0)
	n.awaitTraffic(n.far)
}

// wantGone fails unless BIRD loses the site's routes in time.
func (n *network) wantGone(s *sitenet.Site, cause string, since time.Time, limit time.Duration) {
	n.Helper()
	n.await("the withdrawal of "+s.Name, func() error { return harness.Unless(!slices.ContainsFunc(s.Prefixes, n.birdHas), "BIRD has it") })
	took := time.Since(since).Round(10 * time.Millisecond)
	n.Logf("withdrawn within %s of %s", took, cause)
	if took > limit {
		n.Errorf("the limit is %s", limit)
	}
}

// learn publishes, and returns the last moment at which the gateway was seen not to know yet.
func (n *network) learn(count func(rpki.Counts) int) (unaware time.Time) {
	before := count(n.status(n.us).RPKI.Counts)
	unaware = time.Now()
	n.publish()
	harness.Pace{Patience: patience, Poll: 2 * time.Millisecond}.Await(n, "new RPKI data", func() error {
		asked := time.Now()
		if count(n.status(n.us).RPKI.Counts) != before {
			return nil
		}
		unaware = asked
		return fmt.Errorf("the count is still %d", before)
	})
	return unaware
}

// loseROA shows that packets stop no later than the route goes. How soon that is depends on the machine's load.
func (n *network) loseROA() {
	stream := n.stream(n.far, n.home, 0, time.Millisecond)
	n.must(n.RPKI.CA.Withdraw("far.roa", time.Now()))
	unaware := n.learn(rpki.Counts.VRPs)
	n.wantGone(n.far, "the loss of the ROA", unaware, 2*time.Second)

	echoed := n.home.Echoed.Load()
	for _, address := range n.home.Addresses {
		_ = n.far.Echo(address, []byte("too late"))
	}
	if n.home.Echoed.Load() != echoed {
		n.Error("a packet has arrived after its source's route had gone")
	}
	n.await("far's packets in their counter", func() error { return harness.Unless(n.drops(n.us)["far source-not-held"] > 0, "%v", n.drops(n.us)) })
	n.Logf("packets stopped within %s of the loss of the ROA", max(0, stream.Stop().Last.Sub(unaware)).Round(time.Millisecond))

	n.awaitReason(n.far, n.far.Prefixes[0], "not-found")
	n.awaitKernelRoutes(n.us, bridge.DefaultDevice, n.stock.Prefixes)
	n.awaitTraffic(n.stock)
	n.must(n.RPKI.IssueROA(n.far))
	n.publish()
	n.awaitTraffic(n.far)
}

func (n *network) bindByChecklist(serial int) []byte {
	checklist, err := n.RPKI.BindByChecklist(n.soon(), n.stock, serial)
	n.must(err)
	n.reload(n.us)
	n.awaitTraffic(n.stock)
	return checklist
}

func (n *network) loseChecklist() {
	n.must(n.RPKI.CA.Revoke(n.bindByChecklist(2), time.Now()))
	n.publish()
	asked := time.Now()
	n.reload(n.us) // which validates the repository
	n.wantGone(n.stock, "the revocation of the checklist", asked, 2*time.Second)
	n.awaitReason(n.stock, n.stock.Prefixes[0], "bad-checklist")
	n.awaitKernelRoutes(n.us, bridge.DefaultDevice, n.far.Prefixes)
	n.bindByChecklist(3)
}

func (n *network) loseRouterKey() {
	n.must(n.RPKI.CA.Withdraw("far.cer", time.Now()))
	n.wantGone(n.far, "the loss of the router key", n.learn(func(c rpki.Counts) int { return c.RouterKeys }), 2*time.Second)
	n.awaitReason(n.far, n.far.Prefixes[0], "unknown-router-key")
	n.must(n.RPKI.Certify(n.far))
	n.publish()
	n.awaitTraffic(n.far)
}

// letBindingExpire goes by stock's, which home takes from a file at once.
func (n *network) letBindingExpire() {
	rebind := func(serial int, end time.Time) {
		n.must(os.Remove(n.stock.BindingFile()))
		_, err := n.us.Command(n.soon(), "bridge", "bind", "--asn", n.stock.ASN.String(), "--isd-as", n.stock.IA.String(),
			"--trc", "scion/certs/ISD1-B1-S1.trc", "--serial", strconv.Itoa(serial), "--not-after", end.Format(time.RFC3339),
			"--ca-cert", n.RPKI.CACertFile, "--ca-key", n.RPKI.CAKeyFile, "--ca-uri", n.RPKI.TrustAnchor.URI("ca.cer"), "--out", n.stock.BindingFile())
		n.must(err)
		n.reload(n.us)
	}
	end := time.Now().Add(5 * time.Second).Truncate(time.Second)
	rebind(4, end)
	n.wantGone(n.stock, "the binding's end", end, 2*time.Second)
	if time.Now().Before(end) {
		n.Error("the route went before the binding did")
	}
	n.awaitReason(n.stock, n.stock.Prefixes[0], "binding-expired")
	rebind(5, end.Add(time.Hour))
	n.awaitTraffic(n.stock, n.far)
}

func (n *network) loseDevice() {
	n.must(n.us.Host.Configure(n.soon(), "link delete %s", bridge.DefaultDevice))
	n.awaitTraffic(n.far, n.stock)
}

func (n *network) loseRemotes() {
	died := time.Now()
	n.stock.Gateway().Kill()
	n.wantGone(n.stock, "the stock SIG's death", died, 10*time.Second)
	if !n.birdHas(n.far.Prefixes[0]) {
		n.Fatal("the route of far went with another's gateway")
	}
	n.must(n.stock.Gateway().Start(n.soon()))
	died = time.Now()
	n.far.Gateway().Kill()
	n.wantGone(n.far, "the remote Isthmus's death", died, 10*time.Second)
	n.must(n.far.Gateway().Start(n.soon()))
	n.awaitTraffic(n.far, n.stock)
}

func (n *network) losePath() {
	cut := time.Now()
	n.far.Relays[0].Cut(true)
	n.wantGone(n.far, "the last path's failure", cut, 10*time.Second)
	n.far.Relays[0].Cut(false)
	n.awaitTraffic(n.far)
}

// restart shows that the bindings are kept, since far's control service is not there to give them again.
func (n *network) restart() {
	n.awaitReason(n.rogue, n.far.Prefixes[0], "no-binding")
	n.awaitKernelRoutes(n.stock.Gateway(), stockDevice, n.home.Prefixes)
	n.us.Kill()
	n.awaitKernelRoutes(n.stock.Gateway(), stockDevice)
	n.awaitKernelRoutes(n.far.Gateway(), bridge.DefaultDevice)

	n.far.Gateway().Kill()
	n.must(n.us.Start(n.soon()))
	n.await("far's stored binding", func() error {
		entries := ask(n, n.us, api.BridgeMap, bridge.Query{IA: n.far.IA}).Entries
		return harness.Unless(len(entries) == 1 && entries[0].Valid, "%+v", entries)
	})
	n.must(n.far.Gateway().Start(n.soon()))
	n.awaitTraffic(n.far, n.stock)
	n.await("the end of the start", func() error { return harness.Unless(!n.status(n.us).Bridge.Starting, "it is starting") })
}
