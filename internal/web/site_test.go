package web

import (
	"errors"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"net/url"
	"reflect"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/scionproto/scion/pkg/addr"
	"golang.org/x/net/html"

	"github.com/isthmus-gw/isthmus/bridge"
	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/traffic"
	"github.com/isthmus-gw/isthmus/rpki"
	"github.com/isthmus-gw/isthmus/sispi"
	"github.com/isthmus-gw/isthmus/sispi/savnet"
)

const hostile = "\"'></td></svg></title><blink onclick=x>\u202e\x1b"

// filled returns a T with every part present, every string hostile and every list of the given length.
func filled[T any](length int) (value T) {
	within := map[reflect.Type]bool{}
	var fill func(v reflect.Value, length int)
	fill = func(v reflect.Value, length int) {
		if !v.CanSet() {
			return
		}
		switch v.Kind() {
		case reflect.String:
			v.SetString(hostile)
		case reflect.Pointer:
			v.Set(reflect.New(v.Type().Elem()))
			fill(v.Elem(), length)
		case reflect.Struct:
			if v.Type() == reflect.TypeFor[time.Time]() {
				v.Set(reflect.ValueOf(time.Unix(1, 0)))
			}
			for _, field := range v.Fields() {
				fill(field, length)
			}
		case reflect.Slice:
			if within[v.Type()] { // a type that holds itself
				return
			}
			within[v.Type()] = true
			defer delete(within, v.Type())
			v.Set(reflect.MakeSlice(v.Type(), length, length))
			for i := range length {
				fill(v.Index(i), 1)
			}
		case reflect.Map:
			key, element := reflect.New(v.Type().Key()).Elem(), reflect.New(v.Type().Elem()).Elem()
			fill(key, 1)
			fill(element, 1)
			v.Set(reflect.MakeMap(v.Type()))
			v.SetMapIndex(key, element)
		case reflect.Int:
			v.SetInt(1)
		}
	}
	fill(reflect.ValueOf(&value).Elem(), length)
	return value
}

func answering[Request, Response any](length int) func(Request) (Response, error) {
	return func(Request) (Response, error) { return filled[Response](length), nil }
}

func filledSource(length int) Source {
	return Source{
		Status:      func() api.Status { return filled[api.Status](1) },
		Stalled:     func() bool { return false },
		Explain:     answering[api.ExplainRequest, api.Explanation](length),
		Held:        answering[api.Empty, api.HeldList](length),
		Segments:    answering[api.SegmentsRequest, api.SegmentList](length),
		Peers:       answering[api.Empty, savnet.Selection](length),
		TrustMap:    answering[bridge.Query, api.TrustMap](length),
		RPKI:        func() *rpki.Table { return nil },
		RPKIOf:      func(string) *rpki.Table { return nil },
		PeerRoutes:  func(rpki.ASN, api.RoutesRequest) (api.RouteList, error) { return filled[api.RouteList](length), nil },
		Neighbor:    answering[api.NeighborRequest, api.Neighbor](length),
		Routes:      answering[api.RoutesRequest, api.RouteList](length),
		OwnPrefixes: answering[string, []netip.Prefix](length),
		OwnRoute:    answering[netip.Prefix, *api.OwnRoute](1),
		Beacons:     answering[api.BeaconsRequest, api.BeaconList](length),
		Paths:       answering[api.PathsRequest, api.PathList](length),
		SiSPI:       answering[api.Empty, []sispi.Entry](length),
		Claims:      answering[api.ClaimsRequest, api.ClaimList](1),
		TunnelPaths: answering[api.RemoteRequest, api.RemotePathList](length),
		Traffic:     func(addr.IA) traffic.Series { return filled[traffic.Series](length) },
	}
}

func get(t *testing.T, site http.Handler, target string, want int) string {
	t.Helper()
	w := httptest.NewRecorder()
	if site.ServeHTTP(w, httptest.NewRequest(http.MethodGet, target, nil)); w.Code != want {
		t.Fatalf("%s: status %d, want %d: %s", target, w.Code, want, w.Body)
	}
	return w.Body.String()
}

func TestTextFromOutsideStaysText(t *testing.T) {
	targets := map[string]int{
		"/": http.StatusOK, "/explain?q=::1": http.StatusOK, "/neighbor?address=::1": http.StatusOK, "/as?q=1": http.StatusOK,
		"/isd-as?q=1-1": http.StatusOK, "/routes": http.StatusOK, "/own": http.StatusOK, "/segments": http.StatusOK,
		"/beacons": http.StatusOK, "/claims": http.StatusOK, "/trust-map": http.StatusOK, "/remotes": http.StatusOK,
		"/vrps": http.StatusOK, "/routes?candidate=1": http.StatusOK,
	}
	for _, typed := range []string{"/explain?q=", "/as?q=", "/isd-as?q=", "/routes?reason=", "/routes?within=", "/vrps?as=", "/sispi?page="} {
		targets[typed+url.QueryEscape(hostile)] = http.StatusBadRequest
	}
	targets["/search?q=x"+url.QueryEscape(hostile)] = http.StatusNotFound
	for target, code := range targets {
		page := get(t, Site(filledSource(1)), target, code)
		if strings.ContainsAny(page, "\u202e\x1b") || !strings.Contains(page, "&lt;blink") {
			t.Errorf("%s has control characters, or lacks the text:\n%s", target, page)
		}
		root, err := html.Parse(strings.NewReader(page))
		if err != nil {
			t.Fatal(err)
		}
		for node := range root.Descendants() {
			for _, attribute := range node.Attr {
				if attribute.Key == "onclick" {
					t.Errorf("%s has the element %s", target, node.Data)
				}
			}
		}
	}
}

func TestLongListsAreCutAndSaySo(t *testing.T) {
	page := get(t, Site(filledSource(maxRows+7)), "/", http.StatusOK)
	if rows := strings.Count(page, `href="explain?q=`); rows != maxRows+1 || !strings.Contains(page, `href="own?reason=failing">114 more</a> are not shown`) {
		t.Errorf("%d own routes and claims are shown, or the rest are not counted", rows)
	}
}

func TestAPartThatCannotAnswerLeavesTheRest(t *testing.T) {
	source := filledSource(1)
	source.Peers = func(api.Empty) (savnet.Selection, error) { return savnet.Selection{}, errors.New("not yet") }
	if page := get(t, Site(source), "/", http.StatusOK); !strings.Contains(page, "not yet") || !strings.Contains(page, "<footer") {
		t.Error(page)
	}
	// With no part but the status, nothing else is asked.
	get(t, Site(Source{Status: func() api.Status { return api.Status{} }}), "/", http.StatusOK)
}

func TestTheSiteOnlyReads(t *testing.T) {
	site := Site(filledSource(1))
	for _, target := range []string{"/", "/explain?q=::1", "/isthmus.v1.Control/Disable"} {
		w := httptest.NewRecorder()
		if site.ServeHTTP(w, httptest.NewRequest(http.MethodPost, target, nil)); w.Code != http.StatusNotFound && w.Code != http.StatusMethodNotAllowed {
			t.Errorf("POST %s: status %d", target, w.Code)
		}
	}
	get(t, site, "/healthz", http.StatusOK)
	get(t, site, "/overview.html", http.StatusNotFound)
}

func TestReadersCannotKeepTheGatewayBusy(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		source, asked := filledSource(1), 0
		source.Status = func() api.Status {
			asked++
			time.Sleep(time.Second)
			return api.Status{}
		}
		site := Site(source)
		for range 2 * overviewReuse {
			get(t, site, "/", http.StatusOK)
			time.Sleep(time.Second)
		}
		if asked != 2 {
			t.Errorf("the status was gathered %d times", asked)
		}

		site = Site(filledSource(1))
		for range queryBurst {
			get(t, site, "/explain?q=::1", http.StatusOK)
		}
		get(t, site, "/explain?q=::1", http.StatusTooManyRequests)
		time.Sleep(time.Second)
		get(t, site, "/explain?q=::1", http.StatusOK)
	})
}

func TestTheLookingGlassReadsWhatPeopleType(t *testing.T) {
	var got api.ExplainRequest
	site := Site(Source{Status: func() api.Status { return api.Status{} }, Explain: func(r api.ExplainRequest) (api.Explanation, error) {
		got = r
		return api.Explanation{}, nil
	}})
	for query, want := range map[string]api.ExplainRequest{
		"203.0.113.0/24": {Prefix: netip.MustParsePrefix("203.0.113.0/24")},
		"2001:DB8::1":    {Prefix: netip.MustParsePrefix("2001:db8::1/128"), Longest: true},
	} {
		if get(t, site, "/explain?q="+url.QueryEscape(" "+query+"\t"), http.StatusOK); got != want {
			t.Errorf("%q: asked %v", query, got)
		}
	}
	if page := get(t, site, "/explain?q=203.0.113.1/24", http.StatusBadRequest); !strings.Contains(page, "did you mean 203.0.113.0/24") {
		t.Error(page)
	}
}

func TestATileHasTheToneOfItsWorstNotice(t *testing.T) {
	got := tiles(api.Status{
		OA: &api.OAStatus{OwnRoutes: []api.OwnCount{{Routes: 1}}},
		Notices: []api.Notice{
			{Part: api.PartSessions, Severity: api.SeverityCritical},
			{Part: api.PartSessions, Severity: api.SeverityWarning},
			{Part: api.PartRPKI, Severity: api.SeverityWarning},
		},
	})
	if got[0].Tone != warning || got[1].Tone != bad || got[2].Tone != good {
		t.Errorf("%+v", got)
	}
}
