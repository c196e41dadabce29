package export

import (
	"strings"
	"testing"
)

func TestNumbersAsSpreadsheetsSaveThem(t *testing.T) {
	const header = "ASN;IP Prefix;Max Length;Expires\nAS64496;203.0.113.0/24;"
	for _, cells := range []string{
		"25;1800000000", "25.0;1800000000.0", "2.5E+01;1.8E+09", "2,50e+01;1,80E+09",
		"25;1,800,000,000", "25;1.800.000.000", "25;1 800 000 000", "25;1\u202f800\u202f000\u202f000", "25;1'800'000'000",
	} {
		x, err := Load(save(t, "vrps.csv", header+cells+"\n"))
		if err != nil || x.VRPs[0].MaxLength != 25 || x.Expires.Unix() != 1_800_000_000 {
			t.Errorf("%s: %+v, %v", cells, x, err)
		}
	}
	// A fraction is no length, and an AS number in this form has lost digits.
	for _, text := range []string{header + "2.45E+01;0", strings.Replace(header, "AS64496", "4.2E+09", 1) + "25;0"} {
		if x, err := Load(save(t, "vrps.csv", text)); err == nil {
			t.Errorf("%s: read as %+v", text, x)
		}
	}
}
