package transport

import (
	"context"
	"crypto/tls"
	"fmt"
	"net"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/quic-go/quic-go"
	"github.com/quic-go/quic-go/http3"
	"github.com/scionproto/scion/pkg/addr"

	"github.com/isthmus-gw/isthmus/internal/testenv"
	"github.com/isthmus-gw/isthmus/scion/internal/pkitest"
)

func TestATCPConnectionPastTheLimitWaits(t *testing.T) {
	testenv.FullSize(t) // it takes over 8,000 descriptors
	server := newRig(t).start(top, 0)
	ask := func() net.Conn {
		conn := pkitest.Must(net.Dial("tcp", server.config.Address.String()))
		t.Cleanup(func() { conn.Close() })
		fmt.Fprint(conn, "GET / HTTP/1.1\r\nHost: h\r\n\r\n")
		return conn
	}
	answered := func(conn net.Conn, within time.Duration) bool {
		_ = conn.SetReadDeadline(time.Now().Add(within))
		_, err := conn.Read(make([]byte, 1))
		return err == nil
	}
	var last net.Conn
	for n := range maxLocalConns {
		if last = ask(); !answered(last, time.Minute) {
			t.Fatalf("connection %d has no answer", n+1)
		}
	}
	waiting := ask()
	if answered(waiting, 200*time.Millisecond) {
		t.Fatal("a connection past the limit was served")
	}
	if last.Close(); !answered(waiting, time.Minute) {
		t.Error("it was not served in its turn")
	}
}

func TestARequestPastTheLimitOfItsConnectionWaits(t *testing.T) {
	r := newRig(t)
	client, server := r.start(bottom, 0), r.start(top, 0)
	to := &address{
		ia: top, host: addr.HostIP(server.config.Address.Addr()), port: server.config.Address.Port(),
		path: pkitest.Must(parseRoute(upPath(1))), nextHop: r.Nodes[bottom].Router,
	}
	conn := pkitest.Must(client.quic.Dial(t.Context(), to, &tls.Config{InsecureSkipVerify: true, NextProtos: []string{http3.NextProtoH3}}, nil))
	for n := range maxStreams + 1 {
		if _, err := conn.OpenStream(); (err == nil) != (n < maxStreams) {
			t.Fatalf("request %d: %v", n+1, err)
		}
	}
}

func TestSlowCallersAndLongHeadersAreCutOff(t *testing.T) {
	limits := testenv.HTTPLimits{HeaderBytes: 16 << 10, Read: 30 * time.Second, Write: 30 * time.Second, Idle: maxUnused}
	limits.Check(t, func(ctx context.Context, l net.Listener, handler http.Handler) error {
		return serveHTTP(ctx, l, handler, func(net.Conn) Caller { return Caller{} })
	})
}

func TestALongHeaderFailsOnlyItsCall(t *testing.T) {
	r := newRig(t)
	client, sibling := r.start(middle, 0), r.start(middle, 1)
	r.start(top, 0)
	for way, call := range map[string]func(RPC) error{
		"SCION": func(rpc RPC) error { return client.Call(t.Context(), client.Neighbor(2), rpc) },
		"TCP":   func(rpc RPC) error { return client.CallLocal(t.Context(), sibling.config.Address, rpc) },
	} {
		for _, page := range []string{"/padded", "/" + strings.Repeat("x", maxHeaderBytes+testenv.HeaderSlack), "/"} {
			var answer string
			err := call(get(page, &answer))
			if served := err == nil && strings.Contains(answer, "ingress"); served != (page == "/") {
				t.Errorf("%.10s over %s: %q, %v", page, way, answer, err)
			}
		}
	}
}

func TestAHandshakePastTheRateMustProveItsAddress(t *testing.T) {
	for _, flooded := range []bool{false, true} {
		r, proved := newRig(t), make(chan bool, 16)
		r.start(top, 0, func(e *Endpoint) {
			mustProve := e.quic.VerifySourceAddress
			e.quic.VerifySourceAddress = func(from net.Addr) bool {
				// Others' handshakes come just before this one.
				for n := 0; flooded && n < 100*freeHandshakes; n++ {
					if mustProve(from) {
						return true
					}
				}
				return mustProve(from)
			}
			e.quic.ConnContext = func(ctx context.Context, client *quic.ClientInfo) (context.Context, error) {
				proved <- client.AddrVerified
				return e.admit(ctx, client)
			}
		})
		r.start(bottom, 0).expect(t, Via(top, upPath(1)), "/", fromBottom)
		if <-proved != flooded {
			t.Errorf("flooded: %t, but the address was proved: %t", flooded, !flooded)
		}
	}
}

func FuzzRoute(f *testing.F) {
	f.Add(upPath(1))
	f.Fuzz(func(t *testing.T, raw []byte) {
		r, err := parseRoute(raw)
		if err != nil {
			return
		}
		again := make([]byte, r.Len())
		if err := r.SerializeTo(again); err != nil {
			t.Fatal(err)
		}
		if same := pkitest.Must(parseRoute(again)); same.egress() != r.egress() || same.interfaces() != r.interfaces() {
			t.Errorf("%+v became %+v", r, same)
		}
	})
}
