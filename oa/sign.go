package oa

import (
	"math/rand/v2"
	"net/netip"
	"time"

	"github.com/isthmus-gw/isthmus/rpki"
)

// signature is the attestation that an own route carries.
type signature struct {
	value  string
	fields signedFields
	// signed is when it was made, and renew when it is replaced.
	signed, renew time.Time
}

// signedFields are those of an attestation, beside its timestamp. If one changes, the route is signed again.
type signedFields struct {
	key    *Key
	kind   attestationType
	result Result
}

func (o *Originator) fieldsFor(state rpki.State) signedFields {
	s := signedFields{key: o.signer, kind: oBit, result: resultOf(state)}
	if o.status.Status == Disabling {
		s.kind = 0
		s.result = ResultNotApplicable
	}
	if o.config.Strict {
		s.kind |= vBit
	}
	return s
}

func (s signedFields) sign(o Origination, now time.Time) (string, error) {
	value, err := s.key.sign(attestation{kind: s.kind, timestamp: ntpTimeOf(now), result: s.result}, o)
	return string(value), err
}

// attest gives the route the attestation that its standing and the OA-Status call for, or none.
func (o *Originator) attest(prefix netip.Prefix, route *ownRoute, now time.Time) {
	want, expires := o.fieldsFor(route.state), route.signed.Add(o.config.Validity)
	switch {
	case o.signer == nil, o.config.Signs != nil && !o.config.Signs(prefix):
		route.signature = signature{}
	case route.standing == Kept && route.fields.kind == want.kind && now.Before(expires):
		o.dueBy(expires) // it is not signed again, and nobody needs an UPDATE before then
	case route.standing != Cleared:
		route.signature = signature{}
	case route.fields == want && now.Before(route.renew) && now.After(route.signed.Add(-maxSkew)): // or the clock was set back
		o.dueBy(route.renew)
	default:
		o.sign(prefix, route, want, now)
	}
}

func (o *Originator) sign(prefix netip.Prefix, route *ownRoute, fields signedFields, now time.Time) {
	s, ok := o.takePresigned(prefix, fields, now)
	if !ok {
		value, err := fields.sign(Origination{prefix, o.config.ASN}, now)
		if err != nil {
			o.config.Log.Error("cannot sign; the route goes out unattested", "prefix", prefix, "error", err)
			route.signature = signature{}
			return
		}
		o.counts.Signatures++
		s = signature{value: value, fields: fields, signed: now}
	}
	s.renew = o.renewal(s.signed)
	route.signature = s
	o.dueBy(route.renew)
}

// renewal comes after a third of the validity, spread over a further twelfth so that routes which were
// signed together do not churn together. Each of the slots costs one pass over the OR-Cache.
func (o *Originator) renewal(now time.Time) time.Time {
	if o.status.Status == Disabling {
		return now.Add(disablingRepeat)
	}
	const slots = 120
	slot := o.config.Validity / 12 / slots
	return now.Add(o.config.Validity / 3).Truncate(slot).Add(slot * time.Duration(1+rand.IntN(slots))) //nolint:gosec // the spread is no secret
}
