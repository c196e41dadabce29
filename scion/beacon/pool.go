package beacon

import (
	"slices"
	"time"

	"github.com/isthmus-gw/isthmus/scion/internal/space"
)

// pool holds the candidates of one origin for one usage.
//
// A full pool takes a new path only in exchange for its weakest, and only if that makes the set strictly
// better. So it settles, and from then on the beacons that would change nothing cost no signature check.
type pool struct {
	capacity int
	members  []*candidate
	latest   time.Time    // the latest timestamp among the members
	ranked   []*candidate // made when first asked for, since every link asks; never modified

	// These are for a full pool: the member to be replaced next, its cost, and the links that the others use.
	weakest     int
	weakestCost cost
	others      coverage
	shortest    int // the length of the shortest member that is not stale
}

// place says what would become of c, and which member it would replace, if any.
func (p *pool) place(c *candidate) (outcome Outcome, replaces int) {
	if i := slices.IndexFunc(p.members, func(m *candidate) bool { return m.id == c.id }); i >= 0 {
		if c.Supersedes(p.members[i].Segment) {
			return Refreshed, i
		}
		return Duplicate, -1
	}
	switch {
	case len(p.members) == 0:
		return First, -1
	case len(p.members) < p.capacity:
		return Added, -1
	case c.stale(p.latest):
		return Outranked, -1
	case len(c.Entries) < p.shortest, p.members[p.weakest].stale(c.Timestamp):
		return Added, p.weakest
	case p.capacity == 1 && len(c.Entries) > p.shortest:
		return Outranked, -1
	case p.others.cost(c, p.latest).compare(p.weakestCost) < 0:
		return Added, p.weakest
	}
	return Outranked, -1
}

// put adds c where place said.
func (p *pool) put(c *candidate, replaces int) {
	if replaces < 0 {
		p.members = append(p.members, c)
	} else {
		p.members[replaces] = c
	}
	p.findWeakest()
}

// findWeakest picks the member to be replaced next. That is never the shortest, however much of it the others share.
func (p *pool) findWeakest() {
	p.latest = time.Time{}
	p.ranked = nil
	for _, m := range p.members {
		if m.Timestamp.After(p.latest) {
			p.latest = m.Timestamp
		}
	}
	if len(p.members) < p.capacity {
		return
	}
	var shortest *candidate
	if p.others == nil {
		p.others = coverage{}
	}
	clear(p.others)
	for _, m := range p.members {
		p.others.add(m, 1)
		if !m.stale(p.latest) && (shortest == nil || len(m.Entries) < len(shortest.Entries)) {
			shortest = m
			p.shortest = len(m.Entries)
		}
	}
	p.weakest = -1
	for i, m := range p.members {
		if m == shortest && p.capacity > 1 {
			continue
		}
		p.others.add(m, -1)
		if k := p.others.cost(m, p.latest); p.weakest < 0 || k.compare(p.weakestCost) > 0 {
			p.weakest = i
			p.weakestCost = k
		}
		p.others.add(m, 1)
	}
	p.others.add(p.members[p.weakest], -1)
}

// ranking returns the members, the best first.
func (p *pool) ranking() []*candidate {
	if p.ranked == nil {
		p.ranked = rank(p.members, p.latest)
	}
	return p.ranked
}

// drop removes the members that are gone, and frees their bytes in the account.
func (p *pool) drop(account *space.Account, gone func(*candidate) bool) {
	before := len(p.members)
	p.members = slices.DeleteFunc(p.members, func(m *candidate) bool {
		if !gone(m) {
			return false
		}
		account.Add(m.beacon.Ingress.ID, -m.Size())
		return true
	})
	if len(p.members) < before {
		p.findWeakest()
	}
}
