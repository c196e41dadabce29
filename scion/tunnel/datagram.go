package tunnel

import (
	"encoding/binary"

	"github.com/scionproto/scion/pkg/addr"
	"github.com/scionproto/scion/pkg/slayers"
	"github.com/scionproto/scion/pkg/slayers/path"
	"github.com/scionproto/scion/pkg/slayers/path/scion"
)

// datagram is a UDP/SCION packet that has come to the end of its path. It refers to its input. Package slayers
// could read it too, but allocates.
type datagram struct {
	src, dst addr.IA
	// common is the common header, hosts the address header, and udp the UDP header with its payload.
	common, hosts, udp []byte
	path               rawPath
}

func (d *datagram) payload() []byte { return d.udp[udpHeaderLen:] }

func (d *datagram) parse(b []byte) drop {
	if len(b) < slayers.CmnHdrLen || b[0]>>4 != slayers.SCIONVersion {
		return dropMalformed
	}
	pathStart := slayers.CmnHdrLen + 2*addr.IABytes + hostLen(b[9]>>4) + hostLen(b[9])
	pathEnd := int(b[5]) * slayers.LineLen
	if pathEnd < pathStart || pathEnd+int(binary.BigEndian.Uint16(b[6:])) != len(b) {
		return dropMalformed
	}
	next, rest := slayers.L4ProtocolType(b[4]), b[pathEnd:]
	for _, extension := range [...]slayers.L4ProtocolType{slayers.HopByHopClass, slayers.End2EndClass} {
		if next != extension {
			continue
		}
		if len(rest) < 2 || len(rest) < (int(rest[1])+1)*slayers.LineLen {
			return dropMalformed
		}
		next = slayers.L4ProtocolType(rest[0])
		rest = rest[(int(rest[1])+1)*slayers.LineLen:]
	}
	switch {
	case next == slayers.L4SCMP:
		return dropSCMP
	case next != slayers.L4UDP, len(rest) <= udpHeaderLen, int(binary.BigEndian.Uint16(rest[4:])) != len(rest):
		return dropMalformed
	case path.Type(b[8]) != scion.PathType, !d.path.parse(b[pathStart:pathEnd]):
		return dropMalformed
	}
	d.common = b[:slayers.CmnHdrLen]
	d.hosts = b[slayers.CmnHdrLen:pathStart]
	d.udp = rest
	d.dst = addr.IA(binary.BigEndian.Uint64(d.hosts))
	d.src = addr.IA(binary.BigEndian.Uint64(d.hosts[addr.IABytes:]))
	return pass
}

func hostLen(typeAndLength byte) int { return (int(typeAndLength&3) + 1) * slayers.LineLen }

func (d *datagram) checksumIsRight() bool {
	return pseudoHeader(d.hosts, len(d.udp), uint8(slayers.L4UDP)).add(d.udp).value() == 0
}

// srcHost is the sender's address as the header has it.
func (d *datagram) srcHost() []byte { return d.hosts[2*addr.IABytes+hostLen(d.common[9]>>4):] }

// appendAnswer appends a packet that takes a payload back to the sender, over the reversed path.
func (d *datagram) appendAnswer(out, payload []byte) []byte {
	start := len(out)
	out = append(out, d.common...)
	out = binary.BigEndian.AppendUint64(out, uint64(d.src))
	out = binary.BigEndian.AppendUint64(out, uint64(d.dst))
	out = append(out, d.srcHost()...)
	out = append(out, d.hosts[2*addr.IABytes:len(d.hosts)-len(d.srcHost())]...)
	hostsEnd := len(out) - start
	out = d.path.appendReversed(out)
	udpStart := len(out) - start
	out = append(out, d.udp[2], d.udp[3], d.udp[0], d.udp[1], 0, 0, 0, 0)
	out = append(out, payload...)

	packet := out[start:]
	packet[4] = byte(slayers.L4UDP)
	packet[9] = packet[9]<<4 | packet[9]>>4
	completeUDP(packet, hostsEnd, udpStart)
	return out
}
