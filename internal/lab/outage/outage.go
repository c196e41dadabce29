// Package outage breaks links and gateways in a network of package sitenet, and reports what became of the traffic.
// The interop tests check what happens, and "make load" how soon. It judges by the packets on the links and at the
// hosts, so it works for the reference SIG too.
package outage

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/isthmus-gw/isthmus/internal/lab/sitenet"
)

const (
	// payload gives frames a size that no probe has, and that a link for 900 bytes drops.
	payload = 1000
	// interval is between two packets of a stream, and so the least gap.
	interval = 10 * time.Millisecond
	// steadyPackets must arrive for a stream to count as flowing. That is more than a busy machine has in flight.
	steadyPackets = 100
	poll          = 10 * time.Millisecond
)

// Traffic is what has become of the streams during an event.
type Traffic struct {
	// Gap is the longest that any host waited for its next packet.
	Gap             time.Duration
	Lost, Reordered int
}

// streams run until stop is called.
type streams []*sitenet.Stream

// route is the two ends of a stream.
type route struct{ from, to *sitenet.Site }

// during runs an event while packets flow, and returns once they flow after it. A second stream is of IPv6.
func during(ctx context.Context, routes []route, event func() error) (Traffic, error) {
	var all streams
	run := func() error {
		for i, r := range routes {
			if err := r.from.AwaitTraffic(ctx, r.to); err != nil {
				return err
			}
			stream, err := r.from.Stream(r.to, r.to.Addresses[i], payload, interval)
			if err != nil {
				return err
			}
			all = append(all, stream)
		}
		if err := all.awaitFlow(ctx); err != nil {
			return fmt.Errorf("beforehand: %w", err)
		}
		if err := event(); err != nil {
			return err
		}
		return all.awaitFlow(ctx)
	}
	err := run()
	return all.stop(), err
}

func (all streams) awaitFlow(ctx context.Context) error {
	var before []int
	for _, s := range all {
		before = append(before, s.Received())
	}
	for i, s := range all {
		if !await(ctx, func() bool { return s.Received() >= before[i]+steadyPackets }) {
			return errors.Join(fmt.Errorf("stream %d does not flow", i+1), context.Cause(ctx))
		}
	}
	return nil
}

func (all streams) stop() (t Traffic) {
	results := make([]sitenet.StreamResult, len(all))
	var wg sync.WaitGroup
	for i, s := range all {
		wg.Go(func() { results[i] = s.Stop() })
	}
	wg.Wait()
	for _, r := range results {
		t.Gap = max(t.Gap, r.Gap)
		t.Lost += r.Sent - r.Received
		t.Reordered += r.Reordered
	}
	return t
}

// await reports whether the condition came to hold before ctx ended.
func await(ctx context.Context, holds func() bool) bool {
	for tick := time.Tick(poll); !holds(); {
		select {
		case <-tick:
		case <-ctx.Done():
			return false
		}
	}
	return true
}
