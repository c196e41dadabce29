package feed

import (
	"errors"
	"io/fs"
	"maps"
	"slices"
	"time"

	"github.com/isthmus-gw/isthmus/internal/safetext"
	"github.com/isthmus-gw/isthmus/rpki"
)

// Status is a feed at one moment.
type Status struct {
	HasData bool        `json:"has_data"`
	Counts  rpki.Counts `json:"counts"` // of the merged table
	// PeakVRPs is the most that the merged table has had within a day.
	PeakVRPs int      `json:"peak_vrps"`
	Sources  []Source `json:"sources"`
	// Retiring are the sources that a reload has removed or changed. They stay in use until the others have data.
	Retiring []Source `json:"retiring,omitempty"`
	Snapshot Snapshot `json:"snapshot"`
}

// VRPsHalved reports whether the table has lost half of its VRPs, or more, since its peak.
func (s Status) VRPsHalved() bool {
	return s.HasData && s.PeakVRPs > 0 && 2*s.Counts.VRPs() <= s.PeakVRPs
}

// CarriesASPAs reports whether any source does.
func (s Status) CarriesASPAs() bool {
	return slices.ContainsFunc(slices.Concat(s.Sources, s.Retiring), func(source Source) bool { return source.CarriesASPAs })
}

// carriesASPAs does not rely on the protocol or format alone: validators that are told to leave ASPAs out
// still speak RTR version 2, and write an empty list.
func carriesASPAs(table *rpki.Table, formatHasThem bool) bool {
	n := table.Counts()
	return n.ASPAs > 0 || table != nil && formatHasThem && n.VRPs() < globalVRPs
}

// Kind is a kind of source.
type Kind string

// The kinds. All SLURM files together are one source.
const (
	KindRTR   Kind = "rtr"
	KindFile  Kind = "file"
	KindSLURM Kind = "slurm"
)

// Source is the state of one source.
type Source struct {
	Name         string            `json:"name"`
	Kind         Kind              `json:"kind"`
	Up           bool              `json:"up"`       // its last query or read succeeded
	HasData      bool              `json:"has_data"` // which it may have while down
	FromSnapshot bool              `json:"from_snapshot"`
	Session      *Session          `json:"session,omitempty"`  // of a cache's last sync
	LastSync     time.Time         `json:"last_sync,omitzero"` // of an export, when it was built
	Expires      time.Time         `json:"expires,omitzero"`
	Stale        bool              `json:"stale"`   // an export that is in use although some entry has expired
	Expired      bool              `json:"expired"` // an export that is past Expires, and not in use
	CarriesASPAs bool              `json:"carries_aspas"`
	Counts       rpki.Counts       `json:"counts"`
	LastError    *Failure          `json:"last_error,omitempty"` // it stays after a recovery
	Errors       map[string]uint64 `json:"errors,omitempty"`     // by reason code
	ExportFaults
}

// Session is a place in an RTR cache's history.
type Session struct {
	Version uint8  `json:"version"`
	ID      uint16 `json:"id"`
	Serial  uint32 `json:"serial"`
}

// Snapshot is the state of the snapshot file.
type Snapshot struct {
	InUse     bool              `json:"in_use"` // some cache's data still comes from it
	Written   time.Time         `json:"written,omitzero"`
	LastError *Failure          `json:"last_error,omitempty"`
	Errors    map[string]uint64 `json:"errors,omitempty"`
}

// Failure is something that went wrong. Its message is safe to print.
type Failure struct {
	Reason  string    `json:"reason"`
	Message string    `json:"message"`
	At      time.Time `json:"at"`
}

// The reason codes beside those of package rtr.
const (
	reasonUnreadable    = "unreadable"
	reasonBadExport     = "bad-export"
	reasonStaleExport   = "stale-export"
	reasonCutExport     = "cut-export"
	reasonBadSLURM      = "bad-slurm"
	reasonBadSnapshot   = "bad-snapshot"
	reasonSnapshotWrite = "snapshot-write"
	reasonUnusableKey   = "unusable-key"
)

// reasonFor tells a file that cannot be read from one whose content is bad.
func reasonFor(err error, bad string) string {
	if _, ok := errors.AsType[*fs.PathError](err); ok {
		return reasonUnreadable
	}
	return bad
}

// Status may be called at any time, from any goroutine, even from OnChange.
func (f *Feed) Status() Status {
	table, now := f.table.Load(), time.Now()
	status := Status{HasData: table != nil, Counts: table.Counts(), PeakVRPs: f.peak.at(now), Sources: []Source{}}
	if f.snapshot != nil {
		status.Snapshot = f.snapshot.status()
	}
	s := f.sources.Load()
	for _, c := range s.caches {
		source := c.status(now)
		status.Sources = append(status.Sources, source)
		status.Snapshot.InUse = status.Snapshot.InUse || source.FromSnapshot
	}
	if s.file != nil {
		status.Sources = append(status.Sources, s.file.status(now))
	}
	if len(s.slurm.paths) > 0 {
		status.Sources = append(status.Sources, s.slurm.status())
	}
	for _, source := range s.retiring {
		status.Retiring = append(status.Retiring, source.status(now))
	}
	return status
}

// TableOf returns the records that Status counts for the source of that name, or nil if there are none.
func (f *Feed) TableOf(name string) *rpki.Table {
	s := f.sources.Load()
	if len(s.slurm.paths) > 0 && s.slurm.status().Name == name {
		return s.slurm.current().Assertions()
	}
	for _, source := range s.configured() {
		if source.status(time.Now()).Name == name {
			return source.current()
		}
	}
	return nil
}

func (c *cache) status(time.Time) Source {
	state := c.State()
	source := Source{
		Name: c.name(), Kind: KindRTR, Up: state.Up, HasData: state.Table != nil, FromSnapshot: state.Restored,
		LastSync: state.Synced, Expires: state.Expires, Counts: state.Table.Counts(), Errors: map[string]uint64{},
		CarriesASPAs: carriesASPAs(state.Table, state.Version >= 2),
	}
	if !state.Synced.IsZero() {
		source.Session = &Session{state.Version, state.Session, state.Serial}
	}
	if state.LastReason != "" {
		source.LastError = &Failure{string(state.LastReason), state.LastError, state.FailedAt}
	}
	for reason, n := range state.Errors {
		source.Errors[string(reason)] = n
	}
	return source
}

// health records how the reading or writing of a file has gone. Its owner locks it.
type health struct {
	up        bool
	succeeded time.Time
	last      Failure
	errors    map[string]uint64
}

func (h *health) succeed() { h.up, h.succeeded = true, time.Now() }

func (h *health) count(reason string, n int) {
	if h.errors == nil {
		h.errors = map[string]uint64{}
	}
	h.errors[reason] += uint64(n)
}

func (h *health) fail(reason string, err error) Failure {
	h.count(reason, 1)
	h.up = false
	h.last = Failure{reason, safetext.Line(err.Error()), time.Now()}
	return h.last
}

func (h *health) lastError() *Failure {
	if h.last.Reason == "" {
		return nil
	}
	return new(h.last)
}

func (h *health) source(name string, kind Kind, table *rpki.Table) Source {
	return Source{
		Name: name, Kind: kind, Up: h.up, HasData: table != nil, LastSync: h.succeeded,
		Counts: table.Counts(), LastError: h.lastError(), Errors: maps.Clone(h.errors),
	}
}
