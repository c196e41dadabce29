package export

import (
	"bytes"
	"cmp"
	"compress/gzip"
	"io"
	"net/netip"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"

	"github.com/isthmus-gw/isthmus/internal/testenv"
	"github.com/isthmus-gw/isthmus/rpki"
)

const (
	cleanCSV  = "ASN,IP Prefix,Max Length,Trust Anchor\nAS64496,203.0.113.0/24,25,ripe\nAS0,2001:db8::/32,48,arin\n"
	cleanJSON = `{"roas": [
{"asn": 64496, "prefix": "203.0.113.0/24", "maxLength": 25},
{"asn": "AS0", "prefix": "2001:db8::/32", "maxLength": 48}
]}`
)

func vrp(prefix string, maxLength uint8, asn rpki.ASN) rpki.VRP {
	return rpki.VRP{Prefix: netip.MustParsePrefix(prefix), MaxLength: maxLength, ASN: asn}
}

func gzipped(text string) string {
	var b bytes.Buffer
	z := gzip.NewWriter(&b)
	_, _ = io.WriteString(z, text)
	z.Close()
	return b.String()
}

func save(t *testing.T, name, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestVectors(t *testing.T) {
	want := map[string]rpki.Counts{
		"routinator.csv":                 {IPv4VRPs: 1},
		"routinator.csvcompat":           {IPv4VRPs: 1},
		"routinator.csvext":              {IPv4VRPs: 1},
		"routinator.json":                {IPv4VRPs: 1, UnusableKeys: 1, ASPAs: 1},
		"routinator.jsonext":             {IPv4VRPs: 1, UnusableKeys: 1, ASPAs: 1},
		"rpki-client-8.2.csv":            {IPv4VRPs: 1, IPv6VRPs: 1},
		"rpki-client-8.2.json":           {IPv4VRPs: 1, IPv6VRPs: 1, RouterKeys: 1, ASPAs: 1},
		"rpki-client-2023-05-04.json.gz": {IPv4VRPs: 424_223 - 100_620, IPv6VRPs: 100_620, ASPAs: 6647},
	}
	samples := map[string]rpki.VRP{
		"routinator":       vrp("12.34.56.0/24", 24, 1234),
		"rpki-client-8.2":  vrp("2001:db8::/32", 48, 64496),
		"rpki-client-2023": vrp("1.178.112.0/20", 20, 12975),
	}
	built := map[string]string{"rpki-client-8.2.json": "2026-12-24", "rpki-client-2023-05-04.json.gz": "2023-05-04"}
	for name, counts := range want {
		t.Run(name, func(t *testing.T) {
			x, err := Load(testenv.Vector(t, "exports/"+name))
			if err != nil {
				t.Fatal(err)
			}
			table := rpki.NewTable(x.Data)
			if table.Counts() != counts {
				t.Errorf("got %+v, want %+v", table.Counts(), counts)
			}
			for source, v := range samples {
				if strings.HasPrefix(name, source) && !table.HasVRP(v) {
					t.Errorf("%s is missing", v)
				}
			}
			if got := x.built.Format(time.DateOnly); got != cmp.Or(built[name], "0001-01-01") {
				t.Errorf("built on %s", got)
			}
			if x.HasASPAList != (counts.ASPAs > 0) || strings.HasPrefix(name, "rpki-client") && len(x.Faults) > 0 {
				t.Errorf("HasASPAList is %t, with faults %v", x.HasASPAList, x.Faults)
			}
			if x.Expires.IsZero() != strings.HasPrefix(name, "routinator") {
				t.Errorf("expires %v", x.Expires)
			}
		})
	}
}

func TestFormsReadAlike(t *testing.T) {
	utf16, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(cleanJSON)
	lines := strings.SplitAfter(cleanCSV, "\n")
	want := []rpki.VRP{vrp("203.0.113.0/24", 25, 64496), vrp("2001:db8::/32", 48, 0)}
	for name, text := range map[string]string{
		"CSV":              cleanCSV,
		"FORT":             "ASN,Prefix,Max prefix length\nAS64496,203.0.113.0/24,25\nAS0,2001:db8::/32,48",
		"reordered":        "max_length,prefix,asn\n25,203.0.113.0/24,64496\n48,2001:db8::/32,0\n",
		"BOM and CRLF":     "\ufeff" + strings.ReplaceAll(cleanCSV, "\n", "\r\n"),
		"semicolons":       "sep=;\n" + strings.ReplaceAll(cleanCSV, ",", ";"),
		"tabs":             strings.ReplaceAll(cleanCSV, ",", "\t"),
		"spaces":           strings.ReplaceAll(cleanCSV, ",", " , "),
		"upper case":       strings.ToUpper(cleanCSV),
		"lower case":       strings.ToLower(cleanCSV),
		"title and blanks": "VRPs of \"today\n\n" + lines[0] + lines[1] + "\n,,,\n# a note\n#AS1,10.0.0.0/8,8,ripe\n" + lines[2] + " \n",
		"joined":           lines[0] + lines[1] + lines[0] + lines[2],
		"gzip CSV":         gzipped(cleanCSV),
		"JSON":             cleanJSON,
		"JSON upper case":  strings.ToUpper(cleanJSON),
		"JSON as strings":  strings.NewReplacer("25", `"25"`, "64496", `" 64496"`, "/", `\/`).Replace(cleanJSON),
		"JSON in UTF-16":   utf16,
		"gzip with BOM":    gzipped("\ufeff\r\n" + cleanJSON),
	} {
		if got, err := Load(save(t, "vrps", text)); err != nil || !slices.Equal(got.VRPs, want) {
			t.Errorf("%s: got %v, %v", name, got.VRPs, err)
		}
	}
}

func TestExpiredEntriesStay(t *testing.T) {
	x, err := Load(save(t, "vrps", `{"roas": [{"asn": 1, "prefix": "10.0.0.0/8", "maxLength": 8, "expires": 2000}],
		"aspas": [{"customer_asid": 1, "expires": 1000, "providers": [2, 3]}]}`))
	want := Export{
		Data:    rpki.Data{VRPs: []rpki.VRP{vrp("10.0.0.0/8", 8, 1)}, ASPAs: []rpki.ASPA{{Customer: 1, Providers: []rpki.ASN{2, 3}}}},
		Expires: time.Unix(1000, 0).UTC(),
	}
	if err != nil || !reflect.DeepEqual(x.Data, want.Data) || !x.Expires.Equal(want.Expires) {
		t.Errorf("got %v, %v", x, err)
	}
}

func TestBadExports(t *testing.T) {
	edit := func(text, old, replacement string) string { return strings.Replace(text, old, replacement, 1) }
	for text, want := range map[string]string{
		" \n":                             "the file is empty",
		"<html>502</html>":                "not a validator's export",
		"AS1,10.0.0.0/8,8\n" + cleanCSV:   "not a validator's export",
		`{"metadata": {}}`:                `no "roas"`,
		`{"slurmVersion": 1}`:             "this is a SLURM file",
		`{"roas": [], "roas": []}`:        `"roas" appears twice`,
		`{"roas": 3}`:                     "a list is expected",
		`{"roas": [3]}`:                   "1 of 1 VRPs are faulty; the first: line 1: a JSON number is not expected",
		`{"aspas": [{"customer": 1]}`:     "invalid character",
		cleanJSON + cleanJSON:             "more text follows",
		edit(cleanCSV, "48,arin\n", "48"): "3 fields under a header of 4; the file may be cut short",
		cleanCSV + "Killed\n":             "line 4: too few fields",
		"ASN,Prefix,Max Length\n1,10.0.0.0/8,8\n1,11.0.0.0/16,1": "the file may be cut short",
		edit(cleanCSV, "AS0", "\"AS1\nAS0\""):                    "several lines",
		edit(cleanCSV, "AS0", "\"AS0"):                           "quoted-field",
		longCSVOf(100) + "AS1,10.0.0.0/8,8,ri":                   "the last line has no end",
	} {
		path := save(t, "vrps", text)
		if _, err := Load(path); err == nil || !strings.Contains(err.Error(), want) || !strings.HasPrefix(err.Error(), path) {
			t.Errorf("%q:\n got %v\nwant %s", text, err, want)
		}
	}
}

func TestCutFileIsNeverAccepted(t *testing.T) {
	for _, text := range []string{cleanJSON, gzipped(cleanJSON), gzipped(cleanCSV), gzipped(cleanJSON + strings.Repeat(" ", 1e5))} {
		for n := range len(text) {
			if x, err := read(strings.NewReader(text[:n]), maxExportBytes); err == nil {
				t.Errorf("%d bytes of %d gave %v", n, len(text), x.VRPs)
			}
		}
	}
}

func TestSizeLimitAppliesAfterDecompression(t *testing.T) {
	for _, text := range []string{cleanJSON, cleanCSV} {
		_, err := read(strings.NewReader(gzipped(text+strings.Repeat("\n", 1e6))), 1e5)
		if err == nil || !strings.Contains(err.Error(), "limit of 100000 bytes") {
			t.Errorf("got %v", err)
		}
	}
}

func FuzzExport(f *testing.F) {
	for _, seed := range []string{cleanCSV, cleanJSON, gzipped(cleanCSV), `{"metadata":{"generated":1},"roas":[],"aspas":[{"customer":1,"providers":[2]}],` +
		`"bgpsec_keys":[{"asn":1,"ski":"` + strings.Repeat("00", 20) + `","pubkey":"AA=="}]}`} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		x, err := read(bytes.NewReader(text), 1<<20)
		if err != nil && !reflect.DeepEqual(x, Export{}) {
			t.Errorf("data came with the error %v", err)
		}
		for _, v := range x.VRPs {
			if err := v.Check(); err != nil {
				t.Error(err)
			}
		}
	})
}

func BenchmarkLoadRealExport(b *testing.B) {
	path := testenv.Vector(b, "exports/rpki-client-2023-05-04.json.gz")
	b.ReportAllocs()
	for b.Loop() {
		if _, err := Load(path); err != nil {
			b.Fatal(err)
		}
	}
}
