package fetch

import (
	"crypto/sha256"
	"crypto/x509"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log"
	"maps"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"

	"go.uber.org/goleak"

	"github.com/isthmus-gw/isthmus/internal/testenv"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const (
	session      = "9df4b597-af9e-4dca-bdda-719cce2c4e28"
	otherSession = "00000000-af9e-4dca-bdda-719cce2c4e28"
	// module is never dialled: it lies before the path of every object, and rounds are given noRsync.
	module  = "rsync://repo.example/m/"
	noRsync = "none"
)

// objects maps a name under module to its content.
type objects map[string]string

// server is an RRDP server, written apart from package ca so that it can misbehave.
type server struct {
	*httptest.Server
	session string
	serial  int
	current objects
	oldest  int // the first delta that is listed

	mu       sync.Mutex
	files    map[string]string
	handlers map[string]http.HandlerFunc
	requests []string
}

func newServer(tb testing.TB) *server {
	s := &server{session: session, oldest: 2, files: map[string]string{}, handlers: map[string]http.HandlerFunc{}}
	s.Server = httptest.NewUnstartedServer(s)
	s.Config.ErrorLog = log.New(io.Discard, "", 0)
	s.StartTLS()
	tb.Cleanup(s.Close)
	return s
}

func (s *server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	s.mu.Lock()
	name := strings.TrimPrefix(r.URL.Path, "/")
	content, found := s.files[name]
	handler, etag := s.handlers[name], fmt.Sprintf("%q", hashOf(content))
	unchanged := r.Header.Get("If-None-Match") == etag
	if unchanged {
		name += " 304"
	}
	s.requests = append(s.requests, name)
	s.mu.Unlock()
	switch {
	case handler != nil:
		handler(w, r)
	case !found:
		http.NotFound(w, r)
	case unchanged:
		w.WriteHeader(http.StatusNotModified)
	default:
		w.Header().Set("ETag", etag)
		fmt.Fprint(w, content)
	}
}

func hashOf(content string) string { return fmt.Sprintf("%x", sha256.Sum256([]byte(content))) }

func (s *server) wrap(kind, body string) string {
	return fmt.Sprintf(`<%s xmlns="%s" version="1" session_id="%s" serial="%d">%s</%[1]s>`, kind, namespace, s.session, s.serial, body)
}

func publish(name, attributes, content string) string {
	return fmt.Sprintf("<publish uri=\"%s%s\" %s>\n %s\n</publish>", module, name, attributes, base64.StdEncoding.EncodeToString([]byte(content)))
}

// advance makes next the following serial.
func (s *server) advance(next objects) {
	var snapshot, delta strings.Builder
	for name, content := range next {
		snapshot.WriteString(publish(name, "", content))
		if old, had := s.current[name]; !had {
			delta.WriteString(publish(name, "", content))
		} else if old != content {
			delta.WriteString(publish(name, `hash="`+hashOf(old)+`"`, content))
		}
	}
	for name, old := range s.current {
		if _, kept := next[name]; !kept {
			fmt.Fprintf(&delta, `<withdraw uri="%s%s" hash="%s"/>`, module, name, hashOf(old))
		}
	}
	s.serial, s.current = s.serial+1, maps.Clone(next)
	s.set("snapshot", s.wrap("snapshot", snapshot.String()))
	s.set(fmt.Sprint("delta", s.serial), s.wrap("delta", delta.String()))
	s.notify()
}

// notify lists the files as they are now.
func (s *server) notify() {
	body := fmt.Sprintf(`<snapshot uri="%s/snapshot" hash="%s"/>`, s.URL, hashOf(s.files["snapshot"]))
	for serial := s.oldest; serial <= s.serial; serial++ {
		name := fmt.Sprint("delta", serial)
		body += fmt.Sprintf(`<delta serial="%d" uri="%s/%s" hash="%s"/>`, serial, s.URL, name, hashOf(s.files[name]))
	}
	s.set("notification", s.wrap("notification", body))
}

func (s *server) set(name, content string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.files[name] = content
}

func (s *server) edit(name, from, to string) {
	if !strings.Contains(s.files[name], from) {
		panic(name + " has no " + from)
	}
	s.set(name, strings.Replace(s.files[name], from, to, 1))
}

func (s *server) handle(name string, handler http.HandlerFunc) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.handlers[name] = handler
}

// asked returns the requests since it was last called.
func (s *server) asked() string {
	s.mu.Lock()
	defer s.mu.Unlock()
	requests := s.requests
	s.requests = nil
	return strings.Join(requests, ", ")
}

func (s *server) uri() string { return s.URL + "/notification" }

func (s *server) newCache(tb testing.TB, dir string) *Cache {
	roots := x509.NewCertPool()
	roots.AddCert(s.Certificate())
	cache, err := New(Config{Dir: dir, AllowPrivate: true, Roots: roots})
	must(tb, err)
	return cache
}

// names are all that the tests publish.
var names = []string{"a.roa", "b.roa", "c.roa", "d/e.mft"}

// fetch runs a round, and returns the report and what the copy then holds.
func (s *server) fetch(tb testing.TB, cache *Cache) (Report, objects) {
	tb.Helper()
	reports, held := runRound(tb, cache.Begin, noRsync, s.uri(), module)
	i := slices.IndexFunc(reports, func(r Report) bool { return r.URI == s.uri() })
	if i < 0 {
		tb.Fatalf("no report on %s in %+v", s.uri(), reports)
	}
	return reports[i], held
}

// runRound gives nil objects if there is no copy.
func runRound(tb testing.TB, begin func() (*Round, error), caRepository, notify, prefix string) ([]Report, objects) {
	tb.Helper()
	round, err := begin()
	must(tb, err)
	read, err := round.Open(tb.Context(), caRepository, notify)
	if err != nil {
		return round.End(), nil
	}
	held := objects{}
	for _, name := range names {
		if content, err := read(prefix + name); err == nil {
			held[name] = string(content)
		} else if !errors.Is(err, fs.ErrNotExist) {
			held[name] = string(reasonOf(err))
		}
	}
	return round.End(), held
}

var must = testenv.Must

func wantObjects(tb testing.TB, got, want objects) {
	tb.Helper()
	if !maps.Equal(got, want) {
		tb.Errorf("the copy holds %q, want %q", got, want)
	}
}
