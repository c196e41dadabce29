package policy

import (
	"cmp"
	"slices"

	"github.com/isthmus-gw/isthmus/bgp/wire"
)

// ExportRules is the settings for routes to a neighbour.
type ExportRules struct {
	ExportFilter Filter
	// Attest sends attestations, ours and others'.
	Attest bool
	Additions
}

// Additions is what is added to every route that the embedded speaker sends to a neighbour.
type Additions struct {
	// Prepend counts the extra copies of our AS.
	Prepend     uint8
	MED         Number
	Communities Communities
}

// Export decides on a route from the router. It calls the Validator's Offer when one of our own routes begins to be
// exported to an external neighbour, and Retract when that ends. So once the route is withdrawn, or its session ends,
// [Policy.Forget] must follow.
func (p *Policy) Export(route Route, was Previous) Decision {
	refusal, suspended := p.exportRefusal(route)
	checked := refusal == NoReason && p.needsPrevalidation(route)
	// As-override gives a customer's route our origin. Where it passes anyway, it is no route of ours to raise an alert for.
	own := checked && (!p.Observe || p.Space.contains(route.Prefix, p.isBlackhole(route)))
	if !own {
		p.Forget(Out, route.Session, route.Prefix, was.Outcome)
	} else if !was.Own && route.Session.External {
		p.Validator.Offer(route.Prefix)
	}
	if refusal != NoReason {
		return rejected(refusal)
	}

	d := Decision{Outcome: Outcome{Action: Accept}}
	if own {
		d = p.prevalidate(route, was)
	} else if checked && p.Validator.IsInvalid(route) {
		d.Suspended = Held
		d.Strip = true
	}
	d.Suspended = cmp.Or(suspended, d.Suspended)
	if !p.Attest || !p.maySign(route) {
		d.Attestation = ""
	}
	// A difference that would not show in the UPDATE must not cause one.
	received, _ := route.Attestation(p.AttestationCode)
	strip := (d.Strip || !p.Attest) && received != nil && d.Attestation == ""
	d.Marks = p.drainMarks(Out, route, p.exportMarks(route))
	d.Strip = strip
	return d
}

// exportRefusal applies the rules that come before RPKI. It returns why the route is refused, or else would be.
func (p *Policy) exportRefusal(route Route) (refusal, suspended Reason) {
	own := route.Origin() == p.ASN || p.isOwnAggregate(route)
	switch {
	case !p.exports.admits(route.Prefix, own, p.relaysBlackhole(route)):
		return NotExported, NoReason
	case !p.Bridge && route.FromSCION():
		return NoBridge, NoReason
	case !p.Blackhole && route.Session.External && (p.hasBlackholeTag(route) || p.isOwnBlackhole(route)):
		return NoBlackhole, NoReason
	case route.ExportedNextHop() == nil:
		return NoNextHop, NoReason
	case p.Suspended():
		return NoReason, p.brokenExportRule(route)
	}
	return p.brokenExportRule(route), NoReason
}

// brokenExportRule applies the rules for external sessions, which observing suspends in line.
func (p *Policy) brokenExportRule(route Route) Reason {
	if !route.Session.External {
		return NoReason
	}
	onlyAsOwn := !p.exports.admits(route.Prefix, false, p.relaysBlackhole(route))
	badSet := !p.AllowASSet && route.pathIs(withSet)
	_, leak := p.Role.egress(route)
	switch {
	case leak:
		return OnlyToCustomer
	case isDefault(route.Prefix) && (onlyAsOwn || !p.Role.GetsAllRoutes()) && !p.exports.namesExactly(route.Prefix):
		return DefaultRoute
	case p.strayFromSpecialPurpose(route, p.exports):
		return SpecialPurpose
	case onlyAsOwn && !p.isOurs(route):
		return NotOwn
	case badSet && p.isOwnAggregate(route):
		return AggregateASSet
	case badSet:
		return ASSet
	}
	return NoReason
}

// relaysBlackhole reports whether the route is a blackhole that may be longer than the export filter allows. Embedded,
// another AS's must have come over a session that takes them. In line, the router chooses.
func (p *Policy) relaysBlackhole(route Route) bool {
	return p.isBlackhole(route) && (p.InLine || route.Origin() == p.ASN || p.hasBlackholeTag(route))
}

// isOwnBlackhole reports whether the route is an Invalid one of ours that other neighbours get as a blackhole. To hold
// it as a mistake would raise an alert in the middle of an attack.
func (p *Policy) isOwnBlackhole(route Route) bool {
	if !p.UsesBlackholes || p.Observe || route.Origin() != p.ASN || !route.HasCommunity(BlackholeCommunity) {
		return false
	}
	valid, named := p.Validator.LookUpOrigin(route)
	return named && !valid
}

// isOwnAggregate reports whether the path is our AS and then an AS_SET, and so has no origin.
func (p *Policy) isOwnAggregate(route Route) bool {
	if route.Origin() != 0 {
		return false
	}
	var room [8]uint32
	sequence, _ := wire.AppendASNs(room[:0], route.Path())
	return slices.Equal(sequence, []uint32{p.ASN})
}

// isOurs tells our own routes from others' that have our AS as their origin, because the router has stripped a private
// AS or overridden one. Those lie outside our space, or have another AS's OTC attribute.
func (p *Policy) isOurs(route Route) bool {
	otc, present := route.OnlyToCustomer()
	return (!present || otc == p.ASN && route.Session.RouterHasRole) && p.Space.contains(route.Prefix, p.isBlackhole(route))
}

func (p *Policy) maySign(route Route) bool {
	return p.isOurs(route) && (!p.Blackhole || !route.HasCommunity(BlackholeCommunity))
}

// needsPrevalidation holds for whatever others would validate against our AS (RFC 8893), ours or not.
func (p *Policy) needsPrevalidation(route Route) bool {
	return route.Origin() == p.ASN && !isDefault(route.Prefix) && !p.isBlackhole(route)
}

func (p *Policy) prevalidate(route Route, was Previous) Decision {
	answer := p.Validator.Prevalidate(route.Prefix, route.Session.External)
	d := Decision{
		Outcome: Outcome{Action: answer.Action, Own: true},
		Edit:    Edit{Marks: Marks{Strip: answer.Strip}, Attestation: answer.Attestation},
	}
	switch {
	case answer.Action == Reject && p.Observe:
		d.Action = Accept
		d.Suspended = Held
	case answer.Action == Reject:
		d.Reason = Held
	case answer.Action == Wait && was.SameAttributes && was.Own:
		d = was.Decision // it stands until there is RPKI data again
		d.Suspended = NoReason
	case answer.Action == Wait:
		d.Reason = Waiting
	}
	return d
}

func (p *Policy) exportMarks(route Route) Marks {
	m := Marks{Additions: p.additions}
	// Added only now: the speaker would keep a route with NO_EXPORT from every external neighbour.
	m.NoExport = p.Bridge && route.FromSCION() || !p.InLine && p.hasBlackholeTag(route)
	if !p.InLine && !route.Session.External && route.LocalPref() == LeastLocalPref && route.HasCommunity(GracefulShutdown) {
		m.LocalPref = Number{0, true}
	}
	if route.Session.External && !p.Suspended() {
		m.OnlyToCustomer, _ = p.Role.egress(route)
		m.OnlyTransitive = hasNonTransitive(route)
	}
	return m
}

func (p *Policy) exportedAttrs(route Route, edit Edit) wire.Attrs {
	attrs := route.Attrs()
	if route.Session.External {
		attrs = p.withTag(attrs, 0)
		attrs = p.withStateTag(attrs, Unvalidated)
		attrs = withOriginState(attrs, Unvalidated)
	}
	if route.Session.External && !p.InLine {
		attrs = withoutIntraDomain(attrs, route)
	}
	if edit.OnlyTransitive {
		attrs = withoutNonTransitive(attrs)
	}
	if edit.LocalPref.Set {
		attrs = attrs.AppendWith(nil, wire.Transitive, wire.LocalPref, edit.LocalPref.encode())
	}
	if edit.NoExport {
		attrs = withStandard(attrs, NoExport)
	}
	if edit.Additions != noAdditions {
		attrs = edit.Additions.Value().addTo(attrs, route)
	}
	attrs = withOnlyToCustomer(attrs, edit.OnlyToCustomer)
	return p.withAttestation(attrs, route, edit)
}

func (a Additions) addTo(attrs wire.Attrs, route Route) wire.Attrs {
	if a.Prepend > 0 {
		attrs = attrs.Prepend(route.Session.LocalAS, a.Prepend, route.pathIs(inTwoOctets))
	}
	if a.MED.Set {
		attrs = attrs.AppendWith(nil, wire.Optional, wire.MED, a.MED.encode())
	}
	return a.Communities.addTo(attrs)
}

// withoutIntraDomain removes the attributes that must not cross a border unless asked for (RFC 9012 section 11, RFC 8669
// section 4). Our routers trust what comes over iBGP, and would send traffic to an outsider's tunnel endpoint or label.
func withoutIntraDomain(attrs wire.Attrs, route Route) wire.Attrs {
	for _, code := range [...]wire.Code{wire.TunnelEncapsulation, wire.PrefixSID} {
		if route.Find(code) != nil {
			attrs = attrs.AppendWith(nil, 0, code, nil)
		}
	}
	return attrs
}
