package policy

import (
	"encoding/binary"
	"unique"
)

// Decision is what becomes of one route. Apart from attestations, a table has only a few distinct ones.
type Decision struct {
	Outcome
	Edit
}

// Outcome is a decision without the changes to the route.
type Outcome struct {
	Action Action
	// Reason says why a route is not accepted. For one that is, it is RPKI's reason, if any.
	Reason Reason
	// Validation is the zero value unless RPKI was asked about a received route, and has answered.
	Validation Validation
	// Suspended is the reason for which the route would be refused, if the session were not observed.
	Suspended Reason
	// Own is set for a route of the local AS that the Validator has been told of: on import, one that the embedded speaker
	// has, and on export, one that is pre-validated.
	Own bool
	// Rival is set for another AS's route that the Validator has been told of, as it may displace a held route of ours.
	Rival bool
}

// Accepted reports whether the route goes on.
func (o Outcome) Accepted() bool { return o.Action == Accept }

// WouldRefuse returns the reason for which an accepted route would be refused, if its session were not observed.
func (o Outcome) WouldRefuse(dropASPAInvalid bool) Reason {
	switch {
	case !o.Accepted():
		return NoReason
	case o.Suspended != NoReason:
		return o.Suspended
	case o.Validation.Verdict == Rejected:
		return o.Validation.Reason
	case o.Validation.ASPA == PathInvalid && dropASPAInvalid:
		return ASPAInvalid
	}
	return NoReason
}

// Action is what is done with a route.
type Action uint8

// The actions. The zero value is for a route that has had no decision.
const (
	Accept Action = 1 + iota
	Reject
	Wait // for RPKI data
)

// Edit is the changes that are made to an accepted route. Routes with the same attributes and Edit can share an UPDATE.
type Edit struct {
	Marks
	// Attestation, unless empty, is the value of our own attestation attribute. It replaces any other.
	Attestation string
}

// Marks is the part of an Edit that many routes have in common.
type Marks struct {
	// Tag, unless 0, is added as the large community <local AS>:TagFunction:<Tag>.
	Tag uint8
	// ROV, unless Unvalidated, is added as the extended community of RFC 8097.
	ROV OriginState
	// Strip removes the attestation that the route has.
	Strip bool
	// NoExport adds that community. OnlyTransitive removes the non-transitive extended communities.
	NoExport, OnlyTransitive bool
	// GracefulShutdown adds that community.
	GracefulShutdown bool
	// OnlyToCustomer, unless 0, is added as the OTC attribute.
	OnlyToCustomer uint32
	LocalPref      Number
	Additions      unique.Handle[Additions]
}

var noAdditions unique.Handle[Additions]

// Number is the value of an attribute that may be absent, such as MED.
type Number struct {
	Value uint32
	Set   bool
}

func (n Number) encode() []byte { return binary.BigEndian.AppendUint32(nil, n.Value) }

// Previous is the last decision on a route. It is the zero value for a new route.
type Previous struct {
	Decision
	// SameAttributes is set if the route has not changed since.
	SameAttributes bool
}

// Reject returns the decision to reject the route after all.
func (d Decision) Reject(reason Reason) Decision {
	d.Action = Reject
	d.Reason = reason
	return d
}

func rejected(reason Reason) Decision { return Decision{}.Reject(reason) }

var waiting = Decision{Outcome: Outcome{Action: Wait, Reason: Waiting}}
