// Package prefixes has what the bridge's packages all do with lists of prefixes.
package prefixes

import (
	"net/netip"
	"slices"

	"golang.org/x/crypto/cryptobyte"
	tag "golang.org/x/crypto/cryptobyte/asn1"
)

// Outermost returns, in order, the prefixes that lie in no other. Unlike an address set it joins no
// neighbours: two /25s do not allow their /24.
func Outermost(list []netip.Prefix) (kept []netip.Prefix) {
	for _, p := range slices.SortedFunc(slices.Values(list), netip.Prefix.Compare) {
		if len(kept) == 0 || !kept[len(kept)-1].Overlaps(p) {
			kept = append(kept, p)
		}
	}
	return kept
}

// Within reports whether p is, or lies in, one of a list that Outermost returned.
func Within(outermost []netip.Prefix, p netip.Prefix) bool {
	i, found := slices.BinarySearchFunc(outermost, p, netip.Prefix.Compare)
	return found || i > 0 && outermost[i-1].Overlaps(p)
}

// AddDER writes SEQUENCE { address OCTET STRING, length INTEGER }, with the address at its full width.
func AddDER(b *cryptobyte.Builder, p netip.Prefix) {
	b.AddASN1(tag.SEQUENCE, func(b *cryptobyte.Builder) {
		b.AddASN1OctetString(p.Addr().AsSlice())
		b.AddASN1Int64(int64(p.Bits()))
	})
}

// ReadDER reads what AddDER writes. It refuses host bits, and IPv4 in the form of IPv6.
func ReadDER(in *cryptobyte.String) (_ netip.Prefix, ok bool) {
	var (
		fields cryptobyte.String
		octets []byte
		length uint8
	)
	if !in.ReadASN1(&fields, tag.SEQUENCE) || !fields.ReadASN1Bytes(&octets, tag.OCTET_STRING) || !fields.ReadASN1Integer(&length) || !fields.Empty() {
		return netip.Prefix{}, false
	}
	address, _ := netip.AddrFromSlice(octets)
	p := netip.PrefixFrom(address, int(length))
	return p, p.IsValid() && p == p.Masked() && !address.Is4In6()
}
