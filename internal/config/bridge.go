package config

import (
	"fmt"
	"math"
	"net/netip"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/scionproto/scion/pkg/addr"

	"github.com/isthmus-gw/isthmus/bridge"
	"github.com/isthmus-gw/isthmus/scion/pki"
	"github.com/isthmus-gw/isthmus/scion/segment"
	"github.com/isthmus-gw/isthmus/scion/tunnel"
)

// A route from SCION is the backup by default. Where it is the best path, its NO_EXPORT takes the prefix from all
// BGP customers, at the gateway or at a router.
const (
	usualLocalPref  = 100
	backupLocalPref = 90
)

// readBridge returns the [bridge] section, or nil if there is none. The rest of c must have been read.
func readBridge(root *section, c *Config) *bridge.Config {
	s, observing := root.section("bridge"), c.BGP != nil && c.BGP.Observe
	transit := transitNeighbor(c.BGP)
	b := &bridge.Config{
		Observe:   one(s, "observe", observing, boolean),
		Bindings:  distinct(s, "bindings", s.file),
		Advertise: distinct(s, "advertise", prefix),
		NextHops:  distinct(s, "next_hop", hostAddress),
		LocalPref: one(s, "local_pref", backupLocalPref, number[uint32](1, math.MaxUint32)),
		Interval:  one(s, "interval", bridge.DefaultInterval, duration(100*time.Millisecond, bridge.MaxInterval)),
		Filter:    readPathFilter(s),
		Tunnel:    readTunnel(s),
	}
	b.Remotes = readRemotes(s, b.Filter)
	for _, es := range s.repeatedSection("exception") {
		b.Exceptions = append(b.Exceptions, readException(es))
	}
	if !root.has("bridge") {
		return nil
	}
	root.require("scion", "[bridge] needs a control service")
	if !c.RPKI.HasSource() {
		root.fail("rpki", "no cache or file is named, and without RPKI data the bridge lets nothing cross")
	}
	if observing && !b.Observe {
		s.fail("observe", "must not be false while bgp.observe is true")
	}
	if len(b.Remotes) > 0 && !b.Observe && !s.has("sig") {
		s.require("tunnel", "packets cross through it, and an empty [bridge.tunnel] will often do")
	}
	s.removed("sig", `as Isthmus now carries the packets: stop the SIG, put [bridge.tunnel] in place of this section, `+
		`and give each remote on a stock SIG encryption = "off"`)
	if len(b.NextHops) > 2 || len(b.NextHops) == 2 && b.NextHops[0].Is4() == b.NextHops[1].Is4() {
		s.fail("next_hop", "has more than one address of a family")
	}
	if c.BGP != nil && len(c.BGP.Neighbors) > 0 && len(b.Remotes) > 0 {
		if len(b.NextHops) == 0 {
			s.warn("next_hop", "not set, so no route from SCION enters BGP; give this host's address")
		}
		if !slices.ContainsFunc(c.BGP.Neighbors, func(n Neighbor) bool { return n.Bridge }) {
			root.warn("bridge", "no neighbour has bridge = true, so none gets the routes from SCION")
		}
	}
	if transit.IsValid() && b.LocalPref >= usualLocalPref {
		s.warn("local_pref", fmt.Sprintf("lets a route from SCION beat a BGP route, and %s, which has no bridge = true, then gets neither", transit))
	}
	return b
}

// hostAddress is a next hop that cannot be "self": the routes from SCION have the same one on every session.
func hostAddress(s string) (netip.Addr, error) {
	if _, err := netip.ParseAddr(strings.TrimSpace(s)); err != nil {
		return netip.Addr{}, fmt.Errorf("want this host's IP address on the routers' link, not %q", s)
	}
	return nextHop(s)
}

// transitNeighbor returns an embedded neighbour that gets others' routes from us, but none from SCION.
func transitNeighbor(b *BGP) netip.Addr {
	if b == nil {
		return netip.Addr{}
	}
	for _, n := range b.Neighbors {
		if !n.Bridge && !n.InLine && (n.ExportFilter.All || len(n.ExportFilter.Ranges) > 0) {
			return n.Address.Addr()
		}
	}
	return netip.Addr{}
}

func readTunnel(parent *section) *bridge.Tunnel {
	s := parent.section("tunnel")
	t := &bridge.Tunnel{
		ID:     one(s, "id", "", nonEmpty),
		Device: one(s, "device", bridge.DefaultDevice, deviceName),
		Socket: one(s, "socket", "", s.file),
	}
	if s.has("socket") && s.has("device") {
		s.fail("socket", "takes the place of device, so give only one")
	}
	if !parent.has("tunnel") {
		return nil
	}
	return t
}

// Linux takes 15 bytes, and reads a % as a pattern.
var devicePattern = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9_.-]{0,14}$`)

func deviceName(s string) (string, error) {
	if !devicePattern.MatchString(s) {
		return "", fmt.Errorf("want a name of up to 15 letters, digits, dots, hyphens and underscores, not %q", s)
	}
	return s, nil
}

func readPathFilter(s *section) tunnel.Filter {
	if s.has("allow") && len(s.get("allow").list()) == 0 {
		s.fail("allow", "must not be empty; leave it out to allow every AS")
	}
	return tunnel.Filter{Allow: distinct(s, "allow", isdOrAS), Deny: distinct(s, "deny", isdOrAS)}
}

func rulesOut(f tunnel.Filter, ia addr.IA) bool {
	matches := func(pattern addr.IA) bool { return segment.Matches(pattern, ia) }
	return slices.ContainsFunc(f.Deny, matches) || len(f.Allow) > 0 && !slices.ContainsFunc(f.Allow, matches)
}

func readRemotes(parent *section, all tunnel.Filter) (remotes []bridge.Remote) {
	lines := map[addr.IA]int{}
	for _, s := range parent.repeatedSection("remote") {
		s.require("isd_as", "a remote needs one")
		r := bridge.Remote{
			IA:          one(s, "isd_as", 0, pki.ParseIA),
			Description: one(s, "description", "", text),
			Priority:    one(s, "priority", 100, number[uint32](0, math.MaxUint32)),
			PrefixLimit: int(one(s, "prefix_limit", bridge.DefaultPrefixLimit, number[uint16](1, bridge.MaxPrefixes))),
			Bindings:    distinct(s, "bindings", s.file),
			RPKIOnly:    one(s, "rpki_only", false, boolean),
			Plain:       one(s, "encryption", "required", oneOf("required", "off")) == "off",
			Filter:      readPathFilter(s),
		}
		if one(s, "prefer", "latency", oneOf("latency", "hops")) == "hops" {
			r.Prefer = tunnel.PreferHops
		}
		if line, repeated := lines[r.IA]; repeated && r.IA != 0 {
			s.fail("isd_as", fmt.Sprintf("%s is already the remote at line %d", r.IA, line))
		}
		if r.IA != 0 && (rulesOut(all, r.IA) || rulesOut(r.Filter, r.IA)) {
			s.warn("isd_as", fmt.Sprintf("allow and deny hold for the remote too, and rule out %s itself, so no path leads to it", r.IA))
		}
		if r.RPKIOnly && len(r.Bindings) == 0 {
			s.warn("rpki_only", "has no effect, as it holds only for the files in bindings")
		}
		lines[r.IA], remotes = s.node.line, append(remotes, r)
	}
	if len(remotes) > bridge.MaxRemotes {
		parent.fail("remote", fmt.Sprintf("there are %d, and the limit is %d", len(remotes), bridge.MaxRemotes))
	}
	return remotes
}

func readException(s *section) bridge.Exception {
	s.require("isd_as", "it names the remote, or our own AS")
	s.require("asn", "it names the origin of the routes")
	e := bridge.Exception{IA: one(s, "isd_as", 0, pki.ParseIA), ASN: one(s, "asn", 0, asn), Prefixes: distinct(s, "prefixes", prefix)}
	if len(s.get("prefixes").list()) == 0 {
		s.fail("prefixes", "missing; an exception holds only within the prefixes that it lists")
	}
	if slices.ContainsFunc(e.Prefixes, func(p netip.Prefix) bool { return p.Bits() == 0 }) {
		s.fail("prefixes", "must not list a default route, which would hand over all the space that has no ROA")
	}
	return e
}
