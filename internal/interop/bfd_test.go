//go:build interop

package interop

import (
	"fmt"
	"net/netip"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/lab/bgppeer"
	"github.com/isthmus-gw/isthmus/internal/lab/node"
	"github.com/isthmus-gw/isthmus/rpki"
)

// withdrawalTime is the Detection Time of 0.9 s, and time for the withdrawal to travel.
const withdrawalTime = 1500 * time.Millisecond

type bfdCase struct {
	name                   string
	inLine, ipv6, multihop bool
	cut                    byte
}

// Every session has graceful restart. The neighbour, and in line the router, each have a witness behind them.
func TestBFDWithRouters(t *testing.T) {
	var running sync.WaitGroup // the cases mostly wait, so all run at once
	defer running.Wait()
	var n byte
	for _, kind := range []routerKind{bird, frr} {
		for _, c := range []bfdCase{
			{name: "embedded", cut: atNeighbor},
			{name: "embedded, multihop, IPv6", ipv6: true, multihop: true, cut: atNeighbor},
			{name: "in line, IPv6", inLine: true, ipv6: true, cut: atNeighbor},
			{name: "in line, multihop, router cut off", inLine: true, multihop: true, cut: atRouter},
		} {
			n++
			lan := n
			running.Go(func() { t.Run(kind.name+" "+c.name, func(t *testing.T) { c.run(t, kind, newBFDLAN(t, lan, c.ipv6)) }) })
		}
	}
}

func (c bfdCase) run(t *testing.T, kind routerKind, l *bfdLAN) {
	us, them := party4(1), party4(2)
	family := 0
	if c.ipv6 {
		family = 1
	}
	ours, theirs := us.prefixes()[family], them.prefixes()[family]
	at := l.addr(0, atGateway)
	config := us.config(startCache(t, rpki.Data{VRPs: append(us.roas(us.prefixes()[1-family]), c.roas(us, ours)...)}).Addr(), node.Neighbor{
		Address: l.addr(0, atNeighbor), ASN: them.asn, Multihop: c.multihop, ConnectRetry: "1s", Import: "all", Export: "all",
		BFD: node.BFD{Enabled: true},
	})
	config.BGP.Listen = []netip.AddrPort{netip.AddrPortFrom(at, 179)}
	far := l.startRouter(kind, atNeighbor, them.asn, bfdSession{l.addr(0, atNeighbor), at, us.asn, true, c.multihop}, theirs)
	var near *bgppeer.Peer
	if c.inLine {
		via := l.addr(0, atVia)
		near = l.startRouter(kind, atRouter, us.asn, bfdSession{l.addr(0, atRouter), via, them.asn, true, c.multihop}, ours)
		config.BGP.Neighbors[0].Router = node.Router{
			Address: netip.AddrPortFrom(l.addr(0, atRouter), 179), Via: netip.AddrPortFrom(via, 179), BFD: node.BFD{Enabled: true, Multihop: c.multihop},
		}
	} else {
		config.BGP.Originate = []netip.Prefix{ours}
		config.BGP.Neighbors[0].GracefulRestart = true
		config.BGP.Neighbors[0].NextHops = []netip.Addr{at}
		config.BGP.Neighbors = append(config.BGP.Neighbors, node.Neighbor{
			Address: l.addr(0, atWitness), ASN: 65000, Passive: true, Export: "all", NextHops: []netip.Addr{at},
		})
	}
	g := newGateway(t, "gateway")
	start := func() {
		g.run(config)
		if !c.inLine {
			near = l.witness(65000, l.addr(0, atWitness), at)
		}
		_, err := g.AwaitStatus(soon(t), func(s api.Status) error {
			if n := s.Neighbors[0]; n.Accepted == 0 || n.Sent == 0 {
				return fmt.Errorf("the neighbour is %+v", n)
			}
			return nil
		})
		must(t, err)
		awaitRoute(t, far, ours)
		awaitRoute(t, near, theirs)
		g.awaitBFD(300)
	}

	start()
	// Longer timers and back take a Poll Sequence each.
	for _, interval := range []int64{400, 300} {
		config.BGP.Neighbors[0].BFDInterval = fmt.Sprint(interval, "ms")
		if c.inLine {
			config.BGP.Neighbors[0].Router.BFDInterval = fmt.Sprint(interval, "ms")
		}
		must(t, g.Configure(config))
		_, err := g.Command(soon(t), "reload", "-c", g.ConfigFile())
		must(t, err)
		g.awaitBFD(interval)
	}
	must(t, g.Stop())
	time.Sleep(withdrawalTime) // no event shows that a router has done nothing
	if everWithdrawn(far, ours) || c.inLine && everWithdrawn(near, theirs) {
		t.Fatal("a reload or our planned stop has cost a route")
	}

	l.dropOnFailure()
	start()
	l.cut(c.cut)
	cut := time.Now()
	must(t, near.WaitGone(soon(t), theirs))
	must(t, far.WaitGone(soon(t), ours))
	took := time.Since(cut)
	t.Logf("both witnesses lost their route within %s", took.Round(time.Millisecond))
	if took > withdrawalTime {
		t.Errorf("that is more than %s", withdrawalTime)
	}
	g.waitLog("control detection time expired (6/10)")
}

// roas covers our prefix where it is our own. In line it is a witness's, and passes as NotFound.
func (c bfdCase) roas(us party, prefix netip.Prefix) []rpki.VRP {
	if c.inLine {
		return nil
	}
	return us.roas(prefix)
}

// onlyBFD starts a BIRD that has these BFD neighbours, and no BGP.
func onlyBFD(t *testing.T, enter []string, neighbors string, addresses ...any) console {
	d, c := bird.startAsDeployed(t, enter, netip.Addr{}, "bfd-only.conf", fmt.Sprintf(neighbors, addresses...))
	d.waitLog("Started")
	return c
}

func (l *bfdLAN) gatewayConfig() node.Config {
	c := party4(1).config(startCache(l.t, rpki.Data{}).Addr(), node.Neighbor{
		Address: l.addr(0, atNeighbor), ASN: 64500, Passive: true, BFD: node.BFD{Enabled: true},
	})
	c.BGP.Listen = []netip.AddrPort{netip.AddrPortFrom(l.addr(0, atGateway), 179)}
	return c
}

// BIRD has a session of its own from the gateway's address, and one with the gateway, as in the one-host layout.
func TestBFDSharesItsPortsWithBIRD(t *testing.T) {
	l := newBFDLAN(t, 20, false)
	at := l.addr(0, atGateway)
	via := l.addr(0, atVia)
	inside := l.addr(0, atWitness)
	for _, host := range []byte{atNeighbor, atRouter} {
		onlyBFD(t, l.addHost(host), "neighbor %s;", at)
	}
	config := l.gatewayConfig()
	config.BGP.Neighbors[0].Router = node.Router{
		Address: netip.AddrPortFrom(inside, 179), Via: netip.AddrPortFrom(via, 179), BFD: node.BFD{Enabled: true, Multihop: true},
	}
	g := newGateway(t, "gateway").run(config)
	router := onlyBFD(t, nil, "neighbor %s local %s; neighbor %s local %s multihop;", l.addr(0, atRouter), at, via, inside)
	for range 2 { // the second time, BIRD has the ports first
		g.awaitBFD(300)
		eventually(t, "BIRD's sessions", func() bool { return strings.Count(router.birdc("show bfd sessions"), " Up ") == 2 })
		must(t, g.Stop())
		g.run(config)
	}
}

func TestBFDSharesItsPortsWithFRR(t *testing.T) {
	l := newBFDLAN(t, 21, false)
	at := l.addr(0, atGateway)
	onlyBFD(t, l.addHost(atNeighbor), "neighbor %s;", at)
	other := onlyBFD(t, l.addHost(atRouter), "neighbor %s;", at)
	config := l.gatewayConfig()
	g := newGateway(t, "gateway").run(config)
	_, router := frr.startAsDeployed(t, nil, l.addr(0, atWitness), "bfd-frr.conf", map[string]any{"ASN": 64496, "ID": at})
	peer := fmt.Sprintf("bfd\n peer %s local-address %s\n", l.addr(0, atRouter), at)
	startBFDD(t, nil, router.dir, peer)
	for range 2 { // the second time, bfdd has the ports first
		g.awaitBFD(300)
		eventually(t, "bfdd's session", func() bool { return strings.Contains(other.birdc("show bfd sessions"), " Up ") })
		must(t, g.Stop())
		g.run(config)
	}
}
