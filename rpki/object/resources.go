package object

import (
	"cmp"
	"fmt"
	"net/netip"
	"strings"
	"unicode"

	"go4.org/netipx"

	"github.com/isthmus-gw/isthmus/rpki"
)

// Resources is a set of AS numbers and addresses (RFC 3779). Each list is sorted, no two of its
// ranges touch, and it is empty if that kind is inherited.
type Resources struct {
	ASNs       []ASRange
	IPv4, IPv6 []AddressRange

	InheritASNs, InheritIPv4, InheritIPv6 bool
}

// NewResources returns the set of asns and prefixes, which must be valid.
func NewResources(asns []rpki.ASN, prefixes []netip.Prefix) Resources {
	var r Resources
	for _, asn := range asns {
		r.ASNs = append(r.ASNs, ASRange{asn, asn})
	}
	for _, p := range prefixes {
		r.add(rangeOf(p))
	}
	return r.canonical()
}

// Inherited returns the resources of a certificate that inherits every kind.
func Inherited() Resources { return Resources{InheritASNs: true, InheritIPv4: true, InheritIPv6: true} }

// ParseResources reads a list such as "AS64496, AS64500-AS64510, 192.0.2.0/24, 10.0.0.1-10.0.0.9".
func ParseResources(list string) (Resources, error) {
	var r Resources
	for item := range strings.FieldsFuncSeq(list, func(c rune) bool { return c == ',' || unicode.IsSpace(c) }) {
		if !r.addText(item) {
			return Resources{}, fmt.Errorf("%.90q is not an AS number, a prefix without host bits, or a range from low to high", item)
		}
	}
	return r.canonical(), nil
}

func (r *Resources) addText(item string) bool {
	if p, err := netip.ParsePrefix(item); err == nil {
		r.add(rangeOf(p))
		return p == p.Masked()
	}
	low, high, isRange := strings.Cut(item, "-")
	if !isRange {
		high = low
	}
	if first, err := rpki.ParseASN(low); err == nil {
		last, err := rpki.ParseASN(high)
		r.ASNs = append(r.ASNs, ASRange{first, last})
		return err == nil && first <= last
	}
	addresses, err := netipx.ParseIPRange(low + "-" + high)
	r.add(AddressRange{addresses.From(), addresses.To()})
	return err == nil && !strings.Contains(item, "%")
}

func (r *Resources) add(addresses AddressRange) {
	if addresses.Min.Is4() {
		r.IPv4 = append(r.IPv4, addresses)
	} else {
		r.IPv6 = append(r.IPv6, addresses)
	}
}

func (r Resources) canonical() Resources {
	r.ASNs = canonical(r.ASNs)
	r.IPv4 = canonical(r.IPv4)
	r.IPv6 = canonical(r.IPv6)
	return r
}

// HasAS reports whether a certificate with these resources has the AS extension.
func (r Resources) HasAS() bool { return r.InheritASNs || len(r.ASNs) > 0 }

// HasIP reports whether a certificate with these resources has the IP address extension.
func (r Resources) HasIP() bool { return r.InheritIPv4 || r.InheritIPv6 || len(r.IPv4)+len(r.IPv6) > 0 }

// Inherits reports whether any kind is inherited.
func (r Resources) Inherits() bool { return r.InheritASNs || r.InheritIPv4 || r.InheritIPv6 }

func (r Resources) listsNothing() bool { return len(r.ASNs)+len(r.IPv4)+len(r.IPv6) == 0 }

// Resolve replaces each inherited kind with the parent's.
func (r Resources) Resolve(parent Resources) Resources {
	if r.InheritASNs {
		r.ASNs = parent.ASNs
		r.InheritASNs = parent.InheritASNs
	}
	if r.InheritIPv4 {
		r.IPv4 = parent.IPv4
		r.InheritIPv4 = parent.InheritIPv4
	}
	if r.InheritIPv6 {
		r.IPv6 = parent.IPv6
		r.InheritIPv6 = parent.InheritIPv6
	}
	return r
}

// Contains reports whether r lists all that o lists.
func (r Resources) Contains(o Resources) bool { return r.Lacks(o) == "" }

// Lacks names the first range that o lists and r does not, or gives "".
func (r Resources) Lacks(o Resources) string {
	return cmp.Or(firstOutside(r.ASNs, o.ASNs), firstOutside(r.IPv4, o.IPv4), firstOutside(r.IPv6, o.IPv6))
}

// ContainsASN reports whether r lists asn.
func (r Resources) ContainsASN(asn rpki.ASN) bool { return holds(r.ASNs, ASRange{asn, asn}) }

// ContainsPrefix reports whether r lists every address of p.
func (r Resources) ContainsPrefix(p netip.Prefix) bool {
	if p.Addr().Is4() {
		return p.IsValid() && holds(r.IPv4, rangeOf(p))
	}
	return p.IsValid() && holds(r.IPv6, rangeOf(p))
}

// Strings gives each range as ParseResources reads it, and "IPv4 inherited" or the like.
func (r Resources) Strings() []string {
	items := appendRanges([]string{}, "AS numbers", r.InheritASNs, r.ASNs)
	items = appendRanges(items, "IPv4", r.InheritIPv4, r.IPv4)
	return appendRanges(items, "IPv6", r.InheritIPv6, r.IPv6)
}

func (r Resources) String() string { return strings.Join(r.Strings(), ", ") }

func appendRanges[R span[R]](items []string, kind string, inherited bool, ranges []R) []string {
	if inherited {
		return append(items, kind+" inherited")
	}
	for _, r := range ranges {
		items = append(items, r.String())
	}
	return items
}
