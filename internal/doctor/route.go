package doctor

import (
	"cmp"
	"fmt"
	"net/netip"

	"github.com/gaissmai/bart"
	"go4.org/netipx"

	"github.com/isthmus-gw/isthmus/bridge"
	"github.com/isthmus-gw/isthmus/internal/api"
)

// addresses finds an address to ask the kernel about, for a prefix whose packets cross.
type addresses struct {
	all bart.Lite
	// ours and theirs have the first such prefix of each family, IPv4 under true.
	ours, theirs map[bool]netip.Prefix
}

func (a *addresses) add(c bridge.Claim) {
	if a.ours == nil {
		a.ours = map[bool]netip.Prefix{}
		a.theirs = map[bool]netip.Prefix{}
	}
	a.all.Insert(c.Prefix)
	first := a.theirs
	if c.Ours {
		first = a.ours
	}
	first[c.Prefix.Addr().Is4()] = cmp.Or(first[c.Prefix.Addr().Is4()], c.Prefix)
}

// in returns an address of p, in asked if that lies in p, that no longer prefix takes. There may be none.
func (a *addresses) in(p, asked netip.Prefix) netip.Addr {
	within := p
	if asked.Overlaps(p) && asked.Bits() > p.Bits() {
		within = asked
	}
	at := within.Addr()
	if !within.IsSingleIP() {
		at = at.Next()
	}
	for within.Contains(at) {
		longest, _ := a.all.LookupPrefixLPM(netip.PrefixFrom(at, at.BitLen()))
		if longest.Bits() <= p.Bits() {
			return at
		}
		at = netipx.PrefixLastIP(longest).Next()
	}
	return netip.Addr{}
}

func (w *walk) kernelRoute() api.Link {
	switch b := w.Status.Bridge; {
	case b.Tunnel == nil:
		return unused("this gateway has no tunnel")
	case w.Kernel == nil:
		return unused("a packet socket takes the place of the device")
	case !b.Tunnel.Up || b.Observe || b.Drained: // our own chain says so
		return unknown()
	}
	return w.each(func(c bridge.Claim) api.Link {
		to := w.inUse.in(c.Prefix, w.asked)
		switch {
		case c.Reason == reasonKernelRefused || c.Reason == reasonNotRouted:
			return broken(c.Reason, c.Why)
		case !crosses(c) || !to.IsValid():
			return unused("another holder gets its packets")
		case c.Ours:
			return w.inbound(to)
		}
		return w.outbound(to)
	})
}

// inbound follows a packet from a remote, out of the tunnel, to an address of ours.
func (w *walk) inbound(to netip.Addr) api.Link {
	device := w.Status.Bridge.Tunnel.Device
	route, err := w.Kernel.Route(Packet{To: to})
	if err == nil && route.Local {
		return ok("%s is this host", to)
	}
	if !w.Kernel.Forwards(device, to) {
		return notForwarded(device, to)
	}
	if from := w.inUse.in(w.inUse.theirs[to.Is4()], netip.Prefix{}); from.IsValid() {
		// Without a route back, rp_filter would blame us for what is broken in the remote's chain.
		if back, backErr := w.Kernel.Route(Packet{To: from}); backErr == nil && back.Device == device {
			route, err = w.Kernel.Route(Packet{From: from, To: to, Device: device})
		}
	}
	switch {
	case err != nil:
		return broken(reasonNoRouteToSite, fmt.Sprintf("the kernel would drop a packet from the tunnel for %s: %v", to, err))
	case route.Device == device:
		return broken(reasonNoRouteToSite, fmt.Sprintf("the kernel would send a packet for %s back into the tunnel", to))
	}
	return ok("%s goes %s", to, route)
}

// outbound follows a packet from the site to a remote's address. It comes in where the site's own packets go out.
func (w *walk) outbound(to netip.Addr) api.Link {
	packet := Packet{To: to}
	if from := w.inUse.in(w.inUse.ours[to.Is4()], netip.Prefix{}); from.IsValid() {
		if back, err := w.Kernel.Route(Packet{To: from}); err == nil && back.Local {
			packet.From = from
		} else if err == nil {
			packet = Packet{From: from, To: to, Device: back.Device}
		}
	}
	if packet.Device != "" && !w.Kernel.Forwards(packet.Device, to) {
		return notForwarded(packet.Device, to)
	}
	switch route, err := w.Kernel.Route(packet); {
	case err != nil:
		return broken(reasonOtherRoute, fmt.Sprintf("the kernel would drop a packet for %s: %v", to, err))
	case route.Device != w.Status.Bridge.Tunnel.Device:
		return broken(reasonOtherRoute, fmt.Sprintf("the kernel would send a packet for %s %s, not into the tunnel", to, route))
	default:
		return ok("%s goes %s", to, route)
	}
}

func notForwarded(device string, family netip.Addr) api.Link {
	link := broken(reasonNoForwarding, "this host does not forward IPv6")
	link.Remedy = "set net.ipv6.conf.all.forwarding = 1"
	if family.Is4() {
		link.Detail = "this host does not forward IPv4 from " + device
		link.Remedy = "set net.ipv4.ip_forward = 1, and net.ipv4.conf." + device + ".forwarding = 1 if that is set already"
	}
	return link
}
