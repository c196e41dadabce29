package rpki

import (
	"crypto/ecdsa"
	"iter"
	"slices"
)

// Data is RPKI data as plain lists, in any order and with duplicates allowed.
type Data struct {
	VRPs       []VRP
	RouterKeys []RouterKey
	ASPAs      []ASPA
}

// Table is an immutable set of RPKI data. Lookups take no lock and allocate nothing.
// A nil *Table is empty.
type Table struct {
	vrps     [families]node
	keys     []keyEntry // sorted
	unusable int        // among keys
	aspas    []*ASPA    // sorted, one per customer
	// usable indexes keys, which are looked up for each attested route.
	usable map[keyName]*ecdsa.PublicKey
	// providers indexes aspas, which are looked up for each hop of each path.
	providers map[ASN][]ASN
}

var emptyTable Table

func (t *Table) orEmpty() *Table {
	if t == nil {
		return &emptyTable
	}
	return t
}

// NewTable indexes data. Duplicates count once, a customer's ASPAs are united, host bits are
// cleared, and a VRP without a valid prefix is left out.
func NewTable(data Data) *Table {
	var u Update
	for _, v := range data.VRPs {
		u.AnnounceVRP(v)
	}
	for _, k := range data.RouterKeys {
		u.AnnounceKey(k)
	}
	aspas := make(map[ASN][]ASN, len(data.ASPAs))
	for _, a := range data.ASPAs {
		// AS 0 keeps an ASPA without providers from reading as a withdrawal.
		aspas[a.Customer] = append(append(aspas[a.Customer], 0), a.Providers...)
	}
	t := new(Table)
	t.patchASPAs(aspas)
	for f := range families {
		for d := range u.vrps[f].all() {
			t.vrps[f] = t.vrps[f].apply(sortedSet(d.announced.take(nil), entry.compare), nil, 0)
		}
	}
	t.setKeys(parseKeys(sortedSet(u.keys.announced.take(nil), keyEntry.compare)))
	return t
}

func (t *Table) setKeys(keys []keyEntry) {
	t.keys = keys
	t.unusable = 0
	t.usable = make(map[keyName]*ecdsa.PublicKey, len(keys))
	for _, k := range keys {
		if name := (keyName{k.ASN, k.SKI}); k.public == nil {
			t.unusable++
		} else if t.usable[name] == nil {
			t.usable[name] = k.public
		}
	}
}

// Counts is the size of a table.
type Counts struct {
	IPv4VRPs     int `json:"ipv4_vrps"`
	IPv6VRPs     int `json:"ipv6_vrps"`
	RouterKeys   int `json:"router_keys"` // the usable ones
	UnusableKeys int `json:"unusable_keys"`
	ASPAs        int `json:"aspas"`
}

// VRPs is the number of VRPs in both families.
func (c Counts) VRPs() int { return c.IPv4VRPs + c.IPv6VRPs }

// Counts returns the table's size, in constant time.
func (t *Table) Counts() Counts {
	t = t.orEmpty()
	return Counts{t.vrps[ipv4].size, t.vrps[ipv6].size, len(t.keys) - t.unusable, t.unusable, len(t.aspas)}
}

// HasVRP reports whether the table holds exactly this VRP.
func (t *Table) HasVRP(v VRP) bool {
	return t != nil && v.Prefix.IsValid() && t.vrps[familyOf(v.Prefix)].has(pack(v))
}

// VRPs yields every VRP, IPv4 first, in an order that depends only on the set.
func (t *Table) VRPs() iter.Seq[VRP] {
	return func(yield func(VRP) bool) {
		for f := range families {
			if !t.orEmpty().vrps[f].walk(func(e entry) bool { return yield(e.vrp(f)) }) {
				return
			}
		}
	}
}

// AllRouterKeys yields every router key, usable or not, sorted by ASN.
func (t *Table) AllRouterKeys() iter.Seq[RouterKey] {
	return func(yield func(RouterKey) bool) {
		for _, k := range t.orEmpty().keys {
			if !yield(k.RouterKey) {
				return
			}
		}
	}
}

// ASPAs yields every ASPA, sorted by customer. The caller must not change the providers.
func (t *Table) ASPAs() iter.Seq[ASPA] {
	return func(yield func(ASPA) bool) {
		for _, a := range t.orEmpty().aspas {
			if !yield(*a) {
				return
			}
		}
	}
}

// Data lists the table's content, as a copy.
func (t *Table) Data() Data {
	data := Data{VRPs: slices.Collect(t.VRPs()), RouterKeys: slices.Collect(t.AllRouterKeys())}
	for a := range t.ASPAs() {
		data.ASPAs = append(data.ASPAs, ASPA{a.Customer, slices.Clone(a.Providers)})
	}
	return data
}
