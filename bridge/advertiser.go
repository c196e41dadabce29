package bridge

import (
	"net/netip"
	"slices"
	"sync/atomic"
	"time"

	"github.com/isthmus-gw/isthmus/rpki"
)

// advertiser is our own side: the bindings that we serve, and the prefixes that go from BGP to SCION.
type advertiser struct {
	*holder
	scion func() SCION

	// These are replaced, never modified.
	candidates atomic.Pointer[candidates]
	claims     atomic.Pointer[ownClaims]
	offer      atomic.Pointer[[]byte]
}

// ownClaims is what has become of some candidates under some grants.
type ownClaims struct {
	candidates *candidates
	grants     []grant
	verdicts   map[netip.Prefix]verdict
	advertised []netip.Prefix // in order
}

func newAdvertiser(h *holder, scion func() SCION) *advertiser {
	a := &advertiser{holder: h, scion: scion}
	a.candidates.Store(new(candidates))
	a.claims.Store(&ownClaims{candidates: a.candidates.Load()})
	return a
}

func (a *advertiser) configure(s *Settings) {
	a.update(func(cs *credentials) {
		cs.files = s.credentials(s.Bindings)
		cs.exceptions = s.exceptions(a.ia)
		a.prove(cs)
	})
}

// prove gives each of our bindings a proof by the AS key now in use. If nothing can sign, the old ones stay.
func (a *advertiser) prove(cs *credentials) {
	if len(cs.files) == 0 {
		return
	}
	now := time.Now()
	signer, err := a.scion().Signer(now)
	if err != nil {
		return // the control service raises that alert
	}
	for _, c := range cs.files {
		if c.Binding == nil || c.IA != a.ia || c.Chain() != nil && c.Chain().Equal(signer.Chain) {
			continue
		}
		if proved, err := c.WithSCIONProof(signer, now); err != nil {
			a.log.Error("cannot sign a binding", "file", c.file, "error", err)
		} else {
			c.Binding = proved
		}
	}
}

// judge applies the rule that holds for remotes to the candidates, if anything that bears on them is new.
func (a *advertiser) judge(before, table *rpki.Table, change rpki.Change, now time.Time) *ownClaims {
	last := a.claims.Load()
	next := &ownClaims{candidates: a.candidates.Load(), grants: a.current.Load().grants}
	overlaps := func(vrp rpki.VRP) bool { return next.candidates.index.OverlapsPrefix(vrp.Prefix) }
	if next.candidates == last.candidates && slices.EqualFunc(next.grants, last.grants, grant.equal) && (before == nil) == (table == nil) &&
		!slices.ContainsFunc(change.AddedVRPs, overlaps) && !slices.ContainsFunc(change.RemovedVRPs, overlaps) {
		return last
	}
	next.verdicts = make(map[netip.Prefix]verdict, len(next.candidates.sorted))
	for _, p := range next.candidates.sorted {
		v := authorise(next.grants, table, p)
		if v.refusal == "" && len(next.advertised) == MaxPrefixes {
			v.refusal = reasonPrefixLimit
		}
		if was, known := last.verdicts[p]; v != was || !known {
			logVerdict(a.log, p, v)
		}
		next.verdicts[p] = v
		if v.refusal == "" {
			next.advertised = append(next.advertised, p)
		}
	}
	var gone []goneClaim
	for _, p := range last.candidates.sorted {
		if was := last.verdicts[p]; !next.has(p) {
			gone = append(gone, goneClaim{p, was.asn, was.refusal, now})
		}
	}
	a.claims.Store(next)
	a.remember(gone)
	a.snapshotDue.Store(true)
	return next
}

func (c *ownClaims) has(p netip.Prefix) bool {
	_, found := c.verdicts[p]
	return found
}

// attestations returns those of the prefixes that we advertise.
func (c *ownClaims) attestations() map[netip.Prefix]string {
	all := map[netip.Prefix]string{}
	for _, p := range c.advertised {
		if value := c.candidates.attestations[p]; value != "" && len(value) <= maxAttestation {
			all[p] = value
		}
	}
	return all
}

// makeOffer leaves it to each remote to judge our bindings. Our own RPKI data may be late, or lost.
func (a *advertiser) makeOffer() {
	o := offer{attestations: a.claims.Load().attestations()}
	for _, c := range a.current.Load().files {
		if c.Binding != nil && c.IA == a.ia && len(o.bindings) < maxBindings {
			o.bindings = append(o.bindings, c.Raw)
		}
	}
	a.offer.Store(new(o.marshal()))
}

// snapshot returns what we advertise on the word of BGP, or false while RPKI data is lacking. The rest is in the config.
func (a *advertiser) snapshot() (s snapshot, ok bool) {
	own := a.claims.Load()
	s.Gone = *a.gone.Load()
	s.Claims = slices.DeleteFunc(slices.Clone(own.advertised), func(p netip.Prefix) bool { return !own.candidates.learned[p] })
	s.setAttestations(own.attestations())
	return s, own.candidates.complete && a.current.Load().conclusive
}
