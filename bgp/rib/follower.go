package rib

import (
	"slices"
	"sync"
	"sync/atomic"

	"github.com/isthmus-gw/isthmus/bgp/wire"
	"github.com/isthmus-gw/isthmus/internal/wake"
)

// Backlog bounds the memory of all the changes that wait for one reader. A table never waits for a reader.
//
// Past half of the limit, a busy table stops logging announcements, and is dumped again instead. No dump can make up
// for a withdrawal, so those are logged up to the limit. Then the backlog has overrun, and its followers are useless.
type Backlog struct {
	// Wake is raised when a follower has something new.
	Wake wake.Signal

	limit   int64
	size    atomic.Int64
	overrun chan struct{}
	closing sync.Once
}

// NewBacklog returns a backlog of at most limit bytes.
func NewBacklog(limit int64) *Backlog {
	return &Backlog{Wake: wake.NewSignal(), limit: limit, overrun: make(chan struct{})}
}

// Size returns how many bytes the waiting changes take.
func (b *Backlog) Size() int64 { return b.size.Load() }

// Overrun is closed once a change has been lost.
func (b *Backlog) Overrun() <-chan struct{} { return b.overrun }

// Follower lets one other goroutine keep a copy of a table. That calls Changes, and Dump while Dumping, in any order.
type Follower struct {
	table   *Table
	backlog *Backlog
	views   [Views]bool
	// dump is nil unless one is under way.
	dump *dump
	// endOfRIB is the table's, as of the last call of Changes.
	endOfRIB [wire.Families]bool

	// The table's mutex guards these. log is nil while it would be empty. skipped is set if it lacks an announcement.
	log     *changeLog
	skipped bool
}

// Follow returns a follower of some views, which begins with a dump. Close must follow.
func (t *Table) Follow(b *Backlog, views [Views]bool) *Follower {
	f := &Follower{table: t, backlog: b, views: views}
	t.mu.Lock()
	defer t.mu.Unlock()
	t.followers = append(t.followers, f)
	f.dump = &dump{table: t}
	return f
}

// Close ends the following.
func (f *Follower) Close() {
	t := f.table
	t.mu.Lock()
	defer t.mu.Unlock()
	t.followers = slices.DeleteFunc(t.followers, func(other *Follower) bool { return other == f })
	if f.log != nil {
		f.release(f.log)
		f.log = nil
	}
}

func (f *Follower) release(log *changeLog) {
	f.backlog.size.Add(-log.size)
	log.release()
}

// publish needs the table's mutex. record begins with the route's key.
func (t *Table) publish(family wire.Family, record []byte, old, now Entry) {
	c := newChange(family, old, now)
	for _, f := range t.followers {
		f.note(c, record[:t.families[family].keyLen])
	}
}

func (f *Follower) note(c Change, key []byte) {
	if !c.keep(f.views) {
		return
	}
	b := f.backlog
	size := b.size.Load()
	if size > b.limit {
		b.closing.Do(func() { close(b.overrun) })
		return
	}
	if f.log == nil {
		f.log = newChangeLog()
		b.Wake.Raise()
	}
	if size > b.limit/2 && f.log.size > b.limit/busyShare && c.announces() {
		f.skipped = true
		if !c.keepWithdrawals() {
			return
		}
	}
	b.size.Add(f.log.add(&c, key))
}

// Changes yields what has changed since the last call, in order. What is not taken is lost.
func (f *Follower) Changes(yield func(*Run) bool) {
	log := f.takeLog()
	if log == nil {
		return
	}
	defer f.release(log)
	var run Run
	for i := range log.runs {
		run = log.run(i, f.table)
		if !yield(&run) {
			return
		}
	}
}

func (f *Follower) takeLog() *changeLog {
	t := f.table
	t.mu.Lock()
	defer t.mu.Unlock()
	log := f.log
	f.log = nil
	f.endOfRIB = t.endOfRIB
	if f.skipped && f.dump == nil { // to begin again sooner would starve the end of a busy table
		f.skipped = false
		f.dump = &dump{table: t}
	}
	return log
}

// Dumping reports whether Dump has more to yield.
func (f *Follower) Dumping() bool { return f.dump != nil }

// Dump yields the next part of the table as announcements, those with the same attributes together. It may be empty.
func (f *Follower) Dump(yield func(*Run) bool) {
	if done := f.dump.next(f.views, yield); !done {
		return
	}
	t := f.table
	t.mu.Lock()
	defer t.mu.Unlock()
	f.dump = nil
	if f.skipped {
		f.skipped = false
		f.dump = &dump{table: t}
	}
}

// EndOfRIB reports whether the follower has yielded all the routes of a family that came before its End-of-RIB.
func (f *Follower) EndOfRIB(family wire.Family) bool { return f.endOfRIB[family] && !f.Dumping() }

// MarkEndOfRIB tells the followers that a family's first routes have all come (RFC 4724).
func (t *Table) MarkEndOfRIB(family wire.Family) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.endOfRIB[family] = true
	for _, f := range t.followers {
		f.backlog.Wake.Raise()
	}
}
