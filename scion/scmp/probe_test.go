package scmp

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/scionproto/scion/pkg/addr"
	"github.com/scionproto/scion/pkg/slayers"
	"github.com/scionproto/scion/pkg/slayers/path"
	"github.com/scionproto/scion/pkg/slayers/path/scion"
	"github.com/scionproto/scion/pkg/snet"
	snetpath "github.com/scionproto/scion/pkg/snet/path"
	"go.uber.org/goleak"

	"github.com/isthmus-gw/isthmus/scion/internal/pkitest"
	"github.com/isthmus-gw/isthmus/scion/topology"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

var (
	near     = addr.MustParseIA("1-ff00:0:111")
	far      = addr.MustParseIA("1-ff00:0:112")
	loopback = netip.MustParseAddr("127.0.0.1")
	farHost  = netip.MustParseAddr("127.0.0.2")
)

// twoSegments leads up and then down. Each hop is its ingress and egress in the direction of beaconing.
func twoSegments(peer bool, up, down [][2]uint16) *scion.Decoded {
	p := &scion.Decoded{InfoFields: []path.InfoField{{Peer: peer}, {Peer: peer, ConsDir: true}}}
	for _, hop := range slices.Concat(up, down) {
		p.HopFields = append(p.HopFields, path.HopField{ConsIngress: hop[0], ConsEgress: hop[1]})
	}
	p.Base = scion.Base{PathMeta: scion.MetaHdr{SegLen: [3]uint8{uint8(len(up)), uint8(len(down))}}, NumINF: 2, NumHops: len(p.HopFields)}
	return p
}

// echo goes over 1>2 3>4.
func echo() Probe {
	route := pkitest.Must(snetpath.NewSCIONFromDecoded(*twoSegments(false, [][2]uint16{{1, 0}, {0, 2}}, [][2]uint16{{0, 3}, {4, 0}})))
	return Probe{Destination: far, Path: route.Raw, Host: farHost, Timeout: MaxTimeout}
}

func TestInterfacesAreInTheOrderOfTravel(t *testing.T) {
	for name, route := range map[string]*scion.Decoded{
		"over a core AS":       twoSegments(false, [][2]uint16{{1, 0}, {0, 2}}, [][2]uint16{{0, 3}, {4, 0}}),
		"a shortcut":           twoSegments(false, [][2]uint16{{1, 0}, {9, 2}}, [][2]uint16{{9, 3}, {4, 0}}),
		"our own peering link": twoSegments(true, [][2]uint16{{1, 0}}, [][2]uint16{{2, 3}, {4, 0}}),
		"their peering link":   twoSegments(true, [][2]uint16{{1, 0}, {3, 2}}, [][2]uint16{{4, 0}}),
	} {
		var got []uint16
		for _, c := range interfacesOf(route) {
			got = append(got, c.id)
		}
		if !slices.Equal(got, []uint16{1, 2, 3, 4}) {
			t.Errorf("%s: %v", name, got)
		}
	}
}

// rig is an AS whose border router is the test. The reference's library reads and writes its packets.
type rig struct {
	*Prober
	as     *topology.Topology
	router *net.UDPConn
}

func newRig(t testing.TB) rig {
	router := pkitest.Must(net.ListenUDP("udp", &net.UDPAddr{IP: loopback.AsSlice()}))
	t.Cleanup(func() { router.Close() })
	return rig{NewProber(), &topology.Topology{
		IA: near, Dispatched: topology.PortRange{First: 29000, Last: 29999},
		Interfaces: map[uint16]topology.Interface{1: {Router: netip.MustParseAddrPort(router.LocalAddr().String())}},
	}, router}
}

func (r rig) receive() (*snet.Packet, netip.AddrPort) {
	buffer := make([]byte, maxPacketSize)
	n, from, err := r.router.ReadFromUDPAddrPort(buffer)
	packet := &snet.Packet{Bytes: buffer[:n]}
	if err := errors.Join(err, packet.Decode()); err != nil {
		panic(err)
	}
	return packet, from
}

func fromFar(payload snet.Payload) []byte {
	packet := snet.Packet{PacketInfo: snet.PacketInfo{
		Source: addr.Addr{IA: far, Host: addr.HostIP(farHost)}, Destination: addr.Addr{IA: near, Host: addr.HostIP(loopback)},
		Path: snetpath.SCION{Raw: echo().Path}, Payload: payload,
	}}
	if err := packet.Serialize(); err != nil {
		panic(err)
	}
	return packet.Bytes
}

func TestOnlyTheProbesOwnReplyCounts(t *testing.T) {
	reply := func(id, sequence uint16) []byte {
		return fromFar(snet.SCMPEchoReply{Identifier: id, SeqNumber: sequence})
	}
	down := func(quote []byte) []byte {
		return fromFar(snet.SCMPExternalInterfaceDown{IA: far, Interface: 3, Payload: quote})
	}
	for want, answer := range map[string]func(id, sequence uint16, quote []byte) []byte{
		"":                                    func(id, sequence uint16, _ []byte) []byte { return reply(id, sequence) },
		"interface 3 of 1-ff00:0:112 is down": func(_, _ uint16, quote []byte) []byte { return down(quote) },
		"1-ff00:0:112 has no way from interface 2 to 3": func(_, _ uint16, quote []byte) []byte {
			return fromFar(snet.SCMPInternalConnectivityDown{IA: far, Ingress: 2, Egress: 3, Payload: quote})
		},
		"DestinationUnreachable": func(_, _ uint16, quote []byte) []byte {
			return fromFar(snet.SCMPDestinationUnreachable{Payload: quote})
		},
	} {
		r := newRig(t)
		var wg sync.WaitGroup
		wg.Go(func() {
			packet, from := r.receive()
			asked := packet.Payload.(snet.SCMPEchoRequest)
			if asked.Identifier != from.Port() || !r.as.Dispatched.Contains(from.Port()) || packet.Destination.Host.IP() != farHost {
				t.Errorf("%+v came from %s", packet.PacketInfo, from)
			}
			id, sequence := asked.Identifier, asked.SeqNumber
			other := fromFar(snet.SCMPEchoRequest{Identifier: id, SeqNumber: sequence + 1})
			for _, sent := range [][]byte{
				{},
				packet.Bytes, reply(id+1, sequence), reply(id, sequence+1), down(nil), down(other),
				fromFar(snet.SCMPTracerouteReply{Identifier: id, Sequence: sequence, Interface: 9}),
				answer(id, sequence, packet.Bytes),
			} {
				pkitest.Must(r.router.WriteToUDPAddrPort(sent, from))
			}
		})
		got, err := r.Send(t.Context(), r.as, loopback, echo())
		wg.Wait()
		if err != nil || got.RTT <= 0 || got.IA != far || got.Host != farHost || got.Interface != 0 ||
			!strings.HasPrefix(got.Problem, want) || (got.Problem == "") != (want == "") {
			t.Errorf("got %+v, %v; want %q", got, err, want)
		}
	}
}

func TestARoutersAuthenticatorIsPassedOver(t *testing.T) {
	r := pkitest.Must(newRequest(newRig(t).as, loopback, echo()))
	header := r.header
	header.NextHdr = slayers.End2EndClass
	extension := &slayers.EndToEndExtn{Options: []*slayers.EndToEndOption{{OptType: slayers.OptTypeAuthenticator, OptData: make([]byte, 28)}}}
	extension.NextHdr = slayers.L4SCMP
	out := gopacket.NewSerializeBuffer()
	err := gopacket.SerializeLayers(out, gopacket.SerializeOptions{FixLengths: true}, &header, extension,
		&slayers.SCMP{TypeCode: slayers.CreateSCMPTypeCode(slayers.SCMPTypeEchoReply, 0)}, &slayers.SCMPEcho{SeqNumber: r.sequence})
	if _, ok := r.match(out.Bytes()); !ok || err != nil {
		t.Errorf("it is not taken as the reply: %v", err)
	}
}

func TestBadProbesAreNamed(t *testing.T) {
	r := newRig(t)
	for want, spoil := range map[string]func(*Probe){
		"damaged":           func(p *Probe) { p.Path = p.Path[:20] },
		"does not lead":     func(p *Probe) { p.Path = make([]byte, 4) },
		"not one AS":        func(p *Probe) { p.Destination = addr.MustParseIA("1-0") },
		"at most 10s":       func(p *Probe) { p.Timeout++ },
		"a host or a hop":   func(p *Probe) { p.Hop = 1 },
		"1 to 4, and not 5": func(p *Probe) { p.Host, p.Hop = netip.Addr{}, 5 },
		"no interface 7":    func(p *Probe) { p.Path[scion.MetaLen+2*path.InfoLen+3] = 7 },
	} {
		probe := echo()
		spoil(&probe)
		if _, err := r.Send(t.Context(), r.as, loopback, probe); !errors.Is(err, ErrBadProbe) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestProbesAreBoundedAndPaced(t *testing.T) {
	r := newRig(t)
	ctx, cancel := context.WithCancel(t.Context())
	var wg sync.WaitGroup
	start := time.Now()
	for range maxProbes {
		wg.Go(func() {
			if _, err := r.Send(ctx, r.as, loopback, echo()); !errors.Is(err, context.Canceled) {
				t.Errorf("a probe whose caller has gone: %v", err)
			}
		})
	}
	for range maxProbes {
		r.receive()
	}
	if took := time.Since(start); took < (maxProbes-2)*time.Second/probeRate {
		t.Errorf("%d probes left in %s", maxProbes, took)
	}
	short := echo()
	short.Timeout = 10 * time.Millisecond
	if _, err := r.Send(ctx, r.as, loopback, short); !errors.Is(err, ErrBusy) {
		t.Errorf("one more: %v", err)
	}
	cancel()
	wg.Wait()
	if reply, err := r.Send(t.Context(), r.as, loopback, short); err != nil || reply != (Reply{}) {
		t.Errorf("afterwards: %+v, %v", reply, err)
	}
}

func TestAProbeReadsOnlySoManyOtherPackets(t *testing.T) {
	r := newRig(t)
	done := make(chan error)
	go func() {
		_, err := r.Send(t.Context(), r.as, loopback, echo())
		done <- err
	}()
	_, from := r.receive()
	for range maxStrays {
		pkitest.Must(r.router.WriteToUDPAddrPort(nil, from))
		time.Sleep(time.Millisecond) // or the socket's buffer would drop some
	}
	if err := <-done; !errors.Is(err, ErrBusy) {
		t.Errorf("got %v", err)
	}
}

func TestThePortIsFreeAndNoServices(t *testing.T) {
	r := newRig(t)
	r.as.Dispatched = topology.PortRange{First: 28000, Last: 28002}
	r.as.Control = map[string]netip.AddrPort{"cs2": netip.AddrPortFrom(loopback, 28000)}
	r.as.Gateways = []topology.Gateway{{Probe: netip.AddrPortFrom(loopback, 28002)}}
	conn := pkitest.Must(listen(r.as, loopback))
	defer conn.Close()
	if _, err := listen(r.as, loopback); conn.LocalAddr().String() != "127.0.0.1:28001" || !errors.Is(err, ErrBusy) {
		t.Errorf("first %s, then %v", conn.LocalAddr(), err)
	}
	r.as.Dispatched = topology.PortRange{}
	pkitest.Must(listen(r.as, loopback)).Close()
}

// FuzzMatch takes its input both as a packet that arrives and as a path that a caller gives.
func FuzzMatch(f *testing.F) {
	as := newRig(f).as
	r := pkitest.Must(newRequest(as, loopback, echo()))
	r.sequence = 0
	f.Add(echo().Path)
	f.Add(fromFar(snet.SCMPEchoReply{}))
	f.Add(fromFar(snet.SCMPExternalInterfaceDown{Payload: pkitest.Must(r.encode())}))
	f.Fuzz(func(t *testing.T, data []byte) {
		if reply, ok := r.match(data); ok && (reply.IA == 0 || !reply.Host.IsValid()) {
			t.Errorf("a reply from nobody: %+v", reply)
		}
		if traced, err := newRequest(as, loopback, Probe{Destination: far, Path: data, Hop: 2, Timeout: 1}); err == nil {
			pkitest.Must(traced.encode())
		}
	})
}
