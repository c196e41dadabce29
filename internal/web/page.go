package web

import (
	"cmp"
	"errors"
	"html/template"
	"net/http"
	"strings"
	"time"

	"connectrpc.com/connect"

	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/safetext"
	"github.com/isthmus-gw/isthmus/internal/version"
)

var templates = template.Must(template.New("").Funcs(formats).ParseFS(pageFiles, "page/*.html"))

// The browser is told to run no script but our one file, and to load nothing from elsewhere.
const contentPolicy = "default-src 'none'; style-src 'self'; img-src 'self'; script-src 'self'; connect-src 'self'; " +
	"form-action 'self'; base-uri 'none'; frame-ancestors 'none'"

// page is what a view has found.
type page struct {
	// template names the one that shows Data.
	template string
	// code is 0 for status 200.
	code int
	// redirect, if set, is sent in place of all else.
	redirect string
	// followAt is the page's path, if it is cheap enough to be fetched every few seconds.
	followAt string

	Title string
	Data  any
}

// frame is a page with all that stands around it.
type frame struct {
	page
	Gateway string
	Health  api.Health
	At      time.Time
	Version version.Build
	// Query is the content of the search box.
	Query string
	// FollowLink turns Follow on or off. It is empty for a page that cannot follow.
	Follow     bool
	FollowLink string
}

func (p page) render(q *query) rendered {
	if p.redirect != "" {
		return rendered{code: http.StatusSeeOther, location: p.redirect}
	}
	f := frame{page: p, Gateway: gatewayName(q.status), Health: q.status.Health(), At: time.Now(), Version: version.Current(), Query: q.text("q")}
	switch {
	case p.followAt == "":
	case q.values.Has("follow"):
		f.Follow = true
		f.FollowLink = q.link(p.followAt, "follow", "")
	default:
		f.FollowLink = q.link(p.followAt, "follow", "1")
	}
	var html strings.Builder
	err := templates.ExecuteTemplate(&html, p.template, f)
	// The templates keep outside text from being markup. This keeps it from reordering what stands around it.
	return rendered{code: cmp.Or(p.code, http.StatusOK), html: []byte(safetext.Lines(html.String())), err: err}
}

func gatewayName(s *api.Status) string {
	var names []string
	if s.OA != nil {
		names = append(names, s.ASN.String())
	}
	if s.SCION != nil {
		names = append(names, s.SCION.IA.String())
	}
	return cmp.Or(strings.Join(names, " · "), "Gateway")
}

// problem is why there is no page, in words for the reader.
type problem struct {
	code int
	text string
}

func (p problem) Error() string { return p.text }

var (
	errNoSuchPart = problem{http.StatusNotFound, "This gateway does not have the part that this page is about."}
	errTooMany    = problem{http.StatusTooManyRequests, "Too many questions at once. Try again in a second."}
	errBusy       = problem{http.StatusServiceUnavailable, "Such pages have had their share of the gateway's time. Try again in half a minute."}
)

func problemPage(err error) page {
	p := problemOf(err)
	return page{template: "problem.html", code: p.code, Title: "No answer", Data: p.text}
}

func problemOf(err error) problem {
	if p, ok := errors.AsType[problem](err); ok {
		return p
	}
	switch failure, _ := errors.AsType[*connect.Error](err); connect.CodeOf(err) {
	case connect.CodeInvalidArgument:
		return problem{http.StatusBadRequest, failure.Message()}
	case connect.CodeFailedPrecondition:
		return problem{http.StatusNotFound, failure.Message()}
	}
	return problem{http.StatusInternalServerError, err.Error()}
}

// answer is what a part of the gateway said, or why it could not. The rest of the page is shown either way.
type answer[T any] struct {
	Value T
	Err   error
}

func answerOf[T any](value T, err error) answer[T] {
	if err != nil {
		return answer[T]{Err: problemOf(err)}
	}
	return answer[T]{Value: value}
}

// rendered is a page that is ready to be sent to any number of readers.
type rendered struct {
	code     int
	html     []byte
	location string
	err      error
}

func (p rendered) send(w http.ResponseWriter) {
	if p.err != nil {
		reply(w, http.StatusInternalServerError, p.err.Error())
		return
	}
	header := w.Header()
	if p.location != "" { // http.Redirect would make it absolute, which is wrong behind a proxy
		header.Set("Location", p.location)
	}
	header.Set("Content-Type", "text/html; charset=utf-8")
	header.Set("Content-Security-Policy", contentPolicy)
	header.Set("X-Content-Type-Options", "nosniff")
	header.Set("Cache-Control", "no-store")
	w.WriteHeader(p.code)
	_, _ = w.Write(p.html) // it fails only if the client has gone
}
