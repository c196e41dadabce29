package repo

import (
	"cmp"
	"fmt"
	"strings"
	"time"

	"github.com/isthmus-gw/isthmus/rpki"
	"github.com/isthmus-gw/isthmus/rpki/object"
)

// Result is what one run found. It never changes.
type Result struct {
	// Data is sorted and has no duplicates. Each customer has one ASPA, the union of its objects.
	Data rpki.Data
	// Provenance has an entry for each record of Data, in the same order.
	Provenance struct{ VRPs, RouterKeys, ASPAs []Provenance }
	// Objects are the valid objects of the types in Extra, each with the chain that lasts longest. One that
	// inherits resources is there once for each chain.
	Objects []Object

	Accepted int // files, with the trust anchors, manifests and CRLs
	Refusals []Refusal
	Refused  map[object.Reason]int // counts even those for which Refusals has no room
	// FailedTALs names each TAL whose certificate or own publication point could not be used.
	FailedTALs []string
	// Expires is the earliest end of anything accepted, or zero if nothing was.
	Expires time.Time

	authorities map[rpki.SKI][]*authority
	routers     map[rpki.RouterKey]Object
	verified    func(issuer rpki.SKI, at time.Time)
}

// Provenance is the TAL that a record comes from, and the time until which its chain stands.
type Provenance struct {
	TAL     string
	Expires time.Time
}

// Object is a signed object with a valid chain.
type Object struct {
	URI       string // "" for one given to Verify
	TAL       string
	Signed    *object.Signed
	Chain     []*object.Certificate // from the EE certificate to the trust anchor
	Resources object.Resources      // the EE certificate's, with nothing inherited
	Expires   time.Time             // the earliest end of a certificate, manifest or CRL on the chain
}

// TALError names the FailedTALs, if any, and the first refusal. That is their cause, since trust anchors
// and their publication points are refused before any object.
func (r *Result) TALError() error {
	if len(r.FailedTALs) == 0 {
		return nil
	}
	return fmt.Errorf("nothing is valid under the TAL %s: %s", strings.Join(r.FailedTALs, ", "), r.Refusals[0])
}

// RouterCertificate returns the chain behind a router key, as an Object without Signed.
func (r *Result) RouterCertificate(key rpki.RouterKey) (_ Object, found bool) {
	o, found := r.routers[key]
	return o, found
}

// Verify validates a signed object that came from outside the repositories, such as a checklist,
// against the CAs and CRLs of this run. It does not ask whether a manifest lists the object, and it
// leaves the content to the caller's decoder.
func (r *Result) Verify(signed *object.Signed, at time.Time) (Object, error) {
	var best Object
	var failure error
	for _, a := range r.authorities[signed.EE.AKI] {
		err := cmp.Or(signed.EE.CheckIssuer(a.cert), termsOf(signed.EE).check(a.resources, a.crl, at))
		if err == nil && at.After(a.expires) {
			err = fmt.Errorf("%w: its chain was valid until %s", object.ReasonStale, a.expires.Format(time.RFC3339))
		}
		if err != nil {
			failure = cmp.Or(failure, err)
		} else if o := a.object("", signed); o.Expires.After(best.Expires) {
			best = o
		}
	}
	if best.Signed != nil {
		r.verified(signed.EE.AKI, at)
		return best, nil
	}
	return Object{}, cmp.Or(failure, fmt.Errorf("%w: no valid CA with a current manifest and CRL has the key %s", ReasonUnknownIssuer, signed.EE.AKI))
}
