package rib

import (
	"slices"

	"github.com/isthmus-gw/isthmus/bgp/wire"
)

// dump reads a whole table for a follower, in parts. Each walk of the table takes a share of the attributes, so that
// routes pack into UPDATEs as they came, in little memory. A route that changes meanwhile may be missed or read twice,
// but the follower has then logged it.
type dump struct {
	table *Table
	// A walk takes the attributes whose ID, divided by walks, leaves walk. walks is a power of 2.
	walks, walk attributesID
	// family and from are where the walk goes on. from is a record, or nil for the family's first.
	family wire.Family
	from   []byte

	// part has a run for each route. order has each one's attributes, decision and index as one number to sort by.
	part  *changeLog
	order []uint64
}

const dumpIndexBits = 16

// newDump needs the table's mutex.
func newDump(t *Table) *dump {
	d := &dump{table: t, walks: 1}
	for d.walks < sweepWalks && (t.Len(wire.IPv4)+t.Len(wire.IPv6))/int(d.walks) > dumpPart/2 {
		d.walks *= 2
	}
	return d
}

// next yields one part, and reports whether it was the last.
func (d *dump) next(views [Views]bool, yield func(*Run) bool) (done bool) {
	d.part = newChangeLog()
	defer d.part.release()
	d.order = d.order[:0]
	for d.family < wire.Families && len(d.order) < dumpPart {
		d.read(views)
	}
	if d.family == wire.Families {
		d.family = 0
		d.walk++
	}

	slices.Sort(d.order)
	var run Run
	for _, n := range d.order {
		run = d.part.run(int(n%(1<<dumpIndexBits)), d.table)
		if !yield(&run) {
			break
		}
	}
	return d.walk == d.walks
}

// read takes the walk a little further, under one hold of the mutex.
func (d *dump) read(views [Views]bool) {
	t := d.table
	f := &t.families[d.family]
	room := min(readChunk, dumpPart-len(d.order))
	passed := 0
	t.mu.Lock()
	defer t.mu.Unlock()
	ended := f.ascend(&f.root, d.from, func(records []byte) bool {
		for n := f.recordLen; len(records) > 0; records = records[n:] {
			if room == 0 || passed == readChunk*sweepWalks {
				d.from = slices.Clone(records[:n])
				return false
			}
			passed++
			if attributesIDOf(records[:n])&(d.walks-1) == d.walk {
				d.take(records[:n], views)
				room--
			}
		}
		return true
	})
	if ended {
		d.family++
		d.from = nil
	}
}

func (d *dump) take(record []byte, views [Views]bool) {
	f := &d.table.families[d.family]
	v := readValue(record)
	c := newChange(d.family, Entry{}, d.table.entry(f.layout.readKey(record), v))
	if !c.keep(views) {
		return
	}
	d.order = append(d.order, uint64(v.attributes)<<32|uint64(v.decision)<<dumpIndexBits|uint64(len(d.order)))
	d.part.runs = append(d.part.runs, loggedRun{Change: c, firstKey: len(d.part.keys)})
	d.part.keys = append(d.part.keys, record[:f.keyLen]...)
}
