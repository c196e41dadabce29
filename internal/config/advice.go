package config

import (
	"fmt"
	"net/netip"
	"slices"

	"github.com/isthmus-gw/isthmus/bgp/policy"
)

// warnOfPolicy warns of what shows only once all neighbours are known. sections has the section of each.
func (b *BGP) warnOfPolicy(sections []*section) {
	transit := slices.ContainsFunc(b.Neighbors, b.getsOthersRoutes)
	enforced := slices.ContainsFunc(b.Neighbors, func(n Neighbor) bool { return n.marksRoutes() && b.getsOthersRoutes(n) })
	for i, n := range b.Neighbors {
		if !b.external(n) {
			continue
		}
		s := sections[i]
		if !s.has("role") && (b.getsOthersRoutes(n) || transit && !n.ImportFilter.None()) {
			s.warn("role", fmt.Sprintf("not set while other ASes' routes are exported, so nothing stops a leak to or from %s; "+
				"say provider, peer, customer, route-server or rs-client", n.Address.Addr()))
		}
		if !n.Role.GetsAllRoutes() && !n.marksRoutes() && !n.ImportFilter.None() && enforced {
			s.warn("observe", fmt.Sprintf("the routes of %s get no Only to Customer attribute while it is observed, so only "+
				"your router's policy keeps them from providers and peers", n.Address.Addr()))
		}
		if !n.InLine {
			b.warnOfDefaultRoutes(s, n)
		}
	}
}

// marksRoutes reports whether n is a provider, peer or route server, and RFC 9234 is applied to it.
func (n *Neighbor) marksRoutes() bool { return !n.Role.GetsAllRoutes() && (!n.InLine || !n.Observe) }

// CheckReload refuses to go from old to b in one step if that would leak. A neighbour's routes get their Only to
// Customer attribute a moment after its role, and until then nothing keeps them from one that is newly sent all routes.
func (b *BGP) CheckReload(old *BGP) error {
	before := map[netip.Addr]Neighbor{}
	for _, n := range old.Neighbors {
		before[n.Address.Addr()] = n
	}
	var marked, widened netip.Addr
	for _, n := range b.Neighbors {
		was, known := before[n.Address.Addr()]
		if known && n.marksRoutes() && !was.marksRoutes() && !was.ImportFilter.None() {
			marked = n.Address.Addr()
		}
		if n.marksRoutes() && n.ExportFilter.All && !was.ExportFilter.All {
			widened = n.Address.Addr()
		}
	}
	if marked.IsValid() && widened.IsValid() {
		return fmt.Errorf("routes would leak to %s until those of %s are marked: put the roles in force with one reload, "+
			"and set export = \"all\" with the next", widened, marked)
	}
	return nil
}

// getsOthersRoutes reports whether n is external, and its export filter reaches beyond our own space.
func (b *BGP) getsOthersRoutes(n Neighbor) bool {
	foreign := func(r policy.Range) bool {
		holds := func(p netip.Prefix) bool {
			return p.Bits() > 0 && p.Bits() <= r.Prefix.Bits() && p.Contains(r.Prefix.Addr())
		}
		return !slices.ContainsFunc(b.Originate, holds) &&
			!slices.ContainsFunc(b.Prefixes, func(own policy.Range) bool { return holds(own.Prefix) })
	}
	return b.external(n) && (n.ExportFilter.All || slices.ContainsFunc(n.ExportFilter.Ranges, foreign))
}

// warnOfDefaultRoutes names a default route in bgp.originate that the export filter seems to let out, but does not.
func (b *BGP) warnOfDefaultRoutes(s *section, n Neighbor) {
	f := n.ExportFilter
	for _, p := range b.Originate {
		matches := func(r policy.Range) bool { return r.Prefix == p && r.Min == 0 }
		if p.Bits() > 0 || !n.carries(p.Addr()) || slices.ContainsFunc(f.Deny, matches) {
			continue
		}
		admitted := f.All || slices.ContainsFunc(f.Ranges, matches)
		sent := admitted && n.Role.GetsAllRoutes() || slices.Contains(f.Ranges, policy.Range{Prefix: p})
		if (admitted || f.Own) && !sent {
			s.warn("export", fmt.Sprintf("%s is not sent the default route in bgp.originate; add \"%s\" to send it, or \"deny %[2]s\" if that is meant",
				n.Address.Addr(), p))
		}
	}
}

// carries reports whether the embedded speaker offers the neighbour the family of addr.
func (n *Neighbor) carries(addr netip.Addr) bool { return addr.Is4() && n.IPv4 || addr.Is6() && n.IPv6 }
