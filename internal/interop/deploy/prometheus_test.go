//go:build interop

package deploy_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gopkg.in/yaml.v3"

	"github.com/isthmus-gw/isthmus/internal/interop/harness"
	"github.com/isthmus-gw/isthmus/internal/testenv"
)

func promtool(t *testing.T) string { return testenv.Program(t, "promtool", "prometheus") }

func TestPrometheusTakesOurConfig(t *testing.T) {
	run(t, promtool(t), "check", "config", inTree(t, "deploy/prometheus/prometheus.yml"))
}

func testMetrics(t *testing.T, all gateways) {
	for _, page := range all {
		check := exec.CommandContext(soon(t), promtool(t), "check", "metrics")
		check.Stdin = bytes.NewReader(ok(fetch(http.MethodGet, page+"metrics", nil)))
		output(t, check)
	}
}

// prometheus is the URL of a server that scrapes each gateway under its name.
type prometheus string

// startPrometheus runs the config that we ship, at a faster pace and with the demo's targets.
func startPrometheus(t *testing.T, all gateways) (_ prometheus, stop func()) {
	var config object
	must(t, yaml.Unmarshal(ok(os.ReadFile(inTree(t, "deploy/prometheus/prometheus.yml"))), &config))
	var targets []object
	for name, page := range all {
		targets = append(targets, object{"targets": []string{ok(url.Parse(page)).Host}, "labels": object{"instance": name}})
	}
	config["global"] = object{"scrape_interval": "1s", "evaluation_interval": "1s"}
	config["scrape_configs"].([]any)[0].(object)["static_configs"] = targets

	dir, port := t.TempDir(), harness.FreePort(t)
	must(t, os.WriteFile(filepath.Join(dir, "prometheus.yml"), ok(yaml.Marshal(config)), 0o600))
	must(t, os.Symlink(inTree(t, "deploy/prometheus/alerts.yml"), filepath.Join(dir, "alerts.yml")))
	server := harness.Start(t, testenv.Program(t, "prometheus", "prometheus"), "--config.file="+filepath.Join(dir, "prometheus.yml"),
		"--storage.tsdb.path="+filepath.Join(dir, "data"), "--web.listen-address="+port.String())
	p := prometheus("http://" + port.String())
	eventually(t, func() error {
		up, err := p.query("up == 1")
		if err == nil && len(up) != len(all) {
			err = fmt.Errorf("%d of %d gateways are scraped", len(up), len(all))
		}
		return err
	})
	return p, func() { must(t, server.Stop()) }
}

type sample struct {
	Labels map[string]string `json:"metric"`
	// Value is the time, and the number as a string.
	Value [2]json.Number
}

func (p prometheus) query(expr string) ([]sample, error) {
	body, err := fetch(http.MethodGet, string(p)+"/api/v1/query?query="+url.QueryEscape(expr), nil)
	if err != nil {
		return nil, err
	}
	var answer struct{ Data struct{ Result []sample } }
	err = json.Unmarshal(body, &answer)
	return answer.Data.Result, err
}

// testAlerts counts pending alerts too, so that it need not wait for minutes.
func (p prometheus) testAlerts(t *testing.T) {
	want := []string{
		"aggregating IsthmusAggregateWithheld",
		"cut-off IsthmusNoBeacons",
		"cut-off IsthmusSCIONNotReady",
		"cut-off IsthmusSiblingDown",
		"receiver IsthmusClaimRefused",
		"site IsthmusOwnClaimWithheld",
		"troubled IsthmusOwnPrefixHeld",
		"troubled IsthmusReloadFailed",
		"troubled IsthmusSessionDown",
		"troubled IsthmusSourceDown",
		"troubled IsthmusSourceFrozen",
		"troubled IsthmusStationDown",
	}
	eventually(t, func() error {
		samples, err := p.query("ALERTS")
		var got []string
		for _, s := range samples {
			got = append(got, s.Labels["instance"]+" "+s.Labels["alertname"])
		}
		if slices.Sort(got); err == nil && !slices.Equal(got, want) {
			err = fmt.Errorf("the alerts are:\n%s", strings.Join(got, "\n"))
		}
		return err
	})
	if rules := ok(fetch(http.MethodGet, string(p)+"/api/v1/rules", nil)); bytes.Contains(rules, []byte(`"health":"err"`)) {
		t.Errorf("a rule cannot be evaluated: %s", rules)
	}
}
