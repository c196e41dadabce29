package gateway

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"os"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/config"
	"github.com/isthmus-gw/isthmus/internal/httplimit"
	"github.com/isthmus-gw/isthmus/internal/logqueue"
	"github.com/isthmus-gw/isthmus/internal/rebind"
	"github.com/isthmus-gw/isthmus/internal/web"
)

// openControlSocket claims the socket, which the cleanup releases.
func (g *Gateway) openControlSocket(stateDir string) (net.Listener, error) {
	l, err := api.Listen(stateDir)
	if err != nil {
		return nil, err
	}
	g.cleanup.add(func() {
		l.Close()
		_ = os.Remove(api.SocketPath(stateDir)) // the next start replaces one that stays
	})
	return l, nil
}

// serve answers requests until stop is called.
func serve(l net.Listener, handler http.Handler, log *slog.Logger) (stop func()) {
	server := newHTTPServer(handler, log)
	var wg sync.WaitGroup
	wg.Go(func() {
		if err := httplimit.Serve(server, l); !errors.Is(err, http.ErrServerClosed) {
			log.Error("a server has stopped", "address", l.Addr(), "error", err)
		}
	})
	return func() {
		ctx, cancel := context.WithTimeout(context.Background(), httpStopTimeout)
		defer cancel()
		if server.Shutdown(ctx) != nil {
			server.Close()
		}
		wg.Wait()
	}
}

func newHTTPServer(handler http.Handler, log *slog.Logger) *http.Server {
	return &http.Server{
		Handler: handler, MaxHeaderBytes: maxHeaderBytes,
		ReadTimeout: httpReadTimeout, WriteTimeout: httpWriteTimeout, IdleTimeout: httpIdleTimeout,
		ErrorLog: slog.NewLogLogger(logqueue.Throttled(log).Handler(), slog.LevelWarn),
	}
}

// webServer is the read-only HTTP server.
type webServer struct {
	address  string
	listener net.Listener
	log      *slog.Logger
	hosts    []string
	site     atomic.Pointer[http.Handler]
	cleanup  cleanup
}

func (g *Gateway) prepareWeb(ctx context.Context, t *transition) error {
	running, address, hosts := g.web.Load(), t.config.HTTP, hostNames(t.config)
	if running != nil && running.address == address {
		if !slices.Equal(running.hosts, hosts) {
			t.add(step{apply: func() { running.setSite(g, hosts) }})
		}
		return nil
	}
	var departing []net.Listener
	if running != nil {
		departing = append(departing, running.listener)
		t.add(closing(&g.web))
	}
	if address == "" {
		return nil
	}
	l, err := rebind.Listen(ctx, net.ListenConfig{}, "tcp", address, departing...)
	if err != nil {
		return fmt.Errorf("api.http: %w", err)
	}
	if t.dryRun {
		l.Close() // or it would draw clients from the running one while the routes are counted
	}
	opened := &webServer{address: address, listener: l, log: g.log}
	opened.cleanup.add(func() { l.Close() })
	opened.setSite(g, hosts)
	t.add(opening(&g.web, opened))
	return nil
}

func (s *webServer) setSite(g *Gateway, hosts []string) {
	s.hosts = hosts
	s.site.Store(new(web.Site(g.webSource(), hosts...)))
}

func (s *webServer) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	(*s.site.Load()).ServeHTTP(w, r)
}

func (s *webServer) start() { s.cleanup.add(serve(s.listener, s, s.log)) }

func (s *webServer) close() { s.cleanup.run() }

// hostNames has the host's own name too, which many systems resolve to a loopback address.
func hostNames(c *config.Config) []string {
	listening, _, _ := net.SplitHostPort(c.HTTP)
	own, _ := os.Hostname()
	return append([]string{strings.TrimSuffix(listening, "."), strings.ToLower(own)}, c.Hosts...)
}
