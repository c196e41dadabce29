package tunnel

import (
	"encoding/binary"
	"errors"
	"net/netip"

	"github.com/gopacket/gopacket"
	"github.com/scionproto/scion/pkg/addr"
	"github.com/scionproto/scion/pkg/slayers"
	"github.com/scionproto/scion/pkg/slayers/path/scion"
)

const udpHeaderLen = 8

// header is the SCION and UDP headers of our packets to one port over one path, encoded once.
type header struct {
	bytes []byte
	// hostsEnd is where the address header ends.
	hostsEnd int
	// router is the border router at which the path begins.
	router netip.AddrPort
}

// host is one end of a UDP/SCION flow.
type host struct {
	ia addr.IA
	netip.AddrPort
}

func newHeader(from, to host, rawPath []byte, router netip.AddrPort) (header, error) {
	path := new(scion.Raw)
	// Encoding writes to the path's bytes, which others share.
	if err := path.DecodeFromBytes(append([]byte(nil), rawPath...)); err != nil {
		return header{}, err
	}
	s := slayers.SCION{FlowID: 1, NextHdr: slayers.L4UDP, SrcIA: from.ia, DstIA: to.ia, PathType: scion.PathType, Path: path}
	if err := errors.Join(s.SetSrcAddr(addr.HostIP(from.Addr())), s.SetDstAddr(addr.HostIP(to.Addr()))); err != nil {
		return header{}, err
	}
	out := gopacket.NewSerializeBuffer()
	err := gopacket.SerializeLayers(out, gopacket.SerializeOptions{FixLengths: true}, &s, &slayers.UDP{SrcPort: from.Port(), DstPort: to.Port()})
	return header{out.Bytes(), slayers.CmnHdrLen + s.AddrHdrLen(), router}, err
}

// complete fills in the lengths and the checksum of a packet that begins with the header.
func (h *header) complete(packet []byte) { completeUDP(packet, h.hostsEnd, len(h.bytes)-udpHeaderLen) }

func completeUDP(packet []byte, hostsEnd, udpStart int) {
	udp := packet[udpStart:]
	binary.BigEndian.PutUint16(packet[6:], uint16(len(udp)))
	binary.BigEndian.PutUint16(udp[4:], uint16(len(udp)))
	clear(udp[6:8])
	sum := pseudoHeader(packet[slayers.CmnHdrLen:hostsEnd], len(udp), uint8(slayers.L4UDP)).add(udp).value()
	binary.BigEndian.PutUint16(udp[6:], sum)
}
