package transport

import (
	"context"
	"crypto/tls"
	"errors"
	"strings"
	"sync"
	"testing"
	"time"

	"connectrpc.com/connect"
	"github.com/quic-go/quic-go"
	"github.com/quic-go/quic-go/http3"
	"github.com/scionproto/scion/pkg/addr"
	gatewaypb "github.com/scionproto/scion/pkg/proto/gateway"
	"github.com/scionproto/scion/pkg/proto/gateway/v1/gatewayconnect"
	"github.com/scionproto/scion/pkg/snet/squic"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/isthmus-gw/isthmus/scion/internal/pkitest"
)

// echoEtag answers with the request's etag after its own name.
type echoEtag string

func (name echoEtag) Prefixes(_ context.Context, request *gatewaypb.PrefixesRequest) (*gatewaypb.PrefixesResponse, error) {
	if request.GetEtag() == "busy" {
		return nil, status.Error(codes.ResourceExhausted, "not now")
	}
	return &gatewaypb.PrefixesResponse{Etag: string(name) + request.GetEtag()}, nil
}

func echo(ctx context.Context, to Server, etag string) (string, error) {
	response, err := Unary[gatewaypb.PrefixesResponse](ctx, to, gatewayconnect.IPPrefixesServicePrefixesProcedure,
		&gatewaypb.PrefixesRequest{Etag: etag}, 100)
	return response.GetEtag(), err
}

// treatment is what a foreign server does with the connections of one protocol.
type treatment int

const (
	refuse treatment = iota // in the handshake
	serve
	serveLate
	ignore
	hangUp
)

// startForeign runs a server in the middle AS. Its gRPC is grpc-go on the reference's listener.
func (r rig) startForeign(h3, overGRPC treatment) (stop func()) {
	n := r.listen(middle, 0)
	config := &tls.Config{Certificates: []tls.Certificate{pkitest.Must(selfSigned())}}
	if h3 != refuse {
		config.NextProtos = append(config.NextProtos, http3.NextProtoH3)
	}
	if overGRPC != refuse {
		config.NextProtos = append(config.NextProtos, grpcProtocol)
	}
	listener := pkitest.Must(n.quic.Listen(config, nil))
	grpcConns := make(chan *quic.Conn, 16)
	grpcServer := grpc.NewServer()
	gatewaypb.RegisterIPPrefixesServiceServer(grpcServer, echoEtag("grpc"))
	handler := connect.NewUnaryHandlerSimple(gatewayconnect.IPPrefixesServicePrefixesProcedure, echoEtag("connect").Prefixes)

	var wg sync.WaitGroup
	take := func(conn *quic.Conn) {
		how := overGRPC
		isHTTP3 := conn.ConnectionState().TLS.NegotiatedProtocol == http3.NextProtoH3
		if isHTTP3 {
			how = h3
		}
		if how == serveLate {
			time.Sleep(3 * fallbackDelay)
		}
		switch {
		case how == ignore:
		case how == hangUp:
			_ = conn.CloseWithError(noError, "")
		case isHTTP3:
			_ = (&http3.Server{Handler: handler}).ServeQUICConn(conn)
		default:
			grpcConns <- conn
		}
	}
	wg.Go(func() { _ = grpcServer.Serve(squic.NewConnListener(grpcConns, listener.Addr())) })
	wg.Go(func() {
		for {
			conn, err := listener.Accept(context.Background())
			if err != nil {
				return
			}
			wg.Go(func() { take(conn) })
		}
	})
	stop = sync.OnceFunc(func() {
		grpcServer.GracefulStop()
		n.Close()
		wg.Wait()
	})
	r.t.Cleanup(stop)
	return stop
}

func TestTheProtocolIsTheOneThatIsServed(t *testing.T) {
	for name, c := range map[string]struct {
		h3, grpc treatment
		want     string // empty if the call must fail
	}{
		"an older release":              {refuse, serve, "grpc"},
		"server_protocol grpc":          {ignore, serve, "grpc"},
		"hangs up on HTTP/3":            {hangUp, serve, "grpc"},
		"server_protocol connectrpc":    {serve, ignore, "connect"},
		"the same, and slow":            {serveLate, ignore, "connect"},
		"slow, and refuses gRPC":        {serveLate, refuse, "connect"},
		"hangs up on both":              {hangUp, hangUp, ""},
		"agrees to both, and is silent": {ignore, ignore, ""},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := newRig(t)
			r.startForeign(c.h3, c.grpc)
			client := r.start(top, 0)
			to := client.Server(client.Neighbor(1))
			if c.want == "" {
				if _, err := echo(t.Context(), to, ""); !errors.Is(err, ReasonUnreachable) {
					t.Errorf("got %v", err)
				}
				return
			}
			for range 3 {
				if got, err := echo(t.Context(), to, ""); err != nil || got != c.want {
					t.Fatalf("got %q, %v", got, err)
				}
			}
			if _, err := echo(t.Context(), to, strings.Repeat("x", 100)); !errors.Is(err, ErrTooLong) {
				t.Errorf("a long answer: got %v", err)
			}
			if _, err := echo(t.Context(), to, "busy"); !connect.IsWireError(err) || errors.Is(err, ErrTooLong) {
				t.Errorf("a refusal: got %v", err)
			}
			if client.Dialed() != 1 {
				t.Errorf("%d connections", client.Dialed())
			}
		})
	}
}

func TestAnUpgradedServerIsCalledByConnect(t *testing.T) {
	r := newRig(t)
	client := r.start(top, 0)
	stop := r.startForeign(refuse, serve)
	if got, err := echo(t.Context(), client.Server(client.Neighbor(1)), ""); got != "grpc" {
		t.Fatalf("before: got %q, %v", got, err)
	}
	stop()
	r.startForeign(serve, ignore)
	if got, err := echo(t.Context(), client.Server(client.Neighbor(1)), ""); got != "connect" {
		t.Errorf("after: got %q, %v", got, err)
	}
}

func TestAnAuthenticatedCallNeverFallsBack(t *testing.T) {
	for name, h3 := range map[string]treatment{"refused": refuse, "ignored": ignore, "hung up": hangUp} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := newRig(t)
			r.startForeign(h3, serve)
			client := r.start(top, 0)
			to := client.Neighbor(1).Authenticated(&tls.Config{InsecureSkipVerify: true, NextProtos: []string{http3.NextProtoH3}})
			// It must not share this connection either.
			if got, err := echo(t.Context(), client.Server(client.Neighbor(1)), ""); got != "grpc" {
				t.Fatalf("unauthenticated: got %q, %v", got, err)
			}
			ctx, cancel := context.WithTimeout(t.Context(), 5*fallbackDelay)
			defer cancel()
			if got, err := echo(ctx, client.Server(to), ""); err == nil {
				t.Errorf("it was answered by %s", got)
			}
		})
	}
}

func TestWeServeHTTP2InAQUICStream(t *testing.T) {
	r := newRig(t)
	client, server := r.start(bottom, 0), r.start(top, 0)
	to := &address{
		ia: top, host: addr.HostIP(server.config.Address.Addr()), port: server.config.Address.Port(),
		path: pkitest.Must(parseRoute(upPath(1))), nextHop: r.Nodes[bottom].Router,
	}
	s := pkitest.Must(client.open(t.Context(), to, grpcProtocol))
	defer s.close()
	var got string
	if err := get("/", &got)(t.Context(), s.conn); err != nil || got != fromBottom {
		t.Errorf("got %q, %v", got, err)
	}
}
