package transport

import (
	"context"
	"sync"

	"github.com/quic-go/quic-go"
	"github.com/scionproto/scion/pkg/addr"
)

// share is a group of callers with one limit. Each begins with the ingress interface, which cannot be
// forged, so a flood over one link takes nothing from another.
type share struct {
	ingress uint16
	ia      addr.IA // zero for all that lie behind the link
	proven  bool    // the path shows the AS
}

// admitted counts the connections that others have open with us.
type admitted struct {
	mu   sync.Mutex
	open map[share]int
}

func (a *admitted) take(c Caller) (release func(), ok bool) {
	proven := c.Neighbor || c.traced
	limits := map[share]int{{c.Ingress, c.IA, proven}: maxConnsPerAS}
	if !proven {
		limits[share{ingress: c.Ingress}] = maxConnsPerLink
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	for s, limit := range limits {
		if a.open[s] >= limit {
			return nil, false
		}
	}
	for s := range limits {
		a.open[s]++
	}
	return func() {
		a.mu.Lock()
		defer a.mu.Unlock()
		for s := range limits {
			if a.open[s]--; a.open[s] == 0 {
				delete(a.open, s)
			}
		}
	}, true
}

// admit runs before the handshake. Its context ends with the connection.
func (e *Endpoint) admit(ctx context.Context, client *quic.ClientInfo) (context.Context, error) {
	from, ok := client.RemoteAddr.(*address)
	if !ok {
		return nil, reasonBadPacket
	}
	caller := e.caller(from)
	if e.gateway.Admit != nil && !e.gateway.Admit(caller) {
		return nil, reasonUnsolicited
	}
	caller.traced = e.gateway.Traced != nil && e.gateway.Traced(caller)
	release, ok := e.admitted.take(caller)
	if !ok {
		e.config.Dropped(reasonTooMany)
		return nil, reasonTooMany
	}
	context.AfterFunc(ctx, release)
	return withCaller(ctx, caller), nil
}
