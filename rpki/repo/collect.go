package repo

import (
	"bytes"
	"cmp"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/isthmus-gw/isthmus/rpki"
	"github.com/isthmus-gw/isthmus/rpki/object"
)

// collector builds a result from what a run accepts and refuses.
type collector struct {
	result *Result
	vrps   []record[rpki.VRP]
	keys   []record[rpki.RouterKey]
	aspas  map[rpki.ASN]*customer
	// taken keeps many chains to one publication point from multiplying its records.
	taken   map[*product]bool
	objects map[*product]int // its place in result.Objects
	refused map[*product]bool
	// failures become refusals at the end, since a later chain may yet make a product valid.
	failures []failure
}

// failure is a product that is not valid under issuer, or else a refusal that stands.
type failure struct {
	issuer  *authority
	product *product
	err     error
	refusal *Refusal
}

type record[T rpki.VRP | rpki.RouterKey] struct {
	value T
	Provenance
}

// customer is the union of one AS's ASPAs, which stands until the first of them ends.
type customer struct {
	providers map[rpki.ASN]bool
	uris      []string
	Provenance
}

func newCollector() collector {
	return collector{
		result: &Result{Refused: map[object.Reason]int{}, authorities: map[rpki.SKI][]*authority{}, routers: map[rpki.RouterKey]Object{}},
		aspas:  map[rpki.ASN]*customer{},
		taken:  map[*product]bool{}, objects: map[*product]int{}, refused: map[*product]bool{},
	}
}

// refuse does nothing with nil.
func (c *collector) refuse(refusal *Refusal) {
	if refusal != nil {
		c.failures = append(c.failures, failure{refusal: refusal})
	}
}

// refuseProduct keeps the reason under the first chain.
func (c *collector) refuseProduct(a *authority, p *product, err error) {
	if !c.refused[p] {
		c.refused[p] = true
		c.failures = append(c.failures, failure{issuer: a, product: p, err: err})
	}
}

func (c *collector) list(refusal *Refusal) {
	c.result.Refused[refusal.Reason]++
	if len(c.result.Refusals) < maxRefusals {
		c.result.Refusals = append(c.result.Refusals, *refusal)
	}
}

func (c *collector) addAuthority(a *authority) {
	r := c.result
	r.authorities[a.cert.SKI] = append(r.authorities[a.cert.SKI], a)
	r.Expires = earliest(r.Expires, a.expires)
	if a.parent == nil {
		r.Accepted++
	}
}

func (c *collector) addProduct(a *authority, p *product) {
	from := Provenance{a.tal, earliest(a.expires, p.notAfter)}
	c.result.Expires = earliest(c.result.Expires, from.Expires)
	if p.signed != nil {
		c.addObject(a, p, from.Expires)
	}
	if c.taken[p] {
		return
	}
	c.taken[p] = true
	c.result.Accepted++
	for _, prefix := range p.roa.Prefixes {
		c.vrps = append(c.vrps, record[rpki.VRP]{rpki.VRP{Prefix: prefix.Prefix, MaxLength: prefix.MaxLength, ASN: p.roa.ASN}, from})
	}
	for _, key := range p.keys {
		c.keys = append(c.keys, record[rpki.RouterKey]{key, from})
		if from.Expires.After(c.result.routers[key].Expires) {
			c.result.routers[key] = a.issued(a.cert.Repository+p.Name, p.router)
		}
	}
	if p.aspa.Providers != nil {
		c.addASPA(a.cert.Repository+p.Name, p.aspa, from)
	}
}

// addObject keeps the chain that lasts longest, or every chain if the object's resources depend on it.
func (c *collector) addObject(a *authority, p *product, expires time.Time) {
	r := c.result
	switch i, listed := c.objects[p]; {
	case !listed || p.resources.Inherits():
		c.objects[p] = len(r.Objects)
		r.Objects = append(r.Objects, a.object(a.cert.Repository+p.Name, p.signed))
	case expires.After(r.Objects[i].Expires):
		r.Objects[i] = a.object(a.cert.Repository+p.Name, p.signed)
	}
}

func (c *collector) addASPA(uri string, aspa object.ASPA, from Provenance) {
	union := c.aspas[aspa.Customer]
	if union == nil {
		union = &customer{providers: map[rpki.ASN]bool{}, Provenance: from}
		c.aspas[aspa.Customer] = union
	}
	union.uris = append(union.uris, uri)
	union.Expires = earliest(union.Expires, from.Expires)
	for _, provider := range aspa.Providers {
		if provider != 0 && len(union.providers) <= object.MaxProviders {
			union.providers[provider] = true
		}
	}
}

func (c *collector) finish() *Result {
	r := c.result
	for _, f := range c.failures {
		if f.refusal != nil {
			c.list(f.refusal)
		} else if !c.taken[f.product] {
			c.list(newRefusal(ScopeObject, f.issuer.cert.Repository+f.product.Name, f.err))
		}
	}
	r.Data.VRPs, r.Provenance.VRPs = distinct(c.vrps, func(a, b rpki.VRP) int {
		return cmp.Or(a.Prefix.Compare(b.Prefix), cmp.Compare(a.MaxLength, b.MaxLength), cmp.Compare(a.ASN, b.ASN))
	})
	r.Data.RouterKeys, r.Provenance.RouterKeys = distinct(c.keys, func(a, b rpki.RouterKey) int {
		return cmp.Or(cmp.Compare(a.ASN, b.ASN), bytes.Compare(a.SKI[:], b.SKI[:]), cmp.Compare(a.SPKI, b.SPKI))
	})
	for _, asn := range slices.Sorted(maps.Keys(c.aspas)) {
		c.finishASPA(asn, c.aspas[asn])
	}
	return r
}

// finishASPA gives all of a customer's providers or none: a partial list would make good paths Invalid.
func (c *collector) finishASPA(asn rpki.ASN, union *customer) {
	r := c.result
	if len(union.providers) > object.MaxProviders {
		for _, uri := range union.uris {
			r.Accepted--
			c.list(newRefusal(ScopeObject, uri, tooMany(object.MaxProviders, fmt.Sprintf("providers in the ASPAs of %s together", asn))))
		}
		return
	}
	providers := slices.Sorted(maps.Keys(union.providers))
	if len(providers) == 0 {
		providers = []rpki.ASN{0}
	}
	r.Data.ASPAs = append(r.Data.ASPAs, rpki.ASPA{Customer: asn, Providers: providers})
	r.Provenance.ASPAs = append(r.Provenance.ASPAs, union.Provenance)
}

// distinct sorts records and keeps, of those that are equal, the one that lasts longest.
func distinct[T rpki.VRP | rpki.RouterKey](records []record[T], compare func(a, b T) int) ([]T, []Provenance) {
	slices.SortFunc(records, func(a, b record[T]) int {
		if order := compare(a.value, b.value); order != 0 {
			return order
		}
		return cmp.Or(b.Expires.Compare(a.Expires), cmp.Compare(a.TAL, b.TAL))
	})
	records = slices.CompactFunc(records, func(a, b record[T]) bool { return a.value == b.value })
	values, from := slices.Grow([]T(nil), len(records)), slices.Grow([]Provenance(nil), len(records))
	for _, r := range records {
		values, from = append(values, r.value), append(from, r.Provenance)
	}
	return values, from
}
