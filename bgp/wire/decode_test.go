package wire

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"unicode"

	"github.com/osrg/gobgp/v4/pkg/packet/bgp"

	"github.com/isthmus-gw/isthmus/internal/testenv"
)

// The attributes are GoBGP's encoding.
func TestEveryAttributeIsShown(t *testing.T) {
	ip := netip.MustParseAddr
	var attrs Attrs
	for _, a := range []bgp.PathAttributeInterface{
		bgp.NewPathAttributeOrigin(2),
		bgp.NewPathAttributeAsPath(nil),
		bgp.NewPathAttributeMultiExitDisc(0),
		bgp.NewPathAttributeLocalPref(4294967295),
		bgp.NewPathAttributeAtomicAggregate(),
		testenv.OK(bgp.NewPathAttributeAggregator(uint16(asTrans), ip("192.0.2.1"))),
		bgp.NewPathAttributeCommunities([]uint32{64496<<16 | 7, 0xffff0000}),
		testenv.OK(bgp.NewPathAttributeOriginatorId(ip("192.0.2.2"))),
		testenv.OK(bgp.NewPathAttributeClusterList([]netip.Addr{ip("192.0.2.3"), ip("192.0.2.4")})),
		bgp.NewPathAttributeExtendedCommunities([]bgp.ExtendedCommunityInterface{
			bgp.NewTwoOctetAsSpecificExtended(bgp.EC_SUBTYPE_ROUTE_TARGET, 64496, 70000, true),
			testenv.OK(bgp.NewIPv4AddressSpecificExtended(bgp.EC_SUBTYPE_ROUTE_ORIGIN, ip("192.0.2.5"), 6, true)),
			bgp.NewFourOctetAsSpecificExtended(bgp.EC_SUBTYPE_ROUTE_TARGET, 65536, 8, true),
			bgp.NewValidationExtended(bgp.VALIDATION_STATE_INVALID),
			bgp.NewColorExtended(9),
		}),
		testenv.OK(bgp.NewPathAttributeAs4Aggregator(65537, ip("192.0.2.6"))),
		bgp.NewPathAttributeIP6ExtendedCommunities([]bgp.ExtendedCommunityInterface{
			testenv.OK(bgp.NewIPv6AddressSpecificExtended(bgp.EC_SUBTYPE_ROUTE_TARGET, ip("2001:db8::1"), 10, true)),
		}),
		bgp.NewPathAttributeAigp([]bgp.AigpTLVInterface{bgp.NewAigpTLVIgpMetric(1 << 40)}),
		bgp.NewPathAttributeLargeCommunities([]*bgp.LargeCommunity{bgp.NewLargeCommunity(65538, 1, 2)}),
		bgp.NewPathAttributeUnknown(0xc0, 35, []byte{0, 1, 0, 3}),
		bgp.NewPathAttributeUnknown(0xe0, 40, []byte{1, 2}),
		bgp.NewPathAttributeUnknown(0xc0, 200, nil),
	} {
		attrs = append(attrs, testenv.OK(a.Serialize())...)
	}
	var got string
	for _, field := range Decode(append(ip("2001:db8::2").AsSlice(), ip("fe80::2").AsSlice()...), attrs).Fields() {
		got += fmt.Sprintf("%s: %s\n", field.Name, field.Value)
	}
	const want = `origin: incomplete
link-local next hop: fe80::2
MED: 0
local preference: 4294967295
atomic aggregate: yes
aggregator: AS65537 192.0.2.6
communities: 64496:7 65535:0 (graceful-shutdown)
extended communities: rt:64496:70000 ro:192.0.2.5:6 rt:65536L:8 rov:invalid 0x030b000000000009 rt:[2001:db8::1]:10
large communities: 65538:1:2
originator ID: 192.0.2.2
cluster list: 192.0.2.3 192.0.2.4
only to customer: AS65539
AIGP: 1099511627776
attribute 40 PREFIX_SID: (flags 0xe0) 0102
attribute 200: (flags 0xc0)
`
	if got != want {
		t.Errorf("got\n%s\nwant\n%s", got, want)
	}
}

func TestCapabilitiesAreShownInWords(t *testing.T) {
	for want, c := range map[string]bgp.ParameterCapabilityInterface{
		"L2VPN EVPN":                    bgp.NewCapMultiProtocol(bgp.RF_EVPN),
		"AFI 9 SAFI 1":                  bgp.NewCapMultiProtocol(bgp.NewFamily(9, 1)),
		"AS65536":                       bgp.NewCapFourOctetASNumber(65536),
		"IPv6 unicast send and receive": bgp.NewCapAddPath([]*bgp.CapAddPathTuple{bgp.NewCapAddPathTuple(bgp.RF_IPv6_UC, bgp.BGP_ADD_PATH_BOTH)}),
		"IPv4 unicast":                  bgp.NewCapExtendedNexthop([]*bgp.CapExtendedNexthopTuple{bgp.NewCapExtendedNexthopTuple(bgp.RF_IPv4_UC, 2)}),
		`"r1\n.example"`:                bgp.NewCapFQDN("r1\n", "example"),
		"120 s for IPv4 flowspec; restarted; also after a NOTIFICATION": bgp.NewCapGracefulRestart(true, true, 120,
			[]*bgp.CapGracefulRestartTuple{bgp.NewCapGracefulRestartTuple(bgp.RF_FS_IPv4_UC, true)}),
		"IPv4 VPN for 70000 s": bgp.NewCapLongLivedGracefulRestart(
			[]*bgp.CapLongLivedGracefulRestartTuple{bgp.NewCapLongLivedGracefulRestartTuple(bgp.RF_IPv4_VPN, true, 70000)}),
	} {
		encoded := testenv.OK(c.Serialize())
		if got := (Capability{CapabilityCode(encoded[0]), encoded[2:]}).Describe(); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestACommunicationIsCheckedAndBounded(t *testing.T) {
	longest := strings.Repeat("x", MaxCommunication)
	if err := CheckCommunication(longest); err != nil || AdministrativeReset().WithCommunication(longest).Hard().Communication() != longest {
		t.Errorf("the longest text does not come through: %v", err)
	}
	for _, bad := range []string{longest + "x", strings.Repeat("ü", 128), "\xff"} {
		if CheckCommunication(bad) == nil {
			t.Errorf("%q is accepted", bad)
		}
	}
	for _, n := range []*Notification{{Code: 6, Subcode: 2, Data: []byte("\x03ab")}, {Code: 6, Subcode: 3, Data: []byte("\x02ab")}} {
		if text := n.Communication(); text != "" {
			t.Errorf("%+v says %q", *n, text)
		}
	}
}

// Whatever a neighbour sends is described without a panic, and in one line.
func FuzzDescriptions(f *testing.F) {
	for _, code := range []byte{1, 5, 6, 7, 8, 9, 16, 25, 26, 64, 69, 71, 73} {
		f.Add(code, []byte{2, 0, 1, 1, 1, 2, 3, 4})
		f.Add(code, []byte{6, 2, 1, '\n'})
	}
	f.Fuzz(func(t *testing.T, code byte, value []byte) {
		value = value[:min(len(value), MaxLen)]
		text := fmt.Sprint(
			Decode(value, Attrs(nil).Append(Optional, Code(code), value)).Fields(), Decode(nil, value).Fields(),
			Capability{CapabilityCode(code), value}.Describe(), &Notification{Code: errCease, Subcode: code, Data: value},
		)
		if strings.ContainsFunc(text, unicode.IsControl) {
			t.Errorf("%q has a control character", text)
		}
	})
}
