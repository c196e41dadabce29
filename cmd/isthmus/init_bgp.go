package main

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/isthmus-gw/isthmus/bgp/policy"
	"github.com/isthmus-gw/isthmus/internal/config"
	"github.com/isthmus-gw/isthmus/rpki"
)

func (o initOptions) addBGP(f *initFile, site *initSite) error {
	if o.asn == "" || o.routerID == "" {
		return errors.New("a BGP side needs both --asn and --router-id")
	}
	if len(o.caches) == 0 && o.export == "" {
		return errors.New("a BGP side needs RPKI data: name your validator with --cache HOST:PORT, or its export with --rpki-file")
	}
	local, err := rpki.ParseASN(o.asn)
	if err != nil {
		return fmt.Errorf("--asn: %w", err)
	}
	f.ASN = uint32(local)
	f.BGP = &initBGP{Listen: o.listen, Originate: o.originate, Observe: !o.enforce}
	hops, self, err := parseNextHops(o.nextHops)
	if err != nil {
		return err
	}
	for _, text := range o.neighbors {
		n, err := newInitNeighbor(text, local, hops)
		if err != nil {
			return err
		}
		if self {
			n.NextHops = append(n.NextHops, config.NextHopSelf)
		}
		f.BGP.Neighbors = append(f.BGP.Neighbors, n)
	}
	if site != nil {
		if err := site.addRouters(f.BGP, hops); err != nil {
			return err
		}
	}
	if err := o.addPolicy(f.BGP); err != nil {
		return err
	}
	return f.checkForwarding(hops, self)
}

func parseNextHops(flags []string) (hops []netip.Addr, self bool, _ error) {
	for _, text := range flags {
		text = strings.TrimSpace(text)
		if strings.EqualFold(text, config.NextHopSelf) {
			self = true
			continue
		}
		hop, err := netip.ParseAddr(text)
		if err != nil {
			return nil, false, fmt.Errorf("--next-hop: want an IP address or %s, not %q", config.NextHopSelf, text)
		}
		hops = append(hops, hop.Unmap())
	}
	return hops, self, nil
}

func newInitNeighbor(text string, local rpki.ASN, hops []netip.Addr) (initNeighbor, error) {
	address, as, ok := strings.Cut(text, "=")
	as, roleName, hasRole := strings.Cut(as, ":")
	remote, err := rpki.ParseASN(as)
	if !ok || err != nil {
		return initNeighbor{}, fmt.Errorf("--neighbor: want ADDRESS=AS[:ROLE], such as 192.0.2.2=64500 or 192.0.2.3=64510:customer, not %q", text)
	}
	n := initNeighbor{Address: strings.TrimSpace(address), ASN: uint32(remote), NextHops: texts(hops)}
	switch {
	case hasRole && remote == local:
		return n, fmt.Errorf("--neighbor %q: only an external neighbour has a role", text)
	case hasRole:
		role, err := rpki.ParseRole(roleName)
		if err != nil {
			return n, fmt.Errorf("--neighbor %q: %w", text, err)
		}
		n.Role = policy.Role(role)
	case remote != local:
		n.Role = policy.Provider
	}
	// A family is offered only if we have a next hop in it.
	for _, a := range append([]netip.Addr{addressOf(address)}, hops...) {
		if family := familyOf(a); !slices.Contains(n.Families, family) {
			n.Families = append(n.Families, family)
		}
	}
	return n, nil
}

// checkForwarding refuses a config under which this host would attract packets that nobody said it forwards.
func (f *initFile) checkForwarding(hops []netip.Addr, self bool) error {
	internal, external := map[string]bool{}, map[string]bool{}
	for _, n := range f.BGP.Neighbors {
		for _, family := range n.Families {
			internal[family] = internal[family] || n.ASN == f.ASN
			external[family] = external[family] || n.ASN != f.ASN
		}
	}
	needHop := func(family, routes string) error {
		if self || slices.ContainsFunc(hops, func(hop netip.Addr) bool { return familyOf(hop) == family }) {
			return nil
		}
		return fmt.Errorf("packets for %s would come to this host: name the %s address of the router that forwards them "+
			"with --next-hop, or say --next-hop %s if this host does", routes, strings.Replace(family, "ip", "IP", 1), config.NextHopSelf)
	}
	for _, text := range f.BGP.Originate {
		prefix, err := netip.ParsePrefix(strings.TrimSpace(text))
		if err != nil {
			continue // package config names the fault
		}
		family := familyOf(prefix.Addr())
		if len(f.BGP.Neighbors) > 0 && !internal[family] && !external[family] {
			return fmt.Errorf("no neighbour would get %s: give a --neighbor or a --next-hop of its family", prefix)
		}
		if err := needHop(family, prefix.String()); err != nil {
			return err
		}
	}
	for _, family := range []string{"ipv4", "ipv6"} {
		if err := needHop(family, "an internal neighbour's prefixes"); err != nil && internal[family] && external[family] {
			return err
		}
	}
	for _, n := range f.BGP.Neighbors {
		for _, family := range n.Families {
			if err := needHop(family, "a customer's routes"); err != nil && isCustomer(n.Role) {
				return err
			}
		}
	}
	return nil
}

// addressOf takes an address with or without a port. What is neither is refused later, by package config.
func addressOf(text string) netip.Addr {
	text = strings.TrimSpace(text)
	addr, err := netip.ParseAddr(text)
	if err != nil {
		at, _ := netip.ParseAddrPort(text)
		addr = at.Addr()
	}
	return addr.Unmap()
}

func familyOf(addr netip.Addr) string {
	if addr.Is6() {
		return "ipv6"
	}
	return "ipv4"
}
