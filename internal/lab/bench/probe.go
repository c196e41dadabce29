package bench

import (
	"context"
	"errors"
	"net/netip"
	"slices"
	"sync/atomic"
	"time"
)

var probePrefix = netip.MustParsePrefix("2001:db8:1::/48")

// probe is a neighbour with one route, outside every table, which it changes as soon as the last change
// has come through.
type probe struct {
	*internet
	feeder   *peer
	revision uint8
	// awaited is the label of the change that is on its way, or 0.
	awaited atomic.Uint32
	arrived chan struct{}
}

func newProbe() *probe {
	w := &internet{routes: []route{{prefix: probePrefix}}, sets: []pathSet{{to: 1, origin: firstOrigin}}}
	return &probe{internet: w, arrived: make(chan struct{}, 1)}
}

// hear takes no notice of a repeat, which would make the next change look quick.
func (p *probe) hear(label uint32) {
	if label != 0 && p.awaited.CompareAndSwap(label, 0) {
		signal(p.arrived)
	}
}

// during returns the longest that a change took while work ran.
func (p *probe) during(r *rig, work func() error) (time.Duration, error) {
	done := make(chan error, 1)
	go func() { done <- work() }()
	var delays []time.Duration
	for {
		met, start := r.deadline("another neighbour's route"), time.Now()
		p.revision++
		p.awaited.Store(label(0, p.revision))
		_ = p.feeder.send(p.feed(p.feeder.asn, p.revision)) // a session that fails ends the run
		select {
		case <-p.arrived:
			met()
			delays = append(delays, time.Since(start))
		case <-r.ctx.Done():
			return 0, errors.Join(context.Cause(r.ctx), <-done)
		}
		select {
		case err := <-done:
			return slices.Max(delays), err
		case <-time.After(2 * poll):
		}
	}
}

func probeFigure(when string, slowest time.Duration) Figure {
	return seconds(when+"another's slowest route", slowest).atMost(shortHoldTime.Seconds())
}
