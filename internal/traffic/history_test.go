package traffic

import (
	"context"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/scionproto/scion/pkg/addr"

	"github.com/isthmus-gw/isthmus/scion/tunnel"
)

func TestCountersBecomeRates(t *testing.T) {
	var h History
	start := time.Now()
	h.record(start, []tunnel.RemoteStatus{{IA: 1, SentBytes: 1000}})
	if got := h.Of(1); len(got.Samples)+len(got.Times) > 0 {
		t.Errorf("one reading gives %v", got)
	}
	h.record(start.Add(5*time.Second), []tunnel.RemoteStatus{{IA: 2}, {
		IA: 1, SentBytes: 1500, ReceivedBytes: 50, Dropped: map[tunnel.Drop]uint64{"a": 4, "b": 6}, InUse: &tunnel.PathStatus{Latency: 12, Loss: 0.25},
	}})
	// The tunnel has been replaced, and the reading is late.
	h.record(start.Add(15*time.Second), []tunnel.RemoteStatus{{IA: 2}, {IA: 1, SentBytes: 100}})
	want := []Sample{{Sent: 800, Received: 80, Dropped: 2, Latency: 12, Loss: 0.25, HasPath: true}, {Sent: 80}}
	if got := h.Of(1).Samples; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
	if got := h.Of(2).Times; len(got) != 1 || got[0].Sub(start) != 15*time.Second {
		t.Errorf("the later remote has the times %v", got)
	}
	h.record(start.Add(20*time.Second), []tunnel.RemoteStatus{{IA: 2}})
	if got := h.Of(1).Samples; len(got) > 0 {
		t.Errorf("a remote that has gone keeps %v", got)
	}
}

func TestTheHistoryIsBounded(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		remotes := make([]tunnel.RemoteStatus, maxRemotes+1)
		for i := range remotes {
			remotes[i].IA = addr.IA(i + 1)
		}
		ctx, cancel := context.WithTimeout(t.Context(), (maxSamples+10)*interval+time.Second)
		defer cancel()
		var h History
		h.Run(ctx, func() []tunnel.RemoteStatus { return remotes })
		got := h.Of(maxRemotes)
		if len(got.Samples) != maxSamples || time.Since(got.Times[0]) != (maxSamples-1)*interval+time.Second {
			t.Errorf("%d samples, from %s ago", len(got.Samples), time.Since(got.Times[0]))
		}
		if len(h.remotes) != maxRemotes || cap(h.remotes[1].samples) != maxSamples {
			t.Errorf("%d remotes, with room for %d samples", len(h.remotes), cap(h.remotes[1].samples))
		}
	})
}
