// Package policy decides what becomes of a route. [Policy.Import] and [Policy.Export] take a route, with all its
// attributes, to a [Decision], and [Policy.Rewrite] gives the attributes with which an accepted one goes on.
// The package keeps no route and opens no socket. What RPKI says of a route, it asks a [Validator].
//
// A rule has its setting and its code in import.go or export.go, and its reason in reason.go.
package policy

import (
	"net/netip"
	"reflect"
	"slices"
	"unique"

	"github.com/isthmus-gw/isthmus/bgp/wire"
)

// Global is the settings that all neighbours share.
type Global struct {
	ASN uint32
	// RouterID and ClusterID are the embedded speaker's.
	RouterID, ClusterID netip.Addr
	// AttestationCode is the type code of the attestation attribute.
	AttestationCode wire.Code
	Space           *Space
	// TagROV adds each route's origin validation state to it (RFC 8097).
	TagROV          bool
	DropASPAInvalid bool
	// GraceLocalPref is what the embedded speaker lowers the preference of a route under grace to. The default
	// preference, 100, stands for no lowering.
	GraceLocalPref uint32
	// RoutersNeedNextHop is set unless every internal neighbour of the embedded speaker is sent our own next hop.
	RoutersNeedNextHop bool
	// UsesBlackholes is set if any neighbour has Blackhole.
	UsesBlackholes bool
}

// Neighbor is the settings of one neighbour.
type Neighbor struct {
	Role Role
	// Observe accepts the routes that RPKI would have refused. See also [Policy.Suspended].
	Observe bool
	SharedRules
	ImportRules
	ExportRules
	Forwarding
}

// SharedRules is the settings for routes in both directions.
type SharedRules struct {
	// AllowASSet accepts the paths that RFC 9774 has deprecated.
	AllowASSet bool
	// Blackhole lets the routes of RFC 7999 through.
	Blackhole bool
}

// Forwarding is the settings that hold for the life of a session.
type Forwarding struct {
	// InLine is set if the session ends at the operator's router, and not at the embedded speaker.
	InLine bool
	// NextHops are the next hops that we announce, one for each family. The default is the session's local address.
	NextHops []netip.Addr
	// NextHopSelf replaces every next hop, and not only a loopback address.
	NextHopSelf bool
	// Bridge exports the routes that were learned from SCION.
	Bridge bool
}

// Policy is all the rules for one neighbour. It never changes; a reload makes another.
type Policy struct {
	Global
	Neighbor
	Validator        Validator
	imports, exports *matcher
	additions        unique.Handle[Additions]
}

// New compiles a neighbour's policy.
func New(global Global, neighbor Neighbor, validator Validator) *Policy {
	neighbor.ImportFilter = neighbor.ImportFilter.normalized()
	neighbor.ExportFilter = neighbor.ExportFilter.normalized()
	neighbor.NextHops = slices.SortedFunc(slices.Values(neighbor.NextHops), netip.Addr.Compare)
	p := &Policy{
		Global: global, Neighbor: neighbor, Validator: validator,
		imports: neighbor.ImportFilter.compile(), exports: neighbor.ExportFilter.compile(),
	}
	if neighbor.Additions != (Additions{}) {
		p.additions = unique.Make(neighbor.Additions)
	}
	return p
}

// Suspended reports whether the rules for external sessions are only reported, so that putting the gate in line changes
// nothing. Embedded they always hold, as no other router is there to apply them.
func (p *Policy) Suspended() bool { return p.Observe && p.InLine }

// Forget tells the Validator that a route has gone, of which Import or Export has told it.
func (p *Policy) Forget(d Direction, s *Session, prefix netip.Prefix, was Outcome) {
	switch {
	case was.Rival:
		p.Validator.CountRival(prefix, -1)
	case was.Own && d == In:
		p.Validator.CountOriginated(prefix, -1)
	case was.Own && s.External:
		p.Validator.Retract(prefix)
	}
}

// Difference is what it takes to go from one policy to another.
type Difference struct {
	// Reset is set if it takes a new session.
	Reset bool
	// Rules is set if the neighbour's import or export rules differ.
	Rules bool
	// Reevaluate has the directions whose routes may now get another decision.
	Reevaluate [Directions]bool
	// Wider is set if the export filter may admit routes that it did not.
	Wider bool
}

// Compare returns what it takes to go from old to p.
func (p *Policy) Compare(old *Policy) Difference {
	shared := p.SharedRules != old.SharedRules
	both := shared || p.Global != old.Global || p.Role != old.Role || p.Observe != old.Observe
	imports := !reflect.DeepEqual(p.ImportRules, old.ImportRules)
	exports := !reflect.DeepEqual(p.ExportRules, old.ExportRules)
	return Difference{
		Reset:      !reflect.DeepEqual(p.Forwarding, old.Forwarding),
		Rules:      shared || imports || exports,
		Reevaluate: [Directions]bool{In: both || imports, Out: both || exports},
		Wider:      !p.ExportFilter.within(old.ExportFilter) || p.Blackhole && !old.Blackhole,
	}
}

// Affected narrows [Difference.Reevaluate] if nothing but the ranges of filters has changed. Only the routes within
// the prefixes can then get another decision, since a range bears on no route outside its own.
func (p *Policy) Affected(d Direction, old *Policy) (prefixes []netip.Prefix, narrowed bool) {
	if p.Global != old.Global || !reflect.DeepEqual(p.withoutRanges(), old.withoutRanges()) {
		return nil, false
	}
	if d == In {
		return p.ImportFilter.changedPrefixes(old.ImportFilter), true
	}
	return p.ExportFilter.changedPrefixes(old.ExportFilter), true
}

func (n Neighbor) withoutRanges() Neighbor {
	for _, f := range []*Filter{&n.ImportFilter, &n.ExportFilter} {
		f.Ranges = nil
		f.Deny = nil
	}
	return n
}

// Direction is the way that a route goes.
type Direction uint8

// The directions.
const (
	In         Direction = iota // from a neighbour to the router: import
	Out                         // from the router to a neighbour: export
	Directions                  // how many there are
)

func (d Direction) String() string { return [...]string{In: "in", Out: "out"}[d] }

// Rewrite returns the next hop and attributes with which an accepted route goes on. They do not depend on its prefix,
// but for the family.
func (p *Policy) Rewrite(d Direction, route Route, edit Edit) (wire.NextHop, wire.Attrs) {
	if d == In {
		return route.NextHop(), withGracefulShutdown(p.importedAttrs(route, edit), edit)
	}
	return route.ExportedNextHop(), withGracefulShutdown(p.exportedAttrs(route, edit), edit)
}
