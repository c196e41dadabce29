//go:build interop

package bridge_test

import (
	"bytes"
	"crypto/rand"
	"io"
	"net/netip"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/isthmus-gw/isthmus/internal/interop/harness"
	"github.com/isthmus-gw/isthmus/internal/lab/scionnet"
	"github.com/isthmus-gw/isthmus/internal/lab/sitenet"
)

const (
	smallMTU = 1232
	// narrowMTU is that of a link behind a gateway.
	narrowMTU = "1300"
)

// TestPackets has an IPv6 underlay, on which home's link takes only small packets. far is a pair.
func TestPackets(t *testing.T) {
	t.Parallel()
	n := layOut(t, sitenet.Spec{IPv6: true, Sites: []sitenet.SiteSpec{
		{Name: "home", BIRD: &sitenet.BIRDSpec{}, Relayed: true, MTU: smallMTU},
		{Name: "far", Kind: sitenet.Pair, BIRD: &sitenet.BIRDSpec{}, Remotes: []string{"home"}},
		{Name: "stock", Kind: sitenet.Stock, Remotes: []string{"home"}},
	}})
	// The link itself carries more, since QUIC cannot do with less than 1,200 bytes.
	var full, tooLarge atomic.Int64
	n.home.Relays[0].Tap(func(_ scionnet.Direction, packet []byte) bool {
		switch d := decode(packet); {
		case d == nil || d.udp.DstPort != n.us.SIG.Data.Port():
		case len(packet) == smallMTU:
			full.Add(1)
		case len(packet) > smallMTU:
			tooLarge.Add(1)
		}
		return true
	})
	n.start()
	n.awaitTraffic(n.far, n.stock)
	n.play([]part{
		{"ping and TCP", func() { n.carry(n.far, n.stock) }},
		{"fragments", n.sendFragments},
		{"traceroute", n.traceRoutes},
		{"path MTU discovery", n.discoverPathMTU},
	})
	if full.Load() == 0 || tooLarge.Load() > 0 {
		t.Errorf("%d frames have filled the small link, and %d were too large for it", full.Load(), tooLarge.Load())
	}
}

// eachWay calls f for both directions between home and each of the sites, in both families.
func (n *network) eachWay(sites []*sitenet.Site, f func(from, to *sitenet.Site, address netip.Addr)) {
	for _, s := range sites {
		for family := range s.Addresses {
			f(n.home, s, s.Addresses[family])
			f(s, n.home, n.home.Addresses[family])
		}
	}
}

// carry sends pings of 1,500 bytes, and TCP.
func (n *network) carry(sites ...*sitenet.Site) {
	n.eachWay(sites, func(from, to *sitenet.Site, address netip.Addr) {
		size := map[bool]string{true: "1472", false: "1452"}[address.Is4()]
		n.ping(from, address, "-M", "do", "-s", size)
		n.transfer(from, to, address)
	})
}

// ping fails unless an answer comes, with the data that was sent.
func (n *network) ping(from *sitenet.Site, to netip.Addr, options ...string) {
	n.Helper()
	command := slices.Concat([]string{"ping", "-n", "-c", "1", "-i", "0.2", "-w", "30"}, options, []string{to.String()})
	if out := n.run(from.Host, command...); strings.Contains(out, "wrong data") || strings.Contains(out, "BAD CHECKSUM") {
		n.Errorf("from %s: %s", from.Name, out)
	}
}

func (n *network) transfer(from, to *sitenet.Site, address netip.Addr) {
	n.Helper()
	listener, err := to.Host.ListenTCP(netip.AddrPortFrom(address, 0))
	n.must(err)
	defer listener.Close()
	sender, err := from.Host.DialTCP(n.soon(), netip.MustParseAddrPort(listener.Addr().String()))
	n.must(err)
	defer sender.Close()
	receiver, err := listener.Accept()
	n.must(err)
	defer receiver.Close()

	sent := make([]byte, 1<<20)
	rand.Read(sent)
	go func() {
		_, _ = sender.Write(sent) // the reader shows a failure
		_ = sender.CloseWrite()
	}()
	n.must(receiver.SetReadDeadline(time.Now().Add(patience)))
	if got, err := io.ReadAll(receiver); err != nil || !bytes.Equal(got, sent) {
		n.Fatalf("TCP from %s to %s: %d bytes came, and not those that were sent: %v\n%s", from.Name, address, len(got), err, n.describe(n.us))
	}
}

// sendFragments leaves out stock, whose SIG drops those of IPv4.
func (n *network) sendFragments() {
	n.eachWay([]*sitenet.Site{n.far}, func(from, _ *sitenet.Site, address netip.Addr) { n.ping(from, address, "-M", "dont", "-s", "8000") })
}

// routers returns those of a site, from the tunnel inward.
func routers(s *sitenet.Site) (hosts []*sitenet.Host) {
	for _, g := range s.Gateways {
		hosts = append(hosts, g.Host)
	}
	if s.BIRD != nil {
		hosts = append(hosts, s.BIRD.Host)
	}
	return hosts
}

// traceRoutes wants an answer from each router, though their addresses lie in no advertised prefix.
func (n *network) traceRoutes() {
	for _, s := range n.Sites {
		for _, router := range routers(s) {
			// A loose rp_filter wants some route to the source. This one stands for the Internet.
			n.must(router.Configure(n.soon(), "route add default dev %s", sitenet.InsideDevice))
		}
	}
	// It also wants an address on the device, which Isthmus gives its own.
	n.must(n.stock.Gateway().Host.Configure(n.soon(), "address add 192.0.0.8/32 dev %s scope host", stockDevice))
	hops := map[*sitenet.Site]int{n.home: 2, n.far: 2, n.stock: 1}
	n.eachWay([]*sitenet.Site{n.far, n.stock}, func(from, to *sitenet.Site, address netip.Addr) {
		n.await("a whole traceroute from "+from.Name, func() error {
			out := n.run(from.Host, "traceroute", "-n", "-q", "1", "-N", "1", "-w", "2", "-m", "6", address.String())
			lines := strings.Split(strings.TrimSpace(out), "\n")[1:]
			return harness.Unless(len(lines) == hops[from]+hops[to]+1 && !strings.ContainsAny(out, "*!"), "%s%v", out, n.drops(n.us))
		})
	})
}

// discoverPathMTU narrows the way to each host at its last router, where TCP's MSS cannot tell of it.
func (n *network) discoverPathMTU() {
	for _, s := range n.Sites {
		for _, address := range s.Addresses {
			last := routers(s)[len(routers(s))-1]
			n.must(last.Configure(n.soon(), "route add %s dev %s mtu lock %s", address, sitenet.InsideDevice, narrowMTU))
		}
	}
	n.eachWay([]*sitenet.Site{n.far, n.stock}, func(from, to *sitenet.Site, address netip.Addr) {
		for _, family := range []string{"-4", "-6"} {
			n.run(to.Host, "ip", family, "route", "flush", "cache") // what it has learned would lower its MSS
		}
		n.transfer(from, to, address)
		if route := n.run(from.Host, "ip", "route", "get", address.String()); !strings.Contains(route, "mtu "+narrowMTU) {
			n.Errorf("%s has not learned the path MTU: %s", from.Name, route)
		}
	})
}
