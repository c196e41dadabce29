// Package rib holds the routes of one direction of one session: an Adj-RIB-In or Adj-RIB-Out (RFC 4271 section 3.2).
// It keeps each route as it was before policy, beside the policy's decision, so both views can be read from it and a
// route can be evaluated again without a route refresh.
//
// An IPv4 route is a record of 13 bytes in a B+ tree. It names its attributes and its decision by number, since both are
// interned, so a full table gives the garbage collector little to scan.
//
// One goroutine owns a [Table], and only the methods in read.go and a [Follower] are for others. The owner takes the
// table's mutex to change it, and they take it to read a few hundred routes at a time. Nothing outside this package is
// called under it.
package rib

import (
	"net/netip"
	"sync"

	"github.com/isthmus-gw/isthmus/bgp/policy"
	"github.com/isthmus-gw/isthmus/bgp/wire"
)

// Config describes a table.
type Config struct {
	Session   *policy.Session
	Direction policy.Direction
	// Options is what the session has negotiated.
	Options wire.Options
}

// Table is an Adj-RIB.
type Table struct {
	Config
	sweep sweep
	// refresh counts each family's enhanced route refreshes. A route that was last announced in an earlier one is stale.
	refresh [wire.Families]uint16

	mu         sync.Mutex
	families   [wire.Families]familyTable
	attributes attributeStore
	// decisions has each distinct decision once. There are few. One that no route has gives way to a new one.
	decisions []decision
	// attestations are ours. Each route has its own, so they are not part of the interned decision.
	attestations map[wire.NLRI]string
	waiting      int
	// rejections and malformedUpdates only grow.
	rejections, malformedUpdates uint64
	endOfRIB                     [wire.Families]bool
	followers                    []*Follower
}

type familyTable struct {
	btree
	layout           layout
	routes, accepted int
}

// decision is a policy.Decision without its attestation, and how many routes have it.
type decision struct {
	outcome policy.Outcome
	marks   policy.Marks
	routes  int
}

// Entry is what a table has on one route.
type Entry struct {
	Attributes *Attributes
	policy.Decision
}

// New returns an empty table.
func New(config Config) *Table {
	t := &Table{Config: config, attributes: newAttributeStore(), attestations: map[wire.NLRI]string{}}
	for family, addrLen := range [...]int{wire.IPv4: 4, wire.IPv6: 16} {
		l := layout{addrLen, config.Options.AddPath[family]}
		t.families[family] = familyTable{layout: l, btree: btree{keyLen: l.keyLen(), recordLen: l.keyLen() + valueLen}}
	}
	return t
}

// Len returns how many routes of a family there are, refused ones included.
func (t *Table) Len(family wire.Family) int { return t.families[family].routes }

// Waiting returns how many routes wait for RPKI data.
func (t *Table) Waiting() int { return t.waiting }

// PolicyRoute returns the route as the policy takes it.
func (t *Table) PolicyRoute(prefix netip.Prefix, attrs *Attributes) policy.Route {
	return policy.Route{Prefix: prefix, Attributes: &attrs.Attributes, Session: t.Session}
}

// Get looks a route up.
func (t *Table) Get(key wire.NLRI) (Entry, bool) {
	f := t.familyOf(key.Prefix)
	if record := f.find(f.layout.key(new(recordRoom), key)); record != nil {
		return t.entry(key, readValue(record)), true
	}
	return Entry{}, false
}

// Announce adds or replaces a route that has just been announced. Its attributes are from Intern.
func (t *Table) Announce(key wire.NLRI, e Entry) { t.put(key, e, true) }

// SetDecision changes the decision on a route that is in the table. A stale route stays stale.
func (t *Table) SetDecision(key wire.NLRI, e Entry) { t.put(key, e, false) }

func (t *Table) put(key wire.NLRI, e Entry, announced bool) {
	family := wire.FamilyOf(key.Prefix.Addr())
	f := &t.families[family]
	record := f.layout.key(new(recordRoom), key)
	var was Entry

	t.mu.Lock()
	defer t.mu.Unlock()
	v := value{t.attributes.retain(e.Attributes), t.intern(e.Decision), t.refresh[family]}
	t.count(f, v, +1)
	writeValue(record, v)
	if existing := f.insert(record); existing != nil {
		old := readValue(existing)
		was = t.entry(key, old)
		if !announced {
			v.refresh = old.refresh
		}
		writeValue(existing, v)
		t.release(f, key, old)
	}
	if e.Attestation != "" {
		t.attestations[key] = e.Attestation
	}
	if e.Action == policy.Reject && (announced || was.Action != policy.Reject) {
		t.rejections++
	}
	if len(t.followers) > 0 {
		t.publish(family, record, was, e)
	}
}

// Remove takes a route out, and returns what it was.
func (t *Table) Remove(key wire.NLRI) (removed Entry, ok bool) {
	f := t.familyOf(key.Prefix)
	record := f.layout.key(new(recordRoom), key)

	t.mu.Lock()
	defer t.mu.Unlock()
	if !f.remove(record) {
		return Entry{}, false
	}
	removed = t.entry(key, readValue(record))
	t.release(f, key, readValue(record))
	if len(t.followers) > 0 {
		t.publish(wire.FamilyOf(key.Prefix.Addr()), record, removed, Entry{})
	}
	return removed, true
}

// CountMalformed notes an UPDATE that was treated as a withdrawal (RFC 7606).
func (t *Table) CountMalformed() {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.malformedUpdates++
}

// MarkStale marks a family's routes as stale until they are announced again (RFC 7313).
func (t *Table) MarkStale(family wire.Family) { t.refresh[family]++ }

// Stale returns a family's stale routes.
func (t *Table) Stale(family wire.Family) (stale []wire.NLRI) {
	for key, v := range t.families[family].from(nil) {
		if v.refresh != t.refresh[family] {
			stale = append(stale, key)
		}
	}
	return stale
}

// All yields every route in order. The table must not change meanwhile.
func (t *Table) All(yield func(wire.NLRI, Entry) bool) {
	for family := range t.families {
		for key, v := range t.families[family].from(nil) {
			if !yield(key, t.entry(key, v)) {
				return
			}
		}
	}
}

func (t *Table) familyOf(prefix netip.Prefix) *familyTable {
	return &t.families[wire.FamilyOf(prefix.Addr())]
}

func (t *Table) entry(key wire.NLRI, v value) Entry {
	d := &t.decisions[v.decision]
	e := Entry{t.attributes.byID[v.attributes], policy.Decision{Outcome: d.outcome, Edit: policy.Edit{Marks: d.marks}}}
	if d.outcome.Own {
		e.Attestation = t.attestations[key]
	}
	return e
}

func (t *Table) intern(d policy.Decision) decisionID {
	unused := len(t.decisions)
	for id := range t.decisions {
		known := &t.decisions[id]
		if known.outcome == d.Outcome && known.marks == d.Marks {
			return decisionID(id)
		}
		if known.routes == 0 {
			unused = id
		}
	}
	if unused == len(t.decisions) {
		t.decisions = append(t.decisions, decision{})
	}
	t.decisions[unused] = decision{outcome: d.Outcome, marks: d.Marks}
	return decisionID(unused)
}

func (t *Table) count(f *familyTable, v value, n int) {
	f.routes += n
	d := &t.decisions[v.decision]
	d.routes += n
	switch d.outcome.Action {
	case policy.Accept:
		f.accepted += n
		t.attributes.byID[v.attributes].accepted += int32(n)
	case policy.Wait:
		t.waiting += n
	}
}

// release gives up what a record that has gone referred to.
func (t *Table) release(f *familyTable, key wire.NLRI, v value) {
	t.count(f, v, -1)
	t.attributes.release(v.attributes)
	if t.decisions[v.decision].outcome.Own {
		delete(t.attestations, key)
	}
}
