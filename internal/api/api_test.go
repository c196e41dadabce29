package api

import (
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"net/netip"
	"path/filepath"
	"strings"
	"testing"

	"github.com/isthmus-gw/isthmus/internal/testenv"
)

var must = testenv.Must

// serve answers Release on a control socket in dir.
func serve(t *testing.T, dir string, answer func(PrefixRequest) (OwnRoute, error)) {
	l, err := Listen(dir)
	must(t, err)
	mux := http.NewServeMux()
	Release.Handle(mux, answer)
	server := &http.Server{Handler: mux}
	go func() { _ = server.Serve(l) }()
	t.Cleanup(func() { server.Close() })
}

func echo(r PrefixRequest) (OwnRoute, error) { return OwnRoute{Prefix: r.Prefix}, nil }

func TestOnlyARefusalArrivesAsOne(t *testing.T) {
	no := errors.New("no")
	for _, c := range []struct {
		answer  error
		refusal bool
	}{{Refusal(no), true}, {BadRequest(no), false}, {no, false}} {
		dir := t.TempDir()
		serve(t, dir, func(PrefixRequest) (OwnRoute, error) { return OwnRoute{}, c.answer })
		_, err := Release.Call(t.Context(), dir, PrefixRequest{})
		if _, refusal := errors.AsType[RefusedError](err); refusal != c.refusal || err == nil || err.Error() != "no" {
			t.Errorf("%v arrived as %#v", c.answer, err)
		}
	}
}

func TestAGatewayThatIsGoneIsNamedAndItsSocketReplaced(t *testing.T) {
	dir := t.TempDir()
	dead, err := Listen(dir)
	must(t, err)
	dead.Close() // the file stays, as after kill -9
	for _, dir := range []string{dir, filepath.Join(dir, "missing"), filepath.Join(dir, strings.Repeat("x", 200))} {
		if _, err := GetStatus.Call(t.Context(), dir, Empty{}); err == nil || !strings.Contains(err.Error(), "not running") {
			t.Errorf("in %s: %v", dir, err)
		}
	}

	serve(t, dir, echo)
	prefix := netip.MustParsePrefix("203.0.113.0/24")
	if own, err := Release.Call(t.Context(), dir, PrefixRequest{prefix}); err != nil || own.Prefix != prefix {
		t.Errorf("got %+v, %v", own, err)
	}
}

func TestAnyHTTPClientCanCall(t *testing.T) {
	dir := t.TempDir()
	serve(t, dir, echo)
	client := http.Client{Transport: &http.Transport{DialContext: func(context.Context, string, string) (net.Conn, error) {
		return atSocket(dir, func(addr *net.UnixAddr) (net.Conn, error) { return net.Dial("unix", addr.Name) })
	}}}
	const good = `{"prefix":"203.0.113.0/24"}`
	for _, c := range []struct{ contentType, body, want string }{
		{"application/json", good, `{"prefix":"203.0.113.0/24",`},
		{"application/json; charset=utf-8", good, `{"prefix":"203.0.113.0/24",`},
		{"application/json", `{"prefix":"203.0.113.0/33"}`, "invalid_argument"},
		{"application/json", `{"prefix"`, "invalid_argument"},
		{"application/proto", "\x0a\x00", "invalid_argument"},
		{"application/json", good + strings.Repeat(" ", maxRequestSize), "resource_exhausted"},
	} {
		response, err := client.Post("http://isthmus/isthmus.v1.Control/Release", c.contentType, strings.NewReader(c.body))
		must(t, err)
		body, err := io.ReadAll(response.Body)
		response.Body.Close()
		if must(t, err); !strings.Contains(string(body), c.want) {
			t.Errorf("%s %.40q: got %s, want %s", c.contentType, c.body, body, c.want)
		}
	}
}
