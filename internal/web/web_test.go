package web

import (
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus/testutil/promlint"

	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/testenv"
	"github.com/isthmus-gw/isthmus/rpki/feed"
)

func request(s api.Status, method, path string) *httptest.ResponseRecorder {
	w := httptest.NewRecorder()
	source := Source{Status: func() api.Status { return s }, Stalled: func() bool { return s.Stalled }}
	Site(source).ServeHTTP(w, httptest.NewRequest(method, path, nil))
	return w
}

func TestOnlyReadinessDependsOnRPKIData(t *testing.T) {
	for _, c := range []struct {
		ready        bool
		method, path string
		want         int
	}{
		{false, http.MethodGet, "/healthz", http.StatusOK},
		{false, http.MethodGet, "/metrics", http.StatusOK},
		{false, http.MethodGet, "/readyz", http.StatusServiceUnavailable},
		{true, http.MethodHead, "/readyz", http.StatusOK},
		{true, http.MethodPost, "/readyz", http.StatusMethodNotAllowed},
	} {
		if got := request(api.Status{Ready: c.ready}, c.method, c.path).Code; got != c.want {
			t.Errorf("%+v: got %d", c, got)
		}
	}
}

func TestAStalledGatewayIsUnhealthyThoughItsStatusHangs(t *testing.T) {
	site := Site(Source{Status: func() api.Status { select {} }, Stalled: func() bool { return true }})
	get(t, site, "/healthz", http.StatusServiceUnavailable)
}

func TestEverySeriesIsWellFormed(t *testing.T) {
	errors, counts := map[string]uint64{"unreadable": 2}, map[string]int{"as-loop": 3}
	body := request(api.Status{
		StateWriteErrors: 4,
		RPKI: api.RPKIStatus{Status: feed.Status{
			Snapshot: feed.Snapshot{Errors: errors},
			Sources:  []feed.Source{{Name: "/a\"\xff\n.json", Kind: feed.KindFile, LastSync: time.Unix(5, 0), Expires: time.Unix(6, 0), Errors: errors}},
		}},
		OA: &api.OAStatus{OwnRoutes: []api.OwnCount{
			{Standing: "cleared", Routes: 1},
			{Standing: "held", Reason: "rpki-invalid", Routes: 2},
			{Standing: "held", Reason: "strict-not-found", Routes: 4},
			{Standing: "kept", Reason: "rpki-invalid", Routes: 8},
		}},
		Neighbors: []api.NeighborStatus{{Address: netip.IPv6Loopback(), Refused: counts, Withheld: counts}},
	}, http.MethodGet, "/metrics").Body.String()

	if problems, err := promlint.New(strings.NewReader(body)).Lint(); err != nil || len(problems) > 0 {
		t.Errorf("promlint: %v, %v", problems, err)
	}
	for _, sample := range []string{
		"state_write_errors_total 4", "oa_held_routes 6", "oa_invalid_announced_routes 8",
		`rpki_snapshot_errors_total{reason="unreadable"} 2`,
		`rpki_source_expiry_timestamp_seconds{kind="file",source="/a\"?\n.json"} 6`,
		`bgp_refused_routes{neighbor="::1",reason="as-loop"} 3`,
		`oa_routes{neighbor="::1",verdict="rejected"} 0`,
	} {
		if !strings.Contains(body, "\nisthmus_"+sample+"\n") {
			t.Errorf("no sample %s", sample)
		}
	}
}

func TestTheManualListsExactlyTheMetrics(t *testing.T) {
	manual, err := os.ReadFile("../../docs/reference/metrics.md")
	if err != nil {
		t.Fatal(err)
	}
	_, tables, _ := strings.Cut(string(manual), "\n## Metrics\n")
	var listed []string
	for _, cell := range regexp.MustCompile("(?m)^\\| `[^|]+").FindAllString(tables, -1) {
		listed = append(listed, regexp.MustCompile(`\w+`).FindAllString(cell, -1)...)
	}
	expectExactlyTheMetrics(t, listed, "in the manual")
}

func expectExactlyTheMetrics(t *testing.T, listed []string, where string) {
	var served []string
	s := filled[api.Status](1)
	s.Notices[0].Labels = nil
	s.Bridge.Bindings[0].Valid = true
	s.SCION.TRCs[0].ISD = s.SCION.IA.ISD() + 1
	for _, name := range regexp.MustCompile(`# TYPE isthmus_(\w+)`).FindAllStringSubmatch(request(s, http.MethodGet, "/metrics").Body.String(), -1) {
		if served = append(served, name[1]); !slices.Contains(listed, name[1]) {
			t.Errorf("%s is not %s", name[1], where)
		}
	}
	for _, name := range listed {
		if !slices.Contains(served, name) {
			t.Errorf("%s is not served", name)
		}
	}
}

func TestEachMetricHasAPanel(t *testing.T) {
	var dashboard struct {
		Panels []struct{ Targets []struct{ Expr string } }
	}
	testenv.Must(t, json.Unmarshal([]byte(testenv.ReadFile(t, "../../deploy/grafana/isthmus.json")), &dashboard))
	var drawn []string
	for _, panel := range dashboard.Panels {
		for _, target := range panel.Targets {
			for _, name := range regexp.MustCompile(`\bisthmus_(\w+)`).FindAllStringSubmatch(target.Expr, -1) {
				drawn = append(drawn, name[1])
			}
		}
	}
	expectExactlyTheMetrics(t, drawn, "on the dashboard")
}
