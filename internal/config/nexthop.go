package config

import (
	"fmt"
	"net/netip"
	"slices"
)

// inheritNextHops gives each internal neighbour without a next_hop that of the others. It needs one only for the
// prefixes in bgp.originate, and inside the AS any router that forwards for us will do.
func (b *BGP) inheritNextHops() {
	named := slices.DeleteFunc(slices.Clone(b.Neighbors), func(n Neighbor) bool { return !n.namesNextHop() })
	embedded := slices.DeleteFunc(slices.Clone(named), func(n Neighbor) bool { return n.InLine })
	agreed := len(embedded) > 0 && !slices.ContainsFunc(embedded, func(n Neighbor) bool { return !n.sameNextHops(embedded[0]) })
	for i := range b.Neighbors {
		n := &b.Neighbors[i]
		if b.external(*n) || n.InLine || n.NextHopSelf || n.namesNextHop() {
			continue
		}
		isHopOf := func(other Neighbor) bool { return slices.Contains(other.NextHops, n.Address.Addr()) }
		if j := slices.IndexFunc(named, isHopOf); j >= 0 {
			n.NextHops = named[j].NextHops
		} else if agreed && len(b.Originate) > 0 {
			n.NextHops = embedded[0].NextHops
			n.HostForwards = embedded[0].HostForwards
		}
	}
}

func (n *Neighbor) namesNextHop() bool { return n.HostForwards || len(n.NextHops) > 0 }

func (n *Neighbor) sameNextHops(other Neighbor) bool {
	missing := func(hop netip.Addr) bool { return !slices.Contains(other.NextHops, hop) }
	return n.HostForwards == other.HostForwards && len(n.NextHops) == len(other.NextHops) && !slices.ContainsFunc(n.NextHops, missing)
}

func (n *Neighbor) hasNextHopFor(family netip.Addr) bool {
	return slices.ContainsFunc(n.NextHops, func(hop netip.Addr) bool { return hop.Is4() == family.Is4() })
}

// requireNextHop refuses an embedded neighbour that would send its packets to the gateway's host, though nobody said
// that it forwards. To withhold those routes instead would cut off a network whose host does.
func (b *BGP) requireNextHop(s *section, n Neighbor) {
	address := n.Address.Addr()
	if !address.IsValid() || address.IsLoopback() || n.HostForwards || n.hasNextHopFor(address) {
		return
	}
	// An IPv4 route with no next hop of its own family gets the IPv6 one (RFC 8950).
	ipv4 := netip.IPv4Unspecified()
	if b.needsOurNextHop(n, address) || !n.hasNextHopFor(ipv4) && b.needsOurNextHop(n, ipv4) {
		s.fail("next_hop", missingNextHop(address))
	}
}

func missingNextHop(neighbor netip.Addr) string {
	family := "IPv6"
	if neighbor.Is4() {
		family = "IPv4"
	}
	return fmt.Sprintf("has no %s address, so %s would send its packets to this host, where the gateway forwards none; "+
		"name the router that forwards them, or say \"self\" if this host does", family, neighbor)
}

// needsOurNextHop reports whether n may be sent a route, of the family of that address, whose next hop is for us to set.
func (b *BGP) needsOurNextHop(n Neighbor, family netip.Addr) bool {
	f := n.ExportFilter
	if !n.carries(family) || f.None() {
		return false
	}
	sent := func(p netip.Prefix) bool { return p.Addr().Is4() == family.Is4() && f.Admits(p, true, false) }
	if slices.ContainsFunc(b.Originate, sent) {
		return true
	}
	if !b.external(n) && !n.NextHopSelf {
		return false
	}
	onlyOwn := !f.All && len(f.Ranges) == 0
	return slices.ContainsFunc(b.Neighbors, func(from Neighbor) bool {
		imports := from.Address != n.Address && !from.InLine && from.carries(family) && !from.ImportFilter.None()
		return imports && (!onlyOwn || !b.external(from))
	})
}
