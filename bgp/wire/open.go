package wire

import (
	"slices"
	"time"
)

const (
	paramsLenAt       = 9 // in the body
	paramCapabilities = 2
	paramsExtended    = 255 // RFC 9072

	addPathReceive, addPathSend = 1, 2
	addPathTupleLen             = 4
)

// Open is what the gate needs of an OPEN.
type Open struct {
	ASN             uint32
	HoldTime        time.Duration
	GracefulRestart bool
	// GracefulNotification is set if graceful restart also follows a NOTIFICATION (RFC 8538).
	GracefulNotification bool
	EnhancedRefresh      bool
	// ExtendedNextHop is set if the sender takes IPv4 routes with an IPv6 next hop (RFC 8950).
	ExtendedNextHop bool
	Role            Role
	// OtherFamilies are those that the sender offers besides IPv4 and IPv6 unicast.
	OtherFamilies FamilySet

	fourOctetAS     bool
	extendedMessage bool
	addPath         [Families]uint8
	multiprotocol   bool
	families        [Families]bool
	// ambiguous is set if routers would read the OPEN in different ways.
	ambiguous bool
}

// Open reads an OPEN. An error is a *Notification. What has no bearing on the gate is left for the
// receiver to judge.
func (m Message) Open() (Open, error) {
	b := m.Body()
	if b[0] != 4 {
		return Open{}, notify(errOpen, 1, "", 0, 4)
	}
	open := Open{ASN: uint32(be.Uint16(b[1:])), HoldTime: time.Duration(be.Uint16(b[3:])) * time.Second}
	if !m.eachCapability(open.note) {
		return Open{}, notify(errOpen, 0, "malformed OPEN")
	}
	if _, size, rest := m.parameters(); size < len(rest) {
		open.ambiguous = true
	}
	return open, nil
}

// Unambiguous returns an OPEN, which Open has read as o, in a form that every router reads as the gate does. Were the two
// to disagree on path identifiers, they would find different prefixes in the same bytes. Nearly always it is m itself.
func (o Open) Unambiguous(m Message) Message {
	if !o.ambiguous {
		return m
	}
	capabilities := slices.DeleteFunc(slices.Clone(m).Capabilities(), func(c Capability) bool {
		return c.Code == capAddPath && hasUnknownMode(c.Value)
	})
	for _, c := range capabilities {
		if c.Code != capAddPath {
			continue
		}
		for tuple := range slices.Chunk(c.Value, addPathTupleLen) {
			if family, known := familyFor(be.Uint16(tuple), tuple[2]); known {
				tuple[3] = o.addPath[family]
			}
		}
	}
	return m.WithCapabilities(capabilities)
}

// eachCapability reports whether an OPEN's parameters are whole, and visit accepts each capability.
func (m Message) eachCapability(visit func(code CapabilityCode, value []byte) bool) bool {
	return m.eachParameter(func(kind uint8, list []byte) bool {
		return kind != paramCapabilities || eachTLV(list, 1, func(code uint8, value []byte) bool {
			return visit(CapabilityCode(code), value)
		})
	})
}

func (m Message) eachParameter(visit func(kind uint8, value []byte) bool) bool {
	lengthLen, size, rest := m.parameters()
	return size <= len(rest) && eachTLV(rest[:size], lengthLen, visit)
}

// parameters returns how many octets give the length of each optional parameter, the size that the OPEN claims for them
// all, and the message from the first of them on.
func (m Message) parameters() (lengthLen, size int, rest []byte) {
	b := m.Body()[paramsLenAt:]
	if b[0] > 0 && len(b) >= 4 && b[1] == paramsExtended {
		return 2, int(be.Uint16(b[2:])), b[4:]
	}
	return 1, int(b[0]), b[1:]
}

// eachTLV reports whether b is a whole list of which visit accepts each item.
func eachTLV(b []byte, lengthLen int, visit func(kind uint8, value []byte) bool) bool {
	for start := 1 + lengthLen; len(b) >= start; {
		end := start + int(b[1])
		if lengthLen == 2 {
			end = start + int(be.Uint16(b[1:]))
		}
		if end > len(b) || !visit(b[0], b[start:end]) {
			return false
		}
		b = b[end:]
	}
	return len(b) == 0
}

func (o *Open) note(capability CapabilityCode, v []byte) (ok bool) {
	switch capability {
	case capMultiprotocol:
		if len(v) == 4 {
			o.multiprotocol = true
			if family, known := familyFor(be.Uint16(v), v[3]); known {
				o.families[family] = true
			} else {
				o.OtherFamilies = o.OtherFamilies.with(FamilySet([]byte{v[0], v[1], v[3]}))
			}
		}
	case capFourOctetAS:
		if len(v) != 4 || o.fourOctetAS && o.ASN != be.Uint32(v) {
			return false
		}
		o.fourOctetAS = true
		o.ASN = be.Uint32(v)
	case capAddPath:
		return o.noteAddPath(v)
	case capExtendedMessage:
		o.extendedMessage = true
	case capGracefulRestart:
		o.GracefulRestart = true
		o.GracefulNotification = len(v) > 0 && v[0]&0x40 != 0
	case capRole:
		o.Role = o.Role.with(v)
	case capEnhancedRefresh:
		o.EnhancedRefresh = true
	case capExtendedNextHop:
		for tuple := range slices.Chunk(v, 6) {
			o.ExtendedNextHop = o.ExtendedNextHop || string(tuple) == ipv4OverIPv6
		}
	}
	return true
}

// noteAddPath lets the last mode of a family count, and ignores a capability with an unknown one (RFC 7911 section 4).
func (o *Open) noteAddPath(v []byte) (ok bool) {
	if len(v)%addPathTupleLen != 0 {
		return false
	}
	if hasUnknownMode(v) {
		o.ambiguous = true
		return true
	}
	for tuple := range slices.Chunk(v, addPathTupleLen) {
		if family, known := familyFor(be.Uint16(tuple), tuple[2]); known {
			if earlier := o.addPath[family]; earlier != 0 && earlier != tuple[3] {
				o.ambiguous = true
			}
			o.addPath[family] = tuple[3]
		}
	}
	return true
}

func hasUnknownMode(addPath []byte) bool {
	for tuple := range slices.Chunk(addPath, addPathTupleLen) {
		if tuple[3] > addPathReceive|addPathSend {
			return true
		}
	}
	return false
}

// Offers reports whether the sender takes a family. One that names none speaks plain IPv4.
func (o Open) Offers(f Family) bool { return o.families[f] || !o.multiprotocol && f == IPv4 }

// Negotiate returns the form of the UPDATEs that go from sender to receiver.
func Negotiate(sender, receiver Open) Options {
	o := Options{
		TwoOctetAS:      !sender.fourOctetAS || !receiver.fourOctetAS,
		ExtendedMessage: sender.extendedMessage && receiver.extendedMessage,
		takesExtended:   receiver.extendedMessage,
	}
	for f := range Families {
		o.AddPath[f] = sender.addPath[f]&addPathSend != 0 && receiver.addPath[f]&addPathReceive != 0
	}
	return o
}
