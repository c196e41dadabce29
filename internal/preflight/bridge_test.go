package preflight

import (
	"maps"
	"net/netip"
	"os"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/scionproto/scion/pkg/addr"

	"github.com/isthmus-gw/isthmus/bridge"
	"github.com/isthmus-gw/isthmus/internal/config"
	"github.com/isthmus-gw/isthmus/internal/testenv"
	"github.com/isthmus-gw/isthmus/scion/control"
	"github.com/isthmus-gw/isthmus/scion/topology"
)

func wantOneWarning(t *testing.T, name string, warnings []string, want string) {
	t.Helper()
	if len(warnings) != min(len(want), 1) || !strings.Contains(strings.Join(warnings, ""), want) {
		t.Errorf("%s: got %q, want %q", name, warnings, want)
	}
}

func TestCheckNamesWhatTheHostLacks(t *testing.T) {
	const (
		sysctl = "proc/sys/net/"
		unit   = "lib/systemd/system/isthmus.service"
		dropIn = "etc/systemd/system/isthmus.service.d/tunnel.conf"
	)
	shipped := func(name string) string { return string(testenv.OK(os.ReadFile("../../deploy/systemd/" + name))) }
	type files = map[string]string
	good := files{
		sysctl + "ipv4/ip_forward": "1\n", sysctl + "ipv6/conf/all/forwarding": "1\n", sysctl + "ipv4/conf/all/rp_filter": "1\n",
		sysctl + "ipv4/conf/default/rp_filter": "2\n", "dev/net/tun": "x", "proc/self/status": "CapEff:\t0000000000001000\n",
	}
	for name, c := range map[string]struct {
		changes files
		hop     string
		want    string
	}{
		"nothing":              {},
		"IPv4":                 {files{sysctl + "ipv4/ip_forward": "0\n"}, "", "ip_forward = 1"},
		"IPv6":                 {files{sysctl + "ipv6/conf/all/forwarding": "0\n"}, "2001:db8::1", "forwarding = 1"},
		"IPv6, which is idle":  {files{sysctl + "ipv6/conf/all/forwarding": "0\n"}, "192.0.2.1", ""},
		"a strict filter":      {files{sysctl + "ipv4/conf/default/rp_filter": "0\n"}, "", "rp_filter = 2"},
		"the device":           {files{"dev/net/tun": ""}, "", "no /dev/net/tun"},
		"the capability":       {files{"proc/self/status": "CapEff:\t0000000000000400\n"}, "", "this user lacks"},
		"the drop-in":          {files{unit: shipped("isthmus.service")}, "", "tunnel.conf"},
		"only the unit has it": {files{unit: shipped("isthmus.service"), dropIn: shipped("tunnel.conf"), "proc/self/status": "CapEff:\t0\n"}, "", ""},
	} {
		all, root := maps.Clone(good), fstest.MapFS{}
		maps.Copy(all, c.changes)
		for path, content := range all {
			if content != "" {
				root[path] = &fstest.MapFile{Data: []byte(content)}
			}
		}
		b := &bridge.Config{Tunnel: &bridge.Tunnel{Device: bridge.DefaultDevice}}
		if c.hop != "" {
			b.NextHops = []netip.Addr{netip.MustParseAddr(c.hop)}
		}
		wantOneWarning(t, name, checkHost(b, root), c.want)
		wantOneWarning(t, name+", without a tunnel", checkHost(new(bridge.Config), root), "")
	}
}

func TestCheckNamesEachPortThatIsNotDispatched(t *testing.T) {
	at := func(port uint16) netip.AddrPort { return netip.AddrPortFrom(netip.IPv6Loopback(), port) }
	for want, g := range map[string]topology.Gateway{
		"":                     {Control: at(100), Data: at(150), Probe: at(200)},
		"99, the control port": {Control: at(99), Data: at(150), Probe: at(200)},
		"7, the data port":     {Control: at(100), Data: at(7), Probe: at(200)},
		"201, the probe port":  {Control: at(100), Data: at(150), Probe: at(201)},
	} {
		as := &topology.Topology{Gateways: []topology.Gateway{g}, Dispatched: topology.PortRange{First: 100, Last: 200}}
		wantOneWarning(t, "ports", checkPorts(&bridge.Config{Tunnel: new(bridge.Tunnel)}, as), want)
	}
}

func TestCheckSaysThatSCIONPolicyFiltersOnlyBeacons(t *testing.T) {
	deny := []addr.IA{addr.MustParseIA("2-0")}
	c := &config.Config{SCION: new(control.Config), Bridge: &bridge.Config{Remotes: make([]bridge.Remote, 1)}}
	wantOneWarning(t, "no policy", checkPathFilters(c), "")
	c.SCION.Policies.Up.Deny = deny
	wantOneWarning(t, "a policy alone", checkPathFilters(c), "beacons only")
	c.Bridge.Filter.Deny = deny
	wantOneWarning(t, "both", checkPathFilters(c), "")
}
