package control

import (
	"context"
	"net/http"
	"strconv"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"connectrpc.com/connect"
	"github.com/scionproto/scion/pkg/addr"
	"google.golang.org/protobuf/types/known/emptypb"

	"github.com/isthmus-gw/isthmus/internal/testenv"
	"github.com/isthmus-gw/isthmus/scion/segment"
	"github.com/isthmus-gw/isthmus/scion/transport"
)

func TestAnOfferPastTheLimitIsNotRead(t *testing.T) {
	r := newRig(t)
	r.start(middle, quick, func(c *Config) { c.Bindings = func() []byte { return make([]byte, maxResponse+1) } })
	core := r.start(top, quick)
	if _, err := core.Bindings(t.Context(), core.awaitPath(middle), nil); connect.CodeOf(err) != connect.CodeResourceExhausted {
		t.Error(err)
	}
}

func TestAnAnswerPastItsLimitIsNotRead(t *testing.T) {
	testenv.FullSize(t)
	r := newRig(t)
	honest, core := r.start(middle, quick), r.start(top, quick)
	path := core.awaitPath(middle)
	honest.stop()

	var size atomic.Int64
	zeros := http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "application/proto")
		_, _ = w.Write(make([]byte, size.Load()))
	})
	remote, err := New(r.config(middle))
	r.must(err)
	defer remote.paths.resolver.Close()
	go func() { _ = remote.endpoint.Serve(t.Context(), zeros, zeros) }()

	const limit = 16 << 20
	for _, n := range []int64{limit, limit + 1} {
		size.Store(n)
		_, _, err := core.paths.fetchSegments(t.Context(), path, top, middle)
		if (connect.CodeOf(err) == connect.CodeResourceExhausted) != (n > limit) {
			t.Errorf("%d bytes, with a limit of %d: %v", n, limit, err)
		}
	}
}

type silentServer struct{}

func (silentServer) Do(r *http.Request) (*http.Response, error) {
	<-r.Context().Done()
	return nil, r.Context().Err()
}

func TestACallWithoutAnAnswerFails(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		start := time.Now()
		silent := func(ctx context.Context, rpc transport.RPC) error {
			return rpc(ctx, transport.Conn{HTTPClient: silentServer{}, BaseURL: "https://h"})
		}
		_, err := call[emptypb.Empty](t.Context(), silent, exchangeProcedure, new(emptypb.Empty), maxResponse)
		if took := time.Since(start); connect.CodeOf(err) != connect.CodeDeadlineExceeded || took != 10*time.Second {
			t.Errorf("after %s: %v", took, err)
		}
	})
}

func TestCallersPastTheLimitHaveOnlyTheirLinksQuota(t *testing.T) {
	l, at := limiter{buckets: map[bucket]*usage{}}, time.Now()
	for ia := range addr.IA(maxBuckets + 100) {
		l.admit(LookupAnswered, quota{burst: maxBuckets, open: 1}, transport.Caller{Ingress: 1, IA: ia + 1}, at)()
	}
	if len(l.buckets) != maxBuckets {
		t.Errorf("%d callers are tracked", len(l.buckets))
	}
	served := 0
	for l.admit(LookupAnswered, quota{burst: 1, open: 100}, transport.Caller{Ingress: 2, IA: far}, at) != nil {
		served++
	}
	if served != linkFactor {
		t.Errorf("a further one is served %d times", served)
	}
}

func TestASiblingTooFarBehindIsSentEverything(t *testing.T) {
	for _, waiting := range []int{maxOutbox, maxOutbox + 1} {
		s := sibling{outbox: map[itemKey]item{}}
		for n := range waiting {
			var id segment.ID
			copy(id[:], strconv.Itoa(n))
			s.put(itemKey{id: id}, item{})
		}
		items, everything := s.take()
		if everything != (waiting > maxOutbox) || !everything && len(items) != waiting {
			t.Errorf("of %d waiting, %d are sent; everything: %t", waiting, len(items), everything)
		}
	}
}
