package rpki

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
)

// ASPA lists the ASes that Customer has authorised as its providers. AS 0 alone means none.
type ASPA struct {
	Customer  ASN   `json:"customer"`
	Providers []ASN `json:"providers"`
}

// Check reports what is wrong with the list of providers, or nil. A table drops a stray AS 0 by itself.
// An ASPA with no provider must be left out: to read it as AS 0 would make all its customer's paths Invalid.
func (a ASPA) Check() error {
	switch {
	case len(a.Providers) == 0:
		return fmt.Errorf("the ASPA of %s has no provider", a.Customer)
	case slices.Min(a.Providers) == 0 && slices.Max(a.Providers) > 0:
		return fmt.Errorf("the ASPA of %s has AS0 among other providers", a.Customer)
	}
	return nil
}

// providerSet returns a sorted copy in which AS 0 appears if and only if nothing else does.
func providerSet(providers []ASN) []ASN {
	set := sortedSet(append([]ASN{0}, providers...), cmp.Compare[ASN])
	if len(set) > 1 {
		return set[1:]
	}
	return set
}

// patchASPAs replaces each customer's providers, or drops them where they are nil. It changes nothing
// that t shares with another table.
func (t *Table) patchASPAs(changes map[ASN][]ASN) {
	if len(changes) == 0 {
		return
	}
	base := t.aspas
	next := make([]*ASPA, 0, len(base)+len(changes))
	for _, customer := range slices.Sorted(maps.Keys(changes)) {
		i, found := findASPA(base, customer)
		next, base = append(next, base[:i]...), base[i:]
		if found {
			base = base[1:]
		}
		if providers := changes[customer]; providers != nil {
			next = append(next, &ASPA{customer, providerSet(providers)})
		}
	}
	next = append(next, base...)
	t.aspas = next
	t.providers = make(map[ASN][]ASN, len(next))
	for _, a := range next {
		t.providers[a.Customer] = a.Providers
	}
}

// hasProviders reports whether giving customer these providers, or no ASPA if they are nil, changes nothing.
func (t *Table) hasProviders(customer ASN, providers []ASN) bool {
	if providers == nil {
		return t.Providers(customer) == nil
	}
	return slices.Equal(t.Providers(customer), providerSet(providers))
}

func findASPA(sorted []*ASPA, customer ASN) (int, bool) {
	return slices.BinarySearchFunc(sorted, customer, func(a *ASPA, c ASN) int { return cmp.Compare(a.Customer, c) })
}

func (a *ASPA) compare(o *ASPA) int {
	if a == o {
		return 0
	}
	return cmp.Or(cmp.Compare(a.Customer, o.Customer), slices.Compare(a.Providers, o.Providers))
}

// Providers returns a customer's providers, sorted, or nil if it has no ASPA.
// The caller must not change them.
func (t *Table) Providers(customer ASN) []ASN { return t.orEmpty().providers[customer] }
