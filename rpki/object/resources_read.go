package object

import (
	"encoding/asn1"
	"fmt"
	"net/netip"

	tag "golang.org/x/crypto/cryptobyte/asn1"
)

// afi is an address family identifier.
type afi uint16

const (
	afiIPv4 afi = 1
	afiIPv6 afi = 2
)

// readAFI refuses a SAFI (RFC 6487, section 4.8.10; RFC 9582, section 4.3.1).
func readAFI(in *der) (afi, bool) {
	var octets der
	var family uint16
	ok := in.ReadASN1(&octets, tag.OCTET_STRING) && octets.ReadUint16(&family) && octets.Empty()
	return afi(family), ok && (afi(family) == afiIPv4 || afi(family) == afiIPv6)
}

// readPrefix reads an IPAddress (RFC 3779, section 2.2.3.8).
func readPrefix(in *der, family afi) (netip.Prefix, bool) {
	var bits asn1.BitString
	if !in.ReadASN1BitString(&bits) {
		return netip.Prefix{}, false
	}
	var octets [16]byte
	copy(octets[:], bits.Bytes)
	addr := netip.AddrFrom16(octets)
	if family == afiIPv4 {
		addr = netip.AddrFrom4([4]byte(octets[:4]))
	}
	p := netip.PrefixFrom(addr, bits.BitLength)
	return p, p.IsValid()
}

// readAddressRange reads an IPAddressOrRange. What is a prefix must be written as one (RFC 3779,
// section 2.2.3.7).
func readAddressRange(in *der, family afi) (AddressRange, bool) {
	var ends der
	if !in.PeekASN1Tag(tag.SEQUENCE) {
		p, ok := readPrefix(in, family)
		if !ok {
			return AddressRange{}, false
		}
		return rangeOf(p), true
	}
	ok := in.ReadASN1(&ends, tag.SEQUENCE)
	low, lowOK := readPrefix(&ends, family)
	high, highOK := readPrefix(&ends, family)
	if !ok || !lowOK || !highOK || !ends.Empty() {
		return AddressRange{}, false
	}
	r := AddressRange{low.Addr(), rangeOf(high).Max}
	_, isPrefix := r.prefix()
	return r, r.Min.Less(r.Max) && !isPrefix
}

// readASRange reads an ASIdOrRange (RFC 3779, section 3.2.3.5).
func readASRange(in *der) (ASRange, bool) {
	var ends der
	if !in.PeekASN1Tag(tag.SEQUENCE) {
		asn, ok := readASN(in)
		return ASRange{asn, asn}, ok
	}
	ok := in.ReadASN1(&ends, tag.SEQUENCE)
	low, lowOK := readASN(&ends)
	high, highOK := readASN(&ends)
	return ASRange{low, high}, ok && lowOK && highOK && ends.Empty() && low < high
}

// parseChoice reads an IPAddressChoice or an ASIdentifierChoice.
func parseChoice[R span[R]](choice der, read func(*der) (R, bool)) (ranges []R, inherit bool, err error) {
	if string(choice) == string(asn1.NullBytes) {
		return nil, true, nil
	}
	list, ok := only(choice, tag.SEQUENCE)
	if !ok || list.Empty() {
		return nil, false, refuse(reasonResources, "each kind must be inherited or list something (RFC 6487, sections 4.8.10 and 4.8.11)")
	}
	for !list.Empty() {
		r, ok := read(&list)
		switch n := len(ranges); {
		case !ok:
			return nil, false, refuse(reasonResources, "a range is reversed, out of bounds or not in its shortest form (RFC 3779, sections 2.2.3.7 and 3.2.3.5)")
		case n > 0 && !ranges[n-1].apart(r):
			return nil, false, fmt.Errorf("%w: %s must come before %s, with a gap (RFC 3779, sections 2.2.3.6 and 3.2.3.4)", reasonResources, ranges[n-1], r)
		case n == maxRanges:
			return nil, false, tooMany(maxRanges, "ranges of one kind")
		}
		ranges = append(ranges, r)
	}
	return ranges, false, nil
}

// parseIPAddrBlocks follows RFC 3779, section 2.2.3.
func (r *Resources) parseIPAddrBlocks(value der) error {
	blocks, ok := only(value, tag.SEQUENCE)
	if !ok || blocks.Empty() {
		return refuse(reasonResources, "the IP resources must have an address family (RFC 6487, section 4.8.10)")
	}
	for last := afi(0); !blocks.Empty(); {
		var block der
		if !blocks.ReadASN1(&block, tag.SEQUENCE) {
			return undecodable(reasonResources, "an address family")
		}
		family, ok := readAFI(&block)
		if !ok || family <= last {
			return refuse(reasonResources, "the address families must be IPv4 and then IPv6, once each and with no SAFI (RFC 6487, section 4.8.10)")
		}
		ranges, inherit, err := parseChoice(block, func(in *der) (AddressRange, bool) { return readAddressRange(in, family) })
		if err != nil {
			return err
		}
		if last = family; family == afiIPv4 {
			r.IPv4 = ranges
			r.InheritIPv4 = inherit
		} else {
			r.IPv6 = ranges
			r.InheritIPv6 = inherit
		}
	}
	return nil
}

// parseASIdentifiers follows RFC 3779, section 3.2.3.
func (r *Resources) parseASIdentifiers(value der) (err error) {
	identifiers, ok := only(value, tag.SEQUENCE)
	choice, hasNumbers := only(identifiers, constructed(0))
	if !ok || !hasNumbers {
		return refuse(reasonResources, "the AS resources must have AS numbers and no routing domain identifiers (RFC 6487, section 4.8.11)")
	}
	r.ASNs, r.InheritASNs, err = parseChoice(choice, readASRange)
	return err
}
