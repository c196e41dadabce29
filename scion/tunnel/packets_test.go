package tunnel

import (
	"net/netip"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/scionproto/scion/pkg/addr"
)

var (
	ip     = netip.MustParseAddr
	prefix = netip.MustParsePrefix
	isdAS  = addr.MustParseIA
)

// serialize has gopacket build an IP packet.
func serialize(src, dst netip.Addr, protocol layers.IPProtocol, rest ...gopacket.SerializableLayer) []byte {
	var header interface {
		gopacket.SerializableLayer
		gopacket.NetworkLayer
	} = &layers.IPv6{Version: 6, HopLimit: 64, NextHeader: protocol, SrcIP: src.AsSlice(), DstIP: dst.AsSlice()}
	if src.Is4() {
		header = &layers.IPv4{Version: 4, TTL: 64, Protocol: protocol, SrcIP: src.AsSlice(), DstIP: dst.AsSlice()}
	}
	if l, ok := rest[0].(interface {
		SetNetworkLayerForChecksum(gopacket.NetworkLayer) error
	}); ok {
		_ = l.SetNetworkLayerForChecksum(header)
	}
	out := gopacket.NewSerializeBuffer()
	if err := gopacket.SerializeLayers(out, gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}, append([]gopacket.SerializableLayer{header}, rest...)...); err != nil {
		panic(err)
	}
	return out.Bytes()
}

func udpPacket(src, dst netip.Addr, payload []byte) []byte {
	return serialize(src, dst, layers.IPProtocolUDP, &layers.UDP{SrcPort: 4000, DstPort: 4001}, gopacket.Payload(payload))
}

// icmpError is "time exceeded", about the quoted packet.
func icmpError(src, dst netip.Addr, quoted []byte) []byte {
	if src.Is4() {
		return serialize(src, dst, layers.IPProtocolICMPv4, &layers.ICMPv4{TypeCode: layers.CreateICMPv4TypeCode(11, 0)}, gopacket.Payload(quoted))
	}
	return serialize(src, dst, layers.IPProtocolICMPv6, &layers.ICMPv6{TypeCode: layers.CreateICMPv6TypeCode(3, 0)}, gopacket.Payload(append(make([]byte, 4), quoted...)))
}
