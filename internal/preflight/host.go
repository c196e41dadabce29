package preflight

import (
	"io/fs"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/isthmus-gw/isthmus/bridge"
	"github.com/isthmus-gw/isthmus/scion/tunnel"
)

// checkHost names what the host, whose files are in root, lacks for a TUN device that forwards.
func checkHost(c *bridge.Config, root fs.FS) (warnings []string) {
	if c.Tunnel == nil || c.Tunnel.Socket != "" {
		return nil
	}
	warnIf := func(condition bool, warning string) {
		if condition {
			warnings = append(warnings, warning)
		}
	}
	sysctl := func(name string) string {
		value, _ := fs.ReadFile(root, "proc/sys/net/"+name) // one that cannot be read is no cause for a warning
		return strings.TrimSpace(string(value))
	}
	ipv4, ipv6 := familiesOf(c)
	warnIf(ipv4 && sysctl("ipv4/ip_forward") == "0", "this host does not forward IPv4; set net.ipv4.ip_forward = 1")
	warnIf(ipv6 && sysctl("ipv6/conf/all/forwarding") == "0", "this host does not forward IPv6; set net.ipv6.conf.all.forwarding = 1")
	// The kernel takes the higher of the two, and a new device has the default.
	warnIf(ipv4 && max(sysctl("ipv4/conf/all/rp_filter"), sysctl("ipv4/conf/default/rp_filter")) == "1",
		"a strict rp_filter drops the ICMP errors that come through the tunnel, and its packets while a route changes; "+
			"set net.ipv4.conf.default.rp_filter = 2")

	_, err := fs.Stat(root, strings.TrimPrefix(tunnel.TUNPath, "/"))
	warnIf(err != nil, "there is no "+tunnel.TUNPath+"; load the kernel's module tun, or pass the device into the container")
	if installed, grants := unitGrantsNetAdmin(root); installed {
		warnIf(!grants, "the systemd unit does not grant CAP_NET_ADMIN, which the tunnel needs; "+
			"copy share/isthmus/tunnel.conf to /etc/systemd/system/isthmus.service.d/ and restart")
	} else {
		warnIf(lacksNetAdmin(root), "the tunnel needs CAP_NET_ADMIN, which this user lacks")
	}
	return warnings
}

// familiesOf assumes both where the config names no address.
func familiesOf(c *bridge.Config) (ipv4, ipv6 bool) {
	addresses := slices.Clone(c.NextHops)
	for _, p := range c.Advertise {
		addresses = append(addresses, p.Addr())
	}
	return len(addresses) == 0 || slices.ContainsFunc(addresses, netip.Addr.Is4), len(addresses) == 0 || slices.ContainsFunc(addresses, netip.Addr.Is6)
}

var (
	ambientNetAdmin = regexp.MustCompile(`(?m)^\s*AmbientCapabilities\s*=[^~\n]*\bCAP_NET_ADMIN\b`)
	effectiveCaps   = regexp.MustCompile(`(?m)^CapEff:\s*([0-9a-f]+)$`)
)

func unitGrantsNetAdmin(root fs.FS) (installed, grants bool) {
	for _, dir := range []string{"etc", "run", "usr/local/lib", "usr/lib", "lib"} {
		unit := dir + "/systemd/system/isthmus.service"
		dropIns, _ := fs.Glob(root, unit+".d/*.conf") // the pattern is sound
		for _, name := range append(dropIns, unit) {
			content, err := fs.ReadFile(root, name)
			installed = installed || err == nil
			grants = grants || ambientNetAdmin.Match(content)
		}
	}
	return installed, grants
}

func lacksNetAdmin(root fs.FS) bool {
	status, _ := fs.ReadFile(root, "proc/self/status") // without it nothing is known
	found := effectiveCaps.FindSubmatch(status)
	if found == nil {
		return false
	}
	caps, err := strconv.ParseUint(string(found[1]), 16, 64)
	return err == nil && caps&(1<<unix.CAP_NET_ADMIN) == 0
}
