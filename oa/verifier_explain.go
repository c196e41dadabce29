package oa

import (
	"time"

	"github.com/isthmus-gw/isthmus/rpki"
)

// Evidence is what lies behind a Judgement.
type Evidence struct {
	ROV rpki.Explanation
	// Claim is nil if the route has no attestation, or if Fault says why that cannot be read.
	Claim *Claim
	Fault error
	AOPL  []Listing
	// GraceEnds is the zero Time unless a grace clock runs, or has run out, for this prefix and origin.
	GraceEnds time.Time
}

// Claim is what an attestation says.
type Claim struct {
	SKI             rpki.SKI
	Signed, Expires time.Time
	Result          Result
	// Enabled and Strict are the O-bit and the V-bit.
	Enabled, Strict bool
}

func (a attestation) claim(validity time.Duration, now time.Time) *Claim {
	signed := a.timestamp.near(now)
	return &Claim{
		SKI: a.ski, Signed: signed, Expires: signed.Add(validity), Result: a.result,
		Enabled: a.enabled(), Strict: a.kind&vBit != 0,
	}
}

// Evidence gathers the facts on a route. Unlike Judge, it changes nothing.
func (v *Verifier) Evidence(r Route, now time.Time) Evidence {
	e := Evidence{ROV: v.table.Load().Explain(r.Prefix, r.Origin)}
	if r.Attested {
		var a attestation
		if a, e.Fault = parseAttestation(r.Attestation); e.Fault == nil {
			e.Claim = a.claim(v.validity(), now)
		}
	}
	v.mu.Lock()
	defer v.mu.Unlock()
	e.AOPL = v.aopl.find(r.Origination, now.Add(-v.validity()))
	if started, ok := v.clocks.started[r.Origination]; ok {
		e.GraceEnds = started.Add(v.rules.Load().grace.Period)
	}
	return e
}

// VerifierCounts are a Verifier's sizes and totals.
type VerifierCounts struct {
	SignaturesChecked uint64
	AOPL, GraceClocks int
}

// Counts returns the Verifier's sizes and totals.
func (v *Verifier) Counts() VerifierCounts {
	v.mu.Lock()
	defer v.mu.Unlock()
	return VerifierCounts{v.signatures.performed.Load(), v.aopl.size, len(v.clocks.started)}
}
