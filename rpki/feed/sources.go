package feed

import (
	"context"
	"slices"
	"time"

	"github.com/isthmus-gw/isthmus/rpki"
)

// worker follows something until ctx ends. It runs only once.
type worker interface{ run(ctx context.Context) }

// source is a cache or an export.
type source interface {
	worker
	// current returns nil if there is no data.
	current() *rpki.Table
	status(now time.Time) Source
}

// sources is what a feed follows at one time. It is replaced whole.
type sources struct {
	caches []*cache
	file   *exportSource // nil if there is none
	slurm  *slurmSource
	// retiring are no longer in the config. They stay in use until the awaited, which replace them, have data.
	retiring, awaited []source
}

// configured returns the sources of the config, always in the same order.
func (s *sources) configured() (all []source) {
	for _, c := range s.caches {
		all = append(all, c)
	}
	if s.file != nil {
		all = append(all, s.file)
	}
	if len(all) == 0 && len(s.slurm.paths) > 0 {
		all = append(all, assertionsOnly{})
	}
	return all
}

func (s *sources) inUse() []source { return append(s.configured(), s.retiring...) }

func (s *sources) workers() (all []worker) {
	for _, x := range s.inUse() {
		all = append(all, x)
	}
	if len(s.slurm.paths) > 0 {
		all = append(all, s.slurm)
	}
	return all
}

// read returns each source's table, and the caches' data for the snapshot.
func (s *sources) read() (map[source]*rpki.Table, snapshot) {
	tables, sections := map[source]*rpki.Table{}, snapshot{}
	for _, x := range s.inUse() {
		c, isCache := x.(*cache)
		if !isCache {
			tables[x] = x.current()
			continue
		}
		data := c.State().Data
		tables[x] = data.Table
		if data.Table != nil && sections[c.name()].Table == nil {
			sections[c.name()] = data
		}
	}
	return tables, sections
}

// succeed makes s the successor of old. Nothing can take over if s has neither cache nor export, so then nothing waits.
func (s *sources) succeed(old *sources) {
	if len(s.caches) == 0 && s.file == nil {
		return
	}
	configured, before := s.configured(), old.configured()
	names := map[string]bool{}
	for _, gone := range old.inUse() { // the newer of two with one name comes first
		if name := gone.status(time.Now()).Name; !slices.Contains(configured, gone) && gone.current() != nil && !names[name] {
			names[name] = true
			s.retiring = append(s.retiring, gone)
		}
	}
	for _, kept := range configured {
		if !slices.Contains(before, kept) || slices.Contains(old.awaited, kept) {
			s.awaited = append(s.awaited, kept)
		}
	}
}

// settled returns s without the retiring sources, if the others can now stand in for them, or else s itself.
func (s *sources) settled(tableOf func(source) *rpki.Table) *sources {
	empty := func(x source) bool { return tableOf(x) == nil }
	hasVRPs := func(x source) bool { return tableOf(x).Counts().VRPs() > 0 }
	configured := s.configured()
	switch {
	case len(s.retiring) == 0 && len(s.awaited) == 0:
		return s
	case every(s.retiring, empty):
	case slices.ContainsFunc(s.awaited, empty), every(configured, empty):
		return s
	case slices.ContainsFunc(s.retiring, hasVRPs) && !slices.ContainsFunc(configured, hasVRPs): // a validator in its first run
		return s
	}
	return &sources{caches: s.caches, file: s.file, slurm: s.slurm}
}

func every(list []source, holds func(source) bool) bool {
	return !slices.ContainsFunc(list, func(x source) bool { return !holds(x) })
}

func namesOf(list []source) (names []string) {
	for _, x := range list {
		names = append(names, x.status(time.Now()).Name)
	}
	return names
}

// tables returns each source's table, or nil for one that has no data.
func (s *sources) tables(tableOf func(source) *rpki.Table) (tables []*rpki.Table) {
	for _, x := range s.inUse() {
		tables = append(tables, tableOf(x))
	}
	return tables
}

// assertionsOnly stands in where SLURM files are all that there is.
type assertionsOnly struct{}

var noRecords = rpki.NewTable(rpki.Data{})

func (assertionsOnly) run(context.Context)  {}
func (assertionsOnly) current() *rpki.Table { return noRecords }

func (assertionsOnly) status(time.Time) Source {
	return Source{Name: "SLURM alone", Kind: KindSLURM, Up: true, HasData: true}
}
