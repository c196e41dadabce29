package object

import (
	"encoding/hex"
	"fmt"
	"net/netip"
	"reflect"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/isthmus-gw/isthmus/internal/testenv"
	"github.com/isthmus-gw/isthmus/rpki"
)

func ok[T any](value T, err error) T { return testenv.OK(value, err) }

func unhex(s string) []byte { return ok(hex.DecodeString(strings.ReplaceAll(s, " ", ""))) }

func holding(list string) Resources { return ok(ParseResources(list)) }

func wantReason(t *testing.T, what string, err error, want Reason) {
	t.Helper()
	if ReasonOf(err) != want || want == "" && err != nil {
		t.Errorf("%s: got %v, want %q", what, err, want)
	}
}

// smallSet draws ranges of the 64 values at one end of a kind of resource, with a bit set for each value held.
func smallSet(t *rapid.T, text func(int) string) (Resources, uint64) {
	var items []string
	var bits uint64
	for range rapid.IntRange(1, 6).Draw(t, "ranges") {
		low := rapid.IntRange(0, 63).Draw(t, "low")
		high := rapid.IntRange(low, 63).Draw(t, "high")
		items = append(items, text(low)+"-"+text(high))
		bits |= ^uint64(0) << low & (^uint64(0) >> (63 - high))
	}
	return holding(strings.Join(items, ",")), bits
}

var endsOfEachKind = rapid.SampledFrom([]func(int) string{
	func(i int) string { return fmt.Sprint(i) },
	func(i int) string { return fmt.Sprint(1<<32 - 64 + int64(i)) },
	func(i int) string { return fmt.Sprint("0.0.0.", i) },
	func(i int) string { return fmt.Sprint("255.255.255.", 192+i) },
	func(i int) string { return fmt.Sprintf("::%x", i) },
	func(i int) string { return fmt.Sprintf("ffff:ffff:ffff:ffff:ffff:ffff:ffff:%x", 0xffc0+i) },
})

func TestContainsAgreesWithBitSets(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		text := endsOfEachKind.Draw(t, "kind")
		a, aBits := smallSet(t, text)
		b, bBits := smallSet(t, text)
		if a.Contains(b) != (bBits&^aBits == 0) || reflect.DeepEqual(a, b) != (aBits == bBits) {
			t.Fatalf("%s against %s", a, b)
		}
		for i := range 64 {
			if a.Contains(holding(text(i))) != (aBits>>i&1 == 1) {
				t.Fatalf("%s against %s", a, text(i))
			}
		}
	})
}

func TestResourcesSurviveDERAndText(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		a, _ := smallSet(t, endsOfEachKind.Draw(t, "kind"))
		b, _ := smallSet(t, endsOfEachKind.Draw(t, "kind"))
		want := holding(a.String() + " " + b.String())
		if !want.Contains(a) || !want.Contains(b) {
			t.Fatalf("%s and %s became %s", a, b, want)
		}
		want.InheritIPv4 = want.IPv4 == nil && rapid.Bool().Draw(t, "inherit IPv4")
		want.InheritASNs = want.ASNs == nil && rapid.Bool().Draw(t, "inherit AS numbers")
		var got Resources
		for _, e := range want.Extensions() {
			parse := got.parseASIdentifiers
			if e.Id.Equal(oidIPAddrBlocks) {
				parse = got.parseIPAddrBlocks
			}
			if err := parse(e.Value); err != nil {
				t.Fatal(err)
			}
		}
		if !reflect.DeepEqual(got, want) {
			t.Fatalf("got %s, want %s", got, want)
		}
	})
}

func TestResourceEncoding(t *testing.T) {
	for list, want := range map[string]string{
		"10.5.0.0/23":                "300e 300c 04020001 3006 0304010a0500",
		"0.0.0.0/0":                  "300b 3009 04020001 3003 030100",
		"129.64.0.0-143.255.255.255": "3013 3011 04020001 300b 3009 0303068140 03020480",
		"AS135, AS3000-AS3999":       "3012 a010 300e 02020087 3008 02020bb8 02020f9f",
	} {
		if got := holding(list).Extensions()[0].Value; string(got) != string(unhex(want)) {
			t.Errorf("%s: got %x", list, got)
		}
	}
}

func TestResourcesMustBeCanonical(t *testing.T) {
	for what, value := range map[string]string{
		"adjacent prefixes":      "3010 300e 04020001 3008 0302000a 0302000b",
		"nested prefixes":        "3011 300f 04020001 3009 0302000a 0303000a01",
		"a prefix as a range":    "3012 3010 04020001 300a 3008 0302010a 0302000a",
		"a reversed range":       "3012 3010 04020001 300a 3008 0302000d 0302000a",
		"a set unused bit":       "300c 300a 04020001 3004 0302010b",
		"33 bits":                "3010 300e 04020001 3008 0306070a00000000",
		"IPv6 first":             "3010 3006 04020002 0500 3006 04020001 0500",
		"a family twice":         "3010 3006 04020001 0500 3006 04020001 0500",
		"a family with no range": "3008 3006 04020001 3000",
	} {
		wantReason(t, what, new(Resources).parseIPAddrBlocks(unhex(value)), reasonResources)
	}
	for what, value := range map[string]string{
		"adjacent numbers": "300a a008 3006 020101 020102",
		"a range of one":   "300c a00a 3008 3006 020101 020101",
		"33 bits":          "300b a009 3007 02050100000000",
		"routing domains":  "3008 a0020500 a1020500",
	} {
		wantReason(t, what, new(Resources).parseASIdentifiers(unhex(value)), reasonResources)
	}
}

func TestParseResourcesNamesTheBadItem(t *testing.T) {
	for _, item := range []string{"AS2-AS1", "AS1-", "10.0.0.1/8", "10.0.0.9-10.0.0.1", "10.0.0.1-::1", "fe80::1%eth0", "4294967296", "x"} {
		if _, err := ParseResources("AS1, " + item); err == nil || !strings.Contains(err.Error(), item) {
			t.Errorf("%s: got %v", item, err)
		}
	}
}

func TestResolveAndLookUp(t *testing.T) {
	own := NewResources([]rpki.ASN{2, 1}, nil)
	own.InheritIPv4 = true
	r := own.Resolve(holding("AS1-AS9, 10.0.0.0/8, ::/0"))
	if own.String() != "AS1-AS2, IPv4 inherited" || r.String() != "AS1-AS2, 10.0.0.0/8" {
		t.Errorf("%s became %s", own, r)
	}
	for prefix, want := range map[string]bool{"10.255.0.0/16": true, "10.0.0.0/7": false, "::ffff:10.0.0.0/104": false} {
		if r.ContainsPrefix(netip.MustParsePrefix(prefix)) != want {
			t.Errorf("%s: want %t", prefix, want)
		}
	}
}
