package oa

import (
	"net/netip"
	"time"

	"github.com/isthmus-gw/isthmus/rpki"
)

// Prepare signs, on all cores, for the routes that Offer is about to bring. It decides nothing: a route
// uses its signature only if that says what the route must say by then.
func (o *Originator) Prepare(prefixes []netip.Prefix, now time.Time) {
	// A second session with the same routes waits here, and then finds nothing left to sign.
	o.preparing.Lock()
	defer o.preparing.Unlock()
	drafts := o.draft(prefixes, now)
	onAllCores(len(drafts), func(i int) {
		d := &drafts[i]
		d.value, _ = d.says.sign(Origination{d.prefix, o.config.ASN}, now) // Offer will try again, and report it
	})
	o.mu.Lock()
	defer o.mu.Unlock()
	for _, d := range drafts {
		if d.value != "" {
			o.counts.Signatures++
		}
		if _, wanted := o.presigned[d.prefix]; wanted && d.value != "" {
			o.presigned[d.prefix] = d.signature
		}
	}
}

type draft struct {
	prefix netip.Prefix
	signature
}

// draft returns the routes that would be signed if they were offered now.
func (o *Originator) draft(prefixes []netip.Prefix, now time.Time) (drafts []draft) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.signer == nil || o.table == nil || now.Before(o.last) { // no signature may date from before the last change
		return nil
	}
	for _, prefix := range prefixes {
		if _, known := o.presigned[prefix]; known || o.routes[prefix] != nil || o.admitted+len(o.presigned) >= maxOwnRoutes {
			continue
		}
		if state := o.table.Validate(prefix, o.config.ASN); state == rpki.Valid || state == rpki.NotFound && !o.config.Strict {
			o.presigned[prefix] = signature{} // holds the place, unless Advance or Offer comes between
			drafts = append(drafts, draft{prefix, signature{says: o.statementFor(state), signed: now}})
		}
	}
	return drafts
}

// takePresigned returns what Prepare made for a route, if that will do.
func (o *Originator) takePresigned(prefix netip.Prefix, says statement, now time.Time) (signature, bool) {
	s := o.presigned[prefix]
	delete(o.presigned, prefix)
	return s, s.says == says && now.Sub(s.signed).Abs() < min(presignedLife, o.config.Validity/12)
}
