//go:build interop

package interop

import (
	"net/netip"
	"slices"
	"testing"

	"github.com/isthmus-gw/isthmus/internal/lab/bgppeer"
	"github.com/isthmus-gw/isthmus/internal/lab/node"
	"github.com/isthmus-gw/isthmus/rpki"
)

const bgpPort = 1790

// party is a gateway, a router or a scripted peer. Its AS and its addresses follow from its number, 1 to 9.
type party struct {
	n    byte
	asn  uint32
	addr netip.Addr
}

func party4(n byte) party { return party{n, 64496 + uint32(n), netip.AddrFrom4([4]byte{127, 0, 2, n})} }

func party6(n byte) party {
	return party{n, party4(n).asn, netip.AddrFrom16([16]byte{0x20, 0x01, 0x0d, 0xb8, 0xff, 0xff, 15: n})}
}

func (p party) listener() netip.AddrPort { return netip.AddrPortFrom(p.addr, bgpPort) }

// id is the router ID, and the IPv4 next hop.
func (p party) id() netip.Addr { return netip.AddrFrom4([4]byte{192, 0, 2, p.n}) }

func (p party) nextHop6() netip.Addr {
	return netip.AddrFrom16([16]byte{0x20, 0x01, 0x0d, 0xb8, 15: p.n})
}

// prefixes returns one of each family that is the party's alone.
func (p party) prefixes() []netip.Prefix {
	return []netip.Prefix{
		netip.PrefixFrom(netip.AddrFrom4([4]byte{203, 0, 113, p.n << 4}), 28),
		netip.PrefixFrom(netip.AddrFrom16([16]byte{0x20, 0x01, 0x0d, 0xb8, 0, p.n}), 48),
	}
}

// numbered returns one of many prefixes. Those up to 9 are the parties'.
func numbered(n int) netip.Prefix {
	return netip.PrefixFrom(netip.AddrFrom16([16]byte{0x20, 0x01, 0x0d, 0xb8, byte(n >> 8), byte(n)}), 48)
}

// route is the party's announcement of a prefix of its own.
func (p party) route(prefix netip.Prefix) bgppeer.Route {
	r := bgppeer.Route{Prefix: prefix, Path: bgppeer.Sequence(p.asn), NextHop: p.id()}
	if prefix.Addr().Is6() {
		r.NextHop = p.nextHop6()
	}
	return r
}

// roas lets the party originate the prefixes.
func (p party) roas(prefixes ...netip.Prefix) (vrps []rpki.VRP) {
	for _, prefix := range prefixes {
		vrps = append(vrps, rpki.VRP{Prefix: prefix, MaxLength: uint8(prefix.Bits()), ASN: rpki.ASN(p.asn)})
	}
	return vrps
}

// config describes the party as a gateway.
func (p party) config(cache string, neighbors ...node.Neighbor) node.Config {
	c := node.Config{ASN: p.asn, RouterID: p.id(), BGP: node.BGP{Listen: []netip.AddrPort{p.listener()}, Neighbors: neighbors}}
	if cache != "" {
		c.RPKI.Caches = []string{cache}
	}
	return c
}

// dials describes a gateway's session with other, which passes every route.
func (p party) dials(other party) node.Neighbor {
	return node.Neighbor{
		Address: other.addr, Port: bgpPort, ASN: other.asn, LocalAddress: p.addr, ConnectRetry: "1s",
		NextHops: []netip.Addr{p.id(), p.nextHop6()}, Import: "all", Export: "all", Attest: true,
	}
}

// awaits is dials for a session that other opens.
func (p party) awaits(other party) node.Neighbor {
	n := p.dials(other)
	n.Passive = true
	return n
}

// router describes the party as a real router.
func (p party) router(neighbors ...routerNeighbor) router {
	return router{ASN: p.asn, Addr: p.listener(), Neighbors: neighbors}
}

// caller describes the party to a router that it dials, and callee to one that dials it.
func (p party) caller() routerNeighbor {
	return routerNeighbor{Addr: netip.AddrPortFrom(p.addr, 0), ASN: p.asn, Passive: true}
}

func (p party) callee() routerNeighbor { return routerNeighbor{Addr: p.listener(), ASN: p.asn} }

// connect plays the party as a scripted peer of other.
func (p party) connect(t *testing.T, other party) *bgppeer.Peer {
	t.Helper()
	return dialUntilUp(soon(t), t, bgppeer.Config{ASN: p.asn, RouterID: p.id(), Local: p.addr}, other.listener())
}

func awaitRoute(t *testing.T, peer *bgppeer.Peer, prefix netip.Prefix) bgppeer.Route {
	t.Helper()
	route, err := peer.WaitRoute(soon(t), prefix)
	must(t, err)
	return route
}

func everWithdrawn(peer *bgppeer.Peer, prefix netip.Prefix) bool {
	return slices.ContainsFunc(peer.Log(), func(m bgppeer.Message) bool {
		return slices.Contains(m.Withdrawn, bgppeer.Key{Prefix: prefix})
	})
}
