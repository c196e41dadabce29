package oa

import "net/netip"

// prefixKey is a prefix in 18 bytes with no pointer. Maps of millions hash it as plain memory, and the
// garbage collector never reads them.
type prefixKey struct {
	addr [16]byte
	bits uint8
	ipv4 bool
}

func keyOf(p netip.Prefix) prefixKey {
	return prefixKey{p.Addr().As16(), uint8(p.Bits()), p.Addr().Is4()}
}

func (k prefixKey) prefix() netip.Prefix {
	addr := netip.AddrFrom16(k.addr)
	if k.ipv4 {
		addr = addr.Unmap()
	}
	return netip.PrefixFrom(addr, int(k.bits))
}
