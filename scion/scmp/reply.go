package scmp

import (
	"encoding/binary"
	"fmt"

	"github.com/gopacket/gopacket"
	"github.com/scionproto/scion/pkg/addr"
	"github.com/scionproto/scion/pkg/slayers"
)

// message is an SCMP message with its sender.
type message struct {
	ia   addr.IA
	host addr.Host
	slayers.SCMP
}

// decode passes over extension headers, such as the authenticator that a router may add.
func decode(packet []byte) (m message, ok bool) {
	var (
		header   slayers.SCION
		hopByHop slayers.HopByHopExtnSkipper
		endToEnd slayers.EndToEndExtnSkipper
		layers   []gopacket.LayerType
	)
	parser := gopacket.NewDecodingLayerParser(slayers.LayerTypeSCION, &header, &hopByHop, &endToEnd, &m.SCMP)
	parser.IgnoreUnsupported = true
	if parser.DecodeLayers(packet, &layers) != nil || len(layers) == 0 || layers[len(layers)-1] != slayers.LayerTypeSCMP {
		return m, false
	}
	var err error
	m.ia = header.SrcIA
	m.host, err = header.SrcAddr()
	return m, err == nil && m.host.Type() == addr.HostTypeIP && !m.ia.IsWildcard()
}

// match reads a packet that is the reply to the request, or an error that quotes it.
func (r *request) match(packet []byte) (Reply, bool) {
	m, ok := decode(packet)
	if !ok {
		return Reply{}, false
	}
	reply := Reply{IA: m.ia, Host: m.host.IP()}
	switch typ := m.TypeCode.Type(); {
	case typ == slayers.SCMPTypeEchoReply && r.typ == slayers.SCMPTypeEchoRequest:
		return reply, r.identifies(m)
	case typ == slayers.SCMPTypeTracerouteReply && r.typ == slayers.SCMPTypeTracerouteRequest:
		var body slayers.SCMPTraceroute
		err := body.DecodeFromBytes(m.Payload, gopacket.NilDecodeFeedback)
		reply.Interface = body.Interface
		return reply, err == nil && r.identifies(m)
	}
	var quote []byte
	reply.Problem, quote = readError(m)
	quoted, ok := decode(quote)
	return reply, ok && quoted.TypeCode.Type() == r.typ && r.identifies(quoted)
}

// identifies reports whether an echo or traceroute message has the request's identifier and sequence number.
func (r *request) identifies(m message) bool {
	return len(m.Payload) >= 4 && binary.BigEndian.Uint16(m.Payload) == r.identifier && binary.BigEndian.Uint16(m.Payload[2:]) == r.sequence
}

// readError returns no quote for a message that is no error, or is cut short.
func readError(m message) (problem string, quote []byte) {
	switch m.TypeCode.Type() {
	case slayers.SCMPTypeExternalInterfaceDown:
		var body slayers.SCMPExternalInterfaceDown
		if body.DecodeFromBytes(m.Payload, gopacket.NilDecodeFeedback) == nil {
			return fmt.Sprintf("interface %d of %s is down", body.IfID, body.IA), body.Payload
		}
	case slayers.SCMPTypeInternalConnectivityDown:
		var body slayers.SCMPInternalConnectivityDown
		if body.DecodeFromBytes(m.Payload, gopacket.NilDecodeFeedback) == nil {
			return fmt.Sprintf("%s has no way from interface %d to %d", body.IA, body.Ingress, body.Egress), body.Payload
		}
	case slayers.SCMPTypeDestinationUnreachable, slayers.SCMPTypePacketTooBig, slayers.SCMPTypeParameterProblem:
		const bodyLen = 4
		if len(m.Payload) >= bodyLen {
			return m.TypeCode.String(), m.Payload[bodyLen:]
		}
	}
	return "", nil
}
