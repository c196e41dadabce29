package tunnel

import (
	"encoding/binary"

	"golang.org/x/sys/unix"
)

const hopLimit = 64

// appendUnreachable appends the ICMP error for a packet that may not leave. It has that packet's destination as
// its source: the kernel drops what comes from the device with an address of the host.
func appendUnreachable(out, packet []byte, why drop) []byte {
	if packet[0]>>4 == 4 {
		return appendUnreachable4(out, packet, why)
	}
	return appendUnreachable6(out, packet, why)
}

func appendUnreachable4(out, packet []byte, why drop) []byte {
	const maxError = 576 // RFC 1812, 4.3.2.3
	const unreachable, noRoute, prohibited = 3, 0, 13
	code := byte(prohibited)
	if why == dropNoRoute {
		code = noRoute
	}
	start := len(out)
	out = append(out, 0x45, 0, 0, 0, 0, 0, 0, 0, hopLimit, unix.IPPROTO_ICMP, 0, 0)
	out = append(out, packet[16:20]...)
	out = append(out, packet[12:16]...)
	out = append(out, unreachable, code, 0, 0, 0, 0, 0, 0)
	out = append(out, packet[:min(len(packet), maxError-ipv4HeaderLen-icmpHeaderLen)]...)

	header, message := out[start:start+ipv4HeaderLen], out[start+ipv4HeaderLen:]
	binary.BigEndian.PutUint16(header[2:], uint16(len(out)-start))
	binary.BigEndian.PutUint16(header[10:], checksum(0).add(header).value())
	binary.BigEndian.PutUint16(message[2:], checksum(0).add(message).value())
	return out
}

func appendUnreachable6(out, packet []byte, why drop) []byte {
	const maxError = 1280 // RFC 4443, 2.4
	const unreachable, noRoute, sourceFailedPolicy = 1, 0, 5
	code := byte(sourceFailedPolicy)
	if why == dropNoRoute {
		code = noRoute
	}
	start := len(out)
	out = append(out, 0x60, 0, 0, 0, 0, 0, unix.IPPROTO_ICMPV6, hopLimit)
	out = append(out, packet[24:40]...)
	out = append(out, packet[8:24]...)
	out = append(out, unreachable, code, 0, 0, 0, 0, 0, 0)
	out = append(out, packet[:min(len(packet), maxError-ipv6HeaderLen-icmpHeaderLen)]...)

	header, message := out[start:start+ipv6HeaderLen], out[start+ipv6HeaderLen:]
	binary.BigEndian.PutUint16(header[4:], uint16(len(message)))
	sum := pseudoHeader(header[8:], len(message), unix.IPPROTO_ICMPV6)
	binary.BigEndian.PutUint16(message[2:], sum.add(message).value())
	return out
}
