package wire

import (
	"fmt"
	"iter"
	"slices"
	"strings"
)

// familyIDLen is the length of an AFI and a SAFI.
const familyIDLen = 3

const safiMulticast, safiLabelled = 2, 4

// FamilySet is a set of the address families that pass unread: the AFI and SAFI of each, as on the wire.
type FamilySet string

func (s FamilySet) has(id FamilySet) bool {
	for ; s != ""; s = s[familyIDLen:] {
		if s[:familyIDLen] == id {
			return true
		}
	}
	return false
}

func (s FamilySet) with(id FamilySet) FamilySet {
	if s.has(id) {
		return s
	}
	return s + id
}

// Intersect returns the families that are in both sets.
func (s FamilySet) Intersect(other FamilySet) FamilySet {
	return s.Without(s.Without(other))
}

// Without returns the families that are not in the other set.
func (s FamilySet) Without(other FamilySet) (rest FamilySet) {
	for id := range s.all() {
		if !other.has(id) {
			rest += id
		}
	}
	return rest
}

func (s FamilySet) all() iter.Seq[FamilySet] {
	return func(yield func(FamilySet) bool) {
		for rest := s; rest != "" && yield(rest[:familyIDLen]); {
			rest = rest[familyIDLen:]
		}
	}
}

// serviceSAFIs are those whose routes, under the AFI of IPv4 or IPv6, are known not to be for the global routing table.
var serviceSAFIs = [256]bool{
	5:   true, // MCAST-VPN
	66:  true, // MDT
	73:  true, // SR Policy
	85:  true, // MUP
	128: true, // VPN
	129: true, // VPN multicast
	132: true, // route target constraint
	133: true, // flowspec
	134: true, // VPN flowspec
}

// ipVersions names the AFIs of IP. Those of EVPN, VPLS and BGP-LS are not among them.
var ipVersions = map[FamilySet]string{"\x00\x01": "IPv4", "\x00\x02": "IPv6"}

// Internet returns the families that may carry Internet routes: labelled unicast, multicast, and any unknown SAFI of IP.
func (s FamilySet) Internet() (found FamilySet) {
	for id := range s.all() {
		if ipVersions[id[:2]] != "" && !serviceSAFIs[id[2]] {
			found += id
		}
	}
	return found
}

func (s FamilySet) String() string {
	var names []string
	for id := range s.all() {
		version, safi := ipVersions[id[:2]], id[2]
		switch {
		case version != "" && safi == safiMulticast:
			names = append(names, version+" multicast")
		case version != "" && safi == safiLabelled:
			names = append(names, version+" labelled unicast")
		default:
			names = append(names, fmt.Sprintf("AFI %d SAFI %d", be.Uint16([]byte(id)), safi))
		}
	}
	return strings.Join(names, ", ")
}

// WithoutFamilies returns an OPEN, which Open must have accepted, that does not offer the families. Other capabilities
// may still name them, to no effect.
func (m Message) WithoutFamilies(set FamilySet) Message {
	if set == "" {
		return m
	}
	return m.WithCapabilities(slices.DeleteFunc(m.Capabilities(), func(c Capability) bool {
		v := c.Value
		return c.Code == capMultiprotocol && len(v) == 4 && set.has(FamilySet([]byte{v[0], v[1], v[3]}))
	}))
}

// UnsupportedFamilies refuses an OPEN that offers only these families, and lists their capabilities (RFC 5492 section 5).
func UnsupportedFamilies(set FamilySet) *Notification {
	var data []byte
	for id := range set.all() {
		data = append(data, byte(capMultiprotocol), 4, id[0], id[1], 0, id[2])
	}
	return notify(errOpen, 7, "the OPEN offers only families that cannot be validated: "+set.String(), data...)
}

// KeepOtherFamilies removes from OtherFamilies those that are not in the set, and reports whether there were any.
func (u *Update) KeepOtherFamilies(set FamilySet) (removed bool) {
	return u.deleteOtherFamilies(func(a Attr) bool { return !set.has(FamilySet(a.Value()[:familyIDLen])) })
}

// DropOtherRoutes removes all from OtherFamilies but an End-of-RIB, and reports whether there was any.
func (u *Update) DropOtherRoutes() (removed bool) {
	return u.deleteOtherFamilies(func(a Attr) bool { return a.Code() == MPReach || len(a.Value()) > familyIDLen })
}

func (u *Update) deleteOtherFamilies(unwanted func(Attr) bool) (removed bool) {
	kept := u.OtherFamilies[:0]
	for a := range u.OtherFamilies.All() {
		if unwanted(a) {
			removed = true
		} else {
			kept = append(kept, a...)
		}
	}
	u.OtherFamilies = kept
	return removed
}
