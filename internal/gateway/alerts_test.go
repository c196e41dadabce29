package gateway_test

import (
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/lab/bgppeer"
)

func (s *site) expectAlert(parts ...string) {
	s.Helper()
	s.expectStatus(func(st api.Status) bool {
		alerts := slices.DeleteFunc(st.Notices, func(n api.Notice) bool { return n.Waiting })
		return len(alerts) == 1 && hasLine([]string{alerts[0].Text + alerts[0].Next}, parts...)
	})
}

func (s *site) expectNoAlert() {
	s.Helper()
	s.expectStatus(func(st api.Status) bool { return len(st.Alerts) == 0 })
}

func TestAnAlertNamesTheRemedyForFirstAS(t *testing.T) {
	s := newSite(t)
	with := func(enforce string) setup {
		return setup{neighbors: []neighbor{up.with(keys{"role": `"peer"`, "import": `"11.0.0.0/8 le 24"`, "enforce_first_as": enforce}), inner}}
	}
	s.run(with(""))
	from, to := s.connect(up), s.connect(inner)
	passedOn := func(p netip.Prefix) bgppeer.Route {
		r := from.route(p)
		r.Path = bgppeer.Sequence(farAS)
		return r
	}
	from.send(from.route(far2), passedOn(far4), from.route(far6), from.route(own6)) // the last two are filtered
	s.expectMetrics(s.sample("bgp_received_routes", up, "", 4), s.sample("bgp_first_as_failing", up, "", 0))
	from.send(passedOn(farPart))
	s.expectMetrics(s.sample("bgp_first_as_failing", up, "", 1))
	s.expectAlert(s.addr(up.host).String(), `role = "route-server"`, "enforce_first_as = false")

	s.reload(with("false"))
	to.expect(far4, hasPath("65010"))
	s.expectNoAlert()
}

func TestAWithheldAggregateRaisesAnAlert(t *testing.T) {
	s := newSite(t)
	with := func(allow string) setup {
		return setup{neighbors: []neighbor{up.with(keys{"export": `"own"`, "allow_as_set": allow}), inner}}
	}
	s.run(with(""))
	to, router := s.connect(up), s.connect(inner)
	aggregate := router.route(own4)
	aggregate.Path = bgppeer.Path{}.WithSet(farAS, otherAS)
	router.send(aggregate)
	s.expectMetrics(s.sample("bgp_withheld_routes", up, `reason="aggregate-as-set"`, 1))
	s.expectAlert("aggregate-as-set", "allow_as_set = true")

	s.reload(with("true"))
	to.expect(own4, unattested)
	s.expectNoAlert()
}

func TestAProviderThatOurASPALacksRaisesAnAlert(t *testing.T) {
	s := newSite(t)
	provider := keys{"role": `"provider"`}
	s.run(setup{neighbors: []neighbor{up.with(provider), other.with(provider), down.with(keys{"role": `"peer"`})}})
	missing := func(first, second int) {
		t.Helper()
		s.expectMetrics(s.sample("aspa_provider_missing", up, "", first), s.sample("aspa_provider_missing", other, "", second),
			s.sample("aspa_provider_missing", down, "", 0))
	}
	missing(0, 0) // we have no ASPA
	s.publishASPAs(aspa(ourAS, upAS))
	missing(0, 1)
	s.expectAlert("the ASPA of AS65001 lacks its provider AS65004")
	s.publishASPAs(aspa(ourAS, 0))
	missing(1, 1)
	s.publishASPAs(aspa(ourAS, upAS, otherAS))
	missing(0, 0)
	s.expectNoAlert()
}

func TestRestartsInARowRaiseAnAlert(t *testing.T) {
	s := newSite(t)
	s.run(setup{})
	s.restart()
	s.restart()
	s.expectNoAlert()
	s.restart()
	s.expectAlert("restarted 3 times in 30 minutes")
	s.expectMetrics(`notices{condition="Restarting",severity="critical"} 3`)

	s.must(os.WriteFile(filepath.Join(s.stateDir, "starts.json"), []byte("[1"), 0o600))
	s.restart()
	s.expectNoAlert()
}

func TestAStartThatIsRefusedIsNoRestart(t *testing.T) {
	s := newSite(t)
	s.configure(setup{})
	squatter, err := net.Listen("tcp", s.http.String())
	s.must(err)
	for range 3 {
		if _, err := s.launch(); err == nil {
			t.Fatal("it started on a port that is taken")
		}
	}
	squatter.Close()
	s.run(setup{})
	equal(t, "starts", len(s.gateway.Status().Starts), 1)
}
