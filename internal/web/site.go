package web

import (
	"context"
	"embed"
	"net/http"
	"net/netip"

	"github.com/scionproto/scion/pkg/addr"
	"golang.org/x/time/rate"

	"github.com/isthmus-gw/isthmus/bridge"
	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/httplimit"
	"github.com/isthmus-gw/isthmus/internal/traffic"
	"github.com/isthmus-gw/isthmus/rpki"
	"github.com/isthmus-gw/isthmus/sispi"
	"github.com/isthmus-gw/isthmus/sispi/savnet"
)

// Source is all that the status page can ask of a gateway. None of it changes anything, and none of it is
// called for a part that the status says is absent.
type Source struct {
	Status  func() api.Status
	Stalled func() bool
	Explain func(api.ExplainRequest) (api.Explanation, error)
	// RPKI returns nil while there is no data.
	RPKI func() *rpki.Table
	// RPKIOf is the same for one source, by its name.
	RPKIOf func(source string) *rpki.Table

	Neighbor func(api.NeighborRequest) (api.Neighbor, error)
	Routes   func(api.RoutesRequest) (api.RouteList, error)
	Held     func(api.Empty) (api.HeldList, error)
	// OwnPrefixes returns those with one standing, or all, in order. OwnRoute returns nil for one that has gone since.
	OwnPrefixes func(standing string) ([]netip.Prefix, error)
	OwnRoute    func(netip.Prefix) (*api.OwnRoute, error)

	Segments func(api.SegmentsRequest) (api.SegmentList, error)
	Beacons  func(api.BeaconsRequest) (api.BeaconList, error)
	Paths    func(api.PathsRequest) (api.PathList, error)

	TrustMap    func(bridge.Query) (api.TrustMap, error)
	Claims      func(api.ClaimsRequest) (api.ClaimList, error)
	TunnelPaths func(api.RemoteRequest) (api.RemotePathList, error)
	Traffic     func(addr.IA) traffic.Series

	Peers func(api.Empty) (savnet.Selection, error)
	SiSPI func(api.Empty) ([]sispi.Entry, error)
	// PeerRoutes returns those of the routes that count for a SAVNET candidate.
	PeerRoutes func(rpki.ASN, api.RoutesRequest) (api.RouteList, error)
}

//go:embed page
var pageFiles embed.FS

// Site serves the status page, /metrics, /healthz and /readyz. On a loopback address it answers only under an
// address, localhost or one of hosts, which are in lower case.
func Site(source Source, hosts ...string) http.Handler {
	s := &site{
		source:  source,
		queries: rate.NewLimiter(queriesPerSecond, queryBurst), lookups: rate.NewLimiter(lookupsPerSecond, lookupBurst),
		reads: httplimit.NewBudget(), walks: httplimit.NewStrictBudget(),
	}
	mux := http.NewServeMux()
	mux.HandleFunc("GET /{$}", s.serveOverview)
	for path, v := range s.views() {
		mux.Handle("GET /"+path, s.serve(v))
	}
	for _, name := range []string{"style.css", "icon.svg", "follow.js"} {
		mux.HandleFunc("GET /"+name, func(w http.ResponseWriter, r *http.Request) { http.ServeFileFS(w, r, pageFiles, "page/"+name) })
	}
	mux.Handle("GET /metrics", metricsHandler(source.Status))
	mux.Handle("GET /healthz", healthHandler(source.Stalled))
	mux.Handle("GET /readyz", readyHandler(source.Status))

	// What programs ask for has a rate of its own, so that it never waits behind the readers of the page.
	limited := http.NewServeMux()
	for _, path := range []string{"/", "/metrics", "/healthz", "/readyz"} {
		limited.Handle(path, httplimit.Rate(checkHost(hosts, mux)))
	}
	return limited
}

type site struct {
	source Source
	// overview has the page that follows, and the one that does not.
	overview shared[map[bool]rendered]
	status   shared[*api.Status]
	// peers is kept apart from the overview, which would otherwise grow as old as so costly a part may.
	peers shared[answer[savnet.Selection]]

	// Every page but the overview counts among the queries. Those that may ask other ASes count among the lookups too.
	queries, lookups *rate.Limiter
	// Pages that walk a whole table take turns apart from the rest, which so never wait for them.
	reads, walks *httplimit.Budget
}

// view is one kind of page.
type view struct {
	// needs is the part of a gateway without which there is no such page.
	needs api.Part
	// budget is nil for a page that waits for the network, and so takes its turn only for the rest.
	budget *httplimit.Budget
	make   func(*query) (page, error)
}

// views has each by its path. All lie in one directory, so that the same relative links work in each.
func (s *site) views() map[string]view {
	return map[string]view{
		"search":      {api.PartGateway, s.reads, s.search},
		"explain":     {api.PartGateway, s.reads, s.explain},
		"neighbor":    {api.PartSessions, s.reads, s.neighbor},
		"as":          {api.PartGateway, s.walks, s.as},
		"isd-as":      {api.PartSCION, nil, s.isdAS},
		"routes":      {api.PartSessions, s.walks, s.routes},
		"own":         {api.PartOwnRoutes, s.walks, s.ownRoutes},
		"vrps":        {api.PartRPKI, s.walks, s.vrps},
		"router-keys": {api.PartRPKI, s.walks, s.routerKeys},
		"aspas":       {api.PartRPKI, s.walks, s.aspas},
		"segments":    {api.PartSCION, s.walks, s.segments},
		"beacons":     {api.PartSCION, s.walks, s.beacons},
		"claims":      {api.PartBridge, s.walks, s.claims},
		"trust-map":   {api.PartBridge, s.walks, s.trustMap},
		"remotes":     {api.PartBridge, s.walks, s.remotes},
		"candidates":  {api.PartSiSPI, s.walks, s.candidates},
		"sispi":       {api.PartSiSPI, s.walks, s.sispiObjects},
	}
}

func (s *site) recentStatus() *api.Status {
	return s.status.get(func() *api.Status { return new(s.source.Status()) })
}

// recentPeers is shared since ranking them walks every path.
func (s *site) recentPeers() answer[savnet.Selection] {
	return s.peers.get(func() answer[savnet.Selection] { return answerOf(s.source.Peers(api.Empty{})) })
}

func (s *site) serve(v view) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		ctx, cancel := context.WithTimeout(r.Context(), maxWait)
		defer cancel()
		q := &query{ctx: ctx, values: r.URL.Query(), status: s.recentStatus()}
		var answer rendered
		work := func() {
			p, err := v.make(q)
			if err != nil {
				p = problemPage(err)
			}
			answer = p.render(q)
		}
		switch {
		case !q.status.Has(v.needs):
			answer = problemPage(errNoSuchPart).render(q)
		case !s.queries.Allow():
			answer = problemPage(errTooMany).render(q)
		case v.budget == nil:
			work()
		case v.budget.Do(ctx, work) != nil:
			answer = problemPage(errBusy).render(q)
		}
		answer.send(w)
	}
}
