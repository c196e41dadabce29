// Package validation gives RPKI's verdict on a route. A [Validator] answers the policy's questions from origin
// validation, attestation and ASPA. A [Revalidator] has routes evaluated again when new data or the clock may change
// an answer. What follows from a verdict is for package policy to say.
package validation

import (
	"log/slog"
	"net/netip"
	"sync/atomic"
	"time"

	"github.com/isthmus-gw/isthmus/bgp/policy"
	"github.com/isthmus-gw/isthmus/bgp/wire"
	"github.com/isthmus-gw/isthmus/internal/config"
	"github.com/isthmus-gw/isthmus/internal/wake"
	"github.com/isthmus-gw/isthmus/oa"
	"github.com/isthmus-gw/isthmus/rpki"
)

// Config describes a Validator.
type Config struct {
	*config.Config
	Keys oa.Keys
	// Stored is what Save was given in earlier runs.
	Stored oa.Records
	Save   func(oa.Records) error
	Now    func() time.Time
	Log    *slog.Logger
}

// Validator is the [policy.Validator] of a gateway.
type Validator struct {
	Verifier   *oa.Verifier
	Originator *oa.Originator
	Store      *Store

	// typeCode is that of the attestation attribute.
	typeCode atomic.Uint32
	now      func() time.Time
	// wake tells the Revalidator that something falls due sooner than it knew.
	wake       wake.Signal
	originated originated
	// table is the newest that was not nil. A route whose origin was validated just before the data expired must
	// not get by with its path unchecked.
	table atomic.Pointer[rpki.Table]
	// waiting is set while routes wait for RPKI data. failOpen lets them pass when there is none.
	waiting, failOpen atomic.Bool
}

// New returns a Validator that has no RPKI data yet.
func New(c Config) *Validator {
	v := &Validator{Store: newStore(c.Save, c.Log), now: c.Now, wake: wake.NewSignal()}
	v.Verifier = oa.NewVerifier(oa.VerifierConfig{
		Validity: c.OA.Validity, Grace: c.OA.Grace, Journal: v.Store.journal, Wake: v.wake.Raise,
	}, c.Stored)
	v.Originator = oa.NewOriginator(oa.OriginatorConfig{
		ASN: c.ASN, Prefixes: c.BGP.Originate, Keys: c.Keys, Validity: c.OA.Validity,
		Strict: c.OA.Strict, WithdrawInvalid: c.OA.WithdrawInvalid, Observe: c.BGP.ObservesOwn(), Signs: c.BGP.Space.Contains,
		MinChange: c.OA.MinChange, RolloverWait: c.OA.RolloverWait, Journal: v.Store.journal, Wake: v.wake.Raise, Log: c.Log,
	}, c.Stored, c.Now())
	v.originated = originated{routes: map[netip.Prefix]int{}, changed: map[netip.Prefix]bool{}, rivalries: map[netip.Prefix]*rivalry{}}
	v.typeCode.Store(uint32(c.OA.TypeCode))
	v.waiting.Store(true)
	v.rewind()
	return v
}

// reconfigure takes up all settings but bgp.originate, and reports whether received routes must be judged again.
func (v *Validator) reconfigure(c *config.Config, keys oa.Keys) (rejudge bool) {
	v.typeCode.Store(uint32(c.OA.TypeCode))
	v.Originator.SetObserve(c.BGP.ObservesOwn())
	v.Originator.SetSigns(c.BGP.Space.Contains)
	v.Originator.SetKeys(keys)
	v.Originator.SetRules(oa.OriginatorConfig{
		Validity: c.OA.Validity, Strict: c.OA.Strict, WithdrawInvalid: c.OA.WithdrawInvalid,
		MinChange: c.OA.MinChange, RolloverWait: c.OA.RolloverWait,
	})
	return v.Verifier.SetRules(c.OA.Validity, c.OA.Grace)
}

// AttestationCode returns the type code of the attestation attribute.
func (v *Validator) AttestationCode() wire.Code { return wire.Code(v.typeCode.Load()) }

// rewind restarts the periods that began at what is now the future.
func (v *Validator) rewind() {
	v.Verifier.Rewind(v.now())
	v.Originator.Rewind(v.now())
}

// Waiting reports whether routes wait for RPKI data.
func (v *Validator) Waiting() bool { return v.waiting.Load() }

// Validate validates a received route.
func (v *Validator) Validate(route policy.Route, role policy.Role) (policy.Validation, bool) {
	failOpen := v.failOpen.Load() // read first: it is set only after the first table, if any, is in place
	origination := v.oaRoute(route)
	found, done := v.Verifier.JudgeUnattested(origination) // most routes, without the clock or a lock
	if !done {
		found = v.Verifier.Judge(origination, v.now())
	}
	result := policy.Validation{
		Verdict: policy.Verdict(found.Rule.Verdict()), Reason: reasons[found.Rule],
		ROV: originStates[found.State], Attestation: policy.AttestationState(found.Check),
	}
	if found.Rule == oa.RuleNoData {
		return result, failOpen
	}
	if table := v.table.Load(); role != "" && table != nil {
		var room [32]rpki.ASN // spares all but freak paths an allocation
		result.ASPA = policy.PathState(table.VerifyPath(aspaPath(room[:0], route, role)))
	}
	return result, true
}

var (
	originStates = [...]policy.OriginState{rpki.Valid: policy.OriginValid, rpki.NotFound: policy.OriginNotFound, rpki.Invalid: policy.OriginInvalid}

	reasons = [...]policy.Reason{
		oa.RuleNoData: policy.NoRPKIData, oa.RuleUnattested: policy.Unattested,
		oa.RuleAgrees: policy.AttestationAgrees, oa.RuleDiffers: policy.AttestationDiffers,
		oa.RuleGraceSameOrigin: policy.GraceSameOrigin, oa.RuleGraceListed: policy.GraceListedOrigin, oa.RuleGraceAOPL: policy.GraceAOPL,
		oa.RuleInvalid: policy.RPKIInvalid, oa.RuleInAOPL: policy.AOPLOnly, oa.RuleGraceOff: policy.GraceOff,
		oa.RuleForeignPrefix: policy.ForeignPrefix, oa.RuleReplay: policy.Replay,
		oa.RuleGraceOver: policy.GraceExpired, oa.RuleGraceLimit: policy.GraceLimit,
	}
)

func (v *Validator) oaRoute(route policy.Route) oa.Route {
	attestation, attested := route.Attestation(v.AttestationCode())
	return oa.Route{Origination: oa.Origination{Prefix: route.Prefix, Origin: rpki.ASN(route.Origin())}, Attested: attested, Attestation: attestation}
}

// aspaPath names no neighbour. The policy checks the first AS, and enforce_first_as = false must not turn its refusal into ASPA's.
func aspaPath(room []rpki.ASN, route policy.Route, role policy.Role) rpki.Path {
	path := rpki.Path{Role: rpki.Role(role)}
	path.ASNs, path.HasSet = wire.AppendASNs(room, route.Path())
	return path
}

// ExplainPath says why the path of a verified route is Invalid or Unknown.
func (v *Validator) ExplainPath(route policy.Route, role policy.Role) string {
	if role == "" { // a reload has just taken it away
		return ""
	}
	return v.table.Load().ExplainPath(aspaPath(nil, route, role))
}

// LookUpOrigin reports whether the route is Valid, and whether any covering VRP names its origin.
func (v *Validator) LookUpOrigin(route policy.Route) (valid, named bool) {
	table := v.table.Load()
	origin := rpki.ASN(route.Origin())
	if table == nil || origin == 0 || !table.NamesOrigin(route.Prefix, origin) {
		return false, false
	}
	return table.Validate(route.Prefix, origin) == rpki.Valid, true
}

// IsInvalid reports whether the route is Invalid.
func (v *Validator) IsInvalid(route policy.Route) bool {
	table := v.table.Load()
	return table != nil && table.Validate(route.Prefix, rpki.ASN(route.Origin())) == rpki.Invalid
}

// Evidence returns what the verdict on a route rests on.
func (v *Validator) Evidence(route policy.Route) oa.Evidence {
	return v.Verifier.Evidence(v.oaRoute(route), v.now())
}

// Offer notes one more external session with a route of ours for the prefix.
func (v *Validator) Offer(prefix netip.Prefix) {
	v.Originator.Offer(prefix, v.now())
	v.settleRivalry(prefix)
}

// Retract undoes one Offer.
func (v *Validator) Retract(prefix netip.Prefix) { v.Originator.Retract(prefix, v.now()) }

// Prevalidate answers for one of our own routes.
func (v *Validator) Prevalidate(prefix netip.Prefix, external bool) policy.Prevalidation {
	switch c := v.Originator.Clear(prefix, external); c.Standing {
	case oa.Waiting:
		return policy.Prevalidation{Action: policy.Wait}
	case oa.Held:
		return policy.Prevalidation{Action: policy.Reject, Strip: true}
	default:
		return policy.Prevalidation{Action: policy.Accept, Attestation: c.Attestation, Strip: c.Standing.Failed()}
	}
}

// Commit stores the decisions on routes. They do not wait for withdrawn VRPs, of which there may be a whole RPKI's.
func (v *Validator) Commit() { v.Store.try(v.Store.journal.CommitDecisions) }

// CheckSignatures checks attestations on all cores, ahead of Validate.
func (v *Validator) CheckSignatures(routes []policy.Route) {
	converted := make([]oa.Route, len(routes))
	for i, route := range routes {
		converted[i] = v.oaRoute(route)
	}
	v.Verifier.Prepare(converted, v.now())
}

// Sign signs on all cores, ahead of Offer.
func (v *Validator) Sign(prefixes []netip.Prefix) { v.Originator.Prepare(prefixes, v.now()) }

// Prefetch fetches the prefixes' VRPs from memory, ahead of Validate.
func (v *Validator) Prefetch(prefixes []netip.Prefix) { v.Verifier.Prefetch(prefixes) }
