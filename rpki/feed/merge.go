package feed

import (
	"iter"
	"slices"

	"github.com/isthmus-gw/isthmus/rpki"
	"github.com/isthmus-gw/isthmus/rpki/export"
)

// merger keeps the union of some tables, less SLURM's filters, plus its assertions. It looks again
// only at records that changed in some input, so that each result descends from the last.
type merger struct {
	sources []*rpki.Table
	slurm   *export.SLURM
	merged  *rpki.Table
}

// update returns the merged table: the same pointer as before if nothing in it changed, and nil
// if no source has data. Assertions alone must not pass for the RPKI.
func (m *merger) update(sources []*rpki.Table, slurm *export.SLURM) (*rpki.Table, error) {
	first := slices.IndexFunc(sources, func(t *rpki.Table) bool { return t != nil })
	if first < 0 {
		*m = merger{}
		return nil, nil
	}
	last := *m
	if last.merged == nil {
		// To start from one source shares its memory.
		last = merger{sources: make([]*rpki.Table, len(sources)), merged: sources[first]}
		last.sources[first] = sources[first]
	}
	var toCheck []records
	// After a reload, another source may stand in a place. That costs only time: what has changed still differs in some place.
	for i := range max(len(last.sources), len(sources)) {
		toCheck = append(toCheck, differing(tableAt(last.sources, i), tableAt(sources, i)))
	}
	if slurm != last.slurm {
		for _, t := range append([]*rpki.Table{last.slurm.Assertions(), slurm.Assertions()}, sources...) {
			toCheck = append(toCheck, allOf(t))
		}
	}
	next := merger{sources, slurm, last.merged}
	for _, r := range toCheck {
		if err := next.reconcile(r); err != nil {
			return nil, err
		}
	}
	*m = next
	return m.merged, nil
}

func tableAt(tables []*rpki.Table, i int) *rpki.Table {
	if i < len(tables) {
		return tables[i]
	}
	return nil
}

// records names parts of a table, each at most once.
type records struct {
	vrps      iter.Seq[rpki.VRP]
	keys      []rpki.RouterKey
	customers []rpki.ASN
}

func allOf(t *rpki.Table) records {
	r := records{vrps: t.VRPs(), keys: slices.Collect(t.AllRouterKeys())}
	for a := range t.ASPAs() {
		r.customers = append(r.customers, a.Customer)
	}
	return r
}

func differing(a, b *rpki.Table) records {
	// Diff would copy the whole table into a list.
	if a == nil {
		return allOf(b)
	}
	if b == nil {
		return allOf(a)
	}
	change := rpki.Diff(a, b)
	r := records{vrps: slices.Values(append(change.AddedVRPs, change.RemovedVRPs...)), customers: change.ASPAs}
	for _, asn := range change.Keys {
		r.keys = slices.AppendSeq(r.keys, a.RouterKeys(asn))
		for k := range b.RouterKeys(asn) {
			if !a.HasRouterKey(k) {
				r.keys = append(r.keys, k)
			}
		}
	}
	return r
}

// reconcile makes the merged table right about the given records.
func (m *merger) reconcile(r records) (err error) {
	var u rpki.Update
	for v := range r.vrps {
		switch wanted := m.wantsVRP(v); {
		case wanted == m.merged.HasVRP(v):
		case wanted:
			u.AnnounceVRP(v)
		default:
			u.WithdrawVRP(v)
		}
	}
	for _, k := range r.keys {
		switch wanted := m.wantsKey(k); {
		case wanted == m.merged.HasRouterKey(k):
		case wanted:
			u.AnnounceKey(k)
		default:
			u.WithdrawKey(k)
		}
	}
	for _, customer := range r.customers {
		u.SetProviders(customer, m.wantedProviders(customer))
	}
	m.merged, err = m.merged.Apply(&u)
	return err
}

func (m *merger) wantsVRP(v rpki.VRP) bool {
	has := func(t *rpki.Table) bool { return t.HasVRP(v) }
	return has(m.slurm.Assertions()) || slices.ContainsFunc(m.sources, has) && !m.slurm.FiltersVRP(v)
}

func (m *merger) wantsKey(k rpki.RouterKey) bool {
	has := func(t *rpki.Table) bool { return t.HasRouterKey(k) }
	return has(m.slurm.Assertions()) || slices.ContainsFunc(m.sources, has) && !m.slurm.FiltersKey(k)
}

// wantedProviders unites a customer's ASPAs. The table sorts them, and drops AS 0 beside any other.
func (m *merger) wantedProviders(customer rpki.ASN) []rpki.ASN {
	providers := slices.Clone(m.slurm.Assertions().Providers(customer))
	if !m.slurm.FiltersASPA(customer) {
		for _, t := range m.sources {
			providers = append(providers, t.Providers(customer)...)
		}
	}
	return providers
}
