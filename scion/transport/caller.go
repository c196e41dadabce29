package transport

import (
	"context"
	"net/http"
	"net/netip"
	"time"

	"github.com/scionproto/scion/pkg/addr"
)

// Caller is where a request came from. The routers vouch for its path, and the handshake shows that it
// can be reached there. Its ISD-AS number is its own claim.
type Caller struct {
	IA   addr.IA
	Host netip.Addr
	// Ingress is our interface at which its packets arrive, and Segments is how many their path has.
	// Both are zero inside the AS.
	Ingress  uint16
	Segments int
	// Neighbor is set if the path crosses just one link, which leads to IA.
	Neighbor bool

	traced bool
	back   *route
}

// Back returns the control service of the caller's AS, by the caller's path reversed.
func (c Caller) Back() Destination { return Destination{ia: c.IA, egress: c.Ingress, route: c.back} }

// Path returns the encoded path by which its packets arrive, or nil inside the AS.
func (c Caller) Path() []byte {
	if c.back == nil {
		return nil
	}
	raw, _ := c.back.arrived() // it has been reversed once already
	return raw
}

type callerKey struct{}

// CallerOf returns the caller of the request that ctx belongs to.
func CallerOf(ctx context.Context) Caller {
	c, _ := ctx.Value(callerKey{}).(Caller)
	return c
}

func withCaller(ctx context.Context, c Caller) context.Context {
	return context.WithValue(ctx, callerKey{}, c)
}

func (e *Endpoint) caller(from *address) Caller {
	c := Caller{IA: from.ia, Host: from.host.IP(), back: from.route()}
	if c.back != nil {
		c.Ingress = c.back.egress()
		c.Segments = c.back.NumINF
		c.Neighbor = c.back.direct() && e.config.Topology.Interfaces[c.Ingress].Neighbor == c.IA
	}
	return c
}

// timed keeps a slow caller from holding a request open.
func timed(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		ctx, cancel := context.WithTimeout(r.Context(), requestTimeout)
		defer cancel()
		controller, deadline := http.NewResponseController(w), time.Now().Add(requestTimeout)
		_ = controller.SetReadDeadline(deadline) // it fails only on a stream that has ended
		_ = controller.SetWriteDeadline(deadline)
		next.ServeHTTP(w, r.WithContext(ctx))
	})
}
