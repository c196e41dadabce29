package rtr

import (
	"bufio"
	"encoding/binary"
	"fmt"
	"net/netip"

	"github.com/isthmus-gw/isthmus/rpki"
)

const (
	maxVersion   = 2
	headerLength = 8
)

type pduType uint8

const (
	serialNotify  pduType = 0
	serialQuery   pduType = 1
	resetQuery    pduType = 2
	cacheResponse pduType = 3
	ipv4Prefix    pduType = 4
	ipv6Prefix    pduType = 6
	endOfData     pduType = 7
	cacheReset    pduType = 8
	routerKey     pduType = 9
	errorReport   pduType = 10
	aspa          pduType = 11
)

// pduTypes describes the PDUs that a cache may send (section 5).
var pduTypes = [256]struct {
	name     string
	since    uint8 // the first version that has it
	min, max int   // lengths
}{
	serialNotify:  {"Serial Notify", 0, 12, 12},
	cacheResponse: {"Cache Response", 0, 8, 8},
	ipv4Prefix:    {"IPv4 Prefix", 0, 20, 20},
	ipv6Prefix:    {"IPv6 Prefix", 0, 32, 32},
	endOfData:     {"End of Data", 0, 24, 24},
	cacheReset:    {"Cache Reset", 0, 8, 8},
	routerKey:     {"Router Key", 1, 32, maxPDULength},
	errorReport:   {"Error Report", 0, 16, maxPDULength},
	aspa:          {"ASPA", 2, 12, maxPDULength},
}

func (t pduType) known() bool { return pduTypes[t].name != "" }

func (t pduType) String() string {
	if t.known() {
		return pduTypes[t].name
	}
	return fmt.Sprintf("PDU type %d", uint8(t))
}

// pdu is a PDU as it is on the wire. One from readPDU is valid until the next read.
type pdu []byte

func (p pdu) version() uint8 { return p[0] }
func (p pdu) kind() pduType  { return pduType(p[1]) }

// field is the session ID or the error code.
func (p pdu) field() uint16 { return binary.BigEndian.Uint16(p[2:]) }

func (p pdu) uint32At(offset int) uint32 { return binary.BigEndian.Uint32(p[offset:]) }

// serial is that of a Serial Notify or an End of Data.
func (p pdu) serial() uint32 { return p.uint32At(8) }

func newPDU(version uint8, kind pduType, field uint16, body []byte) pdu {
	p := binary.BigEndian.AppendUint16([]byte{version, byte(kind)}, field)
	p = binary.BigEndian.AppendUint32(p, uint32(headerLength+len(body)))
	return append(p, body...)
}

// readPDU returns the next PDU, whose length suits its type. r must buffer maxPDULength bytes.
func readPDU(r *bufio.Reader) (pdu, error) {
	header, err := r.Peek(headerLength)
	if err != nil {
		return nil, err
	}
	length, err := checkHeader(header)
	if err != nil {
		return nil, err
	}
	p, err := r.Peek(length)
	if err != nil {
		return nil, err
	}
	_, err = r.Discard(length)
	return p, err
}

// checkHeader runs before the body is awaited, so that a peer which is no cache is refused at once.
func checkHeader(h pdu) (length int, err error) {
	spec, claimed := pduTypes[h.kind()], int64(h.uint32At(4))
	if h.kind() == endOfData && h.version() == 0 {
		spec.min = 12
		spec.max = 12
	}
	switch {
	case !h.kind().known():
		// Inside an answer it can be skipped, if the rest of the header shows that this is RTR.
		if h.version() > maxVersion || claimed < headerLength || claimed > maxPDULength {
			return 0, unsupported(h)
		}
	case claimed < int64(spec.min) || claimed > int64(spec.max):
		return 0, refuse(ReasonMalformedPDU, h, fmt.Sprintf("%s of %d bytes", h.kind(), claimed))
	}
	return int(claimed), nil
}

func unsupported(p pdu) error {
	return refuse(ReasonUnsupportedPDU, p, fmt.Sprintf("a cache sends no %s", p.kind()))
}

// outOfPlace refuses a PDU that cannot come where it did.
func outOfPlace(p pdu, where string) error {
	if !p.kind().known() {
		return unsupported(p)
	}
	return refuse(ReasonUnexpectedPDU, p, fmt.Sprintf("%s %s", p.kind(), where))
}

const flagAnnounce = 1

// decodePrefix reads an IPv4 or IPv6 Prefix PDU. Host bits carry nothing (section 5.6).
func decodePrefix(p pdu) (v rpki.VRP, announce bool, err error) {
	addr, _ := netip.AddrFromSlice(p[12 : len(p)-4])
	prefix, err := addr.Prefix(int(p[9]))
	if err != nil {
		return v, false, fmt.Errorf("prefix length %d for %s", p[9], addr)
	}
	v = rpki.VRP{Prefix: prefix, MaxLength: p[10], ASN: rpki.ASN(p.uint32At(len(p) - 4))}
	return v, p[8]&flagAnnounce != 0, v.Check()
}

// decodeRouterKey leaves it to the table to find a key unusable: that costs only the key.
func decodeRouterKey(p pdu) (k rpki.RouterKey, announce bool) {
	return rpki.RouterKey{SKI: rpki.SKI(p[8:28]), ASN: rpki.ASN(p.uint32At(28)), SPKI: string(p[32:])}, p[2]&flagAnnounce != 0
}
