package wire

import (
	"encoding/hex"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"
)

// PathAttributes is a route's attributes for people and scripts to read, apart from its AS path and its next hop.
type PathAttributes struct {
	Origin string `json:"origin"`
	// LinkLocalNextHop is the second address of an IPv6 next hop (RFC 2545).
	LinkLocalNextHop    netip.Addr       `json:"link_local_next_hop,omitzero"`
	MED                 *uint32          `json:"med,omitempty"`
	LocalPref           *uint32          `json:"local_pref,omitempty"`
	AtomicAggregate     bool             `json:"atomic_aggregate,omitempty"`
	Aggregator          *Aggregator      `json:"aggregator,omitempty"`
	Communities         []string         `json:"communities,omitempty"`
	ExtendedCommunities []string         `json:"extended_communities,omitempty"`
	LargeCommunities    []string         `json:"large_communities,omitempty"`
	OriginatorID        netip.Addr       `json:"originator_id,omitzero"`
	ClusterList         []netip.Addr     `json:"cluster_list,omitempty"`
	OnlyToCustomer      *uint32          `json:"only_to_customer,omitempty"`
	AIGP                *uint64          `json:"aigp,omitempty"`
	Other               []OtherAttribute `json:"other,omitempty"`
}

// Aggregator is the router that formed an aggregate.
type Aggregator struct {
	ASN     uint32     `json:"asn"`
	Address netip.Addr `json:"address"`
}

// OtherAttribute is an attribute for which PathAttributes has no field.
type OtherAttribute struct {
	Code  Code   `json:"code"`
	Name  string `json:"name,omitempty"`
	Flags Flags  `json:"flags"`
	// Value is in hexadecimal.
	Value string `json:"value"`
}

// Decode reads any attributes. One that is malformed is among the Other.
func Decode(hop NextHop, attrs Attrs) *PathAttributes {
	p := new(PathAttributes)
	if len(hop) == 32 {
		p.LinkLocalNextHop, _ = netip.AddrFromSlice(hop[16:])
	}
	for a := range attrs.All() {
		if !p.decode(a.Code(), a.Value()) {
			p.Other = append(p.Other, OtherAttribute{a.Code(), rules[a.Code()].name, a.Flags(), hex.EncodeToString(a.Value())})
		}
	}
	// RFC 6793 section 4.2.3
	if v := attrs.Find(as4Aggregator).Value(); len(v) == 8 && p.Aggregator != nil && p.Aggregator.ASN == asTrans {
		p.Aggregator = &Aggregator{be.Uint32(v), address(v[4:])}
	}
	return p
}

func (p *PathAttributes) decode(code Code, v []byte) (known bool) {
	isList := rules[code].list && len(v) > 0 && len(v)%rules[code].size == 0
	switch {
	case code == ASPath, code == as4Path, code == as4Aggregator:
	case code == Origin && len(v) == 1 && v[0] <= 2:
		p.Origin = [...]string{"igp", "egp", "incomplete"}[v[0]]
	case code == MED && len(v) == 4:
		p.MED = new(be.Uint32(v))
	case code == LocalPref && len(v) == 4:
		p.LocalPref = new(be.Uint32(v))
	case code == atomicAggregate && len(v) == 0:
		p.AtomicAggregate = true
	case code == aggregator && len(v) == 6:
		p.Aggregator = &Aggregator{uint32(be.Uint16(v)), address(v[2:])}
	case code == aggregator && len(v) == 8:
		p.Aggregator = &Aggregator{be.Uint32(v), address(v[4:])}
	case code == Communities && isList:
		p.Communities = appendEach(p.Communities, v, code, formatCommunity)
	case (code == ExtendedCommunities || code == IPv6ExtendedCommunities) && isList:
		p.ExtendedCommunities = appendEach(p.ExtendedCommunities, v, code, formatExtendedCommunity)
	case code == LargeCommunities && isList:
		p.LargeCommunities = appendEach(p.LargeCommunities, v, code, formatLargeCommunity)
	case code == OriginatorID && len(v) == 4:
		p.OriginatorID = address(v)
	case code == ClusterList && isList:
		p.ClusterList = appendEach(p.ClusterList, v, code, address)
	case code == OnlyToCustomer && len(v) == 4:
		p.OnlyToCustomer = new(be.Uint32(v))
	case code == aigp && len(v) == 11 && v[0] == 1 && be.Uint16(v[1:]) == 11: // the one TLV of RFC 7311
		p.AIGP = new(be.Uint64(v[3:]))
	default:
		return false
	}
	return true
}

func appendEach[T any](list []T, value []byte, code Code, read func([]byte) T) []T {
	for item := range slices.Chunk(value, rules[code].size) {
		list = append(list, read(item))
	}
	return list
}

func address(b []byte) netip.Addr {
	addr, _ := netip.AddrFromSlice(b)
	return addr
}

func formatCommunity(c []byte) string { return fmt.Sprintf("%d:%d", be.Uint16(c), be.Uint16(c[2:])) }

func formatLargeCommunity(c []byte) string {
	return fmt.Sprintf("%d:%d:%d", be.Uint32(c), be.Uint32(c[4:]), be.Uint32(c[8:]))
}

// formatExtendedCommunity knows route targets and route origins (RFC 4360, 5668, 5701), and origin validation states
// (RFC 8097). Any other is in hexadecimal.
func formatExtendedCommunity(c []byte) string {
	kind := map[byte]string{2: "rt", 3: "ro"}[c[1]]
	switch {
	case len(c) == 20 && kind != "" && c[0] == 0:
		return fmt.Sprintf("%s:[%s]:%d", kind, address(c[2:18]), be.Uint16(c[18:]))
	case len(c) == 20:
	case kind != "" && c[0] == 0:
		return fmt.Sprintf("%s:%d:%d", kind, be.Uint16(c[2:]), be.Uint32(c[4:]))
	case kind != "" && c[0] == 1:
		return fmt.Sprintf("%s:%s:%d", kind, address(c[2:6]), be.Uint16(c[6:]))
	case kind != "" && c[0] == 2:
		return fmt.Sprintf("%s:%dL:%d", kind, be.Uint32(c[2:]), be.Uint16(c[6:]))
	case c[0] == 0x43 && c[1] == 0 && c[7] <= 2:
		return "rov:" + [...]string{"valid", "not-found", "invalid"}[c[7]]
	}
	return "0x" + hex.EncodeToString(c)
}

// wellKnownCommunities are from IANA's registry.
var wellKnownCommunities = map[string]string{
	"65535:0": "graceful-shutdown", "65535:1": "accept-own", "65535:6": "llgr-stale", "65535:7": "no-llgr",
	"65535:666": "blackhole", "65535:65281": "no-export", "65535:65282": "no-advertise",
	"65535:65283": "no-export-subconfed", "65535:65284": "no-peer",
}

// Field is one attribute as text.
type Field struct{ Name, Value string }

// Fields returns the attributes that are present. It is empty for nil.
func (p *PathAttributes) Fields() (fields []Field) {
	if p == nil {
		return nil
	}
	add := func(name, value string) {
		if value != "" {
			fields = append(fields, Field{name, value})
		}
	}
	add("origin", p.Origin)
	add("link-local next hop", formatAddresses(p.LinkLocalNextHop))
	add("MED", formatNumber("", p.MED))
	add("local preference", formatNumber("", p.LocalPref))
	if p.AtomicAggregate {
		add("atomic aggregate", "yes")
	}
	if a := p.Aggregator; a != nil {
		add("aggregator", fmt.Sprintf("AS%d %s", a.ASN, a.Address))
	}
	add("communities", nameCommunities(p.Communities))
	add("extended communities", strings.Join(p.ExtendedCommunities, " "))
	add("large communities", strings.Join(p.LargeCommunities, " "))
	add("originator ID", formatAddresses(p.OriginatorID))
	add("cluster list", formatAddresses(p.ClusterList...))
	add("only to customer", formatNumber("AS", p.OnlyToCustomer))
	add("AIGP", formatNumber("", p.AIGP))
	for _, a := range p.Other {
		add(strings.TrimSpace(fmt.Sprintf("attribute %d %s", a.Code, a.Name)), strings.TrimSpace(fmt.Sprintf("(flags %#02x) %s", a.Flags, a.Value)))
	}
	return fields
}

func nameCommunities(communities []string) string {
	named := slices.Clone(communities)
	for i, c := range named {
		if name := wellKnownCommunities[c]; name != "" {
			named[i] += " (" + name + ")"
		}
	}
	return strings.Join(named, " ")
}

func formatNumber[T uint32 | uint64](prefix string, n *T) string {
	if n == nil {
		return ""
	}
	return prefix + strconv.FormatUint(uint64(*n), 10)
}

func formatAddresses(addrs ...netip.Addr) string {
	var texts []string
	for _, addr := range addrs {
		if addr.IsValid() {
			texts = append(texts, addr.String())
		}
	}
	return strings.Join(texts, " ")
}
