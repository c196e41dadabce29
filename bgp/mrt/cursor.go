package mrt

import (
	"errors"
	"fmt"
	"net/netip"

	"github.com/isthmus-gw/isthmus/bgp/wire"
)

var errShort = errors.New("the record is shorter than its fields")

// cursor reads a record's fields in order. Past the end it gives zeros, so one check serves them all.
type cursor struct {
	rest  []byte
	short bool
}

func (c *cursor) take(n int) []byte {
	if n > len(c.rest) {
		c.rest = nil
		c.short = true
		return make([]byte, n)
	}
	field := c.rest[:n:n]
	c.rest = c.rest[n:]
	return field
}

func (c *cursor) uint8() uint8   { return c.take(1)[0] }
func (c *cursor) uint16() uint16 { return be.Uint16(c.take(2)) }
func (c *cursor) uint32() uint32 { return be.Uint32(c.take(4)) }

// sized reads a field that follows its two-octet length.
func (c *cursor) sized() []byte { return c.take(int(c.uint16())) }

func (c *cursor) asn(twoOctet bool) uint32 {
	if twoOctet {
		return uint32(c.uint16())
	}
	return c.uint32()
}

func (c *cursor) addr(f wire.Family) netip.Addr {
	if f == wire.IPv4 {
		return netip.AddrFrom4([4]byte(c.take(4)))
	}
	return netip.AddrFrom16([16]byte(c.take(16)))
}

// end checks that the fields filled the record exactly.
func (c *cursor) end() error {
	if c.short {
		return errShort
	}
	if len(c.rest) > 0 {
		return fmt.Errorf("%d bytes follow the last field", len(c.rest))
	}
	return nil
}

func familyOf(afi uint16) (wire.Family, bool) {
	if afi == 1 {
		return wire.IPv4, true
	}
	return wire.IPv6, afi == 2
}
