package transport

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"time"

	"connectrpc.com/connect"
	"github.com/quic-go/quic-go/http3"
	"github.com/scionproto/scion/pkg/addr"

	"github.com/isthmus-gw/isthmus/scion/lookup"
)

// Destination is the control service of another AS, and the way there.
type Destination struct {
	ia      addr.IA
	egress  uint16
	route   *route // nil for a one-hop path
	err     error  // why there is no way
	crossed []Interface
	host    netip.AddrPort // zero for the control service
	tls     *tls.Config    // nil for a connection that nobody authenticates
}

// At returns another server of the same AS, by the same way.
func (d Destination) At(host netip.AddrPort) Destination {
	d.host = host
	return d
}

// Authenticated returns the destination by a connection that is made with these settings. Those of all
// callers must be alike, since they share it. It is always HTTP/3, and never falls back to gRPC.
func (d Destination) Authenticated(config *tls.Config) Destination {
	d.tls = config
	return d
}

func (d Destination) key() peerKey {
	key := peerKey{egress: d.egress, host: d.host, authenticated: d.tls != nil}
	if d.route != nil {
		key.interfaces = d.route.interfaces()
	}
	return key
}

// HangUp ends the connection to a destination, so that the next call begins with a handshake.
func (e *Endpoint) HangUp(to Destination) { e.peers.end(to.ia, to.key()) }

// Interface is one end of a link between ASes.
type Interface = lookup.Interface

// Neighbor returns the destination at the far end of one of our links, by a one-hop path.
func (e *Endpoint) Neighbor(egress uint16) Destination {
	return Destination{ia: e.config.Topology.Interfaces[egress].Neighbor, egress: egress}
}

// Via returns the destination at the end of an encoded SCION path. Beyond our own interface, only those
// given as crossed can be reported down, for the path does not say which AS a hop belongs to.
func Via(ia addr.IA, path []byte, crossed ...Interface) Destination {
	r, err := parseRoute(path)
	if err != nil {
		return Destination{ia: ia, err: err}
	}
	return Destination{ia: ia, egress: r.egress(), route: r, crossed: crossed}
}

// Call runs rpc over the connection to a destination, which it makes or reuses. Paths over the same
// links share a connection. If the connection is at fault, the error wraps a Reason.
func (e *Endpoint) Call(ctx context.Context, to Destination, rpc RPC) error {
	for repeated := false; ; repeated = true {
		p, reused, err := e.peer(to)
		if err != nil {
			return fmt.Errorf("%s: %w", to.ia, err)
		}
		reused = reused && p.connected()
		switch err = p.call(ctx, rpc); {
		case err == nil:
			return nil
		case reused && !repeated && errors.Is(err, ReasonUnreachable) && ctx.Err() == nil:
			// The instance has gone since the last call, but its AS may have another, or it may be back.
		default:
			return fmt.Errorf("%s: %w", to.ia, err)
		}
	}
}

func (e *Endpoint) peer(to Destination) (_ *peer, reused bool, _ error) {
	link, ok := e.config.Topology.Interfaces[to.egress]
	switch {
	case to.err != nil:
		return nil, false, fmt.Errorf("%w: %w", reasonBadPath, to.err)
	case !ok:
		return nil, false, fmt.Errorf("%w: we have no interface %d", reasonBadPath, to.egress)
	}
	return e.peers.get(to.ia, to.key(), func() *peer {
		p := &peer{
			service:  &address{ia: to.ia, host: addr.HostSVC(addr.SvcCS), nextHop: link.Router},
			crossed:  append([]Interface{{IA: e.config.Topology.IA, ID: to.egress}}, to.crossed...),
			tls:      to.tls,
			resolved: make(chan *address, 1), ready: make(chan struct{}), unused: time.NewTimer(maxUnused),
		}
		p.ctx, p.end = context.WithCancelCause(context.Background())
		if to.host.IsValid() {
			p.service.host = addr.HostIP(to.host.Addr())
			p.service.port = to.host.Port()
		}
		if to.route != nil {
			p.service.path = to.route
			p.macs = macs(to.route.HopFields...)
		} else {
			oneHop := e.oneHop(to.egress, time.Now())
			p.service.path = oneHop
			p.macs = macs(oneHop.FirstHop)
		}
		return p
	}, e.keep)
}

// keep connects, and closes the connection once it is unused, has failed or its path is about to expire.
func (e *Endpoint) keep(p *peer) {
	defer p.unused.Stop()
	server, s, err := e.dial(p)
	if err != nil {
		p.end(err)
		return
	}
	e.dialed.Add(1)
	p.session = s
	close(p.ready)
	select {
	case <-p.ctx.Done():
	case <-s.ended:
	case <-p.unused.C:
	case <-time.After(max(time.Until(server.route().expiry())-expiryMargin, expiryMargin)):
	}
	p.end(fmt.Errorf("%w: the connection has closed", ReasonUnreachable))
	s.close()
}

func (p *peer) connected() bool {
	select {
	case <-p.ready:
		return true
	default:
		return false
	}
}

func (p *peer) call(ctx context.Context, rpc RPC) error {
	p.unused.Reset(maxUnused)
	select {
	case <-p.ready:
	case <-p.ctx.Done():
		return context.Cause(p.ctx)
	case <-ctx.Done():
		return fmt.Errorf("%w: %w", ReasonUnreachable, ctx.Err())
	}
	// A server that is alive acknowledges the request, however long it takes to answer.
	heard := p.quic.ConnectionStats().PacketsReceived
	silence := time.AfterFunc(maxSilence, func() {
		if p.quic.ConnectionStats().PacketsReceived == heard {
			p.end(fmt.Errorf("%w: silent for %s", ReasonUnreachable, maxSilence))
		}
	})
	err := rpc(ctx, p.conn)
	if err == nil || connect.IsWireError(err) {
		silence.Stop() // otherwise it runs on, for the sake of callers with a shorter deadline
		return err
	}
	// A stream may learn of the connection's end before the connection's context does.
	if p.quic.Context().Err() != nil || lost(err) {
		p.end(fmt.Errorf("%w: the connection has closed", ReasonUnreachable))
	}
	if p.ctx.Err() != nil {
		return context.Cause(p.ctx)
	}
	return err
}

// lost reports whether err says that the connection has ended.
func lost(err error) bool {
	h3, ok := errors.AsType[*http3.Error](err)
	return errors.Is(err, net.ErrClosed) || ok && h3.ErrorCode == http3.ErrCodeNoError
}
