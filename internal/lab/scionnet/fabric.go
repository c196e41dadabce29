package scionnet

import (
	"errors"
	"math/rand/v2"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"

	"github.com/gopacket/gopacket"
	"github.com/scionproto/scion/pkg/addr"
	"github.com/scionproto/scion/pkg/slayers"
	"github.com/scionproto/scion/pkg/slayers/path/onehop"
	"github.com/scionproto/scion/pkg/slayers/path/scion"
)

// Fabric stands in for all the border routers of a network, for tests that must run without the
// reference. It follows the interfaces in a path and checks no MAC. It answers traceroute requests, but no echo.
type Fabric struct {
	network *Network
	sockets map[addr.IA]*net.UDPConn
	down    []atomic.Bool // by link
	lose    atomic.Int64
	tap     atomic.Pointer[Tap]
	wg      sync.WaitGroup
}

// Fabric starts forwarding, on the addresses of the routers.
func (n *Network) Fabric() (*Fabric, error) {
	f := &Fabric{network: n, sockets: map[addr.IA]*net.UDPConn{}, down: make([]atomic.Bool, len(n.Links))}
	for ia, node := range n.Nodes {
		socket, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(node.Router))
		if err != nil {
			return nil, errors.Join(err, f.Close())
		}
		_ = socket.SetReadBuffer(4 << 20) // less means more loss, which QUIC mends
		f.sockets[ia] = socket
	}
	for ia := range n.Nodes {
		f.wg.Go(func() { f.serve(ia) })
	}
	return f, nil
}

// Cut takes a link down or brings it back. A packet for a link that is down gets an SCMP error.
func (f *Fabric) Cut(link int, cut bool) { f.down[link].Store(cut) }

// Lose drops the next packets without a word.
func (f *Fabric) Lose(packets int64) { f.lose.Store(packets) }

// Tap sees a UDP payload with the indexes of the links that it has crossed, and says whether it arrives.
type Tap func(links []int, header *slayers.SCION, udp *slayers.UDP) (arrives bool)

// Tap sets the one tap, which several goroutines call.
func (f *Fabric) Tap(tap Tap) { f.tap.Store(&tap) }

// Close stops forwarding.
func (f *Fabric) Close() (err error) {
	for _, socket := range f.sockets {
		err = errors.Join(err, socket.Close())
	}
	f.wg.Wait()
	return err
}

func (f *Fabric) serve(ia addr.IA) {
	buffer := make([]byte, 1<<16)
	for {
		n, from, err := f.sockets[ia].ReadFromUDPAddrPort(buffer)
		if err != nil {
			return
		}
		if f.lose.Add(-1) < 0 {
			f.forward(ia, from, buffer[:n])
		}
	}
}

// cross returns what lies behind an interface of an AS, or zeros.
func (f *Fabric) cross(at addr.IA, egress uint16) (next addr.IA, ingress uint16, down bool) {
	for i, link := range f.network.Links {
		switch a, b := Interfaces(i); {
		case link.A == at && a == egress:
			return link.B, b, f.down[i].Load()
		case link.B == at && b == egress:
			return link.A, a, f.down[i].Load()
		}
	}
	return 0, 0, false
}

func (f *Fabric) forward(source addr.IA, from netip.AddrPort, data []byte) {
	var (
		header slayers.SCION
		udp    slayers.UDP
	)
	if header.DecodeFromBytes(data, gopacket.NilDecodeFeedback) != nil || udp.DecodeFromBytes(header.Payload, gopacket.NilDecodeFeedback) != nil {
		return
	}
	at := source
	var crossed []int
	switch p := header.Path.(type) {
	case *onehop.Path:
		var down bool
		if at, p.SecondHop.ConsIngress, down = f.cross(at, p.FirstHop.ConsEgress); down {
			return
		}
		p.SecondHop.ExpTime = p.FirstHop.ExpTime
	case *scion.Raw:
		for ; !p.IsLastHop(); _ = p.IncPath() {
			info, _ := p.GetCurrentInfoField()
			hop, _ := p.GetCurrentHopField()
			if alerted(p) != 0 {
				break
			}
			if p.IsXover() && !info.Peer {
				continue
			}
			egress := hop.ConsIngress
			if info.ConsDir {
				egress = hop.ConsEgress
			}
			next, _, down := f.cross(at, egress)
			if down {
				f.reportDown(source, from, at, egress, data)
				return
			}
			at = next
			crossed = append(crossed, int(egress-1)/2)
		}
		if iface := alerted(p); iface != 0 {
			f.answerTraceroute(&header, from, at, iface)
			return
		}
	}
	destination, err := header.DstAddr()
	node := f.network.Nodes[at]
	if err != nil || node == nil || at != header.DstIA || header.NextHdr != slayers.L4UDP {
		return
	}
	if tap := f.tap.Load(); tap != nil && !(*tap)(crossed, &header, &udp) {
		return
	}
	to := node.Control[rand.N(len(node.Control))].Address //nolint:gosec // nothing secret
	if destination.Type() == addr.HostTypeIP {
		to = netip.AddrPortFrom(destination.IP(), udp.DstPort)
	}
	f.send(at, to, &header, gopacket.Payload(header.Payload))
}

func (f *Fabric) reportDown(source addr.IA, to netip.AddrPort, at addr.IA, egress uint16, quote []byte) {
	var header slayers.SCION
	if header.DecodeFromBytes(quote, gopacket.NilDecodeFeedback) != nil {
		return
	}
	header.SrcIA, header.DstIA, header.NextHdr = at, source, slayers.L4SCMP
	f.send(source, to, &header, &slayers.SCMP{TypeCode: slayers.CreateSCMPTypeCode(slayers.SCMPTypeExternalInterfaceDown, 0)},
		&slayers.SCMPExternalInterfaceDown{IA: at, IfID: uint64(egress)}, gopacket.Payload(quote))
}

func (f *Fabric) send(ia addr.IA, to netip.AddrPort, layers ...gopacket.SerializableLayer) {
	out := gopacket.NewSerializeBuffer()
	if gopacket.SerializeLayers(out, gopacket.SerializeOptions{FixLengths: true}, layers...) == nil {
		_, _ = f.sockets[ia].WriteToUDPAddrPort(out.Bytes(), to)
	}
}
