package transport

import (
	"context"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"net/netip"

	"connectrpc.com/connect"
	"golang.org/x/net/netutil"
)

func (e *Endpoint) serveLocal(ctx context.Context, handler http.Handler) error {
	return serveHTTP(ctx, netutil.LimitListener(e.tcp, maxLocalConns), handler, func(c net.Conn) Caller {
		from, _ := netip.ParseAddrPort(c.RemoteAddr().String())
		return Caller{IA: e.config.Topology.IA, Host: from.Addr()}
	})
}

// serveHTTP speaks HTTP/1 and HTTP/2 without TLS.
func serveHTTP(ctx context.Context, listener net.Listener, handler http.Handler, caller func(net.Conn) Caller) error {
	server := &http.Server{
		Handler: timed(handler), Protocols: new(http.Protocols), HTTP2: &http.HTTP2Config{MaxConcurrentStreams: maxStreams},
		MaxHeaderBytes: maxHeaderBytes, ReadHeaderTimeout: requestTimeout, IdleTimeout: maxUnused,
		ConnContext: func(_ context.Context, c net.Conn) context.Context { return withCaller(ctx, caller(c)) },
		ErrorLog:    slog.NewLogLogger(slog.Default().Handler(), slog.LevelDebug),
	}
	server.Protocols.SetHTTP1(true)
	server.Protocols.SetUnencryptedHTTP2(true)
	defer server.Close()
	defer context.AfterFunc(ctx, func() { server.Close() })()
	return unlessDone(ctx, server.Serve(listener))
}

func localTransport(source netip.Addr) *http.Transport {
	t := &http.Transport{
		Protocols: new(http.Protocols), DisableCompression: true, IdleConnTimeout: maxUnused / 2,
		HTTP2: &http.HTTP2Config{SendPingTimeout: keepAlive, PingTimeout: dialTimeout},
		DialContext: func(ctx context.Context, network, to string) (net.Conn, error) {
			dialer := net.Dialer{Timeout: dialTimeout}
			if server, err := netip.ParseAddrPort(to); err == nil && server.Addr().Is4() == source.Is4() {
				dialer.LocalAddr = net.TCPAddrFromAddrPort(netip.AddrPortFrom(source, 0))
			}
			return dialer.DialContext(ctx, network, to)
		},
		MaxResponseHeaderBytes: maxHeaderBytes,
	}
	t.Protocols.SetUnencryptedHTTP2(true)
	return t
}

// CallLocal runs rpc against a control service of our own AS, over TCP.
func (e *Endpoint) CallLocal(ctx context.Context, to netip.AddrPort, rpc RPC) error {
	err := rpc(ctx, Conn{HTTPClient: roundTripper{e.local}, BaseURL: "http://" + to.String()})
	switch {
	case err == nil:
		return nil
	case connect.CodeOf(err) == connect.CodeUnavailable && !connect.IsWireError(err):
		return fmt.Errorf("%s: %w: %w", to, ReasonUnreachable, err)
	}
	return fmt.Errorf("%s: %w", to, err)
}
