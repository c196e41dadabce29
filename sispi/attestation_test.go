package sispi

import (
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"net/netip"
	"reflect"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/isthmus-gw/isthmus/internal/testenv"
	"github.com/isthmus-gw/isthmus/rpki"
	"github.com/isthmus-gw/isthmus/rpki/object"
)

// seq is a short SEQUENCE, in hexadecimal.
func seq(parts ...string) string {
	body := strings.ReplaceAll(strings.Join(parts, ""), " ", "")
	return fmt.Sprintf("30%02x%s", len(body)/2, body)
}

func unhex(text string) []byte {
	data, err := hex.DecodeString(text)
	if err != nil {
		panic(err)
	}
	return data
}

const (
	v2      = "a003 020102"
	as64496 = "0203 00fbf0"
	afi4    = "0402 0001"
	afi6    = "0402 0002"
	host4   = "0305 00 c0000201"
	host6   = "0311 00 20010db8000000000000000000000001"
)

var (
	addr4, addr6 = netip.MustParseAddr("192.0.2.1"), netip.MustParseAddr("2001:db8::1")
	example      = Attestation{ASN: 64496, Addresses: []netip.Addr{addr4, addr6}}
	exampleDER   = unhex(seq(v2, as64496, seq(seq(afi4, seq(host4)), seq(afi6, seq(host6)))))
)

func TestMarshalGivesTheDraftsSyntax(t *testing.T) {
	got, err := Attestation{ASN: 64496, Addresses: []netip.Addr{addr6, addr4, addr6}}.Marshal()
	if err != nil || !bytes.Equal(got, exampleDER) {
		t.Errorf("got %x, %v; want %x", got, err, exampleDER)
	}
	for _, bad := range []Attestation{
		{Addresses: []netip.Addr{{}}},
		{Addresses: []netip.Addr{addr6.WithZone("eth0")}},
		{Prefixes: []netip.Prefix{netip.PrefixFrom(addr4, 24)}},
	} {
		if _, err := bad.Marshal(); !errors.Is(err, ReasonSyntax) {
			t.Errorf("%v: got %v", bad, err)
		}
	}
}

func TestParseTakesAllThatTheSyntaxAllows(t *testing.T) {
	for der, want := range map[string]string{
		seq(v2, "0205 00ffffffff", seq()):                                   "{AS4294967295 [] []}",
		seq(v2, as64496, seq(seq(afi6, seq(host6)), seq(afi4, seq(host4)))): "{AS64496 [2001:db8::1 192.0.2.1] []}",
		seq(v2, as64496, seq(seq(afi4, seq("0304 01 c00002", "0301 00")))):  "{AS64496 [] [192.0.2.0/23 0.0.0.0/0]}",
	} {
		if got, err := Parse(unhex(der)); err != nil || fmt.Sprint(got) != want {
			t.Errorf("%s: got %v, %v; want %s", der, got, err, want)
		}
	}
}

func TestParseRefuses(t *testing.T) {
	good := seq(seq(afi4, seq(host4)))
	for name, c := range map[string]struct {
		der  string
		want object.Reason
	}{
		"nothing":           {"", ReasonSyntax},
		"trailing bytes":    {seq(v2, as64496, good) + "00", ReasonSyntax},
		"indefinite length": {"3080" + seq(v2, as64496, good)[4:] + "0000", ReasonSyntax},
		"no version":        {seq(as64496, good), ReasonVersion},
		"version 0":         {seq("a003 020100", as64496, good), ReasonVersion},
		"version 3":         {seq("a003 020103", as64496, good), ReasonVersion},
		"implicit version":  {seq("8001 02", as64496, good), ReasonSyntax},
		"negative AS":       {seq(v2, "0201 ff", good), ReasonSyntax},
		"AS of 33 bits":     {seq(v2, "0205 0100000000", good), ReasonSyntax},
		"padded AS":         {seq(v2, "0202 0001", good), ReasonSyntax},
		"no addresses":      {seq(v2, as64496), ReasonSyntax},
		"a fourth field":    {seq(v2, as64496, good, "0500"), ReasonSyntax},
		"family 3":          {seq(v2, as64496, seq(seq("0402 0003", seq(host4)))), ReasonSyntax},
		"SAFI":              {seq(v2, as64496, seq(seq("0403 000101", seq(host4)))), ReasonSyntax},
		"empty family":      {seq(v2, as64496, seq(seq(afi4, seq()))), ReasonSyntax},
		"IPv6 as IPv4":      {seq(v2, as64496, seq(seq(afi4, seq(host6)))), ReasonSyntax},
		"unused bits set":   {seq(v2, as64496, seq(seq(afi4, seq("0305 01 c0000201")))), ReasonSyntax},
		"OCTET STRING":      {seq(v2, as64496, seq(seq(afi4, seq("0404 c0000201")))), ReasonSyntax},
	} {
		if _, err := Parse(unhex(c.der)); !errors.Is(err, c.want) {
			t.Errorf("%s: got %v, want %s", name, err, c.want)
		}
	}
	if _, err := Parse(unhex(seq(as64496, good))); !strings.Contains(err.Error(), "later revision") {
		t.Errorf("a missing version is not explained: %v", err)
	}
}

func TestAddressesAreLimited(t *testing.T) {
	var a Attestation
	for addr := addr6; len(a.Addresses) < maxAddresses; addr = addr.Next() {
		a.Addresses = append(a.Addresses, addr)
	}
	der, err := a.Marshal()
	must(t, err)
	full, err := Parse(der)
	must(t, err)
	if _, err := full.Marshal(); err != nil {
		t.Error(err)
	}
	a.Addresses = append(a.Addresses, addr4)
	if _, err := a.Marshal(); !errors.Is(err, ReasonTooMany) {
		t.Errorf("Marshal: got %v", err)
	}
	long := func(body string) string { return fmt.Sprintf("3082%04x%s", len(body)/2, body) }
	text := long("a003020102020101" + long(long("04020001"+long(strings.Repeat("030100", maxAddresses+1)))))
	if _, err := Parse(unhex(text)); !errors.Is(err, ReasonTooMany) {
		t.Errorf("Parse: got %v", err)
	}
}

func TestAttestationsSurviveEncoding(t *testing.T) {
	prefixes := rapid.Custom(func(t *rapid.T) netip.Prefix {
		size := rapid.SampledFrom([]int{4, 16}).Draw(t, "size")
		addr, _ := netip.AddrFromSlice(rapid.SliceOfN(rapid.Byte(), size, size).Draw(t, "octets"))
		return netip.PrefixFrom(addr, min(8*size, rapid.IntRange(0, 16*size).Draw(t, "bits"))).Masked()
	})
	rapid.Check(t, func(t *rapid.T) {
		want := Attestation{ASN: rpki.ASN(rapid.Uint32().Draw(t, "asn")), Addresses: []netip.Addr{}}
		drawn := rapid.SliceOfDistinct(prefixes, rapid.ID).Draw(t, "entries")
		for _, p := range slices.SortedFunc(slices.Values(drawn), netip.Prefix.Compare) {
			if p.IsSingleIP() {
				want.Addresses = append(want.Addresses, p.Addr())
			} else {
				want.Prefixes = append(want.Prefixes, p)
			}
		}
		der, err := want.Marshal()
		if got, parseErr := Parse(der); err != nil || !reflect.DeepEqual(got, want) {
			t.Fatalf("got %v (%v, %v), want %v", got, err, parseErr, want)
		}
	})
}

func FuzzParse(f *testing.F) {
	f.Add(exampleDER)
	f.Fuzz(func(t *testing.T, der []byte) {
		a, err := Parse(der)
		if err != nil {
			if object.ReasonOf(err) == "" {
				t.Fatalf("no reason in %v", err)
			}
			return
		}
		canonical, err := a.Marshal()
		must(t, err)
		if b, err := Parse(canonical); err != nil || b.ASN != a.ASN || len(canonical) > len(der) {
			t.Fatalf("%x became %x: %v", der, canonical, err)
		}
	})
}

func TestParseOID(t *testing.T) {
	if oid, err := ParseOID(" " + suggestedOID + "\r\n"); err != nil || oid != (OID{}) {
		t.Errorf("got %v, %v", oid, err)
	}
	for _, bad := range []string{"", "1", "1..2", "3.1", "1.40", "1.2.-3", "1.2.x", "1.2.4294967296"} {
		if oid, err := ParseOID(bad); err == nil {
			t.Errorf("%q became %s", bad, oid)
		}
	}
}

var must = testenv.Must
