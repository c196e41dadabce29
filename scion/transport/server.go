package transport

import (
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"net/http"
	"slices"
	"time"

	"github.com/quic-go/quic-go"
	"github.com/quic-go/quic-go/http3"
	"golang.org/x/sync/errgroup"
)

// Serve answers requests until ctx ends, and then closes the endpoint. Requests over SCION go to remote,
// and those over TCP to local.
func (e *Endpoint) Serve(ctx context.Context, remote, local http.Handler) error {
	defer e.Close()
	certificate, err := selfSigned()
	if err != nil {
		return err
	}
	config := quicConfig()
	config.MaxIncomingStreams = maxStreams
	config.KeepAlivePeriod = 0
	listener, err := e.quic.Listen(&tls.Config{
		Certificates: []tls.Certificate{certificate}, NextProtos: []string{http3.NextProtoH3, grpcProtocol},
		MinVersion: tls.VersionTLS13, SessionTicketsDisabled: true, GetConfigForClient: e.gateway.configFor,
	}, config)
	if err != nil {
		return err
	}
	group, ctx := errgroup.WithContext(ctx)
	streams := newStreamListener(e.socket.LocalAddr())
	if e.tcp != nil {
		group.Go(func() error { return e.serveLocal(ctx, local) })
	}
	group.Go(func() error { return serveHTTP(ctx, streams, remote, streamCaller) })
	group.Go(func() error {
		defer listener.Close()
		for {
			conn, err := listener.Accept(ctx)
			if err != nil {
				return unlessDone(ctx, err)
			}
			group.Go(func() error {
				serveConn(ctx, conn, remote, streams)
				return nil
			})
		}
	})
	return group.Wait()
}

// configFor returns nil for a caller that gets the usual, unauthenticated connection.
func (g Gateway) configFor(hello *tls.ClientHelloInfo) (config *tls.Config, _ error) {
	if g.TLS != nil && slices.ContainsFunc(g.TLS.NextProtos, func(p string) bool { return slices.Contains(hello.SupportedProtos, p) }) {
		config = g.TLS
	}
	return config, nil
}

func serveConn(ctx context.Context, conn *quic.Conn, handler http.Handler, streams *streamListener) {
	hangUp := func() { _ = conn.CloseWithError(noError, "") }
	defer hangUp()
	defer context.AfterFunc(ctx, hangUp)()
	if conn.ConnectionState().TLS.NegotiatedProtocol == grpcProtocol {
		streams.serve(conn)
		return
	}
	server := http3.Server{Handler: timed(handler), MaxHeaderBytes: maxHeaderBytes, ReadHeaderTimeout: requestTimeout}
	_ = server.ServeQUICConn(conn) // how a caller disconnects is no failure of ours
}

func unlessDone(ctx context.Context, err error) error {
	if ctx.Err() != nil || errors.Is(err, http.ErrServerClosed) {
		return nil
	}
	return err
}

// Close releases an endpoint that is not being served.
func (e *Endpoint) Close() {
	e.peers.close()
	e.local.CloseIdleConnections()
	e.quic.Close()
	e.socket.Close()
	if e.tcp != nil {
		e.tcp.Close()
	}
}

// selfSigned makes the certificate that TLS cannot do without. No client checks it.
func selfSigned() (tls.Certificate, error) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return tls.Certificate{}, err
	}
	now := time.Now()
	template := &x509.Certificate{DNSNames: []string{serverName}, NotBefore: now, NotAfter: now.AddDate(10, 0, 0)}
	der, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	return tls.Certificate{Certificate: [][]byte{der}, PrivateKey: key}, err
}
