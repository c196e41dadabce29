// Package traffic keeps the last minutes of each remote's traffic, for the status page to plot.
package traffic

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/scionproto/scion/pkg/addr"

	"github.com/isthmus-gw/isthmus/scion/tunnel"
)

// Sample is one interval of a remote's traffic.
type Sample struct {
	// Sent and Received are in bits a second, and Dropped is in packets a second.
	Sent, Received, Dropped float32
	// Latency, in milliseconds, and Loss are those of the path in use at the interval's end, if HasPath.
	Latency, Loss float32
	HasPath       bool
}

// Series is a remote's samples, the oldest first, and the end of each one's interval.
type Series struct {
	Times   []time.Time
	Samples []Sample
}

// History is safe for concurrent use. The zero value is empty.
type History struct {
	mu sync.Mutex
	// times is shared: each remote has a sample for the last so many.
	times   []time.Time
	remotes map[addr.IA]*remote
}

type remote struct {
	last    counters
	samples []Sample
}

type counters struct{ sent, received, dropped uint64 }

// Run takes samples until ctx ends.
func (h *History) Run(ctx context.Context, remotes func() []tunnel.RemoteStatus) {
	for tick := time.Tick(interval); ; {
		h.record(time.Now(), remotes())
		select {
		case <-tick:
		case <-ctx.Done():
			return
		}
	}
}

// record forgets the remotes that are no longer there. Of a new one it only notes the counters.
func (h *History) record(now time.Time, remotes []tunnel.RemoteStatus) {
	h.mu.Lock()
	defer h.mu.Unlock()
	kept := make(map[addr.IA]*remote, len(h.remotes))
	for _, status := range remotes[:min(len(remotes), maxRemotes)] {
		r := h.remotes[status.IA]
		if r == nil {
			r = &remote{last: countersOf(status), samples: make([]Sample, 0, maxSamples)}
		} else {
			r.add(status, now.Sub(h.times[len(h.times)-1]))
		}
		kept[status.IA] = r
	}
	h.remotes = kept
	h.times = push(h.times, now)
}

func (r *remote) add(status tunnel.RemoteStatus, elapsed time.Duration) {
	now := countersOf(status)
	s := Sample{
		Sent:     8 * rate(r.last.sent, now.sent, elapsed),
		Received: 8 * rate(r.last.received, now.received, elapsed),
		Dropped:  rate(r.last.dropped, now.dropped, elapsed),
	}
	if p := status.InUse; p != nil {
		s.HasPath = true
		s.Latency = float32(p.Latency)
		s.Loss = float32(p.Loss)
	}
	r.last = now
	r.samples = push(r.samples, s)
}

func countersOf(status tunnel.RemoteStatus) counters {
	c := counters{sent: status.SentBytes, received: status.ReceivedBytes}
	for _, n := range status.Dropped {
		c.dropped += n
	}
	return c
}

func rate(before, now uint64, elapsed time.Duration) float32 {
	if now < before { // a new tunnel counts from 0
		before = 0
	}
	// After a stall, two ticks may come at once.
	return float32(float64(now-before) / max(elapsed, time.Second).Seconds())
}

// push drops the oldest to make room.
func push[T any](list []T, item T) []T {
	if len(list) == maxSamples {
		list = slices.Delete(list, 0, 1)
	}
	return append(list, item)
}

// Of returns a copy of a remote's history, which is empty until it has been there for an interval.
func (h *History) Of(ia addr.IA) Series {
	h.mu.Lock()
	defer h.mu.Unlock()
	r := h.remotes[ia]
	if r == nil {
		return Series{}
	}
	return Series{Times: slices.Clone(h.times[len(h.times)-len(r.samples):]), Samples: slices.Clone(r.samples)}
}
