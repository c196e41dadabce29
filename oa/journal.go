package oa

import (
	"cmp"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/isthmus-gw/isthmus/rpki"
)

// Records is what must survive a restart. As a set of changes, a zero value deletes its key.
type Records struct {
	Status *StatusRecord
	Own    map[Origination]OwnRecord
	// Grace has when each grace clock started, and Withdrawn when each VRP left the RPKI.
	Grace     map[Origination]time.Time
	Withdrawn map[rpki.VRP]time.Time
}

// StatusRecord is the stored OA-Status, and the progress of a key rollover.
type StatusRecord struct {
	Status Status `json:"status"`
	// Commanded is when the operator last enabled or disabled attestation.
	Commanded time.Time `json:"commanded,omitzero"`
	// NextKeySeen is when NextKey appeared in the RPKI data.
	NextKey     rpki.SKI  `json:"next_key,omitzero"`
	NextKeySeen time.Time `json:"next_key_seen,omitzero"`
}

// OwnRecord is what is remembered of one of our routes.
type OwnRecord struct {
	// Announced is set once the route was sent after a judgement against real data; Valid, if the last
	// judgement that allowed it found it Valid.
	Announced bool `json:"announced,omitzero"`
	Valid     bool `json:"valid,omitzero"`
	Released  bool `json:"released,omitzero"`
	// Held is set while the route is held. Probation ends an hour after it then turned NotFound.
	Held      bool      `json:"held,omitzero"`
	Probation time.Time `json:"probation,omitzero"`
	// HeldBy is a VRP that made the route Invalid while it was held. It is remembered until the route is Valid.
	HeldBy rpki.VRP `json:"held_by,omitzero"`
	// Gone is when the route left the OR-Cache.
	Gone time.Time `json:"gone,omitzero"`
}

// NewRecords returns empty Records that can be written to.
func NewRecords() Records {
	return Records{Own: map[Origination]OwnRecord{}, Grace: map[Origination]time.Time{}, Withdrawn: map[rpki.VRP]time.Time{}}
}

func (r Records) empty() bool {
	return r.Status == nil && len(r.Own) == 0 && len(r.Grace) == 0 && len(r.Withdrawn) == 0
}

// Journal gathers changes to Records, so that a burst of routes costs one write to disk.
type Journal struct {
	save func(changes Records) error
	// saving is held from taking the changes until they are stored, so that no Commit returns early.
	saving sync.Mutex

	mu      sync.Mutex
	changes Records
	// queue has the withdrawn VRPs that await writing, by AS as in the database, so that a write touches few pages.
	queue []rpki.VRP
}

// NewJournal returns a Journal that stores changes with save, which must be atomic.
func NewJournal(save func(changes Records) error) *Journal {
	return &Journal{save: save, changes: NewRecords()}
}

func (j *Journal) note(change func(*Records)) {
	j.mu.Lock()
	defer j.mu.Unlock()
	change(&j.changes)
}

// Commit stores the changes so far. If that fails, the next Commit tries them again.
func (j *Journal) Commit() error {
	for {
		if more, err := j.commitPart(); !more || err != nil {
			return err
		}
	}
}

// CommitDecisions is Commit, but may leave withdrawn VRPs for later. No route waits on those, and a
// whole table of them takes seconds to write.
func (j *Journal) CommitDecisions() error {
	_, err := j.commitPart()
	return err
}

// take removes the changes for one write, and reports whether any are left. The caller holds the mutex.
func (j *Journal) take() (taken Records, more bool) {
	if j.changes.empty() {
		return taken, false
	}
	taken = j.changes
	j.changes = NewRecords()
	if len(taken.Withdrawn) <= withdrawalsPerWrite {
		j.queue = nil
		return taken, false
	}
	taken.Withdrawn, j.changes.Withdrawn = j.changes.Withdrawn, taken.Withdrawn
	if len(j.queue) == 0 {
		j.queue = slices.AppendSeq(make([]rpki.VRP, 0, len(j.changes.Withdrawn)), maps.Keys(j.changes.Withdrawn))
		slices.SortFunc(j.queue, func(a, b rpki.VRP) int { return cmp.Compare(a.ASN, b.ASN) })
	}
	part := j.queue[:min(len(j.queue), withdrawalsPerWrite)]
	for _, vrp := range part {
		taken.Withdrawn[vrp] = j.changes.Withdrawn[vrp]
		delete(j.changes.Withdrawn, vrp)
	}
	j.queue = j.queue[len(part):]
	return taken, true
}

func (j *Journal) commitPart() (more bool, err error) {
	j.saving.Lock()
	defer j.saving.Unlock()
	j.mu.Lock()
	taken, more := j.take()
	j.mu.Unlock()
	if taken.empty() {
		return false, nil
	}
	if err = j.save(taken); err != nil {
		j.note(func(newer *Records) {
			if newer.Status != nil {
				taken.Status = newer.Status
			}
			maps.Copy(taken.Own, newer.Own)
			maps.Copy(taken.Grace, newer.Grace)
			maps.Copy(taken.Withdrawn, newer.Withdrawn)
			*newer = taken
		})
	}
	return more, err
}
