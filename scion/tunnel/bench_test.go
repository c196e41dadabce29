package tunnel

import (
	"context"
	"encoding/binary"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"net"
	"net/netip"
	"runtime"
	"sync"
	"testing"
	"time"

	"github.com/scionproto/scion/pkg/addr"
	"github.com/scionproto/scion/pkg/slayers/path"
	"github.com/scionproto/scion/pkg/slayers/path/scion"
	"golang.org/x/sys/unix"

	"github.com/isthmus-gw/isthmus/internal/testenv"
	"github.com/isthmus-gw/isthmus/scion/internal/pkitest"
	"github.com/isthmus-gw/isthmus/scion/lookup"
	"github.com/isthmus-gw/isthmus/scion/topology"
)

// memoryDevice gives its packets round and round, one for each read, and counts those written.
type memoryDevice struct {
	packetSocket
	packets       [][]byte
	next, written int
}

func (d *memoryDevice) read(buffers [][]byte, sizes []int) (int, error) {
	sizes[0] = copy(buffers[0][headroom:], d.packets[d.next%len(d.packets)])
	d.next++
	return 1, nil
}

func (d *memoryDevice) write(buffers [][]byte) error {
	d.written += len(buffers)
	return nil
}

// fixed is a control service of which only the topology is asked.
type fixed struct {
	SCION
	topology *topology.Topology
}

func (f fixed) Topology() *topology.Topology { return f.topology }

// loop is a gateway whose remotes are all itself: what it sends to one comes back as that remote's. It has no
// control service, so its paths and keys are put in place here.
type loop struct {
	*shared
	*forwarder
	device *memoryDevice
	ias    []addr.IA
}

func loopbackSocket(tb testing.TB) *socket {
	s := pkitest.Must(listen(netip.MustParseAddrPort("127.0.0.1:0")))
	tb.Cleanup(s.close)
	s.local = netip.AddrPortFrom(s.local.Addr(), uint16(pkitest.Must(unix.Getsockname(s.fd)).(*unix.SockaddrInet4).Port))
	return s
}

// newLoop sends to the given router or, without one, straight to its own data address.
func newLoop(tb testing.TB, remotes int, plain bool, router netip.AddrPort, devicePackets ...[]byte) *loop {
	data, probe := loopbackSocket(tb), loopbackSocket(tb)
	if !router.IsValid() {
		router = data.local
	}
	t := &topology.Topology{IA: west, MTU: 1472, Interfaces: map[uint16]topology.Interface{}}
	l := &loop{device: &memoryDevice{packets: devicePackets}, shared: &shared{
		authenticator: authenticator{func() SCION { return fixed{topology: t} }}, ia: west, log: slog.New(slog.DiscardHandler), changed: func() {},
		local: &topology.Gateway{Data: data.local, Probe: probe.local},
	}}
	l.device.fd = pkitest.Must(unix.Eventfd(uint(len(devicePackets)), 0))
	tb.Cleanup(func() { _ = unix.Close(l.device.fd) })
	l.topology.Store(t)
	l.table.Store(new(Table))
	l.advertised.Store(prefixesResponse(nil))
	l.forwarder = newForwarder(l.shared, data, probe, l.device)

	client, server := handshake(tb)
	set := &remoteSet{byIA: map[addr.IA]*remote{}}
	for i := range remotes {
		r := newRemote(l.shared, Remote{IA: addr.MustIAFrom(2, addr.AS(i+1)), Plain: plain})
		for id := uint16(1); id <= probedPaths; id++ {
			t.Interfaces[id] = topology.Interface{Router: router}
			r.paths.known = append(r.paths.known, loopPath(r.ia, id))
		}
		g := &gateway{Gateway: *l.local, id: 1}
		if !plain {
			request, response := keyMessage{0, 0, 0, 1, byte(i), byte(i >> 8)}, keyMessage{0, 0, 0, 2}
			g.keys = pkitest.Must(newKeys(&client, request, response, true))
			r.keyring.add(g.keys)
			r.keyring.add(pkitest.Must(newKeys(&server, request, response, false)))
		}
		r.gateways = []*gateway{g}
		r.applyPaths(time.Now())
		set.list, set.byIA[r.ia], l.ias = append(set.list, r), r, append(l.ias, r.ia)
	}
	l.remotes.Store(set)
	return l
}

// loopPath has crossed three links, each with the same interface at both ends.
func loopPath(to addr.IA, id uint16) lookup.Path {
	hop := path.HopField{ConsIngress: id, ConsEgress: id}
	decoded := scion.Decoded{
		Base:       scion.Base{PathMeta: scion.MetaHdr{CurrHF: 3, SegLen: [3]uint8{4}}, NumINF: 1, NumHops: 4},
		InfoFields: []path.InfoField{{}}, HopFields: []path.HopField{hop, hop, hop, hop},
	}
	p := lookup.Path{Src: west, Dst: to, MTU: 1472, Raw: make([]byte, decoded.Len())}
	_ = decoded.SerializeTo(p.Raw)
	for _, ia := range []addr.IA{west, left, left, right, right, to} {
		p.Interfaces = append(p.Interfaces, lookup.Interface{IA: ia, ID: id})
	}
	return p
}

func swapISDASes(packet []byte) {
	*(*[8]byte)(packet[12:]), *(*[8]byte)(packet[20:]) = [8]byte(packet[20:]), [8]byte(packet[12:])
}

// loopTraffic returns a function that moves a batch of packets out and in again. They come in bursts of 16, each
// between two addresses that are drawn from all the prefixes.
func loopTraffic(tb testing.TB, remotes, prefixes, size int, plain bool) (batch func()) {
	random := rand.New(rand.NewPCG(1, 2))
	nth := func(first byte, i int) netip.Addr {
		return netip.AddrFrom4([4]byte{first + byte(i>>16), byte(i >> 8), byte(i), 0})
	}
	var packets [][]byte
	for range 2048 {
		i := random.IntN(prefixes)
		for range 16 {
			packets = append(packets, udpPacket(nth(20, i).Next(), nth(30, i).Next(), make([]byte, size-28)))
		}
	}
	l := newLoop(tb, remotes, plain, netip.AddrPort{}, packets...)
	outward := map[netip.Prefix]Holding{prefix("20.0.0.0/7"): {Ours: true}}
	inward := map[netip.Prefix]Holding{prefix("30.0.0.0/7"): {Ours: true}}
	for i := range prefixes {
		outward[netip.PrefixFrom(nth(30, i), 24)] = Holding{Holder: l.ias[i%remotes]}
		inward[netip.PrefixFrom(nth(20, i), 24)] = Holding{Holder: l.ias[i%remotes]}
	}
	for _, r := range l.remotes.Load().list {
		g := r.gateways[0]
		g.choice.current, r.choice.current = g.monitors[0].id, g.id
		swapISDASes(g.monitors[0].data.bytes)
		r.publish()
	}
	out, in := new(Table).With(outward), new(Table).With(inward)
	return func() {
		l.table.Store(out)
		pkitest.Must(l.sender.send())
		l.table.Store(in)
		for l.receiver.receiveFrames() == batchSize {
		}
		if l.device.written != l.device.next {
			tb.Fatalf("%d of %d packets have come back", l.device.written, l.device.next)
		}
	}
}

func TestAPacketAllocatesNothing(t *testing.T) {
	for _, plain := range []bool{false, true} {
		for _, size := range []int{100, MTU} {
			batch := loopTraffic(t, 1, 100, size, plain)
			if n := testing.AllocsPerRun(20, batch); n != 0 {
				t.Errorf("plain %t, %d bytes: %v allocations for %d packets", plain, size, n, batchSize)
			}
		}
	}
}

// BenchmarkPackets has both ends, encrypted, with real sockets but no device and no router.
func BenchmarkPackets(b *testing.B) {
	for _, size := range []int{100, MTU} {
		for _, c := range [][2]int{{1, 1}, {1000, 100_000}} {
			b.Run(fmt.Sprintf("bytes=%d/remotes=%d/prefixes=%d", size, c[0], c[1]), func(b *testing.B) {
				batch := loopTraffic(b, c[0], c[1], size, false)
				runtime.GC()
				start := testenv.CPU()
				for b.Loop() {
					batch()
				}
				b.ReportMetric(float64(testenv.CPU()-start)/float64(b.N*batchSize), "CPU-ns/packet")
			})
		}
	}
}

// mirror is a router that turns each packet round. Its function ends it, and returns the CPU time that it took.
func mirror(tb testing.TB) (_ netip.AddrPort, stop func() time.Duration) {
	s, used := loopbackSocket(tb), make(chan time.Duration)
	testenv.Must(tb, unix.SetNonblock(s.fd, false))
	go func() {
		runtime.LockOSThread() // never unlocked, so that the thread does nothing else
		var before, after unix.Rusage
		_ = unix.Getrusage(unix.RUSAGE_THREAD, &before)
		for packet := make([]byte, maxPacket); ; {
			n, err := unix.Read(s.fd, packet)
			if n == 1 {
				break
			} else if err != nil {
				continue
			}
			swapISDASes(packet)
			packet[36] = 3 // the current hop
			udp := packet[4*int(packet[5]):]
			_ = unix.Sendto(s.fd, packet[:n], 0, &unix.SockaddrInet4{Addr: [4]byte{127, 0, 0, 1}, Port: int(binary.BigEndian.Uint16(udp[2:]))})
		}
		_ = unix.Getrusage(unix.RUSAGE_THREAD, &after)
		used <- time.Duration(after.Utime.Nano() + after.Stime.Nano() - before.Utime.Nano() - before.Stime.Nano())
	}()
	return s.local, sync.OnceValue(func() time.Duration {
		conn := pkitest.Must(net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(s.local)))
		defer conn.Close()
		pkitest.Must(conn.Write([]byte{0}))
		return <-used
	})
}

// BenchmarkIdleProbing has a gateway send the probes to 1,000 remotes with 3 paths each, and answer as many.
func BenchmarkIdleProbing(b *testing.B) {
	router, stopMirror := mirror(b)
	l := newLoop(b, 1000, false, router)
	ctx, cancel := context.WithCancel(b.Context())
	var wg sync.WaitGroup
	runtime.GC()
	start, used := time.Now(), testenv.CPU()
	wg.Go(func() { _ = l.run(ctx) })
	wg.Go(func() { (&prober{shared: l.shared, out: newSendBatch(l.data, &l.dropped[dropSendFailed])}).run(ctx) })
	for b.Loop() {
		time.Sleep(20 * time.Second)
	}
	cancel()
	wg.Wait()
	used = testenv.CPU() - used - stopMirror()
	var probes uint64
	for _, r := range l.remotes.Load().list {
		for _, m := range r.gateways[0].monitors {
			probes += m.next
			if m.standing.down {
				b.Fatalf("a path to %s is down", r.ia)
			}
		}
	}
	b.ReportMetric(100*used.Seconds()/time.Since(start).Seconds(), "%core")
	b.ReportMetric(float64(probes)/time.Since(start).Seconds(), "probes/s")
}

func TestProbesStayWithinTheirBudget(t *testing.T) {
	const remotes, seconds = 400, 4 // busy, and so asking for far more
	l := newLoop(t, remotes, true, netip.AddrPort{})
	p := &prober{shared: l.shared, out: newSendBatch(l.data, &l.dropped[dropSendFailed])}
	now, sent := time.Now(), 0
	for tick := range (seconds + 2) * int(time.Second/fastProbe) {
		now = now.Add(fastProbe)
		p.beginTick()
		for _, r := range l.remotes.Load().list {
			r.traffic.sentPackets.Add(1)
			p.visit(r, now)
			for _, m := range r.gateways[0].monitors {
				for ; m.settled < m.next; m.answer(m.settled, false, now) {
					if tick >= 2*int(time.Second/fastProbe) {
						sent++
					}
				}
			}
		}
	}
	if rate := sent / seconds; rate > probeBudget || rate < probeBudget/2 {
		t.Errorf("%d probes a second", rate)
	}
}

func FuzzReceiver(f *testing.F) {
	f.Add(true, encodeFrames(1000, udp("10.2.0.1", "10.1.0.1"))[0])
	f.Add(true, []byte{plainProbeTag, 5, 0x12, 3, 1, 2, 3})
	f.Add(false, append([]byte{versionEncrypted, 0, 0, 0, 0, 0, 0, 2}, make([]byte, 40)...))
	loops := map[bool]*loop{false: newLoop(f, 1, false, netip.AddrPort{}), true: newLoop(f, 1, true, netip.AddrPort{})}
	f.Fuzz(func(t *testing.T, plain bool, payload []byte) {
		l := loops[plain]
		packet := scionPacket(host{l.ias[0], l.local.Data}, host{west, l.local.Data}, arrived(loopPath(l.ias[0], 1).Raw), payload[:min(len(payload), 2000)])
		for _, take := range []func(*receiver) drop{(*receiver).takeFrame, (*receiver).takeProbe} {
			if l.receiver.identify(packet, l.local.Data.Addr()) == pass && take(l.receiver) == pass && !plain {
				t.Fatal("a message has passed without the key")
			}
		}
		if len(l.receiver.delivery.waiting) > 0 {
			t.Fatal("a packet has passed an empty table")
		}
	})
}
