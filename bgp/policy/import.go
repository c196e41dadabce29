package policy

import (
	"bytes"
	"cmp"
	"net/netip"
	"slices"

	"github.com/isthmus-gw/isthmus/bgp/wire"
)

// ImportRules is the settings for routes from a neighbour.
type ImportRules struct {
	ImportFilter Filter
	// AnyFirstAS accepts a path that does not begin with the neighbour's AS.
	AnyFirstAS bool
	// LocalPref, unless 0, is the preference that the embedded speaker gives the routes.
	LocalPref uint32
}

// Import decides on a route from the neighbour. It tells the Validator when the embedded speaker gains or loses a route
// that our AS originates, or a rival of one. So once the route is withdrawn, or its session ends, [Policy.Forget] must follow.
func (p *Policy) Import(route Route, was Previous) Decision {
	d := p.decideImport(route, was)
	if d.Own && !was.Own {
		p.Validator.CountOriginated(route.Prefix, +1)
	}
	if d.Rival && !was.Rival {
		p.Validator.CountRival(route.Prefix, +1)
	}
	p.Forget(In, route.Session, route.Prefix, Outcome{Own: was.Own && !d.Own, Rival: was.Rival && !d.Rival})
	return p.settleRivalry(route, d)
}

func (p *Policy) decideImport(route Route, was Previous) Decision {
	if reason := p.importRefusal(route); reason != NoReason {
		return rejected(reason)
	}
	broken := p.brokenImportRule(route)
	if broken != NoReason && !p.Suspended() {
		return rejected(broken)
	}
	d := Decision{Outcome: Outcome{Action: Accept, Suspended: broken}}

	// An internal router's more-specifics are usually Invalid. Whatever leaves the AS is checked on export.
	if route.Origin() == p.ASN {
		d.Own = !p.InLine && !isDefault(route.Prefix) && !route.FromSCION()
		d.Marks = p.importMarks(route, d.Validation)
		return d
	}
	v, answered := p.validate(route, was)
	if !answered {
		return waiting
	}
	d.Validation = v
	d.Reason = v.Reason
	switch {
	case v.Verdict == Rejected && !p.Observe:
		return d.Reject(v.Reason)
	case v.ASPA == PathInvalid && p.DropASPAInvalid && !p.Observe:
		return d.Reject(ASPAInvalid)
	case !p.InLine && p.Validator.Originates(route.Prefix): // a higher preference would have us withdraw our own route
		d.Rival = p.isRival(route, v)
		if !d.Rival {
			return d.Reject(OwnPrefix)
		}
	}
	d.Marks = p.importMarks(route, v)
	return d
}

// importRefusal applies the filter, and the rules that always hold. Some only repeat what the router would do, since a
// router that silently ignores a route may go on using the one that it replaced.
func (p *Policy) importRefusal(route Route) Reason {
	switch {
	case route.pathIs(withLocalAS):
		return ASLoop
	case route.Session.External && !route.pathIs(withSequence): // the router would export it as ours, and we would sign it
		return NoASSequence
	case !p.usableNextHop(route):
		return BadNextHop
	case !route.Session.External && p.reflectedBack(route):
		return ReflectionLoop
	case !p.imports.admits(route.Prefix, false, p.isBlackhole(route)):
		return NotImported
	}
	return NoReason
}

// brokenImportRule applies the rules for external sessions, which observing suspends in line.
func (p *Policy) brokenImportRule(route Route) Reason {
	if !route.Session.External {
		return NoReason
	}
	_, leak := p.Role.ingress(route)
	switch {
	case !p.AnyFirstAS && route.Path().First() != route.Session.NeighborAS:
		return FirstAS
	case !p.AllowASSet && route.pathIs(withSet):
		return ASSet
	case leak:
		return RouteLeak
	case p.strayFromSpecialPurpose(route, p.imports):
		return SpecialPurpose
	}
	return NoReason
}

// reflectedBack finds the loops of RFC 4456. A router in line has identifiers of its own, and finds them itself.
func (p *Policy) reflectedBack(route Route) bool {
	return !p.InLine && (listsID(route.Find(wire.OriginatorID), p.RouterID) || listsID(route.Find(wire.ClusterList), p.ClusterID))
}

func listsID(attr wire.Attr, id netip.Addr) bool {
	for listed := range slices.Chunk(attr.Value(), 4) {
		if bytes.Equal(listed, id.AsSlice()) {
			return true
		}
	}
	return false
}

// validate asks RPKI. Without data, the last answer for an unchanged route stands.
func (p *Policy) validate(route Route, was Previous) (v Validation, answered bool) {
	v, answered = p.Validator.Validate(route, p.Role)
	if !answered {
		v = was.Validation
		if p.Role == "" {
			v.ASPA = PathUnchecked
		}
		// A blackhole's answer holds only while the neighbour may send blackholes.
		return v, was.SameAttributes && v.Done() && (v.Reason != Blackhole || p.Blackhole)
	}
	if v.ROV == OriginInvalid && p.isBlackhole(route) { // a host route is longer than any ROA should allow
		v.Verdict = Plain
		v.Reason = Blackhole
	}
	return v, true
}

func (p *Policy) importMarks(route Route, v Validation) Marks {
	m := Marks{Tag: uint8(v.Verdict), Strip: v.Attestation.Failed()}
	if v.Verdict == Strong && v.ROV == OriginNotFound {
		m.Tag = StrongNotFoundTag
	}
	if p.isBlackhole(route) {
		m.Tag = BlackholeTag
		m.NoExport = p.InLine // embedded, it is added on export, or the speaker would relay the route to nobody
	}
	if p.TagROV {
		m.ROV = v.ROV
	}
	if !p.Suspended() {
		m.OnlyToCustomer, _ = p.Role.ingress(route)
	}
	if !p.InLine {
		m.LocalPref = p.localPref(route, v)
	}
	return p.drainMarks(In, route, m)
}

// localPref returns the route's preference, if that is to change. No verdict ever raises it.
func (p *Policy) localPref(route Route, v Validation) Number {
	received := route.LocalPref()
	preference := cmp.Or(p.LocalPref, received)
	if v.Verdict == Grace && !p.Observe && p.GraceLocalPref < DefaultLocalPref {
		preference = min(preference, p.GraceLocalPref)
	}
	if (route.Session.External || p.LocalPref != 0) && route.HasCommunity(GracefulShutdown) {
		preference = 0
	}
	if preference == received {
		return Number{}
	}
	return Number{preference, true}
}

func (p *Policy) importedAttrs(route Route, edit Edit) wire.Attrs {
	attrs := p.withTag(route.Attrs(), edit.Tag)
	external := route.Session.External
	if external {
		attrs = withLarge(attrs, LargeCommunity{p.ASN, BridgeFunction, 0}, false) // no other AS may forge it
		attrs = p.withStateTag(attrs, edit.ROV)
	}
	if external || edit.ROV != Unvalidated {
		attrs = withOriginState(attrs, edit.ROV)
	}
	if external && !p.InLine {
		attrs = withoutIntraDomain(attrs, route)
	}
	if external || !p.InLine {
		carrier := LargeCommunity{p.ASN, LocalPrefFunction, max(edit.LocalPref.Value, LeastLocalPref)}
		attrs = withLarge(attrs, carrier, edit.LocalPref.Set && external)
	}
	if edit.LocalPref.Set && !external {
		attrs = attrs.AppendWith(nil, wire.Transitive, wire.LocalPref, edit.LocalPref.encode())
	}
	if edit.NoExport {
		attrs = withStandard(attrs, NoExport)
	}
	attrs = withOnlyToCustomer(attrs, edit.OnlyToCustomer)
	return p.withAttestation(attrs, route, edit)
}
