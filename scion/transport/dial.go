package transport

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"time"

	"github.com/quic-go/quic-go"
	"github.com/quic-go/quic-go/http3"
)

// session is a QUIC connection with an HTTP client on it. The zero session is never served and never ends.
type session struct {
	quic *quic.Conn
	conn Conn
	// served is closed when the server's SETTINGS arrive, with which both HTTP/2 and HTTP/3 begin.
	served <-chan struct{}
	ended  <-chan struct{}
}

func (s session) close() {
	if s.quic != nil {
		_ = s.quic.CloseWithError(noError, "")
	}
}

func (e *Endpoint) dial(p *peer) (*address, session, error) {
	ctx, cancel := context.WithTimeoutCause(p.ctx, dialTimeout, fmt.Errorf("%w: no answer in %s", ReasonUnreachable, dialTimeout))
	defer cancel()
	server, err := e.resolve(ctx, p)
	if err != nil {
		return nil, session{}, err
	}
	if p.tls == nil {
		s, err := e.negotiate(ctx, server)
		return server, s, err
	}
	conn, err := e.handshake(ctx, server, p.tls)
	if err != nil {
		return nil, session{}, err
	}
	return server, newHTTP3Session(conn), nil
}

// negotiate prefers HTTP/3, and falls back to gRPC. An older server makes that choice in the handshake. But the
// reference with rpc.server_protocol set agrees to either and ignores one, so only SETTINGS show what is served.
func (e *Endpoint) negotiate(ctx context.Context, server *address) (session, error) {
	first, err := e.open(ctx, server, http3.NextProtoH3, grpcProtocol)
	if err != nil {
		return session{}, err
	}
	if first.conn.grpc {
		return first, nil
	}
	select {
	case <-first.served:
		return first, nil
	case <-ctx.Done():
		first.close()
		return session{}, context.Cause(ctx)
	case <-first.ended:
	case <-time.After(fallbackDelay + 2*first.quic.ConnectionStats().SmoothedRTT):
	}
	// The first may only be slow, so it stays in the race.
	racing, stop := context.WithCancel(ctx)
	defer stop()
	go func() {
		select {
		case <-first.served:
			stop()
		case <-racing.Done():
		}
	}()
	second, _ := e.open(racing, server, grpcProtocol) // if it fails, the first is alone in the race
	return firstServed(ctx, server, first, second)
}

// firstServed returns the session that is served first, and closes the other.
func firstServed(ctx context.Context, server *address, a, b session) (session, error) {
	for a.quic != nil || b.quic != nil {
		select {
		case <-a.served:
			b.close()
			return a, nil
		case <-b.served:
			a.close()
			return b, nil
		case <-a.ended:
			a = session{}
		case <-b.ended:
			b = session{}
		case <-ctx.Done():
			a.close()
			b.close()
			return session{}, context.Cause(ctx)
		}
	}
	return session{}, fmt.Errorf("%w: %s hangs up on both HTTP/3 and gRPC", ReasonUnreachable, server)
}

// open offers the protocols, and begins the one that the server picks.
func (e *Endpoint) open(ctx context.Context, server *address, protocols ...string) (session, error) {
	// The deployed network does not authenticate this connection: whatever matters in it is signed.
	config := &tls.Config{InsecureSkipVerify: true, ServerName: serverName, NextProtos: protocols} //nolint:gosec // see above
	conn, err := e.handshake(ctx, server, config)
	if err != nil {
		return session{}, err
	}
	if conn.ConnectionState().TLS.NegotiatedProtocol != grpcProtocol {
		return newHTTP3Session(conn), nil
	}
	s, err := newGRPCSession(ctx, conn)
	if err != nil {
		_ = conn.CloseWithError(noError, "")
		return session{}, fmt.Errorf("%w: gRPC with %s: %s", ReasonUnreachable, server, err.Error())
	}
	return s, nil
}

func (e *Endpoint) handshake(ctx context.Context, server *address, config *tls.Config) (*quic.Conn, error) {
	conn, err := e.quic.Dial(ctx, server, config, quicConfig())
	if refusal, ok := errors.AsType[*quic.TransportError](err); ok && refusal.ErrorCode.IsCryptoError() {
		return nil, fmt.Errorf("%w: %w by %s: %s", ReasonUnreachable, ReasonRefused, server, err.Error())
	}
	if err != nil {
		return nil, fmt.Errorf("%w: QUIC handshake with %s: %s", ReasonUnreachable, server, err.Error())
	}
	return conn, nil
}

func newHTTP3Session(conn *quic.Conn) session {
	client := (&http3.Transport{DisableCompression: true, MaxResponseHeaderBytes: maxHeaderBytes}).NewClientConn(conn)
	return session{
		quic: conn, conn: Conn{HTTPClient: roundTripper{client}, BaseURL: "https://" + serverName},
		served: client.ReceivedSettings(), ended: conn.Context().Done(),
	}
}
