package bridge

import (
	"context"
	"time"

	"github.com/isthmus-gw/isthmus/internal/wake"
)

// scanner is the loop that looks for what no event announces: expiries, TRC updates and our own BGP routes.
type scanner struct {
	*Bridge
	wake, save wake.Signal
	finder     *finder
}

func newScanner(b *Bridge) *scanner {
	var lastRun snapshot
	if b.env.Restarting {
		lastRun = b.store.get(b.env.IA).snapshot
	}
	return &scanner{Bridge: b, wake: wake.NewSignal(), save: wake.NewSignal(), finder: newFinder(b.env.Router, lastRun, time.Now())}
}

func (s *scanner) run(ctx context.Context) {
	polling := &pollers{scion: s.env.SCION, tunnel: s.tunnel, stops: map[*remote]context.CancelFunc{}}
	defer polling.wg.Wait()
	for tick := time.Tick(tickInterval); ; {
		polling.follow(ctx, s.arbiter.all())
		s.scan(time.Now())
		if s.started.Load() && !wake.Sleep(ctx, passPause) {
			return
		}
		select {
		case <-ctx.Done():
			return
		case <-s.wake:
		case <-tick:
		}
	}
}

func (s *scanner) scan(now time.Time) {
	a := s.advertiser
	a.update(a.prove)
	for _, r := range s.arbiter.all() {
		if r.outdated(time.Now()) {
			r.update(func(*credentials) {})
		}
	}
	s.decider.reassess()
	last := a.candidates.Load()
	if found := s.finder.find(last, a.claims.Load(), s.settings.Load().Advertise, a.current.Load().grants, s.rpki.Load(), now); found != last {
		a.candidates.Store(found)
		s.Wake()
	}
	if s.started.Load() {
		a.makeOffer()
	}
	s.save.Raise()
}
