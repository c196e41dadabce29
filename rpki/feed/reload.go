package feed

import (
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"time"

	"github.com/isthmus-gw/isthmus/rpki"
	"github.com/isthmus-gw/isthmus/rpki/export"
	"github.com/isthmus-gw/isthmus/rpki/rtr"
)

// Reload is a new set of sources, whose files have been read. Until Apply it has no effect, and it may be dropped.
type Reload struct {
	feed *Feed
	next sources
	// export is the content of an export that is new to the feed, or nil.
	export *exportData
	// Changed is set if the sources differ from those in force, and not merely their content.
	Changed bool
}

// Prepare takes the caches and files of config, and ignores the rest of it. The SLURM files must be good. So must an
// export that is new, unless it is missing.
func (f *Feed) Prepare(config Config) (*Reload, error) {
	old := f.sources.Load()
	next, err := f.newSources(config, old, nil)
	if err != nil {
		return nil, err
	}
	r := &Reload{feed: f, next: next}
	r.Changed = !slices.Equal(next.configured(), old.configured()) || !slices.Equal(next.slurm.paths, old.slurm.paths)
	if next.file != nil && next.file != old.file {
		if export.BeingWritten(config.File, time.Now()) {
			return nil, fmt.Errorf("%s %w", config.File, errBeingWritten)
		}
		if r.export, err = next.file.read(); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return nil, err
		}
	}
	return r, nil
}

// newSources keeps those of old that are as config has them.
func (f *Feed) newSources(config Config, old *sources, restored map[string]rtr.Data) (s sources, err error) {
	if s.slurm, err = newSLURMSource(config.SLURM, f.log, f.changed); err != nil {
		return s, err
	}
	if old.file != nil && old.file.path == config.File && old.file.maxAge == config.FileMaxAge {
		s.file = old.file
	} else if config.File != "" {
		s.file = newExportSource(config.File, config.FileMaxAge, f.log, f.changed)
	}
	for _, wanted := range config.Caches {
		if slices.ContainsFunc(s.caches, func(c *cache) bool { return c.name() == wanted.name() }) {
			return s, fmt.Errorf("cache %s is listed twice", wanted.name())
		}
		if i := slices.IndexFunc(old.caches, func(c *cache) bool { return c.equal(wanted) }); i >= 0 {
			s.caches = append(s.caches, old.caches[i])
			continue
		}
		c, err := f.newCache(wanted, restored[wanted.name()])
		if err != nil {
			return s, err
		}
		s.caches = append(s.caches, c)
	}
	return s, nil
}

// tableOf returns what a source will have right after Apply.
func (r *Reload) tableOf(s source) *rpki.Table {
	if r.export != nil && s == source(r.next.file) {
		return r.export.usable()
	}
	return s.current()
}

// Table returns the table that Apply would lead to at once, or nil for no data.
func (r *Reload) Table() (*rpki.Table, error) {
	r.feed.merging.Lock()
	m, next := r.feed.merger, r.next
	next.succeed(r.feed.sources.Load())
	r.feed.merging.Unlock()
	return m.update(next.settled(r.tableOf).tables(r.tableOf), next.slurm.current())
}

// Unheard names the new sources that have no data yet, so that Table lacks it.
func (r *Reload) Unheard() (names []string) {
	before := r.feed.sources.Load().configured()
	return namesOf(slices.DeleteFunc(r.next.configured(), func(s source) bool {
		return slices.Contains(before, s) || r.tableOf(s) != nil
	}))
}

// Apply puts the sources in force, and returns once OnChange has had the table that follows. A source that has gone stays
// in use until the new ones have data. An export that stays is read again, which Apply does not wait for.
func (r *Reload) Apply() {
	f, next := r.feed, r.next
	if r.export != nil {
		next.file.take(*r.export)
	} else if next.file != nil {
		next.file.reread.Raise()
	}
	f.merging.Lock()
	old := f.sources.Load()
	next.succeed(old)
	next.slurm.succeed(old.slurm)
	f.sources.Store(&next)
	f.merging.Unlock()
	f.changed.Raise() // Run starts and stops them
	f.merge()
}
