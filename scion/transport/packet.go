package transport

import (
	"errors"
	"fmt"
	"net/netip"

	"github.com/gopacket/gopacket"
	"github.com/scionproto/scion/pkg/addr"
	"github.com/scionproto/scion/pkg/slayers"
	"github.com/scionproto/scion/pkg/slayers/path"
	"github.com/scionproto/scion/pkg/slayers/path/empty"
)

// address is the far end of a UDP/SCION flow, with the way there.
type address struct {
	ia      addr.IA
	host    addr.Host
	port    uint16
	path    path.Path
	nextHop netip.AddrPort
}

func (*address) Network() string { return "scion" }

// String leaves out the path, whose change QUIC would take for a migration.
func (a *address) String() string { return fmt.Sprintf("%s,%s:%d", a.ia, a.host, a.port) }

// route returns nil for an address inside the AS.
func (a *address) route() *route {
	r, _ := a.path.(*route)
	return r
}

// packet is a decoded SCION packet. It refers to its input.
type packet struct {
	slayers.SCION
	protocol slayers.L4ProtocolType
	l4       []byte
}

// decodePacket accepts a packet whose end is cut off, as in the quote of an SCMP message.
func decodePacket(data []byte) (*packet, error) {
	p := new(packet)
	if err := p.DecodeFromBytes(data, gopacket.NilDecodeFeedback); err != nil {
		return nil, err
	}
	p.protocol = p.NextHdr
	p.l4 = p.Payload
	for _, extension := range []slayers.L4ProtocolType{slayers.HopByHopClass, slayers.End2EndClass} {
		if p.protocol != extension {
			continue
		}
		if len(p.l4) < 2 || len(p.l4) < extensionLength(p.l4) {
			return nil, errors.New("an extension header is cut short")
		}
		p.protocol = slayers.L4ProtocolType(p.l4[0])
		p.l4 = p.l4[extensionLength(p.l4):]
	}
	return p, nil
}

func extensionLength(header []byte) int { return (int(header[1]) + 1) * slayers.LineLen }

// datagram is a UDP/SCION packet that has arrived.
type datagram struct {
	from    *address
	to      addr.Host
	payload []byte
}

// datagram finds the way back from the path alone and not from the underlay's source, so that a host
// that lies about where it is never sees the answer.
func (s *socket) datagram(p *packet, underlay netip.AddrPort) (d datagram, err error) {
	var udp slayers.UDP
	if err := udp.DecodeFromBytes(p.l4, gopacket.NilDecodeFeedback); err != nil {
		return d, err
	}
	d.payload = udp.Payload
	d.from = &address{ia: p.SrcIA, port: udp.SrcPort}
	if d.to, err = p.DstAddr(); err != nil {
		return d, err
	}
	if d.from.host, err = p.SrcAddr(); err != nil {
		return d, err
	}
	inside := p.SrcIA == s.topology.IA
	switch {
	case d.from.host.Type() != addr.HostTypeIP || p.SrcIA.IsWildcard():
		return d, errors.New("the source is no host")
	case inside != (p.PathType == empty.PathType):
		return d, errors.New("the path does not fit the source AS")
	case inside:
		d.from.path = empty.Path{}
		d.from.nextHop = underlay
		return d, nil
	}
	back, err := reverse(p.Path)
	if err != nil {
		return d, err
	}
	link, ok := s.topology.Interfaces[back.egress()]
	if !ok {
		return d, fmt.Errorf("we have no interface %d", back.egress())
	}
	d.from.path = back
	d.from.nextHop = link.Router
	return d, nil
}

func (s *socket) encode(payload []byte, to *address) ([]byte, error) {
	header := slayers.SCION{
		FlowID: 1, NextHdr: slayers.L4UDP, SrcIA: s.topology.IA, DstIA: to.ia, PathType: to.path.Type(), Path: to.path,
	}
	if err := errors.Join(header.SetSrcAddr(addr.HostIP(s.local.Addr())), header.SetDstAddr(to.host)); err != nil {
		return nil, err
	}
	udp := slayers.UDP{SrcPort: s.local.Port(), DstPort: to.port}
	udp.SetNetworkLayerForChecksum(&header)
	const udpHeaderLen = 8
	out := gopacket.NewSerializeBufferExpectedSize(slayers.CmnHdrLen+header.AddrHdrLen()+to.path.Len()+udpHeaderLen+len(payload), 0)
	options := gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}
	err := gopacket.SerializeLayers(out, options, &header, &udp, gopacket.Payload(payload))
	return out.Bytes(), err
}
