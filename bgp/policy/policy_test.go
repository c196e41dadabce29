package policy

import (
	"encoding/binary"
	"fmt"
	"log/slog"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/isthmus-gw/isthmus/bgp/wire"
)

const ourAS, theirAS, farAS, attestationCode = 65001, 65002, 65003, 240

// inSet stands in an AS_SET of its own.
const inSet = 65004

var (
	addr, prefix     = netip.MustParseAddr, netip.MustParsePrefix
	ourEnd, theirEnd = addr("198.51.100.1"), addr("198.51.100.2")
	p1, p2, p3       = prefix("203.0.113.0/26"), prefix("203.0.113.64/26"), prefix("203.0.113.128/26")

	anySpace = NewSpace(nil, nil)

	plain       = Validation{Reason: Unattested, ROV: OriginValid}
	hijack      = Validation{Verdict: Rejected, Reason: RPKIInvalid, ROV: OriginInvalid}
	underGrace  = Validation{Verdict: Grace, Reason: GraceSameOrigin, ROV: OriginInvalid, Attestation: Verified}
	leak        = Validation{Reason: Unattested, ROV: OriginValid, ASPA: PathInvalid}
	badlySigned = Validation{Reason: Unattested, ROV: OriginValid, Attestation: BadSignature}
)

// bench is a policy's settings, one route, and what RPKI says of it. By default the session is external, and all is well.
type bench struct {
	Validator // nil: the methods that are not below must not be called
	Global
	Neighbor
	conn               Connection
	hop                netip.Addr
	path               []uint32
	extra              wire.Attrs
	validation         Validation
	own                Prevalidation
	offers, originated int
	// valid and named are what the VRPs say of the origin.
	valid, named bool
	prefix       netip.Prefix
}

func newBench(change func(*bench)) *bench {
	b := &bench{
		Global: Global{ASN: ourAS, RouterID: addr("10.0.0.1"), ClusterID: addr("10.0.0.99"), AttestationCode: attestationCode, Space: anySpace, GraceLocalPref: 10, RoutersNeedNextHop: true},
		prefix: p1,
		conn:   Connection{Neighbor: theirEnd, Local: ourEnd, NeighborAS: theirAS, RouterIsLocal: true},
		hop:    addr("198.51.100.77"), path: []uint32{theirAS, farAS}, validation: plain, own: Prevalidation{Action: Accept},
	}
	b.ImportFilter.All = true
	b.ExportFilter.All = true
	change(b)
	return b
}

func (b *bench) Validate(Route, Role) (Validation, bool)      { return b.validation, b.validation.Done() }
func (b *bench) Prevalidate(netip.Prefix, bool) Prevalidation { return b.own }
func (*bench) ExplainPath(Route, Role) string                 { return "a valley" }
func (b *bench) Offer(netip.Prefix)                           { b.offers++ }
func (b *bench) Retract(netip.Prefix)                         { b.offers-- }

func (b *bench) IsInvalid(Route) bool                       { return b.validation.ROV == OriginInvalid }
func (b *bench) LookUpOrigin(Route) (valid, named bool)     { return b.valid, b.named }
func (b *bench) Originates(netip.Prefix) bool               { return b.originated > 0 }
func (b *bench) CountOriginated(_ netip.Prefix, change int) { b.originated += change }
func (*bench) CountRival(netip.Prefix, int)                 {}
func (*bench) Displaced(netip.Prefix) bool                  { return false }

func (b *bench) policy() *Policy { return New(b.Global, b.Neighbor, b) }

func (b *bench) route() Route {
	var path []byte
	for _, asn := range b.path {
		kind := wire.Sequence
		if asn == inSet {
			kind = wire.Set
		}
		path = binary.BigEndian.AppendUint32(append(path, byte(kind), 1), asn)
	}
	attrs := wire.Attrs{0x40, 1, 1, 0}.Append(wire.Transitive, wire.ASPath, path)
	return Route{b.prefix, new(NewAttributes(b.hop.AsSlice(), append(attrs, b.extra...), false, ourAS)), b.policy().NewSession(b.conn)}
}

func (b *bench) add(code wire.Code, value []byte) {
	b.extra = b.extra.Append(optionalTransitive, code, value)
}

func (b *bench) addLarge(function, value uint32) {
	encoded := LargeCommunity{ourAS, function, value}.encode()
	b.add(wire.LargeCommunities, encoded[:])
}

func (b *bench) decide(d Direction, was Previous) Decision {
	if d == In {
		return b.policy().Import(b.route(), was)
	}
	return b.policy().Export(b.route(), was)
}

// result is the reason why the route is not accepted, or else its next hop and optional attributes as they go on.
func (b *bench) result(d Direction, was Previous) string {
	decision := b.decide(d, was)
	if !decision.Accepted() {
		return decision.Reason.String()
	}
	hop, attrs := b.policy().Rewrite(d, b.route(), decision.Edit)
	words := []string{hop.Addr().String()}
	for attr := range attrs.All() {
		switch v := attr.Value(); attr.Code() {
		case wire.Origin:
		case wire.ASPath:
			if path := wire.Path(v).String(); path != b.route().Path().String() {
				words = append(words, "["+path+"]")
			}
		case wire.LargeCommunities:
			for c := range slices.Chunk(v, 12) {
				words = append(words, fmt.Sprintf("%d:%d", binary.BigEndian.Uint32(c[4:]), binary.BigEndian.Uint32(c[8:])))
			}
		case wire.OnlyToCustomer:
			words = append(words, fmt.Sprint("otc:", binary.BigEndian.Uint32(v)))
		case attestationCode:
			words = append(words, string(v))
		default:
			words = append(words, fmt.Sprintf("%x", v))
		}
	}
	return strings.Join(words, " ")
}

type cases map[string]struct {
	change func(*bench)
	want   string
}

func (all cases) run(t *testing.T, d Direction) {
	t.Helper()
	for name, c := range all {
		if got := newBench(c.change).result(d, Previous{}); got != c.want {
			t.Errorf("%s: got %q, want %q", name, got, c.want)
		}
	}
}

func TestImport(t *testing.T) {
	internal := func(b *bench) { b.conn.NeighborAS = ourAS }
	cases{
		"plain":                {func(*bench) {}, "198.51.100.77"},
		"filtered":             {func(b *bench) { b.ImportFilter = Filter{Ranges: []Range{{p2, 26, 26}}} }, "import-filter"},
		"a loop":               {func(b *bench) { b.path = []uint32{theirAS, ourAS, farAS} }, "as-loop"},
		"no path":              {func(b *bench) { b.path = nil }, "no-as-sequence"},
		"our end as next hop":  {func(b *bench) { b.hop = ourEnd }, "bad-next-hop"},
		"our next hop":         {func(b *bench) { b.NextHops = []netip.Addr{b.hop} }, "bad-next-hop"},
		"the same, internal":   {func(b *bench) { internal(b); b.NextHops = []netip.Addr{b.hop} }, "198.51.100.77"},
		"reflected back":       {func(b *bench) { internal(b); b.add(wire.ClusterList, []byte{10, 0, 0, 99}) }, "reflection-loop"},
		"the same, in line":    {func(b *bench) { internal(b); b.InLine = true; b.add(wire.ClusterList, []byte{10, 0, 0, 99}) }, "198.51.100.77 0a000063"},
		"an internal own":      {func(b *bench) { internal(b); b.path = nil; b.validation = hijack }, "198.51.100.77"},
		"no RPKI data":         {func(b *bench) { b.validation = Validation{} }, "waiting"},
		"a hijack":             {func(b *bench) { b.validation = hijack }, "rpki-invalid"},
		"a hijack, observed":   {func(b *bench) { b.validation = hijack; b.Observe = true }, "198.51.100.77 1001:4"},
		"grace":                {func(b *bench) { b.validation = underGrace }, "198.51.100.77 1001:3 1004:10"},
		"grace, already lower": {func(b *bench) { internal(b); b.validation = underGrace; b.add(wire.LocalPref, make([]byte, 4)) }, "198.51.100.77 00000000 1001:3"},
		"grace, left alone": {func(b *bench) {
			b.validation = underGrace
			b.GraceLocalPref = 100
			b.add(wire.LocalPref, []byte{0, 0, 0, 200})
		}, "198.51.100.77 000000c8 1001:3"},
		"grace, observed":      {func(b *bench) { b.validation = underGrace; b.Observe = true }, "198.51.100.77 1001:3"},
		"that, in line":        {func(b *bench) { b.validation = underGrace; b.Observe = true; b.InLine = true }, "198.51.100.77 1001:3"},
		"a leak":               {func(b *bench) { b.validation = leak }, "198.51.100.77"},
		"a leak, dropped":      {func(b *bench) { b.validation = leak; b.DropASPAInvalid = true }, "aspa-invalid"},
		"a leak, observed":     {func(b *bench) { b.validation = leak; b.DropASPAInvalid = true; b.Observe = true }, "198.51.100.77"},
		"tag_rov":              {func(b *bench) { b.TagROV = true }, "198.51.100.77 4300000000000000 1003:0"},
		"a forged tag":         {func(b *bench) { b.addLarge(TagFunction, 1) }, "198.51.100.77"},
		"a forged SCION mark":  {func(b *bench) { b.addLarge(BridgeFunction, BridgeValue) }, "198.51.100.77"},
		"another community":    {func(b *bench) { b.addLarge(7, 7) }, "198.51.100.77 7:7"},
		"an attestation":       {func(b *bench) { b.add(attestationCode, []byte("theirs")) }, "198.51.100.77 theirs"},
		"a failed attestation": {func(b *bench) { b.add(attestationCode, []byte("theirs")); b.validation = badlySigned }, "198.51.100.77"},
	}.run(t, In)
}

func TestExport(t *testing.T) {
	own := func(b *bench) { b.path = []uint32{ourAS}; b.own.Attestation = "ours" }
	fromSCION := func(b *bench) { b.addLarge(BridgeFunction, BridgeValue); b.NextHopSelf = true }
	cases{
		"transit":             {func(*bench) {}, "198.51.100.77"},
		"transit, under own":  {func(b *bench) { b.ExportFilter = Filter{Own: true} }, "export-filter"},
		"ours, under own":     {func(b *bench) { own(b); b.ExportFilter = Filter{Own: true} }, "198.51.100.77"},
		"ours, attested":      {func(b *bench) { own(b); b.Attest = true; b.add(attestationCode, []byte("old")) }, "198.51.100.77 ours"},
		"ours, held":          {func(b *bench) { own(b); b.own.Action = Reject }, "held"},
		"ours, with no data":  {func(b *bench) { own(b); b.own.Action = Wait }, "waiting"},
		"theirs, not attest":  {func(b *bench) { b.add(attestationCode, []byte("theirs")) }, "198.51.100.77"},
		"a tag":               {func(b *bench) { b.addLarge(TagFunction, 3) }, "198.51.100.77"},
		"a tag, internal":     {func(b *bench) { b.addLarge(TagFunction, 3); b.conn.NeighborAS = ourAS }, "198.51.100.77 1001:3"},
		"from SCION":          {fromSCION, "no-bridge"},
		"from SCION, bridged": {func(b *bench) { fromSCION(b); b.Bridge = true }, "198.51.100.77 ffffff01 1002:1"},
		"a loopback next hop": {func(b *bench) { b.hop = addr("127.0.0.1") }, "198.51.100.1"},
		"that, from afar":     {func(b *bench) { b.hop = addr("127.0.0.1"); b.conn.RouterIsLocal = false }, "no-next-hop"},
		"next hop self":       {func(b *bench) { b.NextHopSelf = true; b.NextHops = []netip.Addr{addr("192.0.2.9")} }, "192.0.2.9"},
	}.run(t, Out)
}

func TestADecisionStandsWithoutRPKIDataUntilTheRouteChanges(t *testing.T) {
	for d, path := range [Directions][]uint32{In: {theirAS}, Out: {ourAS}} {
		b := newBench(func(b *bench) { b.path = path })
		was := b.decide(Direction(d), Previous{})
		b.validation = Validation{}
		b.own.Action = Wait
		if got := b.decide(Direction(d), Previous{was, true}); got != was {
			t.Errorf("%s: got %+v, want %+v", Direction(d), got, was)
		}
		if got := b.result(Direction(d), Previous{was, false}); got != "waiting" {
			t.Errorf("%s, for a changed route: got %q", Direction(d), got)
		}
	}
}

func TestAPathIsNoLongerInvalidOnceItsNeighbourHasNoRole(t *testing.T) {
	b := newBench(func(b *bench) { b.Role = "peer"; b.validation = leak; b.DropASPAInvalid = true })
	was := Previous{b.decide(In, Previous{}), true}
	b.Role = ""
	b.validation = Validation{}
	if got := b.decide(In, was); was.Accepted() || !got.Accepted() {
		t.Errorf("without RPKI data, %+v became %+v", was, got)
	}
}

func TestAnOwnRouteIsOfferedWhileItIsExported(t *testing.T) {
	b := newBench(func(b *bench) { b.path = []uint32{ourAS} })
	var was Decision
	for _, step := range []struct {
		exported bool
		offers   int
	}{{true, 1}, {true, 1}, {false, 0}, {false, 0}, {true, 1}} {
		b.ExportFilter.All = step.exported
		if was = b.decide(Out, Previous{was, true}); b.offers != step.offers {
			t.Fatalf("%d offers at %+v", b.offers, step)
		}
	}
	if b.policy().Forget(Out, b.route().Session, p1, was.Outcome); b.offers != 0 {
		t.Errorf("%d offers are left", b.offers)
	}
}

func TestWhatAChangeOfPolicyTakes(t *testing.T) {
	old := func(b *bench) { b.ExportFilter = Filter{Ranges: []Range{{p1, 26, 26}, {p2, 26, 26}}} }
	for name, c := range map[string]struct {
		change func(*bench)
		want   Difference
	}{
		"order":    {func(b *bench) { slices.Reverse(b.ExportFilter.Ranges) }, Difference{}},
		"import":   {func(b *bench) { b.ImportFilter.All = false }, Difference{Rules: true, Reevaluate: [...]bool{true, false}}},
		"narrower": {func(b *bench) { b.ExportFilter.Ranges = nil }, Difference{Rules: true, Reevaluate: [...]bool{false, true}}},
		"wider":    {func(b *bench) { b.ExportFilter.Own = true }, Difference{Rules: true, Reevaluate: [...]bool{false, true}, Wider: true}},
		"role":     {func(b *bench) { b.Role = "peer" }, Difference{Reevaluate: [...]bool{true, true}}},
		"observe":  {func(b *bench) { b.Observe = true }, Difference{Reevaluate: [...]bool{true, true}}},
		"next hop": {func(b *bench) { b.NextHopSelf = true }, Difference{Reset: true}},
	} {
		if got := newBench(func(b *bench) { old(b); c.change(b) }).policy().Compare(newBench(old).policy()); got != c.want {
			t.Errorf("%s: got %+v, want %+v", name, got, c.want)
		}
	}
}

func TestADecisionIsLoggedOnce(t *testing.T) {
	for want, change := range map[string]func(*bench){
		``: func(*bench) {},
		`level=INFO msg="route rejected" prefix=203.0.113.0/26 origin=AS65003 rov=invalid reason=rpki-invalid`: func(b *bench) { b.validation = hijack },
		`msg="route would be rejected"`: func(b *bench) { b.validation = hijack; b.Observe = true },
		`level=WARN msg="route refused" direction=in prefix=203.0.113.0/26 reason=bad-next-hop`:         func(b *bench) { b.hop = ourEnd },
		`msg="attestation removed" prefix=203.0.113.0/26 origin=AS65003 rov=valid reason=bad-signature`: func(b *bench) { b.validation = badlySigned },
		`reason=aspa-invalid cause="a valley" dropped=true`:                                             func(b *bench) { b.validation = leak; b.DropASPAInvalid = true },
	} {
		var out strings.Builder
		b, log := newBench(change), slog.New(slog.NewTextHandler(&out, nil))
		now := b.decide(In, Previous{}).Outcome
		b.policy().Log(log, In, b.route(), Outcome{}, now)
		b.policy().Log(log, In, b.route(), now, now)
		if got := out.String(); !strings.Contains(got, want) || strings.Count(got, "\n") != min(len(want), 1) {
			t.Errorf("got %q, want one line with %q", got, want)
		}
	}
}

func TestEachReasonHasACodeOfItsOwnAndAMeaning(t *testing.T) {
	seen := map[string]bool{}
	for r := range Reason(len(reasons)) {
		if seen[r.String()] || r.Meaning() == "" {
			t.Errorf("reason %d is %q: %q", r, r, r.Meaning())
		}
		seen[r.String()] = true
	}
}
