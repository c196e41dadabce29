package rib

import (
	"slices"

	"github.com/isthmus-gw/isthmus/bgp/policy"
	"github.com/isthmus-gw/isthmus/bgp/wire"
)

// dump reads a whole table for a follower, in parts. Each walk of a family takes a share of the attributes, so that
// routes pack into UPDATEs as they came, in little memory. A route that changes meanwhile may be missed or read twice,
// but the follower has then logged it.
type dump struct {
	table  *Table
	family wire.Family
	// A walk takes the attributes whose ID, divided by walks, leaves walk. walks is a power of 2, or 0 until it is chosen.
	walks, walk attributesID
	// from is the record with which the walk goes on, or nil for the first.
	from []byte
	part part
}

// part is up to dumpPart routes of one family, copied out of the table.
type part struct {
	// These have one item for each route.
	keys       []byte
	attributes []*Attributes
	order      []sortKey

	// decisions has the routes' decisions. The table's numbers for them may change, so copied has the place here of each
	// only for one hold of the mutex.
	decisions []policy.Decision
	copied    []int
}

// sortKey is the low bits of a route's attributes ID, the place of its decision, and its own place in a part.
type sortKey uint64

const placeBits = 18

func (k sortKey) route() int    { return int(k % (1 << placeBits)) }
func (k sortKey) decision() int { return int(k >> placeBits % (1 << placeBits)) }

// next yields one part, and reports whether it was the last.
func (d *dump) next(views [Views]bool, yield func(*Run) bool) (done bool) {
	p := &d.part
	*p = part{keys: p.keys[:0], attributes: p.attributes[:0], order: p.order[:0], decisions: p.decisions[:0], copied: p.copied}
	for walked := false; !walked && len(p.order) < dumpPart; {
		walked = d.read(views)
	}
	p.runs(d.family, d.table.families[d.family].layout, views, yield)
	if d.from != nil {
		return false
	}
	d.walk++
	if d.walk == d.walks {
		*d = dump{table: d.table, family: d.family + 1, part: d.part}
	}
	return d.family == wire.Families
}

// read takes the walk a little further, under one hold of the mutex, and reports whether it has ended.
func (d *dump) read(views [Views]bool) (ended bool) {
	t := d.table
	f := &t.families[d.family]
	t.mu.Lock()
	defer t.mu.Unlock()
	if d.walks == 0 {
		d.walks = 1
		for d.walks < sweepWalks && f.routes/int(d.walks) > dumpPart {
			d.walks *= 2
		}
	}
	d.part.copied = append(d.part.copied[:0], make([]int, len(t.decisions))...)
	full := min(len(d.part.order)+readChunk, dumpPart)
	toPass := readChunk * sweepWalks
	from := d.from
	d.from = nil
	return f.ascend(&f.root, from, func(records []byte) bool {
		for n := f.recordLen; len(records) > 0; records = records[n:] {
			toPass--
			if attributesIDOf(records[:n])&(d.walks-1) != d.walk && toPass > 0 {
				continue
			}
			if toPass == 0 || len(d.part.order) == full {
				d.from = slices.Clone(records[:n])
				return false
			}
			d.part.take(t, f, records[:n], views)
		}
		return true
	})
}

func (p *part) take(t *Table, f *familyTable, record []byte, views [Views]bool) {
	v := readValue(record)
	outcome := &t.decisions[v.decision].outcome
	if !views[PrePolicy] && !outcome.Accepted() {
		return
	}
	place := p.copied[v.decision] - 1
	if place < 0 || outcome.Own { // each of our own routes has its own attestation
		place = p.intern(t.entry(f.layout.readKey(record), v).Decision)
		p.copied[v.decision] = place + 1
	}
	p.order = append(p.order, sortKey(v.attributes)<<(2*placeBits)|sortKey(place)<<placeBits|sortKey(len(p.order)))
	p.attributes = append(p.attributes, t.attributes.byID[v.attributes])
	p.keys = append(p.keys, record[:f.keyLen]...)
}

func (p *part) intern(d policy.Decision) (place int) {
	if d.Attestation == "" {
		// Only the first few are worth a search. A repeat costs no more than a shorter UPDATE.
		if place = slices.Index(p.decisions[:min(len(p.decisions), readChunk)], d); place >= 0 {
			return place
		}
	}
	p.decisions = append(p.decisions, d)
	return len(p.decisions) - 1
}

// runs yields the routes, those with the same attributes and decision as one run.
func (p *part) runs(family wire.Family, l layout, views [Views]bool, yield func(*Run) bool) {
	slices.Sort(p.order)
	run := Run{Change: new(Change), layout: l}
	for rest := p.order; len(rest) > 0; {
		attributes := p.attributes[rest[0].route()]
		decision := rest[0].decision()
		run.keys = run.keys[:0]
		for ; len(rest) > 0 && p.attributes[rest[0].route()] == attributes && rest[0].decision() == decision; rest = rest[1:] {
			run.keys = append(run.keys, p.keys[rest[0].route()*l.keyLen():][:l.keyLen()]...)
		}
		*run.Change = newChange(family, Entry{}, Entry{attributes, p.decisions[decision]})
		if run.keep(views) && !yield(&run) {
			return
		}
	}
}
