package tunnel

import (
	"encoding/binary"
	"net/netip"

	"golang.org/x/sys/unix"
)

const (
	ipv4HeaderLen = 20
	ipv6HeaderLen = 40
	icmpHeaderLen = 8
)

// ends is the addresses of a packet.
type ends struct{ src, dst netip.Addr }

// ipPacket is what the rules need to know of a packet.
type ipPacket struct {
	ends
	// quoted is valid for an ICMP error.
	quoted        ends
	laterFragment bool
}

// flow returns the addresses by which the packet is judged. An ICMP error comes from any router on the way, so
// it counts as an answer to the packet that it quotes.
func (p *ipPacket) flow() ends {
	if p.isICMPError() {
		return ends{src: p.quoted.dst, dst: p.quoted.src}
	}
	return p.ends
}

func (p *ipPacket) isICMPError() bool { return p.quoted.src.IsValid() }

// packetLength returns the length that a packet's fixed header gives, or 0 if b begins with no such header.
func packetLength(b []byte) int {
	switch {
	case len(b) >= ipv4HeaderLen && b[0]>>4 == 4:
		if length := int(binary.BigEndian.Uint16(b[2:])); length >= ipv4HeaderLen {
			return length
		}
	case len(b) >= ipv6HeaderLen && b[0]>>4 == 6:
		return ipv6HeaderLen + int(binary.BigEndian.Uint16(b[4:]))
	}
	return 0
}

// addresses needs a whole fixed header.
func addresses(b []byte) ends {
	if b[0]>>4 == 4 {
		return ends{netip.AddrFrom4([4]byte(b[12:])), netip.AddrFrom4([4]byte(b[16:]))}
	}
	return ends{netip.AddrFrom16([16]byte(b[8:])), netip.AddrFrom16([16]byte(b[24:]))}
}

// parse reports whether b is exactly one packet that can be judged.
func (p *ipPacket) parse(b []byte) bool {
	if len(b) == 0 || packetLength(b) != len(b) {
		return false
	}
	*p = ipPacket{ends: addresses(b)}
	if p.src.Is4() {
		return p.parseIPv4(b)
	}
	return !p.src.Is4In6() && !p.dst.Is4In6() && p.parseIPv6(b)
}

func (p *ipPacket) parseIPv4(b []byte) bool {
	const unreachable, timeExceeded, parameterProblem = 3, 11, 12
	headerLen := int(b[0]&0x0f) * 4
	if headerLen < ipv4HeaderLen || headerLen > len(b) {
		return false
	}
	p.laterFragment = binary.BigEndian.Uint16(b[6:])&0x1fff != 0
	if b[9] != unix.IPPROTO_ICMP || p.laterFragment {
		return true
	}
	message := b[headerLen:]
	if len(message) < icmpHeaderLen {
		return false
	}
	// A redirect is not among them: with a source of the sender's choice, hosts would obey it.
	switch message[0] {
	case unreachable, timeExceeded, parameterProblem:
		return p.parseQuote(message[icmpHeaderLen:])
	}
	return true
}

// parseIPv6 walks the extension headers, which must all be in the first fragment (RFC 7112).
func (p *ipPacket) parseIPv6(b []byte) bool {
	const firstInformational = 128
	next, rest := b[6], b[ipv6HeaderLen:]
	for {
		length := 8
		switch next {
		case unix.IPPROTO_HOPOPTS, unix.IPPROTO_ROUTING, unix.IPPROTO_DSTOPTS:
			if len(rest) >= length {
				length += 8 * int(rest[1])
			}
		case unix.IPPROTO_FRAGMENT:
			if len(rest) >= length && binary.BigEndian.Uint16(rest[2:])>>3 != 0 {
				p.laterFragment = true
				return true
			}
		case unix.IPPROTO_ICMPV6:
			return len(rest) >= icmpHeaderLen && (rest[0] >= firstInformational || p.parseQuote(rest[icmpHeaderLen:]))
		default:
			return true
		}
		if len(rest) < length {
			return false
		}
		next = rest[0]
		rest = rest[length:]
	}
}

func (p *ipPacket) parseQuote(quote []byte) bool {
	if packetLength(quote) == 0 {
		return false
	}
	p.quoted = addresses(quote)
	return p.quoted.src.Is4() == p.src.Is4()
}
