//go:build interop

package bridge_test

import (
	"bytes"
	"net"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/isthmus-gw/isthmus/bridge"
	"github.com/isthmus-gw/isthmus/internal/interop/harness"
	"github.com/isthmus-gw/isthmus/internal/lab/node"
	"github.com/isthmus-gw/isthmus/internal/lab/scionnet"
	"github.com/isthmus-gw/isthmus/internal/lab/sitenet"
)

const witnessPort = 9

// forgery is a network in which the sites send what they should not. What the test makes up enters a site's link as
// if from that site's own border router, so the core's router and home's check it.
type forgery struct {
	*network
	// stranger is none of home's remotes.
	stranger *sitenet.Site
	// paths has a datagram that each site has sent to home.
	paths map[*sitenet.Site]datagram
	// witnesses listen on home's host, and on BIRD's.
	witnesses map[*sitenet.Host]*net.UDPConn
}

func TestForgery(t *testing.T) {
	t.Parallel()
	toHome := []string{"home"}
	n := layOut(t, sitenet.Spec{StayRTR: true, Sites: []sitenet.SiteSpec{
		{Name: "home", Relayed: true, Remotes: []string{"far", "stock", "rogue"}, BIRD: &sitenet.BIRDSpec{}},
		{Name: "far", Relayed: true, Remotes: toHome},
		{Name: "stock", Relayed: true, Remotes: toHome, Kind: sitenet.Stock},
		{Name: "rogue", Relayed: true, Remotes: toHome, Unbound: true},
		{Name: "stranger", Relayed: true, Remotes: toHome, Unbound: true},
	}})
	f := &forgery{network: n, stranger: n.Site("stranger"), paths: map[*sitenet.Site]datagram{}, witnesses: map[*sitenet.Host]*net.UDPConn{}}
	f.prepare()
	n.play([]part{
		{"a frame that may pass", f.sendRightly},
		{"an AS that is not bound", f.sendUnbound},
		{"another's source", f.sendFromOthers},
		{"a forged ISD-AS", f.forgeIA},
		{"an address that we do not advertise", f.sendToUnadvertised},
		{"a plain, an altered and a replayed frame", f.tamper},
		{"a source that we do not advertise", f.sendOutward},
		{"a capture", f.capture},
	})
}

func (f *forgery) prepare() {
	f.us.Remote(f.rogue).Encryption = "off"
	f.rogue.Gateway().Remote(f.home).Encryption = "off"
	// These two let themselves send from prefixes that home does not grant them.
	for s, prefixes := range map[*sitenet.Site][]netip.Prefix{f.far: f.stock.Prefixes, f.rogue: f.rogue.Prefixes} {
		c := s.Gateway().Config.Bridge
		c.Advertise = prefixes
		c.Exceptions = []node.Exception{{IA: s.IA, ASN: uint32(f.stock.ASN), Prefixes: prefixes}}
	}
	for _, h := range []*sitenet.Host{f.home.Host, f.home.BIRD.Host} {
		socket, err := h.ListenUDP(netip.AddrPortFrom(netip.Addr{}, witnessPort))
		f.must(err)
		f.Cleanup(func() { socket.Close() })
		f.witnesses[h] = socket
	}
	// The kernels' own filters must not stand in for the tunnel's.
	for _, h := range routers(f.home) {
		f.must(h.Configure(f.soon(), "route add default dev %s", sitenet.InsideDevice))
	}
	f.start()
	f.awaitTraffic(f.far, f.stock)
	for _, s := range f.Sites[1:] {
		// Any will do, but none that the tunnel would miss.
		isCall := func(d *datagram) bool { return d.udp.DstPort != f.us.SIG.Data.Port() }
		f.paths[s] = *f.intercept(s, toCore, isCall, func() {})
	}
}

// inject sends a frame from one site, in the name of another or its own.
func (f *forgery) inject(from, as *sitenet.Site, frame []byte) {
	f.must(from.Relays[0].Inject(toCore, f.forge(f.paths[from], as.IA, frame)))
}

// send has a host send to a witness, from that address.
func (f *forgery) send(from *sitenet.Host, source, to netip.Addr, text string) {
	socket, err := from.ListenUDP(netip.AddrPortFrom(source, 0))
	f.must(err)
	defer socket.Close()
	_, err = socket.WriteToUDPAddrPort([]byte(text), netip.AddrPortFrom(to, witnessPort))
	f.must(err)
}

func (f *forgery) wantNext(at *sitenet.Host, want string) {
	f.Helper()
	buffer := make([]byte, 256)
	f.must(f.witnesses[at].SetReadDeadline(time.Now().Add(patience)))
	size, err := f.witnesses[at].Read(buffer)
	if got := string(buffer[:size]); err != nil || got != want {
		f.Fatalf("%q has arrived, want %q: %v; dropped: %v", got, want, err, f.drops(f.us))
	}
}

// wantDrop fails unless what send sends shows in that counter, and at no witness.
func (f *forgery) wantDrop(counter string, send func()) {
	f.Helper()
	before := f.drops(f.us)[counter]
	send()
	f.await("a drop for "+counter, func() error {
		drops := f.drops(f.us)
		return harness.Unless(drops[counter] > before, "%v", drops)
	})
	// A later packet passes both witnesses' hosts in the same queues, so nothing is still on its way.
	f.inject(f.stock, f.stock, f.plainFrame(f.stock.Addresses[0], f.home.Addresses[0], "later"))
	f.wantNext(f.home.Host, "later")
	f.send(f.us.Host, netip.Addr{}, f.birdAddress(0), "later")
	f.wantNext(f.home.BIRD.Host, "later")
}

// birdAddress lies in no advertised prefix.
func (f *forgery) birdAddress(family int) netip.Addr { return f.home.BIRD.Addresses[family] }

// sendRightly shows that the frames which the test makes up are sound.
func (f *forgery) sendRightly() {
	for family, to := range f.home.Addresses {
		f.inject(f.stock, f.stock, f.plainFrame(f.stock.Addresses[family], to, "rightly"))
		f.wantNext(f.home.Host, "rightly")
	}
}

func (f *forgery) sendUnbound() {
	f.awaitKernelRoutes(f.rogue.Gateway(), bridge.DefaultDevice, f.home.Prefixes)
	for family, to := range f.home.Addresses {
		f.wantDrop("rogue source-not-held", func() { f.send(f.rogue.Host, f.rogue.Addresses[family], to, "from its own prefix") })
		asStock := f.plainFrame(f.stock.Addresses[family], to, "from a bound site's prefix")
		f.wantDrop("rogue source-not-held", func() { f.inject(f.rogue, f.rogue, asStock) })
		f.wantDrop("unknown-sender", func() { f.inject(f.stranger, f.stranger, asStock) })
	}
}

func (f *forgery) sendFromOthers() {
	for family, to := range f.home.Addresses {
		for _, other := range []*sitenet.Site{f.far, f.home} {
			f.wantDrop("stock source-not-held", func() { f.inject(f.stock, f.stock, f.plainFrame(other.Addresses[family], to, "from another's prefix")) })
		}
		borrowed := f.stock.Addresses[family]
		f.must(f.far.Gateway().Host.Configure(f.soon(), "address add %s dev %s", borrowed, sitenet.InsideDevice))
		f.wantDrop("far source-not-held", func() { f.send(f.far.Gateway().Host, borrowed, to, "from another's prefix, under good keys") })
	}
}

func (f *forgery) forgeIA() {
	frame := f.plainFrame(f.stock.Addresses[0], f.home.Addresses[0], "in stock's name")
	for _, forger := range []*sitenet.Site{f.rogue, f.stranger, f.far} {
		f.wantDrop("stock wrong-path", func() { f.inject(forger, f.stock, frame) })
	}

	// A host in our own AS can make up a whole path, since no router checks it.
	arrived := f.intercept(f.home, toSite, func(d *datagram) bool { return d.header.SrcIA == f.stock.IA }, func() {})
	insider, err := f.Attach(f.soon(), f.us.SIG.Data.Addr().Prev())
	f.must(err)
	socket, err := insider.ListenUDP(netip.AddrPort{})
	f.must(err)
	defer socket.Close()
	f.wantDrop("stock not-from-router", func() {
		_, err := socket.WriteToUDPAddrPort(f.forge(*arrived, f.stock.IA, frame), f.us.SIG.Data)
		f.must(err)
	})
}

func (f *forgery) sendToUnadvertised() {
	for family, source := range f.stock.Addresses {
		// The second would make us a transit.
		for _, to := range []netip.Addr{f.birdAddress(family), f.far.Addresses[family]} {
			f.wantDrop("stock destination-not-advertised", func() { f.inject(f.stock, f.stock, f.plainFrame(source, to, "not advertised")) })
		}
	}
}

func (f *forgery) tamper() {
	source, to := f.far.Addresses[0], f.home.Addresses[0]
	f.wantDrop("far not-encrypted", func() { f.inject(f.far, f.far, f.plainFrame(source, to, "plain")) })

	// The frame is told by its size, as far's host may send others.
	text := strings.Repeat("once ", 40)
	isIt := func(d *datagram) bool { return f.isEncryptedFrame(d) && len(d.udp.Payload) == 16+20+8+len(text)+16 }
	frame := f.intercept(f.far, toCore, isIt, sync.OnceFunc(func() { f.send(f.far.Host, source, to, text) })).udp.Payload
	// These lie in the index, the counter, the packet and the tag.
	for _, at := range []int{3, 14, 50, len(frame) - 1} {
		altered := bytes.Clone(frame)
		altered[at] ^= 0x10
		f.wantDrop("far bad-tag", func() { f.inject(f.far, f.far, altered) })
	}
	f.inject(f.far, f.far, frame)
	f.wantNext(f.home.Host, text)
	f.wantDrop("far replayed", func() { f.inject(f.far, f.far, frame) })
	f.wantDrop("far replayed", func() { f.inject(f.rogue, f.far, frame) })
}

// sendOutward wants the sender told, since the far end would drop its packet.
func (f *forgery) sendOutward() {
	for family, want := range []string{"Packet filtered", "Destination unreachable"} {
		f.wantDrop("far source-not-advertised", func() {
			out, _ := f.home.BIRD.Host.Run(f.soon(), "ping", "-n", "-c", "1", "-w", "30", "-I", f.birdAddress(family).String(), f.far.Addresses[family].String())
			if !strings.Contains(out, want) {
				f.Errorf("want %q in %s", want, out)
			}
		})
	}
}

// capture reads all that crosses home's link. What it finds of stock shows that it would find the same of far.
func (f *forgery) capture() {
	var (
		mu       sync.Mutex
		captured []byte
	)
	f.home.Relays[0].Tap(func(_ scionnet.Direction, packet []byte) bool {
		mu.Lock()
		defer mu.Unlock()
		captured = append(captured, packet...)
		return true
	})
	defer f.home.Relays[0].Tap(nil)
	for s, plain := range map[*sitenet.Site]bool{f.far: false, f.stock: true} {
		secret := []byte("a secret for " + s.Name)
		for _, address := range s.Addresses {
			f.await("an echo", func() error { return f.home.Echo(address, secret) })
		}
		mu.Lock()
		seen := slices.Clone(captured)
		mu.Unlock()
		for what, wanted := range map[string][]byte{"payload": secret, "host's address": s.Addresses[1].AsSlice()} {
			if bytes.Contains(seen, wanted) != plain {
				f.Errorf("the %s of %s is in the capture: %t", what, s.Name, !plain)
			}
		}
	}
}
