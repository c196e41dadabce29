package bench

import (
	"context"
	"errors"
	"net/netip"
	"slices"
	"time"
)

var probePrefix = netip.MustParsePrefix("2001:db8:1::/48")

// probe is a neighbour with one route, outside every table, which it changes as soon as the last change
// has come through.
type probe struct {
	*internet
	feeder   *peer
	revision uint8
	arrived  chan struct{}
}

func newProbe() *probe {
	w := &internet{routes: []route{{prefix: probePrefix}}, sets: []pathSet{{to: 1, origin: firstOrigin}}}
	return &probe{internet: w, arrived: make(chan struct{}, 1)}
}

// during returns the longest that a change took while work ran.
func (p *probe) during(ctx context.Context, work func() error) (time.Duration, error) {
	done := make(chan error, 1)
	go func() { done <- work() }()
	var delays []time.Duration
	for {
		start := time.Now()
		p.revision++
		_ = p.feeder.send(p.feed(p.feeder.asn, p.revision)) // a session that fails ends ctx
		select {
		case <-p.arrived:
			delays = append(delays, time.Since(start))
		case <-ctx.Done():
			return 0, errors.Join(context.Cause(ctx), <-done)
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
