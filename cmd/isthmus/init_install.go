package main

import (
	"errors"
	"fmt"
	"io/fs"
	"net/netip"
	"os"
	"os/user"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/isthmus-gw/isthmus/deploy/systemd"
	"github.com/isthmus-gw/isthmus/internal/config"
	"github.com/isthmus-gw/isthmus/internal/fileio"
)

const (
	dropInDir  = "/etc/systemd/system/isthmus.service.d"
	sysctlFile = "/etc/sysctl.d/60-isthmus.conf"
	// unitSCIONDir is the one in which the unit may write without a drop-in.
	unitSCIONDir = "/etc/scion"
)

// unitUser returns the ID of the unit's user, if --install can work.
func unitUser(configPath string) (uint32, error) {
	if absolute, _ := filepath.Abs(configPath); absolute != config.SystemPath {
		return 0, fmt.Errorf("--install is for the systemd unit, which reads %s: give that with -c", config.SystemPath)
	}
	if os.Geteuid() != 0 {
		return 0, errors.New("--install needs root")
	}
	account, err := user.Lookup(unitAccount)
	if err != nil {
		return 0, fmt.Errorf("--install: %w; install the package, or run systemd-sysusers", err)
	}
	id, err := strconv.ParseUint(account.Uid, 10, 32)
	return uint32(id), err
}

// installOnHost returns what it has changed, even if it fails. Each step can be done again.
func (s *initSite) installOnHost(uid uint32) (changes []string, _ error) {
	dir, err := filepath.Abs(s.scionDir)
	if err != nil {
		return nil, err
	}
	steps := []func() (string, error){
		func() (string, error) { return shareSCIONDir(dir, uid) },
		func() (string, error) { return installDropIn(dir) },
		s.enableForwarding,
	}
	if s.sig.Missing {
		steps = append(steps, func() (string, error) { return s.sig.install(dir) })
	}
	for _, step := range steps {
		change, err := step()
		if err != nil {
			return changes, err
		}
		changes = append(changes, change)
	}
	s.sig.Missing = false
	return changes, nil
}

func installDropIn(scionDir string) (change string, _ error) {
	path := filepath.Join(dropInDir, "tunnel.conf")
	text := systemd.TunnelDropIn
	if scionDir != unitSCIONDir {
		writable := strconv.Quote(filepath.Join(scionDir, "crypto", "as"))
		text += "# Renewed SCION certificates go here.\nReadWritePaths=" + strings.ReplaceAll(writable, "%", "%%") + "\n"
	}
	return "let the unit make its TUN device, in " + path, addToSystemFile(path, text)
}

// addToSystemFile keeps what the operator has in it.
func addToSystemFile(path, text string) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil { //nolint:gosec // as all of its kind in /etc
		return err
	}
	before, err := os.ReadFile(path)
	switch {
	case err != nil && !errors.Is(err, fs.ErrNotExist):
		return err
	case strings.Contains(string(before), text):
		return nil
	case len(before) > 0:
		text = string(before) + "\n" + text
	}
	return fileio.Replace(path, []byte(text), 0o644)
}

// sysctl has its name as a path, since that of an interface may have a dot.
type sysctl struct{ name, value string }

func readSysctl(name string) string {
	value, _ := os.ReadFile("/proc/sys/" + name) // one that is not there needs no change
	return strings.TrimSpace(string(value))
}

// enableForwarding does so now and at each boot, for the families of the site's prefixes.
func (s *initSite) enableForwarding() (change string, _ error) {
	var settings []sysctl
	if slices.ContainsFunc(s.own, func(p netip.Prefix) bool { return p.Addr().Is4() }) {
		settings = append(settings, sysctl{"net/ipv4/ip_forward", "1"})
		// The tunnel's device takes the default, and loose overrides a strict "all".
		if max(readSysctl("net/ipv4/conf/all/rp_filter"), readSysctl("net/ipv4/conf/default/rp_filter")) == "1" {
			settings = append(settings, sysctl{"net/ipv4/conf/default/rp_filter", "2"})
		}
	}
	if slices.ContainsFunc(s.own, func(p netip.Prefix) bool { return p.Addr().Is6() }) {
		keep, err := keepRouterAdvertisements()
		if err != nil {
			return "", err
		}
		settings = append(append(settings, keep...), sysctl{"net/ipv6/conf/all/forwarding", "1"})
	}
	text := "# Written by \"isthmus init\": packets pass between the site and the tunnel.\n"
	for _, setting := range settings {
		text += setting.name + " = " + setting.value + "\n"
		if readSysctl(setting.name) == setting.value { // in a container it may be set, and read-only
			continue
		}
		if err := os.WriteFile("/proc/sys/"+setting.name, []byte(setting.value), 0); err != nil {
			return "", err
		}
	}
	return "turned forwarding on, now and in " + sysctlFile, addToSystemFile(sysctlFile, text)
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
