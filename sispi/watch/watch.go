// Package watch keeps the set of valid SiSPI objects current in a running gateway. Validators discard
// these objects, so it fetches and validates the repositories itself.
package watch

import (
	"cmp"
	"context"
	"crypto/x509"
	"errors"
	"log/slog"
	"sync"
	"time"

	"github.com/isthmus-gw/isthmus/internal/wake"
	"github.com/isthmus-gw/isthmus/rpki/fetch"
	"github.com/isthmus-gw/isthmus/rpki/object"
	"github.com/isthmus-gw/isthmus/rpki/repo"
	"github.com/isthmus-gw/isthmus/sispi"
)

// Config needs TALs, and one of Dir and CacheDir.
type Config struct {
	TALs []*object.TAL
	// Dir is a copy of the repositories that something else keeps, laid out as for repo.Dir.
	Dir string
	// CacheDir is where we fetch them to.
	CacheDir string
	// LastGoodFile, unless empty, keeps the last good states of Dir across restarts. CacheDir has a file of its own.
	LastGoodFile string
	// Refresh is the pause between runs, 10 minutes by default.
	Refresh time.Duration
	// AllowPrivate lets a fetch connect to loopback, link-local and private addresses.
	AllowPrivate bool
	// ExtraRoots are trusted for HTTPS beside the system's roots.
	ExtraRoots []*x509.Certificate
	OID        sispi.OID
	Log        *slog.Logger
	// OnChange is called from Run's goroutine after each run, while one waits for slow repositories, and
	// whenever an object expires.
	OnChange func(State)
}

// State is what is valid at one moment. Nobody may change it.
type State struct {
	Entries []sispi.Entry
	// Result is that of the last run, and nil before the first. It does not age: heed its expiry dates.
	Result *repo.Result
	// Partial is set until a run has ended. No last good state stands in for what is still to come.
	Partial bool
}

// Watcher validates again and again. Its methods may be called from any goroutine.
type Watcher struct {
	config    Config
	cache     *fetch.Cache // nil if the source is a directory
	fetching  source
	validator *repo.Validator
	refresh   wake.Signal
	// unsaved is raised when the last good states have more to keep than the last run saved.
	unsaved wake.Signal
	saving  sync.Mutex

	mu     sync.Mutex
	state  State
	status Status
}

// New checks the config. It reads and fetches nothing.
func New(config Config) (*Watcher, error) {
	switch {
	case len(config.TALs) == 0:
		return nil, errors.New("validation needs at least one TAL")
	case (config.Dir == "") == (config.CacheDir == ""):
		return nil, errors.New("validation needs either a directory to read or one to fetch into")
	case config.Refresh < 0:
		return nil, errors.New("the refresh interval is negative")
	}
	config.Refresh = cmp.Or(config.Refresh, defaultRefresh)
	config.Log = cmp.Or(config.Log, slog.New(slog.DiscardHandler))
	w := &Watcher{
		config:    config,
		validator: &repo.Validator{Source: repo.Dir(config.Dir), TALs: config.TALs, Extra: sispi.Checks(config.OID)},
		refresh:   wake.NewSignal(),
		unsaved:   wake.NewSignal(),
	}
	if config.CacheDir != "" || config.LastGoodFile != "" {
		w.validator.OnNewIssuer = w.unsaved.Raise
	}
	if config.CacheDir == "" {
		return w, nil
	}
	w.validator.Source = &w.fetching
	roots, err := x509.SystemCertPool()
	if err != nil {
		return nil, err
	}
	for _, root := range config.ExtraRoots {
		roots.AddCert(root)
	}
	if w.cache, err = fetch.New(fetch.Config{Dir: config.CacheDir, AllowPrivate: config.AllowPrivate, Roots: roots, Log: config.Log}); err != nil {
		return nil, err
	}
	w.config.LastGoodFile = w.cache.LastGoodFile()
	return w, nil
}

// Run works until ctx ends. Runs have a goroutine of their own, so that no slow server delays an expiry.
func (w *Watcher) Run(ctx context.Context) {
	runs := make(chan run)
	var validating sync.WaitGroup
	validating.Go(func() { w.keepValidating(ctx, runs) })
	validating.Go(func() { w.keepSaving(ctx) })
	defer validating.Wait()

	var (
		set       sispi.Set
		result    *repo.Result
		published time.Time // the moment for which the state was last made
	)
	for {
		var check <-chan time.Time
		expiry, expires := set.NextExpiry(published)
		if expires {
			check = time.After(min(time.Until(expiry)+time.Millisecond, clockCheck))
		}
		var finished *run
		select {
		case <-ctx.Done():
			return
		case <-check:
			if !time.Now().After(expiry) {
				continue
			}
		case r := <-runs:
			if !r.interim {
				finished = &r
			}
			if r.result != nil {
				set, result = sispi.NewSet(r.result, w.config.OID), r.result
			}
		}
		published = time.Now()
		w.publish(State{Entries: set.Entries(published), Result: result}, finished)
	}
}

// publish makes the state and the status change as one. finished is nil for an expiry or an interim result.
func (w *Watcher) publish(state State, finished *run) {
	status := w.Status()
	status.ASes = len(state.Entries)
	if before := status; finished != nil {
		status = before.after(*finished)
		logRun(w.config.Log, before, status)
	}
	state.Partial = status.Runs == 0
	logChanges(w.config.Log, w.State().Entries, state.Entries)

	w.mu.Lock()
	w.state = state
	w.status = status
	w.mu.Unlock()
	if w.config.OnChange != nil && state.Result != nil {
		w.config.OnChange(state)
	}
}

// Refresh asks for a run now, or right after the one under way.
func (w *Watcher) Refresh() { w.refresh.Raise() }

// State returns what OnChange was last given.
func (w *Watcher) State() State {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.state
}

// Status returns the status. The caller must not change its maps and slices.
func (w *Watcher) Status() Status {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.status
}
