package hostsetup

import (
	"fmt"
	"net/netip"
	"os"
	"slices"
	"strings"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

const sysctlFile = "/etc/sysctl.d/60-isthmus.conf"

// sysctl has its name as a path, since that of an interface may have a dot.
type sysctl struct{ name, value string }

func readSysctl(name string) string {
	value, _ := os.ReadFile("/proc/sys/" + name) // one that is not there needs no change
	return strings.TrimSpace(string(value))
}

// EnableForwarding does so now and at each boot, for the families of the site's prefixes.
func EnableForwarding(site []netip.Prefix) (change string, _ error) {
	var settings []sysctl
	if slices.ContainsFunc(site, func(p netip.Prefix) bool { return p.Addr().Is4() }) {
		settings = append(settings, sysctl{"net/ipv4/ip_forward", "1"})
		// The tunnel's device takes the default, and loose overrides a strict "all".
		if max(readSysctl("net/ipv4/conf/all/rp_filter"), readSysctl("net/ipv4/conf/default/rp_filter")) == "1" {
			settings = append(settings, sysctl{"net/ipv4/conf/default/rp_filter", "2"})
		}
	}
	if slices.ContainsFunc(site, func(p netip.Prefix) bool { return p.Addr().Is6() }) {
		keep, err := keepRouterAdvertisements()
		if err != nil {
			return "", err
		}
		settings = append(append(settings, keep...), sysctl{"net/ipv6/conf/all/forwarding", "1"})
	}
	var text strings.Builder
	text.WriteString("# Written by \"isthmus init\": packets pass between the site and the tunnel.\n")
	for _, setting := range settings {
		fmt.Fprintf(&text, "%s = %s\n", setting.name, setting.value)
		if readSysctl(setting.name) == setting.value { // in a container it may be set, and read-only
			continue
		}
		if err := os.WriteFile("/proc/sys/"+setting.name, []byte(setting.value), 0); err != nil {
			return "", err
		}
	}
	return "turned forwarding on, now and in " + sysctlFile, addToSystemFile(sysctlFile, text.String())
}

// keepRouterAdvertisements saves a default route that came in one. Linux drops that when it starts to forward.
func keepRouterAdvertisements() (settings []sysctl, _ error) {
	routes, err := netlink.RouteListFiltered(netlink.FAMILY_V6, &netlink.Route{Protocol: unix.RTPROT_RA}, netlink.RT_FILTER_PROTOCOL)
	if err != nil {
		return nil, fmt.Errorf("list the IPv6 routes: %w", err)
	}
	for _, route := range routes {
		link, err := netlink.LinkByIndex(route.LinkIndex)
		if err != nil {
			continue // a route with several next hops has no one interface, and is not the kernel's
		}
		setting := sysctl{"net/ipv6/conf/" + link.Attrs().Name + "/accept_ra", "2"}
		if readSysctl(setting.name) == "1" && !slices.Contains(settings, setting) {
			settings = append(settings, setting)
		}
	}
	return settings, nil
}
