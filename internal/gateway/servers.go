package gateway

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"os"
	"strings"
	"sync"

	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/config"
	"github.com/isthmus-gw/isthmus/internal/httplimit"
	"github.com/isthmus-gw/isthmus/internal/logqueue"
	"github.com/isthmus-gw/isthmus/internal/web"
)

// servers are the control socket and, if there is one, the read-only HTTP listener.
type servers struct {
	socketPath   string
	control, web net.Listener
}

func listen(c *config.Config) (*servers, error) {
	control, err := api.Listen(c.StateDir)
	if err != nil {
		return nil, err
	}
	s := &servers{socketPath: api.SocketPath(c.StateDir), control: control}
	if c.HTTP != "" {
		if s.web, err = net.Listen("tcp", c.HTTP); err != nil {
			s.close()
			return nil, fmt.Errorf("api.http: %w", err)
		}
	}
	return s, nil
}

func (s *servers) close() {
	s.control.Close()
	_ = os.Remove(s.socketPath) // the next start replaces one that stays
	if s.web != nil {
		s.web.Close()
	}
}

func (s *servers) serve(g *Gateway) (stop func()) {
	var wg sync.WaitGroup
	var running []*http.Server
	for l, handler := range map[net.Listener]http.Handler{s.control: g.controlHandler(), s.web: g.webHandler()} {
		if l == nil {
			continue
		}
		server := newHTTPServer(handler, g.log)
		running = append(running, server)
		wg.Go(func() {
			if err := httplimit.Serve(server, l); !errors.Is(err, http.ErrServerClosed) {
				g.log.Error("a server has stopped", "address", l.Addr(), "error", err)
			}
		})
	}
	return func() {
		ctx, cancel := context.WithTimeout(context.Background(), httpStopTimeout)
		defer cancel()
		for _, server := range running {
			if server.Shutdown(ctx) != nil {
				server.Close()
			}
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

func (g *Gateway) webHandler() http.Handler {
	return web.Site(g.webSource(), hostNames(g.config.Load())...)
}

// hostNames has the host's own name too, which many systems resolve to a loopback address.
func hostNames(c *config.Config) []string {
	listening, _, _ := net.SplitHostPort(c.HTTP)
	own, _ := os.Hostname()
	return append([]string{strings.TrimSuffix(listening, "."), strings.ToLower(own)}, c.Hosts...)
}
