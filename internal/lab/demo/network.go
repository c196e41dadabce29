package demo

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"path/filepath"

	"github.com/scionproto/scion/pkg/addr"

	"github.com/isthmus-gw/isthmus/internal/lab/bgppeer"
	"github.com/isthmus-gw/isthmus/internal/lab/node"
	"github.com/isthmus-gw/isthmus/internal/lab/rpkilab"
	"github.com/isthmus-gw/isthmus/internal/lab/rtrcache"
	"github.com/isthmus-gw/isthmus/internal/lab/scionnet"
	"github.com/isthmus-gw/isthmus/rpki"
)

// as is a BGP speaker. Its sessions use addr; id is its router ID and its next hop, and is never dialled.
type as struct {
	asn      uint32
	addr, id netip.Addr
}

// The numbers are those that RFC 5398 and RFC 5737 set aside for documentation.
var (
	originAS   = as{64496, netip.MustParseAddr("127.0.0.2"), netip.MustParseAddr("192.0.2.2")}
	receiverAS = as{64497, netip.MustParseAddr("127.0.0.3"), netip.MustParseAddr("192.0.2.3")}
	hijackerAS = as{64511, netip.MustParseAddr("127.0.0.4"), netip.MustParseAddr("192.0.2.4")}

	// attested has a ROA for the origin. The only ROA for mistaken still names its former holder.
	attested = netip.MustParsePrefix("203.0.113.0/24")
	mistaken = netip.MustParsePrefix("198.51.100.0/24")
)

const formerHolder = 64500

// network is what the steps act on.
type network struct {
	cache            *rtrcache.Cache
	lab              *rpkilab.Lab
	origin, receiver *node.Gateway
	receiverPort     netip.AddrPort
	hijacker, router *bgppeer.Peer
	layout           *scionnet.Network
	scion            map[addr.IA]*node.Gateway
	hosts            hosts
}

// parts build the network, in this order.
var parts = []func(*Demo, context.Context) error{
	(*Demo).startRPKI,
	(*Demo).startSCION,
	(*Demo).startSite,
	(*Demo).startReceiver,
	(*Demo).startCores,
	(*Demo).startOrigin,
	(*Demo).startHijacker,
	(*Demo).startRouter,
	(*Demo).startHosts,
}

func (d *Demo) startReceiver(ctx context.Context) error {
	g, config, err := d.scionGateway(nearLeaf, "receiver", d.config(receiverAS))
	if err != nil {
		return err
	}
	if err := errors.Join(d.issueROA("served", served, receiverAS.asn), d.bind(ctx, g, config, receiverAS)); err != nil {
		return err
	}
	port, err := node.ReservePort(receiverAS.addr)
	if err != nil {
		return err
	}
	d.onClose(port.Close)
	d.receiver, d.receiverPort = g, port.AddrPort
	d.Members = append(d.Members, Member{receiverAS.String(), fmt.Sprintf("a gateway that verifies what it receives, on %s, and is a bridge, as %s", port, nearLeaf)})

	config.SiSPI = &node.SiSPI{TALs: []string{d.lab.TALFile}, CA: d.lab.RootsFile, AllowPrivate: true}
	config.BGP = node.BGP{Listen: []netip.AddrPort{port.AddrPort}, Neighbors: []node.Neighbor{
		{Description: "origin", Role: rpki.RoleCustomer, Address: originAS.addr, ASN: originAS.asn, Passive: true, Import: "all", Export: "none"},
		{Description: "hijacker", Address: hijackerAS.addr, ASN: hijackerAS.asn, Passive: true, Import: "all", Export: "none"},
		{Description: "router", Address: routerAS.addr, ASN: routerAS.asn, Passive: true, Bridge: true, Attest: true},
	}}
	config.Bridge = bridgeConfig(node.Remote{IA: farLeaf, Description: "site"}, node.Remote{IA: farCore, Description: "not bound"})
	config.Bridge.NextHops = []netip.Addr{tunnelHop}
	config.Bridge.Bindings = []string{bindingFile}
	config.Bridge.Advertise = []netip.Prefix{served}
	return d.run(ctx, d.receiver, config)
}

func (d *Demo) startOrigin(ctx context.Context) (err error) {
	if d.origin, err = node.NewGateway(d.programs.Isthmus, filepath.Join(d.dir, "origin")); err != nil {
		return err
	}
	config := d.config(originAS)
	config.OA.Key = routerKeyFile
	if err := d.certify(ctx, d.origin, originAS); err != nil {
		return err
	}
	d.Members = append(d.Members, Member{originAS.String(), "a gateway that checks and signs its own prefixes"})

	config.BGP = node.BGP{Originate: []netip.Prefix{attested, mistaken}, Neighbors: []node.Neighbor{{
		Description: "receiver", Address: receiverAS.addr, Port: d.receiverPort.Port(), ASN: receiverAS.asn,
		LocalAddress: originAS.addr, ConnectRetry: "1s", NextHops: []netip.Addr{originAS.id},
		Import: "none", Export: "own", Attest: true,
	}}}
	return d.run(ctx, d.origin, config)
}

func (d *Demo) startHijacker(ctx context.Context) (err error) {
	d.hijacker, err = d.dialReceiver(ctx, hijackerAS)
	d.Members = append(d.Members, Member{hijackerAS.String(), "a plain BGP speaker, about to hijack"})
	return err
}

// dialReceiver redials, since a gateway that has only just started may turn a neighbour away.
func (d *Demo) dialReceiver(ctx context.Context, from as) (peer *bgppeer.Peer, _ error) {
	err := retry(ctx, func() (err error) {
		peer, err = bgppeer.Dial(ctx, bgppeer.Config{ASN: from.asn, RouterID: from.id, Local: from.addr}, d.receiverPort)
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("%s has no session with %s: %w", from.addr, receiverAS, err)
	}
	d.onClose(func() error { peer.Close(); return nil })
	return peer, nil
}

// config is what all gateways have in common.
func (d *Demo) config(a as) node.Config {
	return node.Config{ASN: a.asn, RouterID: a.id, RPKI: node.RPKI{Caches: []string{d.cache.Addr()}}}
}

func (a as) String() string { return rpki.ASN(a.asn).String() }
