package bridge

import (
	"iter"
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/gaissmai/bart"

	"github.com/isthmus-gw/isthmus/bridge/internal/prefixes"
	"github.com/isthmus-gw/isthmus/rpki"
)

// candidates is the prefixes that we might advertise. It is never modified.
type candidates struct {
	// attestations has an entry for each, which may be "".
	attestations map[netip.Prefix]string
	// learned has those that only a BGP neighbour's route stands behind.
	learned map[netip.Prefix]bool
	sorted  []netip.Prefix
	index   bart.Lite
	// complete is unset while the first RPKI data is awaited.
	complete bool
}

func (c *candidates) equal(other *candidates) bool {
	return c.complete == other.complete && maps.Equal(c.attestations, other.attestations) && maps.Equal(c.learned, other.learned)
}

// finder searches the config and the BGP table for candidates. Only one goroutine uses it.
type finder struct {
	router Router // nil without a BGP side
	// The last result was made of these.
	fromBGP    *candidates
	configured []netip.Prefix

	// asns are those of our bindings, valid or not. vrps counts their VRPs in table by prefix.
	table *rpki.Table
	asns  []rpki.ASN
	vrps  map[netip.Prefix]int
	// A prefix that no VRP covers must be found too, to be shown as withheld. originated has those that our AS's
	// routers had at scanned, and advertised has when each was last advertised.
	originated []netip.Prefix
	scanned    time.Time
	advertised map[netip.Prefix]time.Time
	// stale is what the last run had learned from BGP. Each stands in until BGP gives it again, or until staleUntil.
	stale      map[netip.Prefix]string
	staleUntil time.Time
}

func newFinder(router Router, stored snapshot, now time.Time) *finder {
	f := &finder{router: router, advertised: map[netip.Prefix]time.Time{}, stale: map[netip.Prefix]string{}, staleUntil: now.Add(staleTime)}
	for _, p := range stored.Claims {
		f.stale[p] = string(stored.Attestations[p])
		f.advertised[p] = now
	}
	return f
}

// find returns last if nothing is new.
func (f *finder) find(last *candidates, own *ownClaims, configured []netip.Prefix, grants []grant, data *RPKI, now time.Time) *candidates {
	for p := range last.learned {
		if listed(own.advertised, p) {
			f.advertised[p] = now
		}
	}
	fromBGP := &candidates{attestations: map[netip.Prefix]string{}, learned: map[netip.Prefix]bool{}, complete: !data.Starting}
	if f.router != nil {
		f.countVRPs(data.Table, grants)
		f.learn(fromBGP, grants, now)
	}
	maps.DeleteFunc(f.advertised, func(p netip.Prefix, at time.Time) bool { return !fromBGP.learned[p] || now.Sub(at) >= goneTime })
	if f.fromBGP != nil && fromBGP.equal(f.fromBGP) && slices.Equal(configured, f.configured) {
		return last
	}
	f.fromBGP = fromBGP
	f.configured = configured

	next := &candidates{attestations: maps.Clone(fromBGP.attestations), learned: maps.Clone(fromBGP.learned), complete: fromBGP.complete}
	for _, p := range configured {
		delete(next.learned, p)
		if _, found := next.attestations[p]; !found {
			next.attestations[p] = ""
		}
	}
	if next.equal(last) {
		return last
	}
	next.sorted = slices.SortedFunc(maps.Keys(next.attestations), netip.Prefix.Compare)
	for _, p := range next.sorted {
		next.index.Insert(p)
	}
	return next
}

func (f *finder) learn(into *candidates, grants []grant, now time.Time) {
	if now.Sub(f.scanned) >= scanInterval {
		f.scanned = now
		f.originated = slices.DeleteFunc(f.router.Originated(f.asns), func(p netip.Prefix) bool {
			return p.Bits() == 0 || !slices.ContainsFunc(grants, func(g grant) bool { return !g.exception && g.spans(p) })
		})
	}
	// Within the VRPs and the exceptions any route counts, but for another AS's prefix. Elsewhere only the very prefix does.
	ranges := slices.Collect(maps.Keys(f.vrps))
	for _, g := range grants {
		if g.exception {
			ranges = append(ranges, g.limits...)
		}
	}
	ranges = prefixes.Outermost(ranges)
	single := slices.SortedFunc(slices.Values(slices.AppendSeq(slices.Clone(f.originated), maps.Keys(f.advertised))), netip.Prefix.Compare)
	for p, attestation := range f.router.Candidates(prefixes.Outermost(slices.Concat(ranges, single))) {
		if prefixes.Within(ranges, p) && !f.belongsToAnother(p, grants) || listed(single, p) {
			into.attestations[p] = attestation
			into.learned[p] = true
		}
	}
	for p, attestation := range f.router.Configured() {
		into.attestations[p] = attestation
		delete(into.learned, p)
	}
	for p, attestation := range f.stale {
		if _, back := into.attestations[p]; back || !now.Before(f.staleUntil) {
			delete(f.stale, p)
			continue
		}
		into.attestations[p] = attestation
		into.learned[p] = true
	}
}

// belongsToAnother reports whether only other ASes may originate a prefix, as a customer may a part of our space.
func (f *finder) belongsToAnother(p netip.Prefix, grants []grant) (another bool) {
	for vrp := range f.table.Covering(p) {
		if vrp.ASN == 0 || int(vrp.MaxLength) < p.Bits() {
			continue
		}
		if slices.ContainsFunc(grants, func(g grant) bool { return g.asn == vrp.ASN }) {
			return false
		}
		another = true
	}
	return another
}

// countVRPs keeps vrps current.
func (f *finder) countVRPs(table *rpki.Table, grants []grant) {
	count := func(vrps iter.Seq[rpki.VRP], n int) {
		for vrp := range vrps {
			if !slices.Contains(f.asns, vrp.ASN) {
				continue
			}
			f.vrps[vrp.Prefix] += n
			if f.vrps[vrp.Prefix] == 0 {
				delete(f.vrps, vrp.Prefix)
			}
		}
	}
	var asns []rpki.ASN
	for _, g := range grants {
		if g.asn != 0 && !g.exception {
			asns = append(asns, g.asn)
		}
	}
	before := f.table
	f.table = table
	if slices.Equal(asns, f.asns) && before != nil && table != nil {
		change := rpki.Diff(before, table)
		count(slices.Values(change.AddedVRPs), +1)
		count(slices.Values(change.RemovedVRPs), -1)
		return
	}
	if !slices.Equal(asns, f.asns) {
		f.scanned = time.Time{}
	}
	f.asns = asns
	f.vrps = map[netip.Prefix]int{}
	count(table.VRPs(), +1)
}
