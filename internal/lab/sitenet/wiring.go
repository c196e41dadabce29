package sitenet

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"strings"
)

// The devices of a gateway. BIRD has the second too, toward the host.
const (
	UnderlayDevice = "underlay"
	InsideDevice   = "inside"
)

// The hosts' numbers in a site's subnets. The gateways, or BIRD on the host's subnet, count from 1.
const (
	hostNumber = 10
	// rtrNumber is in the underlay, where the relays have it too.
	rtrNumber = 254
)

var (
	underlay4 = netip.MustParsePrefix("192.0.2.0/24")
	underlay6 = netip.MustParsePrefix("2001:db8:ffff::/64")
)

// numbered returns the address in a prefix that ends in that byte.
func numbered(p netip.Prefix, number int) netip.Addr {
	bytes := p.Addr().AsSlice()
	bytes[len(bytes)-1] = byte(number)
	a, _ := netip.AddrFromSlice(bytes)
	return a
}

// subnets is one link's prefix of each family.
type subnets []netip.Prefix

func (s subnets) addresses(number int) (list []netip.Addr) {
	for _, p := range s {
		list = append(list, numbered(p, number))
	}
	return list
}

// assign returns the commands that give a device its addresses, and bring it up.
func (s subnets) assign(device string, number int) string {
	var script strings.Builder
	for _, p := range s {
		fmt.Fprintf(&script, "address add %s/%d dev %s\n", numbered(p, number), p.Bits(), device)
	}
	return script.String() + "link set " + device + " up\n"
}

// route returns the commands that route each prefix, or by default all, to a host on the link.
func (s subnets) route(to []netip.Prefix, via int) string {
	var script strings.Builder
	for i, p := range s {
		destination := "default"
		if to != nil {
			destination = to[i].String()
		}
		fmt.Fprintf(&script, "route add %s via %s\n", destination, numbered(p, via))
	}
	return script.String()
}

// ethernetSwitch has an address of its own. Otherwise it takes the lowest of its ports', so a new port may leave
// every ARP cache wrong.
const ethernetSwitch = "address 02:00:00:00:00:01 type bridge mcast_snooping 0\n"

func (n *Network) wireBackbone(ctx context.Context, ases int) error {
	var script strings.Builder
	script.WriteString("link add lan " + ethernetSwitch + subnets{n.Underlay}.assign("lan", rtrNumber))
	for i := range ases {
		script.WriteString(subnets{n.Underlay}.assign("lan", i+1))
	}
	return n.Backbone.Configure(ctx, "%s", script.String())
}

// Attach makes a host with that address in the underlay.
func (n *Network) Attach(ctx context.Context, address netip.Addr) (*Host, error) {
	h, err := n.newHost(ctx)
	if err != nil {
		return nil, err
	}
	return h, errors.Join(
		n.Backbone.Configure(ctx, "link add port%[1]d type veth peer name %[2]s netns %[1]d\nlink set port%[1]d master lan up", h.thread, UnderlayDevice),
		h.Configure(ctx, "address add %s/%d dev %s\nlink set %[3]s up", address, n.Underlay.Bits(), UnderlayDevice))
}

// behind makes a host on a link with its routers, where its device is "outside".
func (n *Network) behind(ctx context.Context, link subnets, routers ...*Host) (*Host, error) {
	h, err := n.newHost(ctx)
	if err != nil {
		return nil, err
	}
	script := fmt.Sprintf("link add outside type veth peer name %s netns %d\n", InsideDevice, routers[0].thread)
	if len(routers) > 1 {
		script = "link add outside " + ethernetSwitch
		for _, r := range routers {
			script += fmt.Sprintf("link add port%[1]d type veth peer name %[2]s netns %[1]d\nlink set port%[1]d master outside up\n", r.thread, InsideDevice)
		}
	}
	err = h.Configure(ctx, "%s", script+link.assign("outside", hostNumber))
	for i, r := range routers {
		err = errors.Join(err, r.Configure(ctx, "%s", link.assign(InsideDevice, i+1)))
	}
	return h, err
}

// wire makes the hosts of a site.
func (s *Site) wire(ctx context.Context) (err error) {
	var routers []*Host
	for _, g := range s.Gateways {
		if g.Host, err = s.network.Attach(ctx, g.SIG.Data.Addr()); err != nil {
			return err
		}
		routers = append(routers, g.Host)
	}
	if s.BIRD != nil {
		if s.BIRD.Host, err = s.network.behind(ctx, s.transfer, routers...); err != nil {
			return err
		}
		for _, r := range routers {
			if err := r.Configure(ctx, "%s", s.transfer.route(s.Prefixes, hostNumber)); err != nil {
				return err
			}
		}
		routers = []*Host{s.BIRD.Host}
	}
	if s.Host, err = s.network.behind(ctx, s.Prefixes, routers...); err != nil {
		return err
	}
	return s.Host.Configure(ctx, "%s", subnets(s.Prefixes).route(nil, 1))
}
