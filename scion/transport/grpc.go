package transport

import (
	"context"
	"net"
	"net/http"
	"sync"

	"github.com/quic-go/quic-go"
)

// grpcProtocol is the ALPN name of the older way between ASes: gRPC over HTTP/2 in a single QUIC stream.
// Older control services and SIGs, and "scion-pki certificate renew", speak nothing else.
const grpcProtocol = "SCION"

// newGRPCSession begins HTTP/2 on a connection. When either of them ends, so does the other.
func newGRPCSession(ctx context.Context, conn *quic.Conn) (session, error) {
	stream, err := conn.OpenStreamSync(ctx)
	if err != nil {
		return session{}, err
	}
	served := make(chan struct{})
	watched := watchedConn{streamConn{stream, conn}, sync.OnceFunc(func() { close(served) })}
	transport := &http.Transport{
		Protocols: new(http.Protocols), DisableCompression: true, MaxResponseHeaderBytes: maxHeaderBytes,
		DialContext: func(context.Context, string, string) (net.Conn, error) { return watched, nil },
	}
	transport.Protocols.SetUnencryptedHTTP2(true)
	// A server can withhold the credit for our preface, and that write does not heed ctx.
	defer context.AfterFunc(ctx, func() { _ = watched.Close() })()
	client, err := transport.NewClientConn(ctx, "http", serverName+":80")
	if err != nil {
		return session{}, err
	}
	return session{
		quic: conn, conn: Conn{HTTPClient: grpcClient{client, conn}, BaseURL: "http://" + serverName, grpc: true},
		served: served, ended: conn.Context().Done(),
	}, nil
}

// grpcClient ends a connection that takes no more requests, as after GOAWAY, so that the call is made on a new one.
type grpcClient struct {
	http *http.ClientConn
	quic *quic.Conn
}

func (c grpcClient) Do(request *http.Request) (*http.Response, error) {
	response, err := c.http.RoundTrip(request)
	// A connection that is merely full makes a request wait, until its context ends.
	if err != nil && request.Context().Err() == nil && c.http.Available() == 0 {
		_ = c.quic.CloseWithError(noError, "")
	}
	return response, err
}

// watchedConn tells when something has been read.
type watchedConn struct {
	net.Conn
	heard func()
}

func (c watchedConn) Read(b []byte) (int, error) {
	n, err := c.Conn.Read(b)
	if n > 0 {
		c.heard()
	}
	return n, err
}

// streamListener hands such streams to an HTTP/2 server.
type streamListener struct {
	address net.Addr
	streams chan net.Conn
	closed  chan struct{}
	close   func()
}

func newStreamListener(address net.Addr) *streamListener {
	l := &streamListener{address: address, streams: make(chan net.Conn), closed: make(chan struct{})}
	l.close = sync.OnceFunc(func() { close(l.closed) })
	return l
}

// serve returns when the connection has ended or should end.
func (l *streamListener) serve(conn *quic.Conn) {
	ctx, cancel := context.WithTimeout(conn.Context(), requestTimeout)
	defer cancel()
	stream, err := conn.AcceptStream(ctx)
	if err != nil {
		return
	}
	select {
	case l.streams <- streamConn{stream, conn}:
		<-conn.Context().Done()
	case <-l.closed:
	}
}

func (l *streamListener) Accept() (net.Conn, error) {
	select {
	case stream := <-l.streams:
		return stream, nil
	case <-l.closed:
		return nil, net.ErrClosed
	}
}

func (l *streamListener) Addr() net.Addr { return l.address }

func (l *streamListener) Close() error {
	l.close()
	return nil
}

type streamConn struct {
	*quic.Stream
	conn *quic.Conn
}

func (c streamConn) LocalAddr() net.Addr  { return c.conn.LocalAddr() }
func (c streamConn) RemoteAddr() net.Addr { return c.conn.RemoteAddr() }
func (c streamConn) Close() error         { return c.conn.CloseWithError(noError, "") }

func streamCaller(c net.Conn) Caller {
	stream, _ := c.(streamConn)
	return CallerOf(stream.conn.Context())
}
