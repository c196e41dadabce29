//go:build interop

package bridge_test

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/scionproto/scion/pkg/addr"

	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/fileio"
	"github.com/isthmus-gw/isthmus/internal/interop/harness"
	"github.com/isthmus-gw/isthmus/internal/lab/node"
	"github.com/isthmus-gw/isthmus/internal/lab/rpkilab"
	"github.com/isthmus-gw/isthmus/internal/lab/scionnet"
	"github.com/isthmus-gw/isthmus/internal/testenv"
	"github.com/isthmus-gw/isthmus/rpki"
	"github.com/isthmus-gw/isthmus/rpki/object"
	"github.com/isthmus-gw/isthmus/scion/pki"
	"github.com/isthmus-gw/isthmus/scion/topology"
)

// site is a SCION AS with a SIG, and a host in its prefix.
type site struct {
	name   string
	ia     addr.IA
	asn    rpki.ASN
	prefix netip.Prefix

	router *host // where the SIG runs
	sig    *node.Process
	host   *endHost
}

// network is four leaves under one core AS. home has the bridge under test, and its host lies behind
// BIRD. far runs Isthmus too, and stock only the reference. So does rogue, whose SCION AS number is far's
// BGP AS number, and whose host has the address of far's.
type network struct {
	rig
	*scionnet.Network
	home, far, stock, rogue *site

	isthmus            string
	lab                *rpkilab.Lab
	core, us, them     *node.Gateway
	bird               *host
	farLink            *scionnet.Relay
	restoreCA          func()
	export, birdSocket string
}

var (
	coreIA   = addr.MustParseIA("1-ff00:0:110")
	birdAddr = netip.MustParseAddr("192.0.2.50")
)

const rtrAddress = "127.0.0.1:8282"

func newNetwork(t *testing.T) *network {
	testenv.NeedNamespace(t)
	dir, err := os.MkdirTemp("/dev/shm", "bridge") // the reference's RPCs time out on a busy disk
	n := &network{
		rig:   rig{T: t, dir: dir},
		home:  &site{name: "home", ia: addr.MustParseIA("1-ff00:0:111"), asn: 64496, prefix: netip.MustParsePrefix("198.51.100.0/24")},
		far:   &site{name: "far", ia: addr.MustParseIA("1-ff00:0:112"), asn: 64497, prefix: netip.MustParsePrefix("203.0.113.0/24")},
		stock: &site{name: "stock", ia: addr.MustParseIA("1-ff00:0:113"), asn: 64498, prefix: netip.MustParsePrefix("198.18.0.0/24")},
		rogue: &site{name: "rogue", ia: addr.MustParseIA("1-64497"), prefix: netip.MustParsePrefix("203.0.113.0/24")},
	}
	n.must(err)
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	n.isthmus = testenv.Isthmus(t)
	n.startSCION()
	n.startRPKI()
	n.startGateways()
	n.startBIRD()
	n.startSites()
	return n
}

func (n *network) sites() []*site { return []*site{n.home, n.far, n.stock, n.rogue} }

func (n *network) peer(name string) string { return testenv.Program(n, name, "make peers") }

func (n *network) startSCION() {
	spec := scionnet.Spec{ASes: []scionnet.AS{{IA: coreIA, Core: true}}, Subnet: lan, Interval: 2 * time.Second}
	for _, s := range n.sites() {
		spec.ASes = append(spec.ASes, scionnet.AS{IA: s.ia, Gateway: true})
		spec.Links = append(spec.Links, scionnet.Link{A: coreIA, B: s.ia, Type: topology.Child, Relayed: s == n.far})
	}
	n.startLAN(len(spec.ASes))
	var err error
	n.Network, err = scionnet.Layout(filepath.Join(n.dir, "scion"), spec)
	n.must(err)
	n.Cleanup(func() { n.Close() })
	n.farLink, err = n.Relay(1)
	n.must(err)
	n.Cleanup(func() { n.farLink.Close() })

	// Two certificates are due for renewal, which fails until the test gives the CA its key.
	for _, s := range []*site{n.home, n.far} {
		n.must(n.Reissue(s.ia, pki.Validity{NotBefore: n.Validity.NotBefore, NotAfter: time.Now().Add(50 * time.Minute).Truncate(time.Second)}))
	}
	for ia, as := range n.Nodes {
		n.start(nil, fmt.Sprint("the router of ", ia), n.peer("router"), "--config", as.RouterConfig)
	}
	for _, s := range []*site{n.stock, n.rogue} {
		n.start(nil, "the control service of "+s.name, n.peer("control"), "--config", n.Nodes[s.ia].Control[0].ReferenceConfig)
	}
}

func (n *network) gatewayOf(ia addr.IA) *node.Gateway {
	return &node.Gateway{Program: n.isthmus, Dir: filepath.Dir(n.Nodes[ia].Control[0].Dir)}
}

func (n *network) command(g *node.Gateway, args ...string) []byte {
	n.Helper()
	out, err := g.Command(n.Context(), args...)
	n.must(err)
	return out
}

func (n *network) startRPKI() {
	var err error
	n.lab, err = rpkilab.New(rpkilab.Config{Dir: filepath.Join(n.dir, "rpki"), Now: time.Now()})
	n.must(err)
	n.core, n.us, n.them, n.export = n.gatewayOf(coreIA), n.gatewayOf(n.home.ia), n.gatewayOf(n.far.ia), filepath.Join(n.dir, "export.json")
	for s, g := range map[*site]*node.Gateway{n.home: n.us, n.far: n.them} {
		n.command(g, "oa", "keygen", "--asn", s.asn.String(), "--out", "router.key")
		n.certify(s, g)
		n.bind(s, g, 1)
	}
	for _, s := range []*site{n.home, n.far, n.stock} {
		n.issueROA(s)
	}
	n.publish()
	// far keeps this first data for good, so it goes on claiming whatever home learns later.
	data, err := os.ReadFile(n.export)
	n.must(err)
	n.write(filepath.Join(n.them.Dir, "export.json"), string(data))
	n.handOverChecklist(1)
	n.start(nil, "StayRTR", testenv.Program(n, "stayrtr", "Debian's stayrtr"),
		"-cache", n.export, "-bind", rtrAddress, "-metrics.addr", "", "-protocol", "1", "-checktime=false", "-refresh", "1")
}

func (n *network) certify(s *site, g *node.Gateway) {
	request, err := os.ReadFile(filepath.Join(g.Dir, "router.csr"))
	n.must(err)
	_, err = n.lab.CA.IssueRouterCertificate(s.name+".cer", request, s.asn, n.lab.Validity)
	n.must(err)
}

func (n *network) issueROA(s *site) {
	_, err := n.lab.CA.IssueROA(s.name+".roa", object.ROA{ASN: s.asn, Prefixes: []object.ROAPrefix{{Prefix: s.prefix, MaxLength: 24}}}, n.lab.Validity)
	n.must(err)
}

// publish writes the repository, and has it validated for StayRTR.
func (n *network) publish() {
	n.must(n.lab.Publish(time.Now().Add(-time.Second)))
	n.must(fileio.Replace(n.export, n.command(n.us, "rpki", "validate", "--json", "--tal", n.lab.TALFile, "--repo", n.lab.RepoDir), 0o600))
}

func (n *network) bind(s *site, g *node.Gateway, serial int, more ...string) {
	_ = os.Remove(filepath.Join(g.Dir, "own.binding"))
	n.command(g, append([]string{
		"bridge", "bind", "--asn", s.asn.String(), "--scion-dir", "scion", "--router-key", "router.key",
		"--serial", strconv.Itoa(serial), "--out", "own.binding",
	}, more...)...)
}

func (n *network) sigSection(s *site) string {
	sig := n.Nodes[s.ia].SIG
	return fmt.Sprintf("[bridge.sig]\nhttp = \"%s:30456\"\nrouting_policy = %q\ntraffic_policy = %q\nreload = [\"sh\", \"-c\", \"kill -HUP $(cat $0)\", %q]\n",
		sig.Control.Addr(), sig.RoutingPolicy, sig.TrafficPolicy, n.pidFile(s))
}

func (n *network) pidFile(s *site) string { return filepath.Join(n.dir, s.name+".pid") }

// startGateways leaves the bridges' timers at their defaults, for which the deadlines are promised.
func (n *network) startGateways() {
	const scion = "[scion]\nconfig_dir = \"scion\"\nid = \"cs1\"\nintra_isd_interval = \"2s\"\n"
	n.write(n.core.ConfigFile(), scion+"[scion.ca]\nenabled = true\n")
	n.write(n.them.ConfigFile(), fmt.Sprintf(`asn = %d
router_id = "192.0.2.3"
%s[rpki]
file = "export.json"
[oa]
key = "router.key"
[bgp]
originate = [%q]
[bridge]
bindings = ["own.binding"]
%s[[bridge.remote]]
isd_as = %q
`, n.far.asn, scion, n.far.prefix, n.sigSection(n.far), n.home.ia))
	n.write(n.us.ConfigFile(), fmt.Sprintf(`asn = %[1]d
router_id = "192.0.2.2"
%[2]s[rpki]
caches = [%[3]q]
[sispi]
tals = [%[4]q]
repo = %[5]q
expect_own = false
[bgp]
listen = ["192.0.2.2:179"]
[[bgp.neighbor]]
address = %[6]q
asn = %[1]d
passive = true
bridge = true
attest = true
next_hop_self = true
families = ["ipv4"]
[bridge]
bindings = ["own.binding"]
next_hop = [%[7]q]
local_pref = 250
%[8]s[[bridge.remote]]
isd_as = %[9]q
[[bridge.remote]]
isd_as = %[10]q
bindings = ["stock.binding"]
rpki_only = true
[[bridge.remote]]
isd_as = %[11]q
priority = 200
`, n.home.asn, scion, rtrAddress, n.lab.TALFile, n.lab.RepoDir, birdAddr, n.Nodes[n.home.ia].SIG.Control.Addr(), n.sigSection(n.home),
		n.far.ia, n.stock.ia, n.rogue.ia))
	n.run(n.core)
	key := n.Nodes[coreIA].Control[0].CAKey()
	n.must(os.Rename(key, key+".away"))
	n.restoreCA = func() { n.must(os.Rename(key+".away", key)) }
	n.run(n.us)
	n.run(n.them)
}

func (n *network) run(g *node.Gateway) {
	g.Process = n.start(nil, g.Dir, n.isthmus, "run", "-c", g.ConfigFile())
	n.status(g)
}

func ask[Request, Response any](n *network, g *node.Gateway, p api.Procedure[Request, Response], request Request) Response {
	n.Helper()
	ctx, cancel := context.WithTimeout(n.Context(), patience)
	defer cancel()
	response, err := node.Await(ctx, g, p, request, func(Response) error { return nil })
	n.must(err)
	return response
}

func (n *network) status(g *node.Gateway) api.Status { return ask(n, g, api.GetStatus, api.Empty{}) }

func (n *network) reload(g *node.Gateway) { n.command(g, "reload", "-c", g.ConfigFile()) }

func (n *network) startBIRD() {
	n.bird, n.birdSocket = n.onLAN(birdAddr), filepath.Join(n.dir, "bird.ctl")
	n.home.host = n.behind(n.bird, n.home.prefix, n.home.name)
	config := n.write(filepath.Join(n.dir, "bird.conf"), fmt.Sprintf(`log stderr all;
router id %[1]s;
protocol device {}
protocol direct { ipv4; }
protocol kernel { ipv4 { export where source = RTS_BGP; }; }
protocol bgp isthmus {
	local %[1]s as %[2]d;
	neighbor 192.0.2.2 as %[2]d;
	connect delay time 1;
	connect retry time 1;
	error wait time 1, 1;
	ipv4 { import all; export where net = %[3]s; };
}
`, birdAddr, n.home.asn, n.home.prefix))
	n.start(n.bird, "BIRD", testenv.Program(n, "bird", "Debian's bird2"), "-f", "-c", config, "-s", n.birdSocket)
}

// birdc's exit status is no guide: it fails for a route that is not there.
func (n *network) birdc(command string) string {
	out, err := exec.CommandContext(n.Context(), testenv.Program(n, "birdc", "Debian's bird2"), "-s", n.birdSocket, command).CombinedOutput()
	if _, ran := errors.AsType[*exec.ExitError](err); !ran {
		n.must(err)
	}
	return string(out)
}

func (n *network) birdHas(p netip.Prefix) bool {
	n.Helper()
	shown := n.birdc("show route protocol isthmus")
	if !strings.Contains(shown, " ready.") {
		n.Fatalf("BIRD does not answer: %s", shown)
	}
	return strings.Contains(shown, "\n"+p.String()+" ")
}

// birdCounts returns how many announcements and withdrawals BIRD has received.
func (n *network) birdCounts() string {
	n.Helper()
	counts := regexp.MustCompile(`(?s)Import updates: +(\d+).*Import withdraws: +(\d+)`).FindStringSubmatch(n.birdc("show protocols all isthmus"))
	if counts == nil {
		n.Fatal("BIRD has no session")
	}
	return fmt.Sprintf("%s announcements and %s withdrawals", counts[1], counts[2])
}

// startSites writes the policies of the two sites that have no bridge by hand, and no other.
func (n *network) startSites() {
	for s, advertised := range map[*site]string{
		n.stock: n.stock.prefix.String() + ",198.18.0.0/25,198.19.0.0/24,0.0.0.0/0",
		n.rogue: n.far.prefix.String() + ",203.0.113.0/25",
	} {
		files := n.Nodes[s.ia].SIG
		n.write(files.RoutingPolicy, fmt.Sprintf("advertise %s 0-0 %s\naccept %s %[1]s %[4]s\n", s.ia, advertised, n.home.ia, n.home.prefix))
		n.write(files.TrafficPolicy, fmt.Sprintf(`{"ConfigVersion": 1, "ASes": {%q: {"Nets": []}}}`, n.home.ia))
	}
	// A daemon that asks before a segment is registered would remember that there is none.
	for _, s := range n.sites()[1:] {
		n.await("a path to "+s.name, func() error {
			_, err := api.SCIONPaths.Call(n.Context(), n.us.StateDir(), api.PathsRequest{Destination: s.ia})
			return err
		})
	}
	for _, s := range n.sites() {
		n.start(nil, "the daemon of "+s.name, n.peer("daemon"), "--config", n.Nodes[s.ia].DaemonConfig)
		if s.router = n.onLAN(n.Nodes[s.ia].SIG.Control.Addr()); s == n.home {
			n.ip(s.router, "route add default via %s", birdAddr)
		} else {
			s.host = n.behind(s.router, s.prefix, s.name)
		}
	}
	for _, s := range n.sites() {
		n.await("the daemon of "+s.name, func() error { return harness.Listens(n.Nodes[s.ia].Daemon) })
		n.startSIG(s)
	}
}

func (n *network) startSIG(s *site) {
	as := n.Nodes[s.ia]
	config := n.write(filepath.Join(n.dir, s.name+".toml"), fmt.Sprintf(`[gateway]
traffic_policy_file = %q
ip_routing_policy_file = %q
ctrl_addr = %q
[sciond_connection]
address = %q
[metrics]
prometheus = "%s:30456"
`, as.SIG.TrafficPolicy, as.SIG.RoutingPolicy, as.SIG.Control, as.Daemon, as.SIG.Control.Addr()))
	s.sig = n.start(s.router, "the SIG of "+s.name, n.peer("gateway"), "--config", config)
	n.write(n.pidFile(s), strconv.Itoa(s.sig.PID()))
}
