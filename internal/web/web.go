// Package web is the gateway's read-only HTTP server.
package web

import (
	"fmt"
	"net/http"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/isthmus-gw/isthmus/internal/api"
)

// Handler serves /metrics, /healthz and /readyz from what status returns.
func Handler(status func() api.Status) http.Handler {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collector(status), collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))

	mux := http.NewServeMux()
	mux.Handle("GET /metrics", promhttp.HandlerFor(registry, promhttp.HandlerOpts{MaxRequestsInFlight: maxScrapes}))
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { reply(w, http.StatusOK, "ok") })
	mux.HandleFunc("GET /readyz", func(w http.ResponseWriter, _ *http.Request) {
		switch s := status(); {
		case s.Ready:
			reply(w, http.StatusOK, "ready")
		case s.SCION != nil && s.RPKI.Phase.Ready():
			reply(w, http.StatusServiceUnavailable, "not ready: the SCION side lacks "+s.SCION.Lacks)
		default:
			reply(w, http.StatusServiceUnavailable, "not ready: no RPKI data ("+string(s.RPKI.Phase)+")")
		}
	})
	return mux
}

func reply(w http.ResponseWriter, code int, text string) {
	w.Header().Set("Content-Type", "text/plain; charset=utf-8")
	w.WriteHeader(code)
	fmt.Fprintln(w, text)
}
