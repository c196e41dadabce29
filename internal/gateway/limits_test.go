package gateway

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"testing"
	"time"

	"github.com/isthmus-gw/isthmus/internal/testenv"
)

func TestALargeKeyFileIsRefused(t *testing.T) {
	testenv.RefusesLargeFile(t, "router.key", maxSecretFile, func(path string) error {
		var f files
		f.readKey("key", path)
		return errors.Join(f.errors...)
	})
}

func TestSlowCallersAndLongHeadersAreCutOff(t *testing.T) {
	limits := testenv.HTTPLimits{HeaderBytes: 64 << 10, Read: 10 * time.Second, Write: time.Minute, Idle: 2 * time.Minute}
	limits.Check(t, func(ctx context.Context, l net.Listener, handler http.Handler) error {
		server := newHTTPServer(handler, slog.New(slog.DiscardHandler))
		context.AfterFunc(ctx, func() { server.Close() })
		return server.Serve(l)
	})
}
