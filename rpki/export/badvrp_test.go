package export

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/isthmus-gw/isthmus/rpki"
)

func TestAFaultyVRPCostsAtMostItself(t *testing.T) {
	edit := func(text, old, replacement string) string { return strings.Replace(text, old, replacement, 1) }
	both := []rpki.VRP{vrp("203.0.113.0/24", 25, 64496), vrp("2001:db8::/32", 48, 0)}
	for _, c := range []struct {
		text, fault string
		stays       bool
	}{
		{edit(cleanJSON, "25", "23"), "maximum length 23 of 203.0.113.0/24", false},
		{edit(cleanJSON, `"asn": 64496,`, ""), "no AS number", false},
		{edit(cleanJSON, `, "maxLength": 25`, ""), "no maximum length", false},
		{edit(cleanJSON, `"asn": 64496,`, `"asn": 64496, "providers": 1,`), "a JSON number is not expected", false},
		{edit(cleanCSV, "AS64496", "AS\x1b[2J"), `"AS\x1b[2J" is not an AS number`, false},
		{edit(cleanCSV, "AS64496", "#REF!"), "spreadsheet", false},
		{edit(cleanCSV, "AS64496", `AS"1`), `bare "`, false},
		{edit(cleanCSV, ",25,", ",,"), "no maximum length", false},
		{edit(cleanCSV, ",25,ripe", ""), "2 fields under a header of 4", false},
		{edit(cleanCSV, "0/24,25", "1/24,33"), "maximum length 33", false},
		// StayRTR serves these.
		{edit(cleanCSV, "0/24", "1/24"), "203.0.113.1/24 has host bits set", true},
		{edit(cleanJSON, "0/24", "1/24"), "203.0.113.1/24 has host bits set", true},
		{edit(cleanJSON, "25", `25, "expires": 1.8E+09`), "is not a Unix time", true},
	} {
		want := both
		if !c.stays {
			want = both[1:]
		}
		x, err := Load(save(t, "vrps", c.text))
		got := x.Faults[rpki.FaultBadRecord]
		if err != nil || !slices.Equal(x.VRPs, want) || got.Records != 1 || !strings.HasPrefix(got.First, "line 2: ") || !strings.Contains(got.First, c.fault) {
			t.Errorf("%q: got %v, %v, %v", c.text, x.VRPs, x.Faults, err)
		}
	}
}

// longCSVOf has VRPs that do not overlap.
func longCSVOf(n int) string {
	var text strings.Builder
	text.WriteString("ASN,IP Prefix,Max Length,Trust Anchor\n")
	for i := range n {
		fmt.Fprintf(&text, "AS64496,11.%d.%d.0/24,24,ripe\n", i/256, i%256)
	}
	return text.String()
}

func TestAFileThatIsDamagedThroughoutIsRefused(t *testing.T) {
	for _, c := range []struct{ records, mostFaults int }{{1, 0}, {5, 2}, {500, 10}, {5000, 50}} {
		for _, faults := range []int{c.mostFaults, c.mostFaults + 1} {
			x, err := Load(save(t, "vrps", strings.Replace(longCSVOf(c.records), ",24,", ",24.0,", faults)))
			want := fmt.Sprintf(`%d of %d VRPs are faulty; the first: line 2: maximum length "24.0"`, faults, c.records)
			if faults > c.mostFaults && !strings.Contains(fmt.Sprint(err), want) || faults == c.mostFaults && (err != nil || len(x.VRPs) != c.records-faults) {
				t.Errorf("%d of %d: got %d VRPs and %v", faults, c.records, len(x.VRPs), err)
			}
		}
	}
}
