package health_test

import (
	"flag"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/scionproto/scion/pkg/addr"
	"gopkg.in/yaml.v3"

	"github.com/isthmus-gw/isthmus/bridge"
	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/health"
	"github.com/isthmus-gw/isthmus/internal/testenv"
	"github.com/isthmus-gw/isthmus/internal/traffic"
	"github.com/isthmus-gw/isthmus/internal/web"
	"github.com/isthmus-gw/isthmus/sispi/savnet"
)

var update = flag.Bool("update", false, "write the alert rules")

const rulesFile = "../../deploy/prometheus/alerts.yml"

func TestTheRulesAreThoseOfTheConditions(t *testing.T) {
	if *update {
		testenv.Must(t, os.WriteFile(rulesFile, []byte(health.Rules()), 0o644))
	}
	if testenv.ReadFile(t, rulesFile) != health.Rules() {
		t.Error(`alerts.yml is out of date; run "make alerts"`)
	}
}

type rule struct {
	Alert       string
	Annotations struct{ Summary string }
}

func shippedRules(t *testing.T) (all []rule) {
	var file struct{ Groups []struct{ Rules []rule } }
	testenv.Must(t, yaml.Unmarshal([]byte(testenv.ReadFile(t, rulesFile)), &file))
	for _, g := range file.Groups {
		all = append(all, g.Rules...)
	}
	return all
}

func TestEachRuleHasACaseAndARunbookEntry(t *testing.T) {
	var alerts, entries []string
	for _, r := range shippedRules(t) {
		alerts = append(alerts, r.Alert)
		name := strings.TrimPrefix(r.Alert, "Isthmus")
		if name == "Down" { // then there is no status
			continue
		}
		if cases[name] == nil {
			t.Fatalf("%s has no case", r.Alert)
		}
		for _, label := range regexp.MustCompile(`\$labels\.(\w+)`).FindAllStringSubmatch(r.Annotations.Summary, -1) {
			if !slices.ContainsFunc(statusOf(name).Notices, func(n api.Notice) bool { return n.Labels[label[1]] != "" }) {
				t.Errorf("the summary of %s uses the label %s, which its notice lacks", r.Alert, label[1])
			}
		}
	}
	for _, heading := range regexp.MustCompile(`(?m)^### (.+)`).FindAllStringSubmatch(testenv.ReadFile(t, "../../docs/reference/runbook.md"), -1) {
		entries = append(entries, heading[1])
	}
	slices.Sort(alerts)
	slices.Sort(entries)
	if !slices.Equal(alerts, entries) {
		t.Errorf("the alerts are %v, and the runbook has %v", alerts, entries)
	}
}

func nothing[Request, Response any](Request) (none Response, _ error) { return none, nil }

func served(t *testing.T, s api.Status, path string) string {
	w := httptest.NewRecorder()
	web.Site(web.Source{
		Status: func() api.Status { return s },
		Held:   nothing[api.Empty, api.HeldList], Segments: nothing[api.SegmentsRequest, api.SegmentList], Peers: nothing[api.Empty, savnet.Selection],
		TrustMap: nothing[bridge.Query, api.TrustMap], Claims: nothing[api.ClaimsRequest, api.ClaimList],
		Traffic: func(addr.IA) (none traffic.Series) { return none },
	}).ServeHTTP(w, httptest.NewRequest(http.MethodGet, path, nil))
	if w.Code != http.StatusOK {
		t.Fatalf("%s: status %d: %s", path, w.Code, w.Body)
	}
	return w.Body.String()
}

type object = map[string]any

// expectFiring is a test for promtool: with these metrics for 5 hours, exactly these alerts fire.
func expectFiring(name, metrics string, alerts ...string) object {
	var series, samples []object
	for line := range strings.Lines(metrics) {
		if i := strings.LastIndexByte(line, ' '); strings.HasPrefix(line, "isthmus_") || strings.HasPrefix(line, "up") {
			series = append(series, object{"series": line[:i], "values": strings.TrimSpace(line[i:]) + "x75"})
		}
	}
	for _, alert := range alerts {
		samples = append(samples, object{"labels": fmt.Sprintf("{alertname=%q}", alert), "value": 1})
	}
	return object{"name": name, "interval": "4m", "input_series": series, "promql_expr_test": []object{
		{"expr": `group by (alertname) (ALERTS{alertstate="firing"})`, "eval_time": "5h", "exp_samples": samples},
	}}
}

// Each rule that we ship gets the real metrics of each case. It may fire only in its own, where the page is not green.
func TestNoRuleFiresWhileThePageIsGreen(t *testing.T) {
	promtool := testenv.Program(t, "promtool", "prometheus")
	green := func(s api.Status) bool { return strings.Contains(served(t, s, "/"), ">"+string(api.Healthy)+"<") }
	well := after(func(*api.Status) {}, 0)
	if !green(well) {
		t.Error("the page of a healthy gateway is not green")
	}
	tests := []object{
		expectFiring("healthy", served(t, well, "/metrics")+`up{job="isthmus"} 1`+"\n"+`up{job="node"} 0`),
		expectFiring("Down", `up{job="isthmus"} 0`, "IsthmusDown"),
	}
	for name := range cases {
		s := statusOf(name)
		if green(s) {
			t.Errorf("the page is green with %s", name)
		}
		tests = append(tests, expectFiring(name, served(t, s, "/metrics"), "Isthmus"+name))
	}
	file := filepath.Join(t.TempDir(), "cases.yml")
	suite := object{"rule_files": []string{testenv.OK(filepath.Abs(rulesFile))}, "evaluation_interval": "30m", "tests": tests}
	testenv.Must(t, os.WriteFile(file, testenv.OK(yaml.Marshal(suite)), 0o600))
	if out, err := exec.CommandContext(t.Context(), promtool, "test", "rules", file).CombinedOutput(); err != nil {
		t.Errorf("%v\n%s", err, out)
	}
}
