package tunnel

import (
	"encoding/binary"
	"math/bits"
)

// checksum is a running Internet checksum (RFC 1071). It adds 64 bits at a time, in little-endian order, which
// changes only the order of the result's two bytes.
type checksum uint64

// pseudoHeader begins the checksum of IPv6 or SCION.
func pseudoHeader(addresses []byte, length int, protocol uint8) checksum {
	return checksum(uint64(bits.ReverseBytes16(uint16(length))) + uint64(protocol)<<8).add(addresses)
}

// add takes an odd number of bytes only at the end.
func (c checksum) add(b []byte) checksum {
	sum := uint64(c)
	var carry uint64
	for ; len(b) >= 32; b = b[32:] {
		sum, carry = bits.Add64(sum, binary.LittleEndian.Uint64(b), 0)
		sum, carry = bits.Add64(sum, binary.LittleEndian.Uint64(b[8:]), carry)
		sum, carry = bits.Add64(sum, binary.LittleEndian.Uint64(b[16:]), carry)
		sum, carry = bits.Add64(sum, binary.LittleEndian.Uint64(b[24:]), carry)
		sum, carry = bits.Add64(sum, 0, carry)
		sum += carry
	}
	for len(b) > 0 {
		var word [8]byte
		b = b[copy(word[:], b):]
		sum, carry = bits.Add64(sum, binary.LittleEndian.Uint64(word[:]), 0)
		sum += carry
	}
	return checksum(sum)
}

// value returns the field's content. It is zero for data that includes a correct one.
func (c checksum) value() uint16 {
	for c > 0xffff {
		c = c>>16 + c&0xffff
	}
	return ^bits.ReverseBytes16(uint16(c))
}
