package wire

import (
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"
)

// Identifier returns the BGP Identifier of an OPEN.
func (m Message) Identifier() netip.Addr { return address(m.Body()[5:9]) }

// Name returns the capability's name, without its code.
func (c CapabilityCode) Name() string {
	if name := knownCapabilities[c].name; name != "" {
		return name
	}
	return "unknown"
}

const (
	capFQDN            CapabilityCode = 73
	capSoftwareVersion CapabilityCode = 75
)

// Describe says the capability's value in words. Text from the sender is quoted.
func (c Capability) Describe() string {
	v := c.Value
	switch {
	case len(v) == 0:
		return ""
	case c.Code == capMultiprotocol && len(v) == 4:
		return familyName(be.Uint16(v), v[3])
	case c.Code == capFourOctetAS && len(v) == 4:
		return fmt.Sprintf("AS%d", be.Uint32(v))
	case c.Code == capRole:
		return strings.TrimPrefix(NoRole.with(v).String(), "the role ")
	case c.Code == capGracefulRestart && len(v)%restartEntryLen == restartHeaderLen:
		return describeRestart(v)
	case c.Code == capLongLivedRestart && len(v)%longLivedEntryLen == 0:
		return describeEach(v, longLivedEntryLen, func(e []byte) string {
			return fmt.Sprintf("%s for %d s", familyName(be.Uint16(e), e[2]), be.Uint32(e[3:])&0xffffff)
		})
	case c.Code == capAddPath && len(v)%addPathTupleLen == 0 && !hasUnknownMode(v):
		return describeEach(v, addPathTupleLen, func(e []byte) string {
			return familyName(be.Uint16(e), e[2]) + " " + [...]string{"off", "receive", "send", "send and receive"}[e[3]]
		})
	case c.Code == capExtendedNextHop && len(v)%6 == 0:
		return describeEach(v, 6, func(e []byte) string { return familyName(be.Uint16(e), e[3]) })
	case (c.Code == capFQDN || c.Code == capSoftwareVersion) && int(v[0]) < len(v):
		return describeName(v)
	}
	return fmt.Sprintf("%#x", v)
}

func describeEach(value []byte, size int, describe func([]byte) string) string {
	var texts []string
	for entry := range slices.Chunk(value, size) {
		texts = append(texts, describe(entry))
	}
	return strings.Join(texts, ", ")
}

func describeRestart(v []byte) string {
	text := fmt.Sprintf("%d s", be.Uint16(v)&0xfff)
	if entries := v[restartHeaderLen:]; len(entries) > 0 {
		text += " for " + describeEach(entries, restartEntryLen, func(e []byte) string { return familyName(be.Uint16(e), e[2]) })
	}
	if v[0]&restarted != 0 {
		text += "; restarted"
	}
	if v[0]&0x40 != 0 {
		text += "; also after a NOTIFICATION"
	}
	return text
}

// describeName reads strings that each follow their length: a host and its domain, or a version.
func describeName(v []byte) string {
	var parts []string
	for len(v) > 0 && v[0] > 0 && int(v[0]) < len(v) {
		end := 1 + int(v[0])
		parts = append(parts, string(v[1:end]))
		v = v[end:]
	}
	return strconv.Quote(strings.Join(parts, "."))
}

// Name returns the family as FamilySet.Names would.
func (f Family) Name() string { return FamilySet(f.appendTo(nil)).Names()[0] }

// Names returns the names of the families.
func (s FamilySet) Names() (names []string) {
	for id := range slices.Chunk([]byte(s), familyIDLen) {
		names = append(names, familyName(be.Uint16(id), id[2]))
	}
	return names
}

// The names of IANA's address family numbers and SAFI values.
var (
	afiNames  = map[uint16]string{1: "IPv4", 2: "IPv6", 25: "L2VPN", 16388: "BGP-LS"}
	safiNames = map[uint8]string{
		1: "unicast", 2: "multicast", 4: "labeled unicast", 5: "MCAST-VPN", 65: "VPLS", 70: "EVPN", 71: "link state",
		73: "SR policy", 128: "VPN", 129: "VPN multicast", 132: "route target", 133: "flowspec", 134: "VPN flowspec",
	}
)

func familyName(afi uint16, safi uint8) string {
	if afiNames[afi] == "" || safiNames[safi] == "" {
		return fmt.Sprintf("AFI %d SAFI %d", afi, safi)
	}
	return afiNames[afi] + " " + safiNames[safi]
}
