package rpki

import "cmp"

// Change is what differs between two tables.
type Change struct {
	AddedVRPs   []VRP
	RemovedVRPs []VRP
	Keys        []ASN // the origins whose router keys changed, sorted
	ASPAs       []ASN // the customers whose providers changed, sorted
}

// IsZero reports whether nothing differs.
func (c Change) IsZero() bool {
	return len(c.AddedVRPs)+len(c.RemovedVRPs)+len(c.Keys)+len(c.ASPAs) == 0
}

// Diff compares two tables. If one descends from the other by Apply, it reads only what changed.
func Diff(before, after *Table) Change {
	before, after = before.orEmpty(), after.orEmpty()
	var c Change
	for f := range families {
		before.vrps[f].diff(&after.vrps[f],
			func(e entry) { c.RemovedVRPs = append(c.RemovedVRPs, e.vrp(f)) },
			func(e entry) { c.AddedVRPs = append(c.AddedVRPs, e.vrp(f)) })
	}
	key := func(k keyEntry) { c.Keys = append(c.Keys, k.ASN) }
	difference(before.keys, after.keys, keyEntry.compare, key, key)
	aspa := func(a *ASPA) { c.ASPAs = append(c.ASPAs, a.Customer) }
	difference(before.aspas, after.aspas, (*ASPA).compare, aspa, aspa)
	c.Keys = sortedSet(c.Keys, cmp.Compare[ASN])
	c.ASPAs = sortedSet(c.ASPAs, cmp.Compare[ASN])
	return c
}
