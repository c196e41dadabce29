package watch

import (
	"context"
	"time"

	"github.com/isthmus-gw/isthmus/rpki/fetch"
	"github.com/isthmus-gw/isthmus/rpki/object"
	"github.com/isthmus-gw/isthmus/rpki/repo"
)

// run is the outcome of one validation.
type run struct {
	result     *repo.Result // nil if err is set
	err        error
	interim    bool // the run goes on, and only result is set
	hasData    bool // some trust anchor could be used
	reports    []fetch.Report
	start, end time.Time
}

func (w *Watcher) keepValidating(ctx context.Context, runs chan<- run) {
	deliver := func(r run) {
		if ctx.Err() != nil {
			return // it was cut short
		}
		select {
		case runs <- r:
		case <-ctx.Done():
		}
	}
	interim := func(result *repo.Result) {
		if w.hasData(result) {
			deliver(run{result: result, interim: true})
		}
	}
	// After a restart, the last good states give a checklist its answer at once, and the copies give the rest long
	// before the network does.
	w.restoreLastGood(ctx)
	if result := w.validator.Restored(time.Now()); result != nil {
		interim(result)
	}
	if w.cache != nil {
		if r := w.validate(ctx, w.cache.BeginOffline, nil); r.hasData {
			deliver(r)
		}
	}
	for ctx.Err() == nil {
		r, pause := w.validate(ctx, w.cache.Begin, interim), w.config.Refresh
		if deliver(r); !r.hasData {
			pause = min(pause, retry)
		}
		select {
		case <-ctx.Done():
		case <-w.refresh:
		case <-time.After(pause):
		}
	}
}

// validate calls begin only if there is a cache.
func (w *Watcher) validate(ctx context.Context, begin func() (*fetch.Round, error), interim func(*repo.Result)) (r run) {
	r.start = time.Now()
	defer func() { r.end = time.Now() }()
	if w.cache != nil {
		round, err := begin()
		if r.err = err; err != nil {
			return r
		}
		defer func() { r.reports = round.End() }()
		w.fetching.round = round
	}
	r.result, r.err = w.validator.RunLive(ctx, time.Now, interim)
	if r.err == nil {
		w.saveLastGood()
	}
	r.hasData = r.err == nil && w.hasData(r.result)
	return r
}

func (w *Watcher) hasData(result *repo.Result) bool {
	return len(result.FailedTALs) < len(w.config.TALs)
}

// source is the round under way, as a repo.Source.
type source struct {
	round *fetch.Round
}

func (s *source) TrustAnchor(ctx context.Context, tal *object.TAL) ([]byte, error) {
	return s.round.TrustAnchor(ctx, tal.URIs, func(certificate []byte) error {
		anchor, err := tal.Anchor(certificate)
		if err != nil {
			return err
		}
		return anchor.CheckTime(time.Now())
	})
}

func (s *source) Open(ctx context.Context, point repo.Point) (repo.ReadFunc, error) {
	return s.round.Open(ctx, point.Repository, point.Notify)
}
