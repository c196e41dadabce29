// Package feed keeps one rpki.Table current: the union of any number of RTR caches and a
// validator's export, with SLURM files on top.
package feed

import (
	"cmp"
	"context"
	"log/slog"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/isthmus-gw/isthmus/internal/wake"
	"github.com/isthmus-gw/isthmus/rpki"
	"github.com/isthmus-gw/isthmus/rpki/rtr"
)

// Config names the sources. Every field is optional.
type Config struct {
	Caches       []Cache
	File         string        // a validator's export
	FileMaxAge   time.Duration // at which the export expires; 0 for never
	SLURM        []string      // with no other source, their assertions are the data
	SnapshotPath string        // where the caches' data is kept for the next start
	Log          *slog.Logger
	// OnChange gets each new table, and nil once all data has expired. It is never called before
	// there is data, and never twice at once. Changes that come meanwhile are joined.
	OnChange func(*rpki.Table)
	// BeforeSnapshot is called before each write of the snapshot, whose data OnChange has seen by then.
	// What was learnt from a change must be stored now: the next start will not see that change again.
	BeforeSnapshot func()

	dial func(ctx context.Context, network, address string) (net.Conn, error)
}

// Feed merges its sources.
type Feed struct {
	log      *slog.Logger
	onChange func(*rpki.Table)
	dial     func(ctx context.Context, network, address string) (net.Conn, error)
	snapshot *snapshotter // nil if there is none

	// merging guards the merger. It is held to replace the sources, and across OnChange.
	merging sync.Mutex
	merger  merger
	sources atomic.Pointer[sources]

	changed wake.Signal
	// unsaved is set by a change of a cache, until a merge has it for the snapshot.
	unsaved atomic.Bool
	table   atomic.Pointer[rpki.Table]
	peak    peak
}

// New reads the SLURM files, which must be good, and the snapshot, which need not be.
// The export may be missing until its validator has run, so that is left to Run.
func New(config Config) (*Feed, error) {
	f := &Feed{log: cmp.Or(config.Log, slog.New(slog.DiscardHandler)), onChange: config.OnChange, dial: config.dial, changed: wake.NewSignal()}
	var restored map[string]rtr.Data
	if config.SnapshotPath != "" {
		f.snapshot = &snapshotter{path: config.SnapshotPath, log: f.log, before: config.BeforeSnapshot, due: wake.NewSignal()}
		if len(config.Caches) > 0 {
			restored = f.snapshot.load()
		}
	}
	first, err := f.newSources(config, new(sources), restored)
	if err != nil {
		return nil, err
	}
	f.sources.Store(&first)
	return f, nil
}

func (f *Feed) cacheChanged() {
	f.unsaved.Store(true)
	f.changed.Raise()
}

// Run follows the sources until ctx ends, and then returns nil: no failure of a source stops it.
// It must be called only once.
func (f *Feed) Run(ctx context.Context) error {
	var workers sync.WaitGroup
	defer workers.Wait()
	if f.snapshot != nil {
		saving, stop := context.WithCancel(context.WithoutCancel(ctx)) // it outlasts the last offer
		defer stop()
		workers.Go(func() { f.snapshot.run(saving) })
	}
	running := map[worker]context.CancelFunc{}
	for {
		f.merge()
		wanted := f.sources.Load().workers()
		for w, stop := range running {
			if !slices.Contains(wanted, w) {
				stop()
				delete(running, w)
			}
		}
		for _, w := range wanted {
			if running[w] == nil {
				ctx, stop := context.WithCancel(ctx)
				running[w] = stop
				workers.Go(func() { w.run(ctx) })
			}
		}
		select {
		case <-f.changed:
		case <-ctx.Done():
			return nil
		}
	}
}

// merge publishes what the sources have now.
func (f *Feed) merge() {
	f.merging.Lock()
	defer f.merging.Unlock()
	unsaved := f.unsaved.Swap(false)
	s := f.sources.Load()
	// Each source is read once, so that the choice of sources, the table and the snapshot are of one moment.
	tables, sections := s.read()
	tableOf := func(x source) *rpki.Table { return tables[x] }
	if settled := s.settled(tableOf); settled != s {
		if len(s.retiring) > 0 {
			f.log.Info("RPKI sources retired", "sources", namesOf(s.retiring))
		}
		s = settled
		f.sources.Store(s)
		f.changed.Raise()
	}
	if next, err := f.merger.update(s.tables(tableOf), s.slurm.current()); err != nil {
		f.log.Error("RPKI data could not be merged", "error", err)
	} else {
		f.publish(next)
	}
	if unsaved && f.snapshot != nil {
		f.snapshot.offer(sections)
	}
}

func (f *Feed) publish(next *rpki.Table) {
	last := f.table.Swap(next)
	if next == last {
		return
	}
	f.peak.set(next.Counts().VRPs(), time.Now())
	if next == nil {
		f.log.Error("all RPKI data has expired")
	}
	f.logUnusableKeys(last, next)
	if f.onChange != nil {
		f.onChange(next)
	}
}

// logUnusableKeys logs each such key once, when it arrives.
func (f *Feed) logUnusableKeys(last, next *rpki.Table) {
	if next.Counts().UnusableKeys == 0 {
		return
	}
	for k := range next.AllRouterKeys() {
		if last.HasRouterKey(k) {
			continue
		}
		if _, err := k.PublicKey(); err != nil {
			f.log.Warn("router key is not used", "reason", reasonUnusableKey, "asn", k.ASN, "ski", k.SKI, "error", err)
		}
	}
}

// RereadExport has the export read, and its age judged, again. Call it when the clock has been set.
func (f *Feed) RereadExport() {
	if file := f.sources.Load().file; file != nil {
		file.reread.Raise()
	}
}
