package web

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"net/url"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/scionproto/scion/pkg/addr"

	"github.com/isthmus-gw/isthmus/bridge"
	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/rpki"
	"github.com/isthmus-gw/isthmus/sispi/savnet"
)

func neighborAt(address, description string) api.NeighborStatus {
	return api.NeighborStatus{Address: netip.MustParseAddr(address), Description: description}
}

// smallSource is a gateway with a name, three neighbours and a remote.
func smallSource() Source {
	source := filledSource(1)
	source.Status = func() api.Status {
		return api.Status{
			ASN: 64496, Ready: true, OA: &api.OAStatus{}, SCION: &api.SCIONStatus{},
			Neighbors: []api.NeighborStatus{
				neighborAt("192.0.2.1", "Transit A"), neighborAt("2001:db8::1", "Transit A v6"), neighborAt("192.0.2.3", "cafe"),
			},
			Bridge: &bridge.Status{Remotes: []bridge.RemoteStatus{{IA: addr.MustParseIA("2-ff00:0:211"), Description: "site"}}},
		}
	}
	return source
}

func shows(t *testing.T, page string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(page, part) {
			t.Errorf("no %q in:\n%s", part, page)
		}
	}
}

func TestTheSearchLeadsToThePageOfWhatIsTyped(t *testing.T) {
	for typed, want := range map[string]string{
		"203.0.113.0/24": "explain?q=203.0.113.0/24",
		"203.0.113.1/24": "explain?q=203.0.113.1/24",
		"2001:db8::2":    "explain?q=2001:db8::2",
		" as64500 ":      "as?q=as64500",
		"AS 64500":       "as?q=AS64500",
		"64500":          "as?q=64500",
		"1-ff00:0:110":   "isd-as?q=1-ff00:0:110",
		"71-559":         "isd-as?q=71-559",
		"SITE":           "isd-as?q=2-ff00:0:211",
		"2001:DB8:0::1":  "neighbor?address=2001:db8::1",
		"transit a":      "neighbor?address=192.0.2.1",
		"v6":             "neighbor?address=2001:db8::1",
		"cafe":           "neighbor?address=192.0.2.3",
	} {
		w := httptest.NewRecorder()
		Site(smallSource()).ServeHTTP(w, httptest.NewRequest(http.MethodGet, "/search?q="+url.QueryEscape(typed), nil))
		if got, _ := url.QueryUnescape(w.Header().Get("Location")); w.Code != http.StatusSeeOther || got != want {
			t.Errorf("%q: status %d to %q, want %q", typed, w.Code, got, want)
		}
	}
	site := Site(smallSource())
	shows(t, get(t, site, "/search?q=transit", http.StatusOK), ">192.0.2.1<", ">2001:db8::1<")
	shows(t, get(t, site, "/search?q=transot+a", http.StatusNotFound), "Did you mean &#34;Transit A&#34;")
	shows(t, get(t, site, "/as?q=4294967296", http.StatusBadRequest), "not an AS number")
}

func TestEveryPageNamesItsGateway(t *testing.T) {
	for path := range new(site).views() {
		w := httptest.NewRecorder()
		Site(smallSource()).ServeHTTP(w, httptest.NewRequest(http.MethodGet, "/"+path, nil))
		shows(t, w.Body.String(), "<b>AS64496 · 0-0</b>", "AS64496 · 0-0 · Isthmus</title>")
	}
}

func TestNothingIsAskedOfAPartThatIsAbsent(t *testing.T) {
	bare := Source{Status: func() api.Status { return api.Status{RPKI: api.RPKIStatus{Phase: api.PhaseUnused}} }}
	for path, v := range new(site).views() {
		if v.needs != api.PartGateway {
			get(t, Site(bare), "/"+path+"?q=1-1", http.StatusNotFound)
		}
	}
}

func TestWithoutRPKIDataNoPrefixIsNotFound(t *testing.T) {
	for noData, want := range map[bool]bool{true: false, false: true} {
		source := smallSource()
		source.Explain = func(api.ExplainRequest) (api.Explanation, error) { return api.Explanation{NoRPKIData: noData}, nil }
		if page := get(t, Site(source), "/explain?q=::1", http.StatusOK); strings.Contains(page, "NotFound") != want {
			t.Error(page)
		}
	}
}

func TestThePagesOfAListHaveEachRowOnce(t *testing.T) {
	var data rpki.Data
	for i := range 2*maxRows + 50 {
		prefix := netip.MustParsePrefix(fmt.Sprintf("10.0.%d.0/24", i))
		data.VRPs = append(data.VRPs, rpki.VRP{Prefix: prefix, MaxLength: 24, ASN: 1}, rpki.VRP{Prefix: prefix, MaxLength: 24, ASN: 0})
	}
	source := smallSource()
	source.RPKI = func() *rpki.Table { return rpki.NewTable(data) }
	site := Site(source)
	first := get(t, site, "/vrps?as=AS0", http.StatusOK)
	second := get(t, site, "/vrps?as=AS0&page=2", http.StatusOK)
	third := get(t, site, "/vrps?as=AS0&page=3", http.StatusOK)
	shows(t, first, `1–100 of <b class="total">250<`, `rel="next" href="vrps?as=AS0&amp;page=2"`)
	shows(t, third, `201–250 of`, `rel="prev" href="vrps?as=AS0&amp;page=2"`)
	if strings.Contains(first, `rel="prev"`) || strings.Contains(third, `rel="next"`) {
		t.Error("a link leads out of the list")
	}
	for _, v := range data.VRPs {
		if n := strings.Count(first+second+third, ">"+v.Prefix.String()+"<"); n != 1 {
			t.Errorf("%s is shown %d times", v.Prefix, n)
		}
	}
	shows(t, get(t, site, "/vrps?as=AS0&page=9", http.StatusOK), "past the last of 250", `rel="prev" href="vrps?as=AS0&amp;page=3"`)
	shows(t, get(t, site, "/vrps?within=10.0.0.0/23", http.StatusOK), `"total">4<`)
	for _, bad := range []string{"0", "-1", "x", fmt.Sprint(maxPage + 1)} {
		get(t, site, "/vrps?page="+bad, http.StatusBadRequest)
	}
}

func TestTheFiltersOfRoutesReachTheGateway(t *testing.T) {
	var got api.RoutesRequest
	source := smallSource()
	source.Routes = func(r api.RoutesRequest) (api.RouteList, error) {
		got = r
		return api.RouteList{}, nil
	}
	site := Site(source)
	get(t, site, "/routes?sent=1&neighbor=cafe&outcome=refused&verdict=grace&rov=invalid&aspa=unknown&reason=as-loop&origin=AS7&within=10.0.0.0/8&page=3", http.StatusOK)
	want := api.RoutesRequest{
		Sent: true, Neighbor: "cafe", Refused: true, Verdict: "grace", ROV: "invalid", ASPA: "unknown", Reason: "as-loop", Origin: 7,
		Within: netip.MustParsePrefix("10.0.0.0/8"), Offset: 2 * maxRows, Limit: maxRows,
	}
	if got != want {
		t.Errorf("asked for %+v", got)
	}
	shows(t, get(t, site, "/routes?verdict=rejectd", http.StatusBadRequest), "did you mean &#34;rejected&#34;", `<form class="filters">`)
}

func TestOneOutageDoesNotHideAnother(t *testing.T) {
	notices := append(make([]api.Notice, 300), api.Notice{Condition: "Other"})
	groups := groupNotices(notices)
	if len(groups) != 2 || len(groups[0].Shown) != noticesInSight || len(groups[0].Folded) != 300-noticesInSight {
		t.Errorf("%d groups, the first with %d in sight", len(groups), len(groups[0].Shown))
	}
}

func TestALongValueKeepsItsEnds(t *testing.T) {
	got := clip("64500 " + strings.Repeat("1 ", 20_000) + "64511")
	if len(got) > maxValueLength+5 || !strings.HasPrefix(got, "64500 ") || !strings.HasSuffix(got, " 64511") {
		t.Error(got)
	}
}

func TestListsOfLargeTablesTakeATenthOfTheTime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const walk = 5 * time.Second
		var walked time.Duration
		source := smallSource()
		source.Routes = func(api.RoutesRequest) (api.RouteList, error) {
			time.Sleep(walk)
			walked += walk
			return api.RouteList{}, nil
		}
		site := Site(source)
		get(t, site, "/routes", http.StatusOK)
		get(t, site, "/as?q=1", http.StatusServiceUnavailable)
		start := time.Now()
		get(t, site, "/explain?q=::1", http.StatusOK)
		if waited := time.Since(start); waited > 0 {
			t.Errorf("the looking glass waited %s for a list", waited)
		}
		for time.Since(start) < 10*time.Minute {
			site.ServeHTTP(httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, "/routes", nil))
			time.Sleep(time.Second)
		}
		if share := time.Since(start) / 10; walked > share+2*walk || walked < share/2 {
			t.Errorf("%s of %s went into lists", walked, time.Since(start))
		}
	})
}

func TestReadersCannotFloodOtherASesWithLookups(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		site := Site(smallSource())
		for range lookupBurst {
			get(t, site, "/isd-as?q=1-1", http.StatusOK)
		}
		get(t, site, "/isd-as?q=1-1", http.StatusTooManyRequests)
		time.Sleep(time.Second / lookupsPerSecond)
		get(t, site, "/isd-as?q=1-1", http.StatusOK)
	})
}

func FuzzPages(f *testing.F) {
	f.Add("q=1-ff00:0:110&page=2&as=7&within=::/0&follow")
	f.Add("q=%ff&address=%00&state=x&page=9999999")
	source := smallSource()
	f.Fuzz(func(t *testing.T, parameters string) {
		handler := Site(source)
		for path := range new(site).views() {
			r := httptest.NewRequest(http.MethodGet, "/"+path, nil)
			r.URL.RawQuery = parameters
			w := httptest.NewRecorder()
			if handler.ServeHTTP(w, r); w.Code == http.StatusInternalServerError {
				t.Errorf("%s: %s", path, w.Body)
			}
		}
	})
}

func TestTheRouteInUseStandsBesideARefusedMoreSpecific(t *testing.T) {
	inUse := netip.MustParsePrefix("10.0.0.0/8")
	source := smallSource()
	source.Explain = func(api.ExplainRequest) (api.Explanation, error) {
		return api.Explanation{Prefix: netip.MustParsePrefix("10.1.0.0/16"), InUse: inUse, Covering: []api.Explanation{{Prefix: inUse}}}, nil
	}
	shows(t, get(t, Site(source), "/explain?q=10.1.0.1", http.StatusOK), "No route for 10.1.0.0/16 is in use", "<h1>10.0.0.0/8</h1>", ">in use<")
}

func TestASlowRankingDoesNotKeepThePageGreen(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		status := api.Status{Ready: true, OA: &api.OAStatus{}, SiSPI: &api.SiSPIStatus{}}
		rankings := 0
		source := filledSource(1)
		source.Status = func() api.Status { return status }
		source.Peers = func(api.Empty) (savnet.Selection, error) {
			rankings++
			time.Sleep(5 * time.Second)
			return savnet.Selection{}, nil
		}
		site := Site(source)
		shows(t, get(t, site, "/", http.StatusOK), ">Healthy<")
		status.Notices = []api.Notice{{Severity: api.SeverityCritical}}
		time.Sleep(minOverviewAge)
		shows(t, get(t, site, "/", http.StatusOK), ">Needs attention<")
		get(t, site, "/candidates", http.StatusOK)
		if rankings != 1 {
			t.Errorf("the peers were ranked %d times", rankings)
		}
	})
}

func TestWhatTheOverviewLeavesOutHasAList(t *testing.T) {
	source := filledSource(maxRows + 7)
	status := source.Status()
	status.Bridge.Remotes = make([]bridge.RemoteStatus, maxRows+7)
	source.Status = func() api.Status { return status }
	site := Site(source)
	overview := get(t, site, "/", http.StatusOK)
	for _, list := range []string{"segments", "remotes", "trust-map", "candidates"} {
		shows(t, overview, `href="`+list+`">7 more<`)
		shows(t, get(t, Site(source), "/"+list+"?page=2", http.StatusOK), "101–107 of")
	}
}

func TestTheROAsOfABindingAreThoseWithinItsLimits(t *testing.T) {
	vrp := func(prefix string, asn rpki.ASN) rpki.VRP {
		return rpki.VRP{Prefix: netip.MustParsePrefix(prefix), MaxLength: 24, ASN: asn}
	}
	entry := bridge.Entry{Binding: bridge.Binding{ASN: 1, Limits: []netip.Prefix{netip.MustParsePrefix("10.1.0.0/16")}}}
	source := smallSource()
	source.TrustMap = func(bridge.Query) (api.TrustMap, error) { return api.TrustMap{Entries: []bridge.Entry{entry}}, nil }
	source.RPKI = func() *rpki.Table {
		return rpki.NewTable(rpki.Data{VRPs: []rpki.VRP{vrp("10.0.0.0/8", 1), vrp("10.1.1.0/24", 1), vrp("10.2.0.0/16", 1), vrp("10.1.0.0/16", 2)}})
	}
	site := Site(source)
	shows(t, get(t, site, "/"+link("vrps", "as", 1, "binding", bindingID(entry)), http.StatusOK), `"total">2<`, ">10.0.0.0/8<", ">10.1.1.0/24<")
	shows(t, get(t, site, "/vrps?covering=10.1.2.0/24", http.StatusOK), `"total">2<`, ">10.0.0.0/8<", ">10.1.0.0/16<")
	get(t, site, "/vrps?as=1&binding=gone", http.StatusNotFound)
}
