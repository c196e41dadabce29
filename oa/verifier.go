package oa

import (
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/isthmus-gw/isthmus/rpki"
)

// VerifierConfig describes a Verifier.
type VerifierConfig struct {
	// Validity is how long after its timestamp an attestation counts.
	Validity time.Duration
	Grace    GracePolicy
	Journal  *Journal
	// Wake is called when Advance is due earlier than it last said. It must not block.
	Wake func()
}

// Route is a received route.
type Route struct {
	Origination
	// Attested is set if the route has the attribute, whose value is Attestation.
	Attested    bool
	Attestation []byte
}

// Verifier is the draft's downstream router. It is safe for concurrent use.
type Verifier struct {
	rules atomic.Pointer[verifierRules]
	// table is nil without RPKI data. It changes only under the mutex, but most routes need no more than it.
	table      atomic.Pointer[rpki.Table]
	signatures signatures

	mu sync.Mutex
	// last is the newest table that was not nil.
	last           *rpki.Table
	aopl           aopl
	clocks         graceClocks
	withdrawn      withdrawnVRPs
	timers         timers
	swept, rotated time.Time
}

// NewVerifier returns a Verifier that has no RPKI data yet.
func NewVerifier(config VerifierConfig, stored Records) *Verifier {
	v := &Verifier{
		aopl:      aopl{routers: map[rpki.ASN]map[rpki.SKI]*attester{}},
		clocks:    graceClocks{started: map[Origination]time.Time{}, perOrigin: map[rpki.ASN]int{}, journal: config.Journal},
		withdrawn: withdrawnVRPs{of: map[Origination][]withdrawal{}, journal: config.Journal},
		timers:    timers{at: map[prefixKey]int64{}, wake: config.Wake},
	}
	v.rules.Store(&verifierRules{config.Validity, config.Grace})
	v.clocks.restore(stored.Grace)
	v.withdrawn.restore(stored.Withdrawn)
	return v
}

// JudgeUnattested is a shortcut for nearly all of the Internet's routes: those without an attestation
// that RPKI allows. It takes no lock and needs no clock. For any other route it reports false.
func (v *Verifier) JudgeUnattested(r Route) (Judgement, bool) {
	table := v.table.Load()
	if r.Attested || table == nil {
		return Judgement{}, false
	}
	state := table.Validate(r.Prefix, r.Origin)
	return Judgement{State: state, Rule: RuleUnattested}, state != rpki.Invalid
}

// Prefetch makes it quicker, for a moment, to judge routes for these prefixes.
func (v *Verifier) Prefetch(prefixes []netip.Prefix) { v.table.Load().Prefetch(prefixes) }

// Judge gives a route its verdict, and notes its attestation in the AOPL.
func (v *Verifier) Judge(r Route, now time.Time) Judgement {
	for {
		table := v.table.Load()
		if table == nil {
			if r.Attested {
				return Judgement{Check: Unchecked, Rule: RuleNoData}
			}
			return Judgement{Rule: RuleNoData}
		}
		a, check := v.check(table, r, now) // slow, and so outside the mutex
		v.mu.Lock()
		if v.table.Load() == table { // what we record must not rest on a key or VRP that has just gone
			defer v.mu.Unlock()
			return v.conclude(table, r.Origination, a, check, now)
		}
		v.mu.Unlock()
	}
}

func (v *Verifier) check(table *rpki.Table, r Route, now time.Time) (attestation, Check) {
	if !r.Attested {
		return attestation{}, Absent
	}
	a, err := parseAttestation(r.Attestation)
	if err != nil {
		return a, Malformed
	}
	key, signed := table.Key(r.Origin, a.ski), a.timestamp.near(now)
	switch {
	case key == nil || r.Origin == 0:
		return a, UnknownKey
	case !v.signatures.verify(a, key, r.Origination):
		return a, BadSignature
	case now.Sub(signed) > v.validity():
		return a, Stale
	case signed.Sub(now) > maxSkew:
		return a, Future
	}
	return a, Verified
}

func (v *Verifier) conclude(table *rpki.Table, o Origination, a attestation, check Check, now time.Time) Judgement {
	signed := a.timestamp.near(now)
	var attested Result
	if check == Future {
		v.timers.set(o.Prefix, nextSecond(signed.Add(-maxSkew)))
	}
	if check == Verified {
		v.timers.set(o.Prefix, nextSecond(signed.Add(v.validity())))
		for _, prefix := range v.aopl.record(o, a, signed) {
			if table.Validate(prefix, o.Origin) == rpki.Invalid { // the AOPL bears on no other route
				v.timers.set(prefix, now)
			}
		}
		if a.enabled() {
			attested = a.result
		}
	}

	j := Judgement{State: table.Validate(o.Prefix, o.Origin), Check: check}
	switch {
	case j.State == rpki.Invalid && attested == ResultValid:
		j.Rule = v.judgeInvalid(table, o, signed, now)
	case j.State == rpki.Invalid && attested != 0:
		j.Rule = RuleInvalid
	case j.State == rpki.Invalid:
		j.Rule = v.judgeInvalid(table, o, time.Time{}, now)
	case attested == resultOf(j.State):
		j.Rule = RuleAgrees
	case attested == ResultValid || attested == ResultNotFound:
		j.Rule = RuleDiffers
	default:
		j.Rule = RuleUnattested
	}
	return j
}

// NextCheck returns when the clock alone will next change the Check of a route, or the zero Time for never.
func (v *Verifier) NextCheck(r Route, now time.Time) time.Time {
	a, err := parseAttestation(r.Attestation)
	if err != nil {
		return time.Time{}
	}
	signed := a.timestamp.near(now)
	for _, t := range []time.Time{signed.Add(-maxSkew), signed.Add(v.validity())} {
		if !t.Before(now) {
			return t
		}
	}
	return time.Time{}
}

// Prepare checks the routes' signatures on all cores, so that Judge finds them done.
func (v *Verifier) Prepare(routes []Route, now time.Time) {
	table := v.table.Load()
	onAllCores(len(routes), func(i int) { v.check(table, routes[i], now) })
}
