//go:build interop

package interop

import (
	"fmt"
	"net/netip"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/isthmus-gw/isthmus/internal/interop/harness"
	"github.com/isthmus-gw/isthmus/internal/lab/node"
	"github.com/isthmus-gw/isthmus/internal/testenv"
	"github.com/isthmus-gw/isthmus/rpki"
)

// forwarder is a real router on a host of its own, whose kernel forwards by its routes. It fills in
// testdata/maintenance/NAME.conf.
type forwarder struct {
	console
	ASN uint32
	ID  netip.Addr
	// Own, if set, is all that it announces. Its host has the first address.
	Own      *netip.Prefix
	Sessions []ispSession
	// Snippet goes into BIRD's import filters.
	Snippet string

	pid   int
	enter []string
}

// multihomed is our AS with two transits. Both ends prefer the path through primary.
//
//	              ┌─ primary ─┐
//	router ─ lan ─┤           ├─ core ─ far
//	gateway ─┘    └─ backup ──┘
type multihomed struct {
	t                            *testing.T
	g                            gateway
	router, primary, backup, far *forwarder
}

func onLAN(host byte) netip.Addr  { return netip.AddrFrom4([4]byte{198, 51, 100, host}) }
func onCore(host byte) netip.Addr { return netip.AddrFrom4([4]byte{10, 9, 0, host}) }

const (
	routerHost, primaryHost, backupHost, farHost = 1, 2, 3, 4
	// The gateway has its own address, and one for each transit that is so much higher than the transit's.
	gatewayHost, viaOffset = 254, 100
)

// startMultihomed uses kind for our router and for primary.
func startMultihomed(t *testing.T, kind routerKind, inLine bool) *multihomed {
	testenv.NeedNamespace(t)
	n := &multihomed{t: t}
	script := "link add lan type bridge\nlink add core type bridge\nlink set lan up\nlink set core up\n"
	for _, host := range []byte{gatewayHost, primaryHost + viaOffset, backupHost + viaOffset} {
		script += fmt.Sprintf("address add %s/24 dev lan\n", onLAN(host))
	}
	must(t, runScript(script, "ip", "-batch", "-"))
	t.Cleanup(func() { must(t, runScript("link delete lan\nlink delete core\n", "ip", "-batch", "-")) })

	n.router = n.addHost(kind, routerHost, 64496, "lan")
	n.primary = n.addHost(kind, primaryHost, 64500, "lan", "core")
	n.backup = n.addHost(bird, backupHost, 64501, "lan", "core")
	n.far = n.addHost(bird, farHost, 64510, "core")
	n.router.Own = new(netip.MustParsePrefix("203.0.113.0/25"))
	n.far.Own = new(netip.MustParsePrefix("203.0.113.128/25"))
	page := testenv.ReadFile(t, filepath.Join(testenv.Root(t), "docs", "guide", "maintenance.md"))
	n.far.Snippet = regexp.MustCompile("(?s)```bird\n(.*?)```").FindStringSubmatch(page)[1]

	roas := slices.Concat(party{asn: n.router.ASN}.roas(*n.router.Own), party{asn: n.far.ASN}.roas(*n.far.Own))
	config := node.Config{
		ASN: n.router.ASN, RouterID: onLAN(gatewayHost), RPKI: node.RPKI{Caches: []string{startCache(t, rpki.Data{VRPs: roas}).Addr()}},
		BGP: node.BGP{
			Listen: []netip.AddrPort{netip.AddrPortFrom(onLAN(gatewayHost), 179)}, Prefixes: []string{n.router.Own.String()},
			Neighbors: []node.Neighbor{n.attach(n.primary, "primary", 200, inLine), n.attach(n.backup, "backup", 100, inLine)},
		},
	}
	if !inLine {
		n.router.peer("isthmus", onLAN(gatewayHost), n.router.ASN, 0)
		config.BGP.Neighbors = append(config.BGP.Neighbors, node.Neighbor{Address: n.router.ID, ASN: n.router.ASN, ConnectRetry: "1s"})
	}
	n.g = newGateway(t, "gateway").run(config)
	for _, f := range []*forwarder{n.router, n.primary, n.backup, n.far} {
		f.start()
	}
	n.g.ready()
	return n
}

func (n *multihomed) addHost(kind routerKind, host byte, asn uint32, bridges ...string) *forwarder {
	f := &forwarder{console: console{t: n.t, kind: kind}, ASN: asn, ID: onLAN(host)}
	f.pid, f.enter = otherHost(n.t)
	f.run("ip link set lo up; echo 0 | tee /proc/sys/net/ipv4/conf/*/rp_filter")
	for _, bridge := range bridges {
		port := fmt.Sprint(bridge, host)
		script := fmt.Sprintf("link add %s type veth peer name %s netns %d\nlink set %[1]s master %[2]s up\n", port, bridge, f.pid)
		must(n.t, runScript(script, "ip", "-batch", "-"))
		n.t.Cleanup(func() { _ = runScript("", "ip", "link", "delete", port) }) // or else it goes with its host, in a while
		address := map[string]netip.Addr{"lan": onLAN(host), "core": onCore(host)}[bridge]
		f.run(fmt.Sprintf("ip address add %s/24 dev %s; ip link set %[2]s up", address, bridge))
	}
	f.forward(true)
	return f
}

// attach gives a transit its sessions, and returns the gateway's end of ours.
func (n *multihomed) attach(transit *forwarder, name string, preference uint32, inLine bool) node.Neighbor {
	host := transit.ID.As4()[3]
	transit.peer("isp", onLAN(gatewayHost), n.router.ASN, 0)
	transit.peer("far", onCore(farHost), n.far.ASN, 0)
	n.far.peer("to_"+name, onCore(host), transit.ASN, preference)
	ours := node.Neighbor{
		Description: name, Address: transit.ID, ASN: transit.ASN, Role: rpki.RoleProvider, Import: "all", Export: "own",
		ConnectRetry: "1s", NextHops: []netip.Addr{n.router.ID},
	}
	if !inLine {
		ours.LocalPref = preference
		return ours
	}
	via := onLAN(host + viaOffset)
	ours.Router = node.Router{Address: netip.AddrPortFrom(n.router.ID, 179), Via: netip.AddrPortFrom(via, 179)}
	n.router.peer(name, via, transit.ASN, preference)
	return ours
}

func (f *forwarder) peer(name string, address netip.Addr, asn, preference uint32) {
	f.Sessions = append(f.Sessions, ispSession{Name: name, Addr: netip.AddrPortFrom(address, 179), ASN: asn, LocalPref: preference})
}

func (f *forwarder) host() netip.Addr { return f.Own.Addr().Next() }

func (f *forwarder) start() {
	if f.Own != nil {
		f.run(fmt.Sprintf("ip address add %s/32 dev lo", f.host()))
	}
	_, f.console = f.kind.startAsDeployed(f.t, f.enter, netip.IPv4Unspecified(), "../maintenance/"+f.kind.name+".conf", f)
}

// run runs a shell script on the host.
func (f *forwarder) run(script string) string {
	f.t.Helper()
	out, err := exec.CommandContext(soon(f.t), f.enter[0], slices.Concat(f.enter[1:], []string{"sh", "-ec", script})...).CombinedOutput()
	if err != nil {
		f.t.Fatalf("%s: %v: %s", script, err, out)
	}
	return string(out)
}

func (f *forwarder) forward(on bool) {
	f.run(fmt.Sprintf("echo %d >/proc/sys/net/ipv4/ip_forward", map[bool]int{true: 1}[on]))
}

// awaitKernelRoute waits until the kernel's route to another router's prefix has that next hop, or for none until it is gone.
func (f *forwarder) awaitKernelRoute(to *forwarder, hop netip.Addr) {
	f.t.Helper()
	harness.Pace{Patience: patience, Poll: 2 * daemonPoll}.Await(f.t, fmt.Sprint("a route at AS", f.ASN), func() error {
		route := f.run("ip route show exact " + to.Own.String())
		done := strings.Contains(route, "via "+hop.String()+" ") || route == "" && !hop.IsValid()
		return harness.Unless(done, "want the next hop %s, not %q", hop, route)
	})
}

// awaitTraffic waits until packets go through the transit both ways.
func (n *multihomed) awaitTraffic(transit *forwarder) {
	n.t.Helper()
	core := onCore(transit.ID.As4()[3])
	n.router.awaitKernelRoute(n.far, transit.ID)
	n.far.awaitKernelRoute(n.router, core)
	n.awaitReachable(transit)
}

// awaitReachable waits until the transit could carry them.
func (n *multihomed) awaitReachable(transit *forwarder) {
	n.t.Helper()
	transit.awaitKernelRoute(n.router, n.router.ID)
	transit.awaitKernelRoute(n.far, onCore(farHost))
}

// pings is a ping from our router's host to far's, 100 times a second.
type pings struct{ *daemon }

func (n *multihomed) startPings() pings {
	command := slices.Concat(n.router.enter, []string{
		testenv.Program(n.t, "ping", "Debian's iputils-ping"), "-n", "-i", "0.01", "-I", n.router.host().String(), n.far.host().String(),
	})
	return pings{startDaemon(n.t, command[0], command[1:]...)}
}

var pingReply = regexp.MustCompile(`(?m)^\d+ bytes from .* icmp_seq=(\d+) `)

// count returns how many pings were answered, and how many before the last of those were not.
func (p pings) count() (answered, lost int) {
	seen := map[int]bool{}
	last := 0
	for _, reply := range pingReply.FindAllStringSubmatch(p.Log(), -1) {
		number := testenv.OK(strconv.Atoi(reply[1]))
		seen[number] = true
		last = max(last, number)
	}
	return len(seen), last - len(seen)
}

// goOn waits for 20 more answers, and fails if any ping so far was lost.
func (p pings) goOn(step string) {
	p.t.Helper()
	before, _ := p.count()
	eventually(p.t, "pings "+step, func() bool {
		answered, _ := p.count()
		return answered >= before+20
	})
	if answered, lost := p.count(); lost > 0 {
		p.t.Fatalf("%s, %d pings are lost and %d answered", step, lost, answered)
	}
}
