package web

import (
	"bytes"
	"embed"
	"html/template"
	"io"
	"net/http"
	"strings"

	"golang.org/x/time/rate"

	"github.com/isthmus-gw/isthmus/bridge"
	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/safetext"
	"github.com/isthmus-gw/isthmus/sispi/savnet"
)

// Source is all that the status page can ask of a gateway. None of it changes anything, and none of it is
// called for a part that the status says is absent.
type Source struct {
	Status   func() api.Status
	Explain  func(api.ExplainRequest) (api.Explanation, error)
	Held     func(api.Empty) (api.HeldList, error)
	Segments func(api.SegmentsRequest) (api.SegmentList, error)
	Peers    func(api.Empty) (savnet.Selection, error)
	TrustMap func(bridge.Query) (api.TrustMap, error)
	Claims   func(api.ClaimsRequest) (api.ClaimList, error)
}

//go:embed page
var pageFiles embed.FS

var templates = template.Must(template.New("").Funcs(formats).ParseFS(pageFiles, "page/*.html"))

// The page has no script, and the browser is told to run none and to load nothing from elsewhere.
const contentPolicy = "default-src 'none'; style-src 'self'; img-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"

// Site serves the status page beside all that Handler serves.
func Site(source Source) http.Handler {
	s := &site{source: source, explains: rate.NewLimiter(explainsPerSecond, explainBurst)}
	mux := http.NewServeMux()
	mux.Handle("/", Handler(source.Status))
	mux.HandleFunc("GET /{$}", s.serveOverview)
	mux.HandleFunc("GET /explain", s.serveExplanation)
	for _, name := range []string{"style.css", "icon.svg"} {
		mux.HandleFunc("GET /"+name, func(w http.ResponseWriter, r *http.Request) { http.ServeFileFS(w, r, pageFiles, "page/"+name) })
	}
	return mux
}

type site struct {
	source   Source
	overview overviewCache
	explains *rate.Limiter
}

// frame is what the top of each page shows.
type frame struct {
	Title, Query string
	// Follow makes the browser reload the page. It is off by default, since that would wipe a half-typed query.
	Follow bool
}

func (s *site) serveOverview(w http.ResponseWriter, r *http.Request) {
	o := s.overview.get(s.source)
	render(w, http.StatusOK, "overview.html", struct {
		frame
		*overview
	}{frame{Title: o.Name, Follow: r.URL.Query().Has("follow")}, o})
}

func (s *site) serveExplanation(w http.ResponseWriter, r *http.Request) {
	query := strings.TrimSpace(r.URL.Query().Get("q"))
	page := struct {
		frame
		api.Explanation
		Problem string
	}{frame: frame{Title: "Looking glass", Query: query}}

	code := http.StatusOK
	switch request, err := api.ParseExplainRequest(query); {
	case query == "":
		page.Problem = "Type a prefix such as 203.0.113.0/24, or an address."
	case err != nil:
		code, page.Problem = http.StatusBadRequest, err.Error()
	case !s.explains.Allow():
		code, page.Problem = http.StatusTooManyRequests, "Too many questions at once. Try again in a second."
	default:
		if page.Explanation, err = s.source.Explain(request); err != nil {
			code, page.Problem = http.StatusInternalServerError, err.Error()
		} else {
			page.Title = page.Prefix.String()
		}
	}
	render(w, code, "explain.html", page)
}

func render[T any](w http.ResponseWriter, code int, name string, data T) {
	var page bytes.Buffer
	if err := templates.ExecuteTemplate(&page, name, data); err != nil {
		reply(w, http.StatusInternalServerError, err.Error())
		return
	}
	header := w.Header()
	header.Set("Content-Type", "text/html; charset=utf-8")
	header.Set("Content-Security-Policy", contentPolicy)
	header.Set("X-Content-Type-Options", "nosniff")
	header.Set("Cache-Control", "no-store")
	w.WriteHeader(code)
	// The templates keep outside text from being markup. This keeps it from reordering what stands around it.
	_, _ = io.WriteString(w, safetext.Lines(page.String())) // a reader that has left needs no word
}
