package wire

import (
	"iter"
	"math"
	"net/netip"
)

// Family is IPv4 or IPv6 unicast. It serves as an index.
type Family uint8

// The families that are parsed. All others pass unread.
const (
	IPv4 Family = iota
	IPv6
	Families // how many there are
)

const safiUnicast = 1

// FamilyOf returns the family of an address.
func FamilyOf(addr netip.Addr) Family {
	if addr.Is4() {
		return IPv4
	}
	return IPv6
}

func familyFor(afi uint16, safi uint8) (Family, bool) {
	return Family(afi - 1), safi == safiUnicast && (afi == 1 || afi == 2)
}

func (f Family) appendTo(dst []byte) []byte { return append(dst, 0, byte(f)+1, safiUnicast) }

func (f Family) addrLen() int { return [...]int{4, 16}[f] }

func (f Family) String() string { return [...]string{"ipv4", "ipv6"}[f] }

// NLRI names one route of a session. PathID is zero without ADD-PATH.
type NLRI struct {
	Prefix netip.Prefix
	PathID uint32
}

// NextHop is a next hop as on the wire: an IPv4 address, or an IPv6 address that a link-local one may follow.
type NextHop []byte

// Addr returns the first address.
func (n NextHop) Addr() netip.Addr {
	addr, _ := netip.AddrFromSlice(n[:min(len(n), 16)])
	return addr
}

// Section is one list of prefixes in an UPDATE.
type Section struct {
	Family  Family
	NextHop NextHop // of an announcement
	addPath bool
	data    []byte
}

// Empty reports whether the section lists no prefix.
func (s Section) Empty() bool { return len(s.data) == 0 }

// All yields the routes, with their host bits cleared.
func (s Section) All() iter.Seq[NLRI] {
	return func(yield func(NLRI) bool) {
		for b := s.data; len(b) > 0; {
			var n NLRI
			if s.addPath {
				n.PathID = be.Uint32(b)
				b = b[4:]
			}
			n.Prefix, b, _ = CutPrefix(b, s.Family)
			if !yield(n) {
				return
			}
		}
	}
}

func (s Section) wellFormed() bool {
	b, idLen := s.data, 0
	if s.addPath {
		idLen = 4
	}
	for len(b) > idLen {
		size := (int(b[idLen]) + 7) / 8
		if size > s.Family.addrLen() || idLen+1+size > len(b) {
			return false
		}
		b = b[idLen+1+size:]
	}
	return len(b) == 0
}

// CutPrefix reads one prefix in NLRI form from the front of b.
func CutPrefix(b []byte, f Family) (prefix netip.Prefix, rest []byte, ok bool) {
	if len(b) == 0 {
		return netip.Prefix{}, nil, false
	}
	bits := int(b[0])
	size := (bits + 7) / 8
	if size > f.addrLen() || size >= len(b) {
		return netip.Prefix{}, nil, false
	}
	if f == IPv4 { // most routes; this stays in registers
		var word uint32
		for i, octet := range b[1 : 1+size] {
			word |= uint32(octet) << (24 - 8*uint(i))
		}
		var octets [4]byte
		be.PutUint32(octets[:], word&^(math.MaxUint32>>uint(bits)))
		return netip.PrefixFrom(netip.AddrFrom4(octets), bits), b[1+size:], true
	}
	var octets [16]byte
	copy(octets[:], b[1:1+size])
	return netip.PrefixFrom(netip.AddrFrom16(octets), bits).Masked(), b[1+size:], true
}

func (n NLRI) size(addPath bool) int {
	size := 1 + (n.Prefix.Bits()+7)/8
	if addPath {
		size += 4
	}
	return size
}

func (n NLRI) appendTo(dst []byte, addPath bool) []byte {
	if addPath {
		dst = be.AppendUint32(dst, n.PathID)
	}
	octets := n.Prefix.Addr().As16()
	start := len(octets) - FamilyOf(n.Prefix.Addr()).addrLen()
	return append(append(dst, byte(n.Prefix.Bits())), octets[start:start+(n.Prefix.Bits()+7)/8]...)
}
