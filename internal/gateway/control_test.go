package gateway_test

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus/testutil/promlint"

	"github.com/isthmus-gw/isthmus/internal/api"
)

// busy starts a gateway that has routes of every kind.
func (s *site) busy() {
	origin := s.publishedSigner(farAS)
	s.run(setup{bgp: keys{"originate": list(own4, own6)}, neighbors: []neighbor{other, up}}, vrp(far4, farAS), vrp(own6, farAS))
	a, b := s.connect(up), s.connect(other)
	a.send(origin.sign(a.route(far4, farAS), valid, time.Now()), a.route(farPart, thiefAS), a.route(far6, farAS))
	b.send(b.route(far4, 65020, farAS), withAttestation(b.route(far2, 65020), []byte("junk")))
	a.flush(b)
	b.flush(a)
}

func TestRoutesAreFilteredSortedAndLimited(t *testing.T) {
	s := newSite(t)
	s.busy()
	for _, c := range []struct {
		request api.RoutesRequest
		want    string // each prefix with the last octet of its neighbour, and the total
	}{
		{api.RoutesRequest{}, "11.1.0.0/16@2 11.1.0.0/16@4 11.1.1.0/24@2 11.2.0.0/16@4 2001:db8:2::/48@2 of 5"},
		{api.RoutesRequest{Limit: 3}, "11.1.0.0/16@2 11.1.0.0/16@4 11.1.1.0/24@2 of 5"},
		{api.RoutesRequest{Within: prefix("11.1.9.9/16")}, "11.1.0.0/16@2 11.1.0.0/16@4 11.1.1.0/24@2 of 3"},
		{api.RoutesRequest{Neighbor: s.addr(other.host).String()}, "11.1.0.0/16@4 11.2.0.0/16@4 of 2"},
		{api.RoutesRequest{Offset: 1, Limit: 2}, "11.1.0.0/16@4 11.1.1.0/24@2 of 5"},
		{api.RoutesRequest{Offset: 5}, "of 5"},
		{api.RoutesRequest{Within: prefix("11.1.1.9/32"), Longest: true}, "11.1.0.0/16@2 11.1.0.0/16@4 11.1.1.0/24@2 of 3"},
		{api.RoutesRequest{Within: prefix("11.1.2.9/32"), Longest: true, Neighbor: s.addr(up.host).String()}, "11.1.0.0/16@2 of 1"},
		{api.RoutesRequest{Within: far4, Passed: true, ASPA: "unchecked"}, "11.1.0.0/16@2 11.1.0.0/16@4 of 2"},
		{api.RoutesRequest{Origin: 65020}, "11.2.0.0/16@4 of 1"},
		{api.RoutesRequest{Verdict: "strong"}, "11.1.0.0/16@2 of 1"},
		{api.RoutesRequest{ROV: "not-found"}, "11.2.0.0/16@4 2001:db8:2::/48@2 of 2"},
		{api.RoutesRequest{Reason: "malformed"}, "11.2.0.0/16@4 of 1"},
		{api.RoutesRequest{Reason: "rpki-invalid"}, "11.1.1.0/24@2 of 1"},
		{api.RoutesRequest{Refused: true}, "11.1.1.0/24@2 of 1"},
		{api.RoutesRequest{Sent: true, Neighbor: s.addr(up.host).String()}, "11.2.0.0/16@2 203.0.113.0/24@2 of 2"},
		{api.RoutesRequest{Within: prefix("172.16.0.0/12")}, "of 0"},
	} {
		var got string
		list := ask(s, api.Routes, c.request)
		for _, r := range list.Routes {
			got += fmt.Sprintf("%s@%d ", r.Prefix, r.Neighbor.As4()[3])
		}
		equal(t, toJSON(c.request), fmt.Sprint(got, "of ", list.Total), c.want)
	}
}

func TestExplainFindsTheLongestMatch(t *testing.T) {
	s := newSite(t)
	s.busy()
	for asked, want := range map[string]netip.Prefix{
		"11.1.1.9/32": farPart, "11.1.2.9/32": far4, "2001:db8:1::9/128": own6, "172.16.0.1/32": prefix("172.16.0.1/32"),
		"0.0.0.0/0": prefix("0.0.0.0/0"), "::ffff:11.1.1.9/128": farPart,
	} {
		equal(t, asked, ask(s, api.Explain, api.ExplainRequest{Prefix: prefix(asked), Longest: true}).Prefix, want)
	}
	x := s.explain(farPart)
	equal(t, "covering VRPs", fmt.Sprint(x.VRPs), "[11.1.0.0/16-16 AS65010]")
	equal(t, "route", fmt.Sprint(x.Received[0].ASPath, " ", x.Received[0].NextHop), "65002 65066 198.51.100.2")
	equal(t, "routes for a prefix that only covers some", len(s.explain(prefix("11.0.0.0/8")).Received), 0)
}

func TestBadRequestsAreNamed(t *testing.T) {
	s := newSite(t)
	s.run(setup{neighbors: []neighbor{up}})
	_, err := api.Explain.Call(s.ctx, s.stateDir, api.ExplainRequest{})
	equal(t, "explain", fmt.Sprint(err), "no prefix")
	_, err = api.Release.Call(s.ctx, s.stateDir, api.PrefixRequest{})
	equal(t, "release", fmt.Sprint(err), "no prefix")
	_, err = api.Routes.Call(s.ctx, s.stateDir, api.RoutesRequest{Neighbor: "11.9.9.9"})
	equal(t, "routes", fmt.Sprint(err), "11.9.9.9 is not a neighbour")
	_, err = api.Routes.Call(s.ctx, s.stateDir, api.RoutesRequest{Reason: "rpki_invalid"})
	equal(t, "a reason", fmt.Sprint(err), `unknown reason "rpki_invalid"; did you mean "rpki-invalid"?`)
}

func TestMetricsPassPromlint(t *testing.T) {
	s := newSite(t)
	s.busy()
	s.cache.Close()
	s.expectMetrics(sourceSample("up", s.cache, 0), s.sample("bgp_received_routes", up, "", 3), s.sample("bgp_accepted_routes", up, "", 2),
		s.sample("bgp_sent_routes", up, "", 2))
	_, body := s.get("/metrics")
	problems, err := promlint.New(strings.NewReader(body)).Lint()
	s.must(err)
	for _, p := range problems {
		t.Errorf("%s: %s", p.Metric, p.Text)
	}
}
