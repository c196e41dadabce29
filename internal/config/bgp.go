package config

import (
	"fmt"
	"math"
	"net/netip"
	"slices"

	"github.com/isthmus-gw/isthmus/bgp/bmp"
	"github.com/isthmus-gw/isthmus/bgp/policy"
	"github.com/isthmus-gw/isthmus/rpki"
)

const bgpPort = 179

// copiedAttestation is why no verdict may raise a route's preference.
const copiedAttestation = "anybody can copy an attestation onto a forged path, which would then win"

// BGP is the [bgp] section.
type BGP struct {
	Listen    []netip.AddrPort
	Originate []netip.Prefix
	// Prefixes is bgp.prefixes, and Space that with Originate.
	Prefixes  []policy.Range
	Space     *policy.Space
	ClusterID netip.Addr
	// Observe and AllowASSet are the defaults of the neighbours' keys.
	Observe, AllowASSet bool
	// TagROV adds each route's origin validation state as the community of RFC 8097.
	TagROV bool
	// GraceLocalPref is the preference of a route under grace. It is never above the usual one.
	GraceLocalPref uint32
	// DropASPAInvalid drops the routes whose path ASPA rules out.
	DropASPAInvalid bool
	Neighbors       []Neighbor
	// Stations are the [[bmp]] sections.
	Stations []bmp.Station

	local rpki.ASN
}

func readBGP(s *section, c *Config) *BGP {
	b := &BGP{
		Listen:          distinct(s, "listen", endpoint(bgpPort)),
		Originate:       distinct(s, "originate", prefix),
		ClusterID:       one(s, "cluster_id", c.RouterID, identifier),
		Observe:         one(s, "observe", false, boolean),
		DropASPAInvalid: one(s, "drop_aspa_invalid", true, boolean),
		AllowASSet:      one(s, "allow_as_set", false, boolean),
		Prefixes:        many(s, "prefixes", policy.ParseRange),
		TagROV:          one(s, "tag_rov", false, boolean),
		GraceLocalPref:  one(s, "grace_local_pref", 10, gracePreference),
	}
	for _, at := range b.Listen {
		if i := slices.IndexFunc(b.Listen, func(l netip.AddrPort) bool { return l != at && covers(l, at) }); i >= 0 {
			s.fail("listen", fmt.Sprintf("%s already takes in %s, and the two cannot both be bound", b.Listen[i], at))
		}
	}
	b.Space = policy.NewSpace(b.Prefixes, b.Originate)
	if s.has("prefixes") && len(s.get("prefixes").list()) == 0 {
		s.fail("prefixes", errEmpty.Error())
	}
	s.removed("strong_local_pref", "since "+copiedAttestation+". Delete this line, and remove any preference for the "+
		"large community <local AS>:1001:1 from your routers")
	if b.Observe && c.RPKI.Hold {
		s.fail("observe", "holds nothing, but rpki.without_data says to hold")
	}
	lines := map[netip.Addr]int{}
	sections := s.repeatedSection("neighbor")
	for _, ns := range sections {
		n := readNeighbor(ns, c.ASN, b)
		if line, repeated := lines[n.Address.Addr()]; repeated && n.Address.IsValid() {
			ns.fail("address", fmt.Sprintf("%s is already the neighbour at line %d", n.Address.Addr(), line))
		}
		lines[n.Address.Addr()] = ns.node.line
		if n.Observe && !b.Observe && c.RPKI.Hold {
			ns.fail("observe", "holds nothing, but rpki.without_data says to hold")
		}
		n.checkVia(ns, b.Neighbors)
		b.Neighbors = append(b.Neighbors, n)
	}
	b.local = c.ASN
	b.inheritNextHops()
	for i, n := range b.Neighbors {
		if !n.InLine {
			b.requireNextHop(sections[i], n)
		}
	}
	b.warnOfPolicy(sections)
	if len(b.Neighbors) > 0 && !slices.ContainsFunc(b.Neighbors, func(n Neighbor) bool { return !n.InLine }) {
		for _, key := range []string{"originate", "grace_local_pref", "cluster_id"} {
			if s.has(key) {
				s.warn(key, "has no effect, as every session is in line; set it on the router")
			}
		}
	}
	if s.has("drop_aspa_invalid") && b.DropASPAInvalid && !b.AnyRole() {
		s.warn("drop_aspa_invalid", "has no effect, as no neighbour has a role")
	}
	return b
}

func (b *BGP) external(n Neighbor) bool { return rpki.ASN(n.ASN) != b.local }

// Neighbor returns the zero Neighbor for an address that is none's.
func (b *BGP) Neighbor(address netip.Addr) Neighbor {
	for _, n := range b.Neighbors {
		if n.Address.Addr() == address {
			return n
		}
	}
	return Neighbor{}
}

// ObservesAll reports whether every session is observed.
func (b *BGP) ObservesAll() bool {
	if len(b.Neighbors) == 0 {
		return b.Observe
	}
	return !slices.ContainsFunc(b.Neighbors, func(n Neighbor) bool { return !n.Observe })
}

// ObservesOwn reports whether none of our own routes is held from any neighbour.
func (b *BGP) ObservesOwn() bool {
	if !slices.ContainsFunc(b.Neighbors, b.external) {
		return b.Observe
	}
	return !slices.ContainsFunc(b.Neighbors, func(n Neighbor) bool { return b.external(n) && !n.Observe })
}

// ObservesEmbedded reports whether some external neighbour of the embedded speaker is observed.
func (b *BGP) ObservesEmbedded() bool {
	return slices.ContainsFunc(b.Neighbors, func(n Neighbor) bool { return b.external(n) && !n.InLine && n.Observe })
}

// RoutersNeedNextHop reports false if the embedded speaker has internal neighbours, and all have next_hop_self.
func (b *BGP) RoutersNeedNextHop() bool {
	routers := slices.DeleteFunc(slices.Clone(b.Neighbors), func(n Neighbor) bool { return b.external(n) || n.InLine })
	return len(routers) == 0 || slices.ContainsFunc(routers, func(n Neighbor) bool { return !n.NextHopSelf })
}

// AnyRole reports whether the paths of any neighbour are verified.
func (b *BGP) AnyRole() bool {
	return slices.ContainsFunc(b.Neighbors, func(n Neighbor) bool { return n.Role != "" })
}

func gracePreference(s string) (uint32, error) {
	preference, err := number[uint32](1, math.MaxUint32)(s)
	if err == nil && preference > usualLocalPref {
		return 0, fmt.Errorf("must be at most %d, since %s", usualLocalPref, copiedAttestation)
	}
	return preference, err
}
