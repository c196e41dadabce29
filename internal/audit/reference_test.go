package audit

import (
	"compress/gzip"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"io"
	"net/netip"
	"os"
	"slices"
	"testing"

	"github.com/osrg/gobgp/v4/pkg/packet/bgp"
	gobgp "github.com/osrg/gobgp/v4/pkg/packet/mrt"

	"github.com/isthmus-gw/isthmus/internal/testenv"
)

// reference is RFC 6811 written plainly, over GoBGP's parser. It shares no code with the product.
type reference struct {
	roas    map[netip.Prefix][]roa
	counts  Counts
	invalid []string
}

type roa struct {
	ASN       uint32
	Prefix    netip.Prefix
	MaxLength int
}

func must[T any](v T, err error) T { return testenv.OK(v, err) }

func gunzip(path string) []byte {
	f := must(os.Open(path))
	defer f.Close()
	return must(io.ReadAll(must(gzip.NewReader(f))))
}

func (r *reference) judge(prefix netip.Prefix, attrs []bgp.PathAttributeInterface) {
	var origin uint32
	for _, attr := range attrs {
		if path, ok := attr.(*bgp.PathAttributeAsPath); ok {
			if last := path.Value[len(path.Value)-1]; last.GetType() == bgp.BGP_ASPATH_ATTR_TYPE_SEQ {
				origin = last.GetAS()[len(last.GetAS())-1]
			}
		}
	}
	var covered, matched bool
	for bits := range prefix.Bits() + 1 {
		for _, roa := range r.roas[must(prefix.Addr().Prefix(bits))] {
			covered = true
			matched = matched || origin != 0 && roa.ASN == origin && prefix.Bits() <= roa.MaxLength
		}
	}
	r.counts.Routes++
	switch {
	case matched:
		r.counts.Valid++
	case covered:
		r.counts.Invalid++
		r.invalid = append(r.invalid, fmt.Sprintf("%s AS%d", prefix, origin))
	default:
		r.counts.NotFound++
	}
}

func (r *reference) tableDump(t *testing.T, body []byte) {
	var attrs []bgp.PathAttributeInterface
	for rest := body[22:]; len(rest) > 0; {
		attr := must(bgp.GetPathAttribute(rest))
		if err := attr.DecodeFromBytes(rest, &bgp.MarshallingOption{Use2ByteAS: true}); err != nil {
			t.Fatal(err)
		}
		attrs, rest = append(attrs, attr), rest[attr.Len():]
	}
	r.judge(netip.PrefixFrom(netip.AddrFrom4([4]byte(body[4:])), int(body[8])), attrs)
}

func (r *reference) update(u *bgp.BGPUpdate) {
	announced := u.NLRI
	for _, attr := range u.PathAttributes {
		if reach, ok := attr.(*bgp.PathAttributeMpReachNLRI); ok {
			announced = append(announced, reach.Value...)
		}
	}
	for _, n := range announced {
		r.judge(n.NLRI.(*bgp.IPAddrPrefix).Prefix, u.PathAttributes)
	}
}

func (r *reference) read(t *testing.T, file []byte) {
	for len(file) > 0 {
		end := 12 + binary.BigEndian.Uint32(file[8:])
		header, body := must(gobgp.ParseHeader(file)), file[12:end]
		file = file[end:]
		if header.Type == gobgp.TABLE_DUMP {
			r.tableDump(t, body)
		} else if m, ok := must(gobgp.ParseBody(body, header)).Body.(*gobgp.BGP4MPMessage); ok {
			if u, ok := m.BGPMessage.Body.(*bgp.BGPUpdate); ok {
				r.update(u)
			}
		}
	}
}

func TestRealDumpsAgreeWithTheReference(t *testing.T) {
	export := testenv.Vector(t, "exports/rpki-client-2023-05-04.json.gz")
	dumps := []string{testenv.Vector(t, "mrt/bview.20020722.2337.gz"), testenv.Vector(t, "mrt/updates.20160811.1600.gz")}
	var parsed struct{ ROAs []roa }
	if err := json.Unmarshal(gunzip(export), &parsed); err != nil {
		t.Fatal(err)
	}
	want := reference{roas: map[netip.Prefix][]roa{}}
	for _, roa := range parsed.ROAs {
		want.roas[roa.Prefix] = append(want.roas[roa.Prefix], roa)
	}
	for _, dump := range dumps {
		want.read(t, gunzip(dump))
	}
	if min(want.counts.Valid, want.counts.NotFound, want.counts.Invalid) == 0 {
		t.Fatalf("the reference finds %+v", want.counts)
	}

	got := must(Run(t.Context(), Request{Export: export, Dumps: Dumps{Files: dumps}, ListInvalid: true}))
	if got.Counts != want.counts || got.Routes != 115521+39256 || got.Withdrawals != 1956 || len(got.Warnings) > 0 {
		t.Errorf("got %+v, %d withdrawals and warnings %q; want %+v", got.Counts, got.Withdrawals, got.Warnings, want.counts)
	}
	var invalid []string
	for _, r := range got.InvalidRoutes {
		invalid = append(invalid, fmt.Sprintf("%s %s", r.Prefix, r.Origin))
	}
	if !slices.Equal(invalid, want.invalid) {
		t.Error("the lists of invalid routes differ")
	}
}
