package sig

import (
	"errors"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/isthmus-gw/isthmus/internal/testenv"
)

func TestALargePolicyFileOrPageIsRefused(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		for chunk, err := make([]byte, 1<<20), error(nil); err == nil; {
			_, err = w.Write(chunk)
		}
	}))
	defer server.Close()
	s := New(Config{HTTP: server.Listener.Addr().String()}, slog.New(slog.DiscardHandler), func() {})
	testenv.RefusesLargeFile(t, "routing", maxPage, func(path string) error {
		s.config.RoutingPolicy = path
		_, err := s.readFiles()
		return err
	})
	s.client.Timeout = 0 // a loaded machine is not to get there first
	if _, err := s.routes(t.Context()); !errors.As(err, new(*http.MaxBytesError)) {
		t.Error(err)
	}
}

func TestAReloadCommandWithoutEndIsStopped(t *testing.T) {
	testenv.FullSize(t)
	s := New(Config{Reload: []string{"sleep", "3600"}}, slog.New(slog.DiscardHandler), func() {})
	if err := s.runCommand(t.Context()); err == nil || !strings.Contains(err.Error(), "no end after 10s") {
		t.Error(err)
	}
}
