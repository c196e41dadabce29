package config

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/isthmus-gw/isthmus/bgp/bmp"
)

func TestStations(t *testing.T) {
	got := mustLoad(t, neighbor+`[[bmp]]
address = "Collector.example.net:1790"
[[bmp]]
address = "[2001:DB8:0::9]:11019"
local_address = "2001:db8::1"
ribs = ["in-pre"]
stats_interval = "10s"
`).BGP.Stations
	want := []bmp.Station{
		{Address: "collector.example.net:1790", RIBs: [bmp.RIBs]bool{true, true, true}, StatsInterval: time.Minute},
		{
			Address: "[2001:db8::9]:11019", LocalAddress: netip.MustParseAddr("2001:db8::1"),
			RIBs: [bmp.RIBs]bool{bmp.InPrePolicy: true}, StatsInterval: 10 * time.Second,
		},
	}
	if !slices.Equal(got, want) {
		t.Errorf("got %+v", got)
	}
}

func TestBadStationsAreNamed(t *testing.T) {
	const good = "address = \"192.0.2.9:1790\"\n"
	var many strings.Builder
	for n := range bmp.MaxStations {
		fmt.Fprintf(&many, "[[bmp]]\naddress = \"192.0.2.10:%d\"\n", n+1)
	}
	for text, want := range map[string]string{
		``:                             "bmp.address: missing",
		`address = "192.0.2.9"`:        "line 11: bmp.address: want a host and a port",
		`address = ":1790"`:            "want a host and a port",
		`address = "0.0.0.0:1790"`:     "not the address of one host",
		good + "[[bmp]]\n" + good:      "already the station at line 10",
		good + `local_address = "::1"`: "another family",
		good + `ribs = ["out"]`:        "out-post",
		good + `stats_interval = "0s"`: "bmp.stats_interval",
		good + many.String():           "the limit is 8",
	} {
		if _, err := loadIn(t, t.TempDir(), neighbor+"[[bmp]]\n"+text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
	if c := mustLoad(t, "[[bmp]]\n"+good); len(c.Warnings) != 1 || !strings.Contains(c.Warnings[0].Message, "without [bgp]") {
		t.Errorf("got %v", c.Warnings)
	}
}
