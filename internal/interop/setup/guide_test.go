//go:build interop

package setup_test

import (
	"encoding/json"
	"net/netip"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/isthmus-gw/isthmus/internal/lab/node"
	"github.com/isthmus-gw/isthmus/internal/lab/sitenet"
	"github.com/isthmus-gw/isthmus/internal/testenv"
)

const (
	unitFile   = "etc/systemd/system/isthmus.service"
	configFile = "etc/isthmus/isthmus.toml"
)

// site is one of the guide's two.
type site struct {
	*sitenet.Site
	*machine
	network *sitenet.Network
}

// lab has the guide's addresses: a has a router, b has no BGP, and b's remote c runs a stock SIG.
type lab struct {
	*sitenet.Network
	a, b   *site
	c      *sitenet.Site
	router *machine
	bird   *node.Process
	// commands are the guide's for a, and forFRR replaces the last.
	commands []string
	forFRR   string
}

func TestTheGuide(t *testing.T) {
	testenv.NeedNamespace(t)
	blocks := guideBlocks(t, "Set up a site")
	l := newLab(t)
	l.commands = commandsOf(blocks[0])
	l.forFRR = commandsOf(blocks[1])[0]
	if len(l.commands) != 5 {
		t.Fatalf("a site takes %d commands: %q", len(l.commands), l.commands)
	}
	l.startBIRD(t)
	l.a.follow(t, l.commands[0])
	l.a.expectBroken(t, "", "gateway", "not-running")
	l.a.follow(t, l.commands[1:]...)
	l.b.follow(t, slices.Concat(commandsOf(blocks[2]), l.commands[1:4])...) // b is its host's default router already
	l.b.expectBroken(t, "", "roa", "no-rpki-data")

	l.Sites = []*sitenet.Site{l.c} // the lab starts the rest
	must(t, l.Start(soon(t)))
	ping(t, l.a.Site, l.b.Site)
	ping(t, l.b.Site, l.c)
	l.awaitHealth(t)
	t.Log(l.a.sh(t, "isthmus bridge doctor"))
	l.a.sh(t, "setpriv --reuid=isthmus --regid=isthmus --clear-groups touch /etc/scion/crypto/as/renewed")

	for _, step := range []struct {
		name string
		test func(*testing.T)
	}{{"doctor", l.testDoctor}, {"transit", l.testTransit}, {"FRR", l.testFRR}} {
		if !t.Run(step.name, step.test) {
			return
		}
	}
}

func prefixes(ipv4, ipv6 string) []netip.Prefix {
	return []netip.Prefix{netip.MustParsePrefix(ipv4), netip.MustParsePrefix(ipv6)}
}

func newLab(t *testing.T) *lab {
	n, err := sitenet.New(soon(t), sitenet.Spec{
		Find: func(program string) (string, error) {
			if program == "isthmus" {
				return testenv.Isthmus(t), nil
			}
			return testenv.Program(t, program, "make peers, or Debian"), nil
		},
		StayRTR: true,
		Sites: []sitenet.SiteSpec{
			{Name: "a", Unbound: true, Prefixes: prefixes("203.0.113.0/24", "2001:db8:100::/48"), BIRD: &sitenet.BIRDSpec{}},
			{Name: "b", Unbound: true, Prefixes: prefixes("198.51.100.0/24", "2001:db8:101::/48")},
			{Name: "c", Unbound: true, Kind: sitenet.Stock, Remotes: []string{"b"}},
		},
	})
	must(t, err)
	t.Cleanup(func() {
		if t.Failed() {
			t.Log(n.Logs(10))
		}
		n.Close()
	})
	for _, s := range n.Sites {
		must(t, n.RPKI.IssueROA(s))
	}
	l := &lab{Network: n, a: newSite(t, n, "a"), b: newSite(t, n, "b"), c: n.Site("c")}
	l.router = newMachine(t, l.a.BIRD.Host)
	l.a.reaches(t, "100.64.0.10", l.router)

	// What the stock site does offline, and hands over.
	l.b.sh(t, "isthmus oa keygen --asn "+l.c.ASN.String()+" --out partner.key && mkdir /etc/isthmus")
	l.b.sh(t, l.bindPartner("/etc/scion/certs/ISD1-B1-S1.trc"))
	ok(n.RPKI.CA.IssueRouterCertificate("c.cer", ok(os.ReadFile(l.b.path("home/partner.csr"))), l.c.ASN, n.RPKI.Validity))
	return l
}

func (l *lab) bindPartner(trc string) string {
	return "isthmus bridge bind --asn " + l.c.ASN.String() + " --isd-as " + l.c.IA.String() + " --trc " + trc +
		" --router-key partner.key --out /etc/isthmus/partner.binding"
}

// newSite makes a host as unready as can be: it does not forward, filters strictly, and has a SCION directory that only
// its owner can read, with no gateway in the topology and the usual data port not dispatched.
func newSite(t *testing.T, n *sitenet.Network, name string) *site {
	s := &site{Site: n.Site(name), network: n}
	s.machine = newMachine(t, s.Gateway().Host)
	s.write(t, unitFile, testenv.ReadFile(t, filepath.Join(testenv.Root(t), "deploy/systemd/isthmus.service")))
	must(t, os.CopyFS(s.path("etc/scion"), os.DirFS(n.SCION.Nodes[s.IA].Control[0].Dir)))
	var topology map[string]any
	must(t, json.Unmarshal(ok(os.ReadFile(s.path("etc/scion/topology.json"))), &topology))
	delete(topology, "sigs")
	topology["dispatched_ports"] = "30200-32767"
	s.write(t, "etc/scion/topology.json", string(ok(json.MarshalIndent(topology, "", "  "))))
	s.sh(t, `chown -R scion:scion /etc/scion; chmod -R go= /etc/scion; cd /proc/sys/net
		echo 0 >ipv4/ip_forward; echo 0 >ipv6/conf/all/forwarding; echo 1 >ipv4/conf/default/rp_filter`)
	return s
}

var certify = regexp.MustCompile(`^# have your RPKI CA certify (\S+) `)

// follow plays the RPKI CA and systemd, and gives all else to the shell.
func (s *site) follow(t *testing.T, commands ...string) {
	t.Helper()
	for _, command := range commands {
		switch request := certify.FindStringSubmatch(command); {
		case request != nil:
			s.certify(t, request[1])
		case command == "systemctl disable --now scion-control@cs1": // the lab has started none
		case command == "systemctl enable --now isthmus":
			s.startUnit(t)
		default:
			if said := s.sh(t, command); strings.Contains(said, "warning:") {
				t.Fatalf("%s:\n%s", command, said)
			}
		}
	}
}

func (s *site) certify(t *testing.T, request string) {
	rpki := s.network.RPKI
	ok(rpki.CA.IssueRouterCertificate(s.Name+".cer", ok(os.ReadFile(s.path(request))), s.ASN, rpki.Validity))
	must(t, rpki.Publish(soon(t)))
}

func ping(t *testing.T, from, to *sitenet.Site) {
	t.Helper()
	for _, address := range to.Addresses {
		eventually(t, from.Name+" to reach "+to.Name, func() error {
			_, err := from.Host.Run(soon(t), "ping", "-c1", "-W0.3", address.String())
			return err
		})
	}
}

func (l *lab) awaitHealth(t *testing.T) {
	t.Helper()
	l.a.expectHealth(t, "")
	l.b.expectHealth(t, "")
}
