//go:build interop

package interop

import (
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"text/template"

	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/lab/bgppeer"
	"github.com/isthmus-gw/isthmus/internal/lab/node"
	"github.com/isthmus-gw/isthmus/internal/lab/rtrcache"
	"github.com/isthmus-gw/isthmus/internal/testenv"
	"github.com/isthmus-gw/isthmus/rpki"
)

// snippet returns the first block in that language after a heading of docs/guide/inline.md.
func snippet(t *testing.T, heading, language string) string {
	page := testenv.ReadFile(t, filepath.Join(testenv.Root(t), "docs", "guide", "inline.md"))
	block := regexp.MustCompile("(?s)# " + heading + "\n.*?```" + language + "\n(.*?)```").FindStringSubmatch(page)
	if block == nil {
		t.Fatalf("the page has no %s block under %q", language, heading)
	}
	return block[1]
}

// pasted fills in testdata/inline/NAME.conf, which is the config that an operator already has. Its policy gives the
// preference 5, refuses unwanted, and withholds insideOnly.
type pasted struct {
	Policy         bool
	Session, Grace string
}

var (
	unwanted   = netip.MustParsePrefix("2001:db8:d::/48")
	insideOnly = dualStack("192.0.2.0/24", "2001:db8:f::/48") // the router originates the first
	// pageSpace lies in the page's bgp.prefixes.
	pageSpace = dualStack("203.0.113.0/24", "2001:db8:a000::/48")
)

// lanHost is the page's network. The router has ::1 and .1, in a namespace of its own.
func lanHost(n byte) (v4, v6 netip.Addr) {
	return netip.AddrFrom4([4]byte{198, 51, 100, n}), netip.AddrFrom16([16]byte{0x20, 0x01, 0x0d, 0xb8, 1, 15: n})
}

// otherHost makes a network namespace, and returns its process ID and the command that runs a program there.
func otherHost(t *testing.T) (pid int, enter []string) {
	host := startDaemon(t, testenv.Program(t, "unshare", "Debian's util-linux"), "--net", "sh", "-c", "echo ready; exec sleep infinity")
	host.waitLog("ready")
	return host.PID(), []string{testenv.Program(t, "nsenter", "Debian's util-linux"), "--net", "--target", strconv.Itoa(host.PID())}
}

// routersHost returns the command that runs a program on the router's host.
func routersHost(t *testing.T) (enter []string) {
	pid, enter := otherHost(t)
	script := fmt.Sprintf("link add lan type veth peer name eth0 netns %d\nlink set lan up\n", pid)
	for _, n := range []byte{254, 102, 2, 3} {
		v4, v6 := lanHost(n)
		script += fmt.Sprintf("address add %s/24 dev lan\naddress add %s/64 dev lan nodad\n", v4, v6)
	}
	must(t, runScript(script, "ip", "-batch", "-"))
	t.Cleanup(func() { must(t, runScript("", "ip", "link", "delete", "lan")) })
	v4, v6 := lanHost(1)
	script = fmt.Sprintf("link set lo up\nlink set eth0 up\naddress add %s/24 dev eth0\naddress add %s/64 dev eth0 nodad\n", v4, v6)
	must(t, runScript(script, append(enter, "ip", "-batch", "-")...))
	return enter
}

// startFromDocs starts the router with the page's snippets in its config.
func (k routerKind) startFromDocs(t *testing.T, enter []string, p pasted) *daemon {
	at, _ := lanHost(1)
	d, _ := k.startAsDeployed(t, enter, at, k.name+".conf", p)
	return d
}

// startAsDeployed starts the router with a template from testdata/inline. BIRD runs as an ordinary user, and FRR listens
// only at the address.
func (k routerKind) startAsDeployed(t *testing.T, enter []string, at netip.Addr, file string, data any) (*daemon, console) {
	var text strings.Builder
	must(t, template.Must(template.ParseFiles("testdata/inline/"+file)).Execute(&text, data))
	dir, config := k.configure(t, text.String())
	must(t, os.Chmod(dir, 0o777))
	start := func(program string, args ...string) *daemon {
		command := slices.Concat(enter, []string{program}, args)
		return startDaemon(t, command[0], command[1:]...)
	}
	program, args := k.command(t, router{Addr: netip.AddrPortFrom(at, 179)}, dir, config)
	if k.name == bird.name {
		must(t, os.Chmod(config, 0o644))
		args = append(args, "-u", "nobody")
	}
	if k.name == frr.name { // zebra knows the interfaces and resolves next hops
		socket := filepath.Join(dir, "zserv")
		start(testenv.Program(t, "/usr/lib/frr/zebra", "Debian's frr"), "--log", "stdout", "--vty_port", "0",
			"--config_file", os.DevNull, "--pid_file", filepath.Join(dir, "zebra.pid"), "--vty_socket", dir, "--socket", socket)
		eventually(t, "zebra's socket", func() bool { _, err := os.Stat(socket); return err == nil })
		args = append(slices.DeleteFunc(args, func(arg string) bool { return arg == "--no_zebra" }), "--socket", socket)
	}
	return start(program, args...), console{t, k, dir}
}

// The gateway and the router run with the page's own text. The neighbour is a second gateway, and an
// internal peer of the router both watches its preferences and brings its own routes.
func TestInLineSnippetsOfTheDocs(t *testing.T) {
	var (
		us, them, stranger = party{asn: 64496}, party{asn: 64500}, party{asn: 64511}
		strong, ours       = dualStack("198.51.100.128/25", "2001:db8:1::/48"), pageSpace
		grace, rejected    = netip.MustParsePrefix("2001:db8:b::/48"), netip.MustParsePrefix("2001:db8:c::/48")
		validated          = netip.MustParsePrefix("2001:db8:e::/48")
		mistaken, transit  = netip.MustParsePrefix("2001:db8:a001::/48"), netip.MustParsePrefix("2001:db8:4::/48")
		theirs             = append([]netip.Prefix{unwanted, rejected, grace, validated}, strong[:]...)
	)
	us.addr, _ = lanHost(254)
	forEachRouter(t, func(t *testing.T, kind routerKind) {
		enter := routersHost(t)
		g, neighbor := newGateway(t, "gateway"), newGateway(t, "neighbour")
		keys := []rpki.RouterKey{g.keygen(us, keyFile), neighbor.keygen(them, keyFile)}
		cache, err := rtrcache.Listen("127.0.0.1:8282")
		must(t, err)
		t.Cleanup(func() { cache.Close() })
		cache.Set(rpki.Data{RouterKeys: keys, VRPs: slices.Concat(
			us.roas(ours[:]...), them.roas(strong[:]...), them.roas(netip.PrefixFrom(grace.Addr(), 47).Masked()), stranger.roas(rejected, mistaken),
		)})
		text := snippet(t, "Beside the router", "toml")
		must(t, os.WriteFile(g.ConfigFile(), []byte(text), 0o600))
		must(t, g.Start(soon(t)))

		at, hop6 := lanHost(2)
		neighbor.run(node.Config{
			ASN: them.asn, RouterID: at, OA: node.OA{Key: keyFile},
			RPKI: node.RPKI{Caches: []string{startCache(t, rpki.Data{RouterKeys: keys, VRPs: slices.Concat(them.roas(theirs...), us.roas(ours[:]...))}).Addr()}},
			BGP: node.BGP{Listen: []netip.AddrPort{netip.AddrPortFrom(at, 179)}, Originate: theirs, Neighbors: []node.Neighbor{{
				Address: us.addr, ASN: us.asn, ConnectRetry: "1s", NextHops: []netip.Addr{at, hop6}, Import: "all", Export: "all", Attest: true,
			}}},
		})
		kind.startFromDocs(t, enter, pasted{true, snippet(t, "On the router", kind.name), snippet(t, "Routes under grace", kind.name)})
		at, hop6 = lanHost(3)
		router4, router6 := lanHost(1)
		witness := dialUntilUp(soon(t), t, bgppeer.Config{ASN: us.asn, RouterID: at, Local: at}, netip.AddrPortFrom(router4, 179))
		g.ready()

		for prefix, want := range map[netip.Prefix]uint32{strong[0]: 5, strong[1]: 5, validated: 5, grace: 0} {
			if got := awaitRoute(t, witness, prefix).LocalPref; *got != want {
				t.Errorf("%s has the preference %d, want %d", prefix, *got, want)
			}
		}
		for _, prefix := range append([]netip.Prefix{insideOnly[1], mistaken, transit}, ours[:]...) {
			r := bgppeer.Route{Prefix: prefix, NextHop: at, LocalPref: new(uint32(100))}
			if prefix.Addr().Is6() {
				r.NextHop = hop6
			}
			if prefix == transit || prefix == insideOnly[1] {
				r.Path = bgppeer.Sequence(stranger.asn)
			}
			must(t, witness.Announce(soon(t), r))
		}
		neighbor.awaitBest(ours[0], us, "strong")
		if hop := neighbor.awaitBest(ours[1], us, "strong").NextHop; hop != router6 && hop != hop6 {
			t.Errorf("the IPv6 next hop is %s, which does not forward", hop)
		}
		_, err = g.AwaitOwn(soon(t), mistaken, func(r api.OwnRoute) bool { return r.Standing == "held" })
		must(t, err)
		neighbor.lacks(mistaken, transit)

		text = strings.NewReplacer(`export = "own"`, `export = "all"`, "attest = true", "").Replace(text)
		must(t, os.WriteFile(g.ConfigFile(), []byte(text), 0o600))
		_, err = g.Command(soon(t), "reload", "-c", g.ConfigFile())
		must(t, err)
		neighbor.awaitBest(transit, us, "plain")
		neighbor.awaitBest(ours[1], us, "plain")
		neighbor.lacks(mistaken, insideOnly[0], insideOnly[1])
		for _, prefix := range []netip.Prefix{rejected, unwanted} {
			if _, seen := witness.Table().Route(prefix); seen {
				t.Errorf("the router has taken %s", prefix)
			}
		}
		if g.ready().Neighbors[0].Flaps > 0 {
			t.Error("the session has flapped")
		}
	})
}

// The operator's policy is missing, and no gateway is there to filter.
func TestASnippetAloneAnnouncesNothing(t *testing.T) {
	forEachRouter(t, func(t *testing.T, kind routerKind) {
		d := kind.startFromDocs(t, routersHost(t), pasted{Session: snippet(t, "On the router", kind.name)})
		if kind.name == bird.name { // it refuses the config
			d.waitLog("syntax error")
			return
		}
		router, _ := lanHost(1)
		dial := func(host byte, asn uint32) *bgppeer.Peer {
			at, _ := lanHost(host)
			config := bgppeer.Config{ASN: asn, RouterID: at, Local: at, GracefulRestart: &bgppeer.GracefulRestart{Time: patience}}
			return dialUntilUp(soon(t), t, config, netip.AddrPortFrom(router, 179))
		}
		awaitRoute(t, dial(3, 64496), insideOnly[0])
		neighbor := dial(102, 64500)
		must(t, neighbor.WaitEndOfRIB(soon(t), bgppeer.IPv4))
		if table := neighbor.Table(); len(table) > 0 {
			t.Errorf("the router has announced %v", table.Prefixes())
		}
	})
}

func (g gateway) lacks(prefixes ...netip.Prefix) {
	g.t.Helper()
	for _, prefix := range prefixes {
		x, err := g.Explain(soon(g.t), prefix)
		if must(g.t, err); len(x.Received) > 0 {
			g.t.Errorf("%s has got %s", g.Name(), prefix)
		}
	}
}
