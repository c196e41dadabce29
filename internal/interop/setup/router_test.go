//go:build interop

package setup_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/isthmus-gw/isthmus/internal/interop/harness"
	"github.com/isthmus-gw/isthmus/internal/testenv"
)

const birdFile = "etc/bird/bird.conf"

// startBIRD starts a router that has the site's prefixes, and knows nothing of the gateway.
func (l *lab) startBIRD(t *testing.T) {
	testenv.Program(t, "bird", "Debian's bird2")
	l.router.write(t, birdFile, `log stderr all;
router id 100.64.0.10;
protocol device {}
protocol direct { ipv4; ipv6; }
protocol kernel { ipv4 { export where source = RTS_BGP; }; }
protocol kernel { ipv6 { export where source = RTS_BGP; }; }
`)
	l.router.sh(t, "mkdir /run/bird")
	l.bird = l.router.start(t, "bird", "-f")
	l.router.awaitOutput(t, "birdc show status", "up and running")
}

func (m *machine) awaitOutput(t *testing.T, command, want string) {
	t.Helper()
	eventually(t, fmt.Sprintf("%q from %s", want, command), func() error {
		said, _ := m.try(t, command) // birdc fails for a route that is not there
		return harness.Unless(strings.Contains(said, want), "it says %s", said)
	})
}

// outside is a provider, which has a route to b, and a customer, each with a table of its own.
const outside = `log stderr all;
router id 203.0.113.10;
protocol device {}
ipv4 table at_provider;
ipv4 table at_customer;
protocol static { ipv4 { table at_provider; }; route 198.51.100.0/24 blackhole { bgp_path.prepend(64497); }; }
template bgp quick { connect delay time 1; connect retry time 1; error wait time 1, 1; }
protocol bgp provider from quick {
	local 100.65.0.10 as 64500; neighbor 100.65.0.1 as 64496;
	ipv4 { table at_provider; import all; export all; };
}
protocol bgp customer from quick {
	local 100.66.0.10 as 64510; neighbor 100.66.0.1 as 64496;
	ipv4 { table at_customer; import all; export none; };
}
`

// testTransit makes a transit network of a, which has b's prefix from a provider too.
func (l *lab) testTransit(t *testing.T) {
	world := newMachine(t, l.a.Site.Host)
	world.write(t, birdFile, outside)
	world.sh(t, "mkdir /run/bird; for net in 100.65.0 100.66.0; do ip address add $net.10/24 dev outside; done")
	l.router.sh(t, "for net in 100.65.0 100.66.0; do ip address add $net.1/24 dev inside; done")
	config := testenv.ReadFile(t, l.router.path(birdFile)) + `
protocol bgp provider { local as 64496; neighbor 100.65.0.10 as 64500; ipv4 { import all; export none; }; }
protocol bgp customer { local as 64496; neighbor 100.66.0.10 as 64510; ipv4 { import none; export all; next hop self; }; }
`
	configure := func(text string) {
		l.router.write(t, birdFile, text)
		l.router.sh(t, "birdc configure")
	}
	const (
		atRouter   = "birdc show route 198.51.100.0/24 table master4"
		atCustomer = "birdc show route 198.51.100.0/24 table at_customer all"
		nextHop    = "ip route get 198.51.100.10 iif inside from "
	)
	expectCustomerServed := func() {
		t.Helper()
		l.router.awaitOutput(t, atRouter, "[isthmus_")
		world.awaitOutput(t, atCustomer, "as_path: 64496 64500 64497\n")
		l.router.awaitOutput(t, nextHop+"100.66.0.10", "via 100.65.0.10 ")
	}
	configure(config)
	world.start(t, "bird", "-f")
	expectCustomerServed()

	l.a.sh(t, "cd /etc/isthmus; rm isthmus.toml bird.conf frr.conf")
	l.a.follow(t, l.commands[0]+" --prefer-scion --binding /etc/isthmus/site.binding", "isthmus reload")
	l.router.awaitOutput(t, atRouter+" primary", "[isthmus_")
	world.awaitOutput(t, atCustomer, "Network not found") // which is why the guide has more to say

	guide := guideBlocks(t, "Prefer SCION")
	before, snippet, _ := strings.Cut(config, "protocol bgp isthmus_")
	configure(before + guide[0] + "protocol bgp isthmus_" + strings.Replace(snippet, "import all", "import filter backup", 1))
	l.router.sh(t, guide[1])
	expectCustomerServed()
	l.router.awaitOutput(t, nextHop+"203.0.113.10", "via 100.64.0.1 ")
	ping(t, l.a.Site, l.b.Site)
}

func (l *lab) testFRR(t *testing.T) {
	must(t, l.bird.Stop())
	l.a.expectBroken(t, "", "prefixes", "no-session")
	l.a.reconfigure(t, "[bridge]\n", "[bridge]\nadvertise = ['203.0.113.0/24']\n")
	l.a.expectBroken(t, "", "bgp", "no-session")
	l.a.reconfigure(t, "advertise = ['203.0.113.0/24']\n", "")

	testenv.Program(t, "vtysh", "Debian's frr")
	l.router.write(t, "etc/pam.d/frr", testenv.ReadFile(t, "/etc/pam.d/frr"))
	l.router.write(t, "etc/frr/vtysh.conf", "service integrated-vtysh-config\n")
	l.router.sh(t, "mkdir /run/frr; chown -R frr:frr /run/frr /etc/frr")
	for _, daemon := range []string{"zebra", "bgpd"} {
		l.router.start(t, testenv.Program(t, "/usr/lib/frr/"+daemon, "Debian's frr"), "--log", "stdout", "--vty_port", "0", "-f", "/dev/null")
		l.router.awaitOutput(t, "ls /run/frr", daemon+".vty")
	}
	l.router.sh(t, `vtysh -c configure -c 'router bgp 64496' -c 'address-family ipv4' -c 'redistribute connected' \
		-c exit -c 'address-family ipv6' -c 'redistribute connected'`)
	l.a.follow(t, l.forFRR)
	l.a.expectHealth(t, "")
	ping(t, l.a.Site, l.b.Site)
	routes, err := l.a.try(t, "isthmus routes")
	must(t, errors.Join(err, harness.Unless(!strings.Contains(routes, "100.64.0.0/24"), "FRR sends more than the site's prefixes:\n%s", routes)))
	if saved := testenv.ReadFile(t, l.router.path("etc/frr/frr.conf")); !strings.Contains(saved, "neighbor 100.64.0.1 ") {
		t.Errorf("FRR has saved %s", saved)
	}
}
