package transport

import (
	"crypto/tls"
	"fmt"
	"net"
	"testing"
	"time"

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
