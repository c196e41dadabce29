package rib

import (
	"sync"
	"time"
	"unsafe"

	"github.com/isthmus-gw/isthmus/bgp/policy"
	"github.com/isthmus-gw/isthmus/bgp/wire"
)

// View is one of the two ways to read a table.
type View uint8

// The views, in the words of RFC 7854.
const (
	PrePolicy  View = iota // every route, as it was received
	PostPolicy             // the accepted routes, with their edits
	Views                  // how many there are
)

// Effect is what a change does to one view.
type Effect uint8

// The effects.
const (
	Unchanged Effect = iota
	Announced
	Withdrawn
)

// Change is what has become of a route. Routes that change alike, one after another, share one.
type Change struct {
	Effects [Views]Effect
	Family  wire.Family
	// Attributes is nil unless a view has the route Announced. Edit is set only if PostPolicy has.
	Attributes *policy.Attributes
	Edit       policy.Edit
}

// newChange describes the step from old to now. Either is the zero Entry if there is no route.
func newChange(family wire.Family, old, now Entry) Change {
	c := Change{Family: family}
	switch {
	case now.Attributes == nil:
		c.Effects[PrePolicy] = Withdrawn
	case now.Attributes != old.Attributes:
		c.Effects[PrePolicy] = Announced
	}
	switch {
	case old.Accepted() && !now.Accepted():
		c.Effects[PostPolicy] = Withdrawn
	case now.Accepted() && (!old.Accepted() || now.Attributes != old.Attributes || now.Edit != old.Edit):
		c.Effects[PostPolicy] = Announced
		c.Edit = now.Edit
	}
	if c.announces() {
		c.Attributes = &now.Attributes.Attributes
	}
	return c
}

func (c *Change) announces() bool {
	return c.Effects[PrePolicy] == Announced || c.Effects[PostPolicy] == Announced
}

// keep removes the effects on other views, and reports whether any is left.
func (c *Change) keep(views [Views]bool) bool {
	for view, kept := range views {
		if !kept {
			c.Effects[view] = Unchanged
		}
	}
	return c.Effects != [Views]Effect{}
}

// keepWithdrawals removes all else, and reports whether any is left.
func (c *Change) keepWithdrawals() bool {
	c.Attributes = nil
	c.Edit = policy.Edit{}
	return c.keep([Views]bool{PrePolicy: c.Effects[PrePolicy] == Withdrawn, PostPolicy: c.Effects[PostPolicy] == Withdrawn})
}

// Run is routes that have changed alike. It is valid only while it is being yielded.
type Run struct {
	*Change
	// Time is when the first of them changed. It is zero in a dump, since the table keeps no times.
	Time   time.Time
	keys   []byte
	layout layout
}

// Routes yields the routes.
func (r *Run) Routes(yield func(wire.NLRI) bool) {
	for keys, n := r.keys, r.layout.keyLen(); len(keys) > 0; keys = keys[n:] {
		if !yield(r.layout.readKey(keys)) {
			return
		}
	}
}

// changeLog lists changes in little memory: a route costs only its key, unless it begins a run.
type changeLog struct {
	runs []loggedRun
	keys []byte
	// size is the bytes that the log keeps in use, counting attributes as if the table had let go of them.
	size int64
}

type loggedRun struct {
	Change
	unixMicro int64
	// firstKey is where its routes begin in keys.
	firstKey int
}

// changeLogs keeps a full table from leaving its own size in garbage.
var changeLogs = sync.Pool{New: func() any { return new(changeLog) }}

func newChangeLog() *changeLog { return changeLogs.Get().(*changeLog) }

func (l *changeLog) release() {
	clear(l.runs)
	*l = changeLog{runs: l.runs[:0], keys: l.keys[:0]}
	changeLogs.Put(l)
}

// add logs one route, and returns by how much that has grown the log.
func (l *changeLog) add(c *Change, key []byte) (size int64) {
	if last := len(l.runs) - 1; last < 0 || l.runs[last].Change != *c {
		size = int64(unsafe.Sizeof(loggedRun{})) + int64(len(c.Edit.Attestation))
		if c.Attributes != nil && (last < 0 || l.runs[last].Attributes != c.Attributes) {
			size += int64(unsafe.Sizeof(Attributes{})) + int64(len(c.Attributes.Attrs()))
		}
		l.runs = append(l.runs, loggedRun{*c, time.Now().UnixMicro(), len(l.keys)})
	}
	l.keys = append(l.keys, key...)
	size += int64(len(key))
	l.size += size
	return size
}

// run returns the log's run number i. Its routes are of the table t.
func (l *changeLog) run(i int, t *Table) Run {
	logged := &l.runs[i]
	end := len(l.keys)
	if i+1 < len(l.runs) {
		end = l.runs[i+1].firstKey
	}
	return Run{&logged.Change, time.UnixMicro(logged.unixMicro), l.keys[logged.firstKey:end], t.families[logged.Family].layout}
}
