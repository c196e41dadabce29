package testenv

import (
	"bufio"
	"context"
	"io"
	"net"
	"net/http"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"google.golang.org/grpc/test/bufconn"
)

// HeaderSlack is more than the 4 KiB that net/http reads beyond a server's limit on headers.
const HeaderSlack = 5 << 10

// HTTPLimits is what an HTTP server allows its callers.
type HTTPLimits struct {
	HeaderBytes       int
	Read, Write, Idle time.Duration
}

// Check goes past each limit, on a simulated clock. serve must return when its context ends.
func (want HTTPLimits) Check(t *testing.T, serve func(context.Context, net.Listener, http.Handler) error) {
	synctest.Test(t, func(t *testing.T) {
		listener, cutOff := bufconn.Listen(4*want.HeaderBytes), make(chan time.Time, 1)
		handler := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			_, err := io.Copy(io.Discard, r.Body)
			if r.URL.Path == "/endless" {
				for err == nil {
					_, err = w.Write(make([]byte, 1<<10))
				}
				cutOff <- time.Now()
			}
		})
		go func() { _ = serve(t.Context(), listener, handler) }()
		send := func(request string) net.Conn {
			conn := OK(listener.Dial())
			t.Cleanup(func() { conn.Close() })
			Must(t, conn.SetReadDeadline(time.Now().Add(time.Hour)))
			OK(io.WriteString(conn, request))
			return conn
		}
		const head = "POST / HTTP/1.1\r\nHost: h\r\n"

		for size, status := range map[int]int{
			want.HeaderBytes - 100: http.StatusOK, want.HeaderBytes + HeaderSlack: http.StatusRequestHeaderFieldsTooLarge,
		} {
			response, err := http.ReadResponse(bufio.NewReader(send(head+"Pad: "+strings.Repeat("x", size)+"\r\n\r\n")), nil)
			Must(t, err)
			if response.Body.Close(); response.StatusCode != status {
				t.Errorf("a header of %d bytes: %s, want %d", size, response.Status, status)
			}
		}
		for request, limit := range map[string]time.Duration{
			head: want.Read, head + "Content-Length: 2\r\n\r\nx": want.Read, head + "\r\n": want.Idle,
		} {
			start := time.Now()
			_, _ = io.Copy(io.Discard, send(request))
			if took := time.Since(start); took.Truncate(time.Second) != limit {
				t.Errorf("%q and then silence: closed after %s, want %s", request, took, limit)
			}
		}
		start := time.Now()
		send("GET /endless HTTP/1.1\r\nHost: h\r\n\r\n")
		if took := (<-cutOff).Sub(start); took != want.Write {
			t.Errorf("an answer that is not read: cut off after %s, want %s", took, want.Write)
		}
	})
}
