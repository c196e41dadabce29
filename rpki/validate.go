package rpki

import (
	"fmt"
	"iter"
	"net/netip"
	"strings"
)

// Validate judges a route by RFC 6811. Origin 0 stands for NONE, the origin of a path that ends in
// an AS_SET, and matches nothing.
func (t *Table) Validate(prefix netip.Prefix, origin ASN) State {
	state := NotFound
	t.covering(prefix, func(e *entry) bool {
		state = Invalid
		if compareRoute(e.asn, e.maxLength, origin, prefix.Bits()) == ReasonMatch {
			state = Valid
		}
		return state != Valid
	})
	return state
}

// Covering yields the VRPs whose prefix is or contains prefix, the shortest first.
func (t *Table) Covering(prefix netip.Prefix) iter.Seq[VRP] {
	return func(yield func(VRP) bool) {
		f := familyOf(prefix)
		t.covering(prefix, func(e *entry) bool { return yield(e.vrp(f)) })
	}
}

func (t *Table) covering(prefix netip.Prefix, yield func(*entry) bool) {
	if t != nil && prefix.IsValid() {
		hi, lo := network(prefix)
		t.vrps[familyOf(prefix)].covering(&entry{hi: hi, lo: lo, bits: uint8(prefix.Bits())}, yield)
	}
}

// Reason says why a VRP that covers a route matches it or not.
type Reason string

// The reasons. ReasonTooLong implies the right origin.
const (
	ReasonMatch       Reason = "match"
	ReasonWrongOrigin Reason = "wrong-origin"
	ReasonTooLong     Reason = "too-long"
	ReasonAS0         Reason = "as0"
)

// Match is a covering VRP, held against a route.
type Match struct {
	VRP    VRP    `json:"vrp"`
	Reason Reason `json:"reason"`
}

func (m Match) String() string { return fmt.Sprintf("%s (%s)", m.VRP, m.Reason) }

// Explanation is a state and the VRPs that led to it.
type Explanation struct {
	State State   `json:"state"`
	VRPs  []Match `json:"vrps"`
}

// Explain is Validate with its reasons.
func (t *Table) Explain(prefix netip.Prefix, origin ASN) Explanation {
	x := Explanation{State: t.Validate(prefix, origin), VRPs: []Match{}}
	for v := range t.Covering(prefix) {
		x.VRPs = append(x.VRPs, Match{v, compareRoute(v.ASN, v.MaxLength, origin, prefix.Bits())})
	}
	return x
}

// String gives one line, such as "invalid: 192.0.2.0/24-24 AS64496 (too-long)".
func (x Explanation) String() string {
	if len(x.VRPs) == 0 {
		return x.State.String() + ": no VRP covers the prefix"
	}
	matches := make([]string, len(x.VRPs))
	for i, m := range x.VRPs {
		matches[i] = m.String()
	}
	return x.State.String() + ": " + strings.Join(matches, ", ")
}
