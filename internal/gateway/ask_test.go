package gateway_test

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/isthmus-gw/isthmus/internal/api"
)

// eventually polls until lacking returns "".
func (s *site) eventually(lacking func() string) {
	s.Helper()
	for pause := 5 * time.Millisecond; ; pause = min(2*pause, 200*time.Millisecond) {
		what := lacking()
		if what == "" {
			return
		}
		select {
		case <-s.ctx.Done():
			s.Fatal("gave up on " + what)
		case <-time.After(pause):
		}
	}
}

// ask makes a call that must succeed.
func ask[Request, Response any](s *site, p api.Procedure[Request, Response], request Request) Response {
	s.Helper()
	response, err := p.Call(s.Context(), s.stateDir, request)
	s.must(err)
	s.noAlias("the control socket", toJSON(response))
	return response
}

func toJSON[T any](v T) string {
	text, err := json.Marshal(v)
	if err != nil {
		panic(err)
	}
	return string(text)
}

func askUntil[Request, Response any](s *site, p api.Procedure[Request, Response], request Request, done func(Response) bool) (r Response) {
	s.Helper()
	s.eventually(func() string {
		if r = ask(s, p, request); done(r) {
			return ""
		}
		return "a change to " + toJSON(r)
	})
	return r
}

func (s *site) status() api.Status { return ask(s, api.GetStatus, api.Empty{}) }

func (s *site) expectStatus(done func(api.Status) bool) api.Status {
	s.Helper()
	return askUntil(s, api.GetStatus, api.Empty{}, done)
}

func (s *site) explain(p netip.Prefix) api.Explanation {
	return ask(s, api.Explain, api.ExplainRequest{Prefix: p})
}

// expectReason waits until explain has a received route for p with this reason code.
func (s *site) expectReason(p netip.Prefix, reason string) api.ExplainedRoute {
	s.Helper()
	has := func(r api.ExplainedRoute) bool { return r.Reason == reason }
	x := askUntil(s, api.Explain, api.ExplainRequest{Prefix: p}, func(x api.Explanation) bool { return slices.ContainsFunc(x.Received, has) })
	return x.Received[slices.IndexFunc(x.Received, has)]
}

func (s *site) expectStanding(p netip.Prefix, standing string) api.OwnRoute {
	s.Helper()
	return *askUntil(s, api.Explain, api.ExplainRequest{Prefix: p}, func(x api.Explanation) bool {
		return x.Own != nil && x.Own.Standing == standing
	}).Own
}

func (s *site) get(path string) (code int, body string) {
	s.Helper()
	client := http.Client{Transport: &http.Transport{DisableKeepAlives: true, DisableCompression: true}, Timeout: patience}
	response, err := client.Get("http://" + s.http.String() + path)
	s.must(err)
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	s.must(err)
	s.noAlias(path, string(text))
	return response.StatusCode, string(text)
}

func (s *site) expectCode(path string, want int) {
	s.Helper()
	code, _ := s.get(path)
	equal(s.T, path, code, want)
}

// expectMetrics waits for one scrape with all of these samples, which are given without "isthmus_".
func (s *site) expectMetrics(samples ...string) {
	s.Helper()
	s.eventually(func() string {
		_, body := s.get("/metrics")
		for _, sample := range samples {
			if !strings.Contains(body, "\nisthmus_"+sample+"\n") {
				name := "isthmus_" + sample[:strings.IndexAny(sample, "{ ")]
				others := slices.DeleteFunc(strings.Split(body, "\n"), func(line string) bool { return !strings.HasPrefix(line, name) })
				return fmt.Sprintf("the sample %s among %s", sample, others)
			}
		}
		return ""
	})
}

// sample is a metric of one neighbour. label, unless empty, must sort after "neighbor".
func (s *site) sample(name string, n neighbor, label string, value int) string {
	return fmt.Sprintf("%s{%s} %d", name, strings.TrimSuffix("neighbor="+quote(s.addr(n.host))+","+label, ","), value)
}

// expectLog waits for a line with all of these parts.
func (s *site) expectLog(parts ...string) {
	s.Helper()
	s.eventually(func() string {
		if hasLine(strings.Split(s.log.String(), "\n"), parts...) {
			return ""
		}
		return fmt.Sprintf("a log line with %q", parts)
	})
}

func (s *site) expectLine(lines []string, parts ...string) {
	s.Helper()
	if !hasLine(lines, parts...) {
		s.Errorf("none of %q has %q", lines, parts)
	}
}

func hasLine(lines []string, parts ...string) bool {
	return slices.ContainsFunc(lines, func(line string) bool {
		return !slices.ContainsFunc(parts, func(part string) bool { return !strings.Contains(line, part) })
	})
}

func (s *site) expectNoFlap() {
	s.Helper()
	// The gate notes a session just after the neighbour has learnt of it.
	opening := func(n api.NeighborStatus) bool { return n.State == api.SessionOpening }
	for _, n := range s.expectStatus(func(st api.Status) bool { return !slices.ContainsFunc(st.Neighbors, opening) }).Neighbors {
		if n.State != api.SessionEstablished || n.Flaps != 0 {
			s.Errorf("%s is %s after %d flaps: %s", n.Address, n.State, n.Flaps, n.LastError)
		}
	}
}

type logBuffer struct {
	mu   sync.Mutex
	text strings.Builder
}

func (b *logBuffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.Write(p)
}

func (b *logBuffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.String()
}
