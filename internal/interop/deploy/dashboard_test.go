//go:build interop

package deploy_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"os"
	"regexp"
	"strings"
	"testing"
)

// span is the least and the most that a value may be.
type span [2]float64

func is(value float64) span { return span{value, value} }

const hour, day = 3600, 24 * 3600

var (
	some   = span{math.SmallestNonzeroFloat64, math.MaxFloat64}
	recent = span{-1, hour / 4} // timestamps are in whole seconds
)

// series has values by a pattern for their legend.
type series map[string]span

const core, leaf = "1-ff00_0_110", "site"

// panels says what each panel shows at the demo's end, by title and gateway.
var panels = map[string]map[string]series{
	"Ready":                 {"receiver": {"": is(1)}, core: {"": is(1)}},
	"Mode":                  {"receiver": {"": is(0)}},
	"Alerts":                {core: {"": is(0)}, "troubled": {"": is(3)}},
	"Sessions down":         {"receiver": {"": is(0)}, "troubled": {"": is(1)}},
	"Own routes failing":    {"origin": {"": is(0)}, "troubled": {"": is(1)}},
	"Last reload":           {"receiver": {"": is(0)}, "troubled": {"": is(1)}},
	"Uptime":                {"receiver": {"uptime": recent}},
	"CPU":                   {"receiver": {"CPU": some}},
	"Memory":                {"receiver": {"resident": {1 << 20, 1 << 30}}},
	"Version":               {"receiver": {`\d.*`: is(1)}},
	"Sessions observed":     {"receiver": {"": is(0)}, "aggregating": {"": is(1)}},
	"Notices":               {"receiver": {"ClaimRefused": is(1)}, "troubled": {"SessionDown": is(1)}},
	"Faults of the process": {"receiver": {"stalled": is(0), "failed writes": is(0), "dropped log lines": is(0)}},

	"Validation":            {"receiver": {"": is(0)}},
	"VRPs":                  {"receiver": {"": is(5)}, "troubled": {"": is(1)}},
	"Router keys":           {"receiver": {"": is(3)}},
	"ASPAs":                 {"receiver": {"": is(1)}},
	"Size of the table":     {"receiver": {"": is(0)}},
	"Snapshot":              {"receiver": {"": is(0)}},
	"Unusable keys":         {"receiver": {"": is(0)}},
	"Source of ASPAs":       {"receiver": {"": is(0)}},
	"Data expires in":       {"receiver": {`127.0.0.1:\d+`: {hour, 2 * hour}}},
	"Changes in an hour":    {"receiver": {`127.0.0.1:\d+`: {0, 9}}},
	"Faults of the sources": {"troubled": {`127.0.0.1:\d+: .*`: {0, 999}, ".*vrps.json: stale": is(1), "snapshot": is(0)}},
	"Sources":               {"receiver": {`127.0.0.1:\d+`: is(1)}, "troubled": {`127.0.0.1:\d+`: is(0), ".*vrps.json": is(1)}},
	"VRPs by source":        {"troubled": {`127.0.0.1:\d+`: is(0), ".*vrps.json": is(1)}},
	"Age of the data":       {"receiver": {`127.0.0.1:\d+`: recent}},

	"Sessions":                {"receiver": {"127.0.0.2": is(1), "127.0.0.4": is(1)}, "troubled": {"127.0.0.1": is(0)}},
	"Routes by neighbour":     {"receiver": {"from 127.0.0.2": is(2), "from 127.0.0.4": is(0)}, "origin": {"to 127.0.0.3": is(2)}},
	"Refused routes":          {"receiver": {"rpki-invalid": is(1)}},
	"Maintenance":             {"receiver": {"drained": is(0), "shut down": is(0)}},
	"Routes received":         {"receiver": {"127.0.0.2": is(2), "127.0.0.4": is(1)}},
	"Withheld routes":         {"aggregating": {"aggregate-as-set": is(1)}},
	"Only observed":           {"receiver": {"would refuse": is(0)}, "aggregating": {"would refuse": is(1), "would withhold": is(0)}},
	"Blackholes":              {"receiver": {"blackholes": is(0)}, "aggregating": {"blackholes": is(1)}},
	"Sessions lost":           {"receiver": {"127.0.0.4": is(0)}},
	"Malformed UPDATEs":       {"receiver": {"127.0.0.4": is(0)}},
	"Neighbours to look at":   {"receiver": {"paths .*": is(0), "a provider .*": is(0)}},
	"Attestation":             {"origin": {"enabled": is(1)}, "receiver": {"disabled": is(1)}},
	"Pre-validation failures": {"receiver": {"": is(0)}},
	"AOPL":                    {"receiver": {"": is(4)}},
	"Grace clocks":            {"receiver": {"": is(0)}},
	"Verdicts":                {"receiver": {"strong": is(2), "rejected": is(1), "grace": is(0)}},
	"Origin validation":       {"receiver": {"valid": is(2), "invalid": is(1), "not-found": is(0)}},
	"Path verification":       {"receiver": {"valid": is(2), "invalid": is(0)}},
	"Attestations received":   {"receiver": {"verified": is(2), "bad-signature": is(0)}},
	"Own routes":              {"origin": {"cleared": is(2)}, "troubled": {"held": is(1)}},
	"Signatures":              {"origin": {"made": some}, "receiver": {"checked": some}},

	"BFD":                   {"troubled": {"127.0.0.1 neighbor": is(0)}},
	"BFD detection time":    {"troubled": {"127.0.0.1 neighbor": is(0)}},
	"BFD failures":          {"troubled": {"127.0.0.1 neighbor": is(0)}},
	"BFD packets discarded": {"troubled": {"malformed": is(0)}},

	"BMP stations": {"troubled": {`127.0.0.1:\d+`: is(0)}},
	"BMP backlog":  {"troubled": {`127.0.0.1:\d+`: is(0)}},
	"BMP traffic":  {"troubled": {`127.0.0.1:\d+`: is(0)}},
	"BMP sessions": {"troubled": {".* begun": is(0), ".* overruns": is(0), ".* dumping": is(0)}},

	"Control service":          {leaf: {"": is(1)}},
	"Beacons":                  {leaf: {"": is(1)}},
	"Certificate ends in":      {leaf: {"": {2 * day, 3 * day}}},
	"TRC ends in":              {leaf: {"": {30 * day, 5 * 365 * day}}},
	"Renewal":                  {leaf: {"": is(0)}},
	"CA renewal":               {core: {"": is(0)}},
	"CA certificate ends in":   {core: {"": {4 * day, 5 * 365 * day}}},
	"First remote TRC ends in": {core: {"": {30 * day, 5 * 365 * day}}},
	"TRC conflicts":            {core: {"": is(0)}},
	"Instances down":           {"cut-off": {"": is(1)}},
	"Links":                    {core: {"core": is(1), "child": is(1)}},
	"Connections":              {core: {"made": {0, 999}}},
	"Segments":                 {leaf: {"up": is(1), "core": is(0)}, core: {"up": is(0), "core": is(1), "down": is(1)}},
	"Time since a beacon":      {core: {`from 2-ff00:0:210 on \d+`: recent, `to 1-ff00:0:111 on \d+`: recent}},
	"Work":                     {leaf: {"beacon-received": some}},
	"Failures":                 {"receiver": {"packet-dropped: bad-packet": some}},

	"Bridge mode":           {"receiver": {"": is(0)}},
	"Tunnel":                {"receiver": {"": is(1)}},
	"Tunnel traffic":        {"receiver": {"2-ff00:0:210 received": is(0), "2-ff00:0:211 sent": some, "2-ff00:0:211 received": some}},
	"Tunnel drops":          {"receiver": {"bad-tag": is(0), "source-not-held": some}},
	"Path switches":         {"receiver": {"size": is(0)}},
	"Latency":               {"receiver": {"2-ff00:0:211": {1e-6, 1}}},
	"Jitter":                {"receiver": {"2-ff00:0:211": {0, 1}}},
	"Loss":                  {"receiver": {"2-ff00:0:211": {0, 0.5}}},
	"Drift":                 {"receiver": {"": is(0)}},
	"First binding ends in": {"receiver": {"": {89 * day, 90 * day}}},
	"Remotes":               {"receiver": {"2-ff00:0:210": is(1), "2-ff00:0:211": is(1)}},
	"Routes from SCION":     {"receiver": {"2-ff00:0:210": is(0), "2-ff00:0:211": is(1)}},
	"Claims":                {"receiver": {"announced": is(1), "refused": is(2), "advertised": is(1), "gone": is(1)}, "site": {"advertised": is(1), "withheld": is(1)}},
	"Drains and repairs":    {"receiver": {"drained": is(0), "this gateway": is(0), "repairs": is(0)}},
	"Tunnel packets":        {"receiver": {"2-ff00:0:210 received": is(0), "2-ff00:0:211 sent": some}},
	"Key changes":           {"receiver": {"keys": {0, 999}}},
	"Drops by remote":       {"receiver": {"2-ff00:0:210": some}},
	"Switches by remote":    {"receiver": {"2-ff00:0:211": {0, 999}}},
	"Withheld prefixes":     {"site": {"not-found": is(1)}},
	"Refused claims":        {"receiver": {"no-binding": is(2)}},
	"Bindings":              {"receiver": {"valid": is(2)}},

	"ASes ready":            {"receiver": {"": is(2)}},
	"SAVNET candidates":     {"receiver": {"": is(1)}},
	"Our object ends in":    {"receiver": {"": {14 * day, 5 * 365 * day}}},
	"Trust anchors failing": {"receiver": {"": is(0)}},
	"Repository objects":    {"receiver": {"accepted": some, "refused": is(0)}},
	"SiSPI faults":          {"receiver": {"own-sispi-missing": is(0), "the file .*": is(0), "failed fetches": is(0)}},
	"Time since validation": {"receiver": {"age": recent}},
}

type panel struct {
	Type, Title string
	Targets     []struct{ Expr, LegendFormat string }
}

func (p prometheus) testPanels(t *testing.T) {
	var dashboard struct{ Panels []panel }
	must(t, json.Unmarshal(ok(os.ReadFile(inTree(t, "deploy/grafana/isthmus.json"))), &dashboard))
	eventually(t, func() (err error) {
		checked := 0
		for _, shown := range dashboard.Panels {
			if shown.Type != "row" {
				err = errors.Join(err, p.checkPanel(shown))
				checked++
			}
		}
		if checked != len(panels) {
			t.Fatalf("the dashboard has %d panels, and the test knows %d", checked, len(panels))
		}
		return err
	})
}

// checkPanel does with each query what Grafana would. Each must give one of the expected series at least.
func (p prometheus) checkPanel(shown panel) (faults error) {
	used := map[string]bool{}
	for gateway, want := range panels[shown.Title] {
		found := map[string]int{}
		for _, target := range shown.Targets {
			samples, err := p.query(strings.NewReplacer("$instance", gateway, "$__rate_interval", "15m").Replace(target.Expr))
			if err != nil {
				return err
			}
			for _, s := range samples {
				legend := regexp.MustCompile(`{{\w+}}`).ReplaceAllStringFunc(target.LegendFormat, func(label string) string { return s.Labels[strings.Trim(label, "{}")] })
				for pattern, span := range want {
					if !regexp.MustCompile("^" + pattern + "$").MatchString(legend) {
						continue
					}
					found[pattern]++
					used[target.Expr] = true
					if value := ok(s.Value[1].Float64()); value < span[0] || value > span[1] {
						faults = errors.Join(faults, fmt.Errorf("%s, at %s: %q is %v, want %v", shown.Title, gateway, legend, value, span))
					}
				}
			}
		}
		for pattern := range want {
			if found[pattern] != 1 {
				faults = errors.Join(faults, fmt.Errorf("%s, at %s: %d series match %q", shown.Title, gateway, found[pattern], pattern))
			}
		}
	}
	if len(used) != len(shown.Targets) {
		faults = errors.Join(faults, fmt.Errorf("%s: only %d of its %d queries are checked", shown.Title, len(used), len(shown.Targets)))
	}
	return faults
}
