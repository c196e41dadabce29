package config

import (
	"cmp"
	"fmt"
	"math"
	"net/netip"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/isthmus-gw/isthmus/bgp/gate"
	"github.com/isthmus-gw/isthmus/bgp/policy"
	"github.com/isthmus-gw/isthmus/rpki"
)

// Neighbor is one [[bgp.neighbor]] section.
type Neighbor struct {
	// SessionConfig lacks the embedded speaker's inside leg, and the passwords that lie in files.
	gate.SessionConfig
	policy.Neighbor
	Description  string
	PasswordFile string
	// RouterPasswordFile has the key of an in-line session's inside leg.
	RouterPasswordFile string
	IPv4, IPv6         bool
	HoldTime           time.Duration
	// RestartTime is 0 without graceful restart.
	RestartTime          time.Duration
	RouteReflectorClient bool
	AddPathReceive       bool
	AddPathSend          bool
	// HostForwards is set if next_hop has "self": the gateway's host forwards packets, so its address may be a next hop.
	HostForwards bool
}

func readNeighbor(s *section, local rpki.ASN, b *BGP) Neighbor {
	s.require("address", "a neighbour needs one")
	s.require("asn", "a neighbour needs one")
	n := Neighbor{
		SessionConfig: gate.SessionConfig{
			ASN:          uint32(one(s, "asn", 0, asn)),
			Passive:      one(s, "passive", false, boolean),
			ConnectRetry: one(s, "connect_retry", 30*time.Second, duration(time.Second, time.Hour)),
			PrefixLimit:  one(s, "prefix_limit", gate.DefaultPrefixLimit, number[uint32](1, math.MaxInt32)),
		},
		Description:          one(s, "description", "", text),
		PasswordFile:         one(s, "password_file", "", s.file),
		HoldTime:             one(s, "hold_time", 90*time.Second, wholeSeconds(3*time.Second, math.MaxUint16*time.Second)),
		RouteReflectorClient: one(s, "route_reflector_client", false, boolean),
		AddPathReceive:       one(s, "add_path", false, boolean),
		AddPathSend:          one(s, "add_path_send", false, boolean),
	}
	external := rpki.ASN(n.ASN) != local
	hops := distinct(s, "next_hop", nextHop)
	n.HostForwards = slices.Contains(hops, thisHost)
	n.NextHops = slices.DeleteFunc(hops, func(hop netip.Addr) bool { return hop == thisHost })
	if len(n.NextHops) == 0 {
		n.NextHops = nil // so that to add "self" resets no session
	}
	n.Bridge = one(s, "bridge", false, boolean)
	n.readAddresses(s, b.Listen)
	n.readRouter(s, b.Listen)
	// The embedded speaker gives external neighbours a loopback next hop, which is always replaced. A router does not.
	n.NextHopSelf = one(s, "next_hop_self", n.InLine && external && (len(n.NextHops) > 0 || n.HostForwards), boolean)
	n.Protection = readProtection(s, external)
	n.BFD = readBFD(s, !external || one(s, "multihop", false, boolean))
	n.readPolicy(s, external, b)

	families := many(s, "families", oneOf("ipv4", "ipv6"))
	n.IPv4 = !s.has("families") || slices.Contains(families, "ipv4")
	n.IPv6 = !s.has("families") || slices.Contains(families, "ipv6")
	if s.has("families") && len(s.get("families").list()) == 0 {
		s.fail("families", errEmpty.Error())
	}
	n.RestartTime = one(s, "restart_time", 2*time.Minute, wholeSeconds(time.Second, 4095*time.Second))
	if !one(s, "graceful_restart", false, boolean) {
		n.RestartTime = 0
		if s.has("restart_time") {
			s.warn("restart_time", "has no effect without graceful_restart")
		}
	}
	if n.RouteReflectorClient && external {
		s.fail("route_reflector_client", "only a neighbour in the local AS can be one")
	}
	if n.AddPathSend && external {
		s.fail("add_path_send", "only a neighbour in the local AS can be sent all paths")
	}
	if slices.Contains(n.NextHops, n.Address.Addr()) && (external || n.NextHopSelf) {
		s.fail("next_hop", "is the neighbour's own address, so it could be sent no route; name the router that forwards for us")
	}
	n.checkNextHops(s, external, b.Originate)
	return n
}

func (n *Neighbor) readAddresses(s *section, listen []netip.AddrPort) {
	port := one(s, "port", 0, number[uint16](1, math.MaxUint16))
	n.Address = one(s, "address", netip.AddrPort{}, func(text string) (netip.AddrPort, error) {
		at, err := endpoint(cmp.Or(port, bgpPort))(text)
		if err != nil {
			return at, fmt.Errorf("want an IP address, not %q", text)
		}
		_, err = checkHost(at.Addr())
		return at, err
	})
	n.LocalAddress = one(s, "local_address", netip.Addr{}, host)
	if !n.Address.IsValid() {
		return
	}
	if port != 0 && port != n.Address.Port() {
		s.fail("port", "address has another port")
	}
	if n.LocalAddress.IsValid() && n.LocalAddress.Is4() != n.Address.Addr().Is4() {
		s.fail("local_address", "is not of the same family as address")
	}
	reachable := slices.DeleteFunc(slices.Clone(listen), func(l netip.AddrPort) bool { return l.Addr().Is4() != n.Address.Addr().Is4() })
	if n.Passive && len(reachable) == 0 {
		s.fail("passive", "bgp.listen has no address at which this neighbour could reach us")
	}
	// The neighbour knows us by the one address at which we listen, so we dial from it too.
	if len(reachable) == 1 && !n.LocalAddress.IsValid() {
		if l := reachable[0].Addr(); !l.IsUnspecified() && l.IsLoopback() == n.Address.Addr().IsLoopback() {
			n.LocalAddress = l
		}
	}
}

func readProtection(s *section, external bool) gate.Protection {
	p := gate.Protection{Password: one(s, "password", "", CheckPassword)}
	if strings.ContainsFunc(p.Password, func(r rune) bool { return !unicode.IsPrint(r) }) {
		s.warn("password", "has an invisible character, such as a no-break space, which the neighbour's key must have too")
	}
	if s.has("password") && s.has("password_file") {
		s.fail("password_file", "password is set too")
	}
	distant := one(s, "multihop", false, boolean) || !external
	gtsm := one(s, "ttl_security", false, boolean)
	hops := one(s, "hops", 0, number[uint8](1, 255))
	if hops > 1 && !distant {
		s.fail("hops", "more than one needs multihop")
	}
	switch {
	case gtsm:
		p.TTL = 255
		p.MinTTL = 255 - (max(hops, 1) - 1)
	case distant:
		p.TTL = cmp.Or(hops, 255)
	default:
		p.TTL = 1
	}
	return p
}

// CheckPassword checks a TCP MD5 key. Its errors never quote it.
func CheckPassword(password string) (string, error) {
	if password == "" || len(password) > gate.MaxPasswordLen {
		return "", fmt.Errorf("must have from 1 to %d bytes", gate.MaxPasswordLen)
	}
	if strings.ContainsFunc(password, unicode.IsControl) {
		return "", errControl
	}
	return password, nil
}

// NextHopSelf is the value of next_hop that stands for the session's local address.
const NextHopSelf = "self"

// thisHost is what nextHop makes of it.
var thisHost netip.Addr

func nextHop(s string) (netip.Addr, error) {
	if word(s) == NextHopSelf {
		return thisHost, nil
	}
	if _, err := netip.ParseAddr(strings.TrimSpace(s)); err != nil {
		return netip.Addr{}, fmt.Errorf("want an IP address or %q, not %q", NextHopSelf, s)
	}
	addr, err := host(s)
	if err == nil && addr.IsLoopback() {
		err = fmt.Errorf("%s is a loopback address, which no neighbour can forward to", addr)
	}
	return addr, err
}

func (n *Neighbor) checkNextHops(s *section, external bool, originate []netip.Prefix) {
	exports := !n.ExportFilter.None()
	for _, family := range []struct {
		name    string
		is4, on bool
	}{{"IPv4", true, n.IPv4}, {"IPv6", false, n.IPv6}} {
		configured := slices.DeleteFunc(slices.Clone(n.NextHops), func(a netip.Addr) bool { return a.Is4() != family.is4 })
		if len(configured) > 1 {
			s.fail("next_hop", "has more than one "+family.name+" address")
		}
		// Over iBGP, only our own prefixes need a next hop from us.
		needed := external || n.NextHopSelf || slices.ContainsFunc(originate, func(p netip.Prefix) bool { return p.Addr().Is4() == family.is4 })
		local := n.Address.Addr().Is4() == family.is4 && !n.Address.Addr().IsLoopback()
		// next_hop_self holds for both families, so to name one replaces the router's good next hop in the other.
		meant := n.HostForwards && len(n.NextHops) == 0
		if n.InLine && !n.Inside.Router.Addr().IsLoopback() && n.NextHopSelf && exports && local && len(configured) == 0 && !meant {
			if len(n.NextHops) == 0 {
				s.fail("next_hop", missingNextHop(n.Address.Addr()))
			} else {
				s.warn("next_hop", fmt.Sprintf("has no %s address, so %[1]s routes are not announced; add the router's", family.name))
			}
		}
		// In line, only the router knows which families there will be.
		if !n.InLine && family.on && exports && needed && !local && len(configured) == 0 {
			s.warn("next_hop", fmt.Sprintf("no usable %s next hop, so %s routes that need one from us are not announced to %s; "+
				"add one, or leave the family out of families", family.name, family.name, n.Address.Addr()))
		}
	}
}
