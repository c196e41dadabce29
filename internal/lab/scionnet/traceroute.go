package scionnet

import (
	"net/netip"

	"github.com/gopacket/gopacket"
	"github.com/scionproto/scion/pkg/addr"
	"github.com/scionproto/scion/pkg/slayers"
	"github.com/scionproto/scion/pkg/slayers/path/scion"
)

// alerted returns the interface whose router alert is set in the current hop field, or 0.
func alerted(p *scion.Raw) uint16 {
	switch hop, _ := p.GetCurrentHopField(); {
	case hop.IngressRouterAlert:
		return hop.ConsIngress
	case hop.EgressRouterAlert:
		return hop.ConsEgress
	}
	return 0
}

// answerTraceroute replies as the router of an AS would, but leaves the path as it is.
func (f *Fabric) answerTraceroute(header *slayers.SCION, to netip.AddrPort, at addr.IA, iface uint16) {
	var (
		message slayers.SCMP
		body    slayers.SCMPTraceroute
	)
	if header.NextHdr != slayers.L4SCMP || f.network.Nodes[at] == nil ||
		message.DecodeFromBytes(header.Payload, gopacket.NilDecodeFeedback) != nil ||
		message.TypeCode.Type() != slayers.SCMPTypeTracerouteRequest ||
		body.DecodeFromBytes(message.Payload, gopacket.NilDecodeFeedback) != nil ||
		header.SetSrcAddr(addr.HostIP(f.network.Nodes[at].Host)) != nil {
		return
	}
	header.DstIA = header.SrcIA
	header.SrcIA = at
	message.TypeCode = slayers.CreateSCMPTypeCode(slayers.SCMPTypeTracerouteReply, 0)
	body.IA = at
	body.Interface = uint64(iface)
	f.send(header.DstIA, to, header, &message, &body)
}
