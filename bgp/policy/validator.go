package policy

import "net/netip"

// Validator gives RPKI's answers. It is called from many goroutines. Its owner has routes evaluated again when an
// answer may have changed.
type Validator interface {
	// Waiting reports whether routes wait for RPKI data.
	Waiting() bool

	// Validate validates a route from another AS, and its path unless role is empty. It reports false if the route
	// must wait.
	Validate(route Route, role Role) (Validation, bool)
	// ExplainPath says why a path is Invalid or Unknown.
	ExplainPath(route Route, role Role) string

	// LookUpOrigin reports whether the route is Valid, and whether any covering VRP names its origin. It notes nothing.
	LookUpOrigin(route Route) (valid, named bool)
	// IsInvalid reports whether the route is Invalid. It notes nothing either.
	IsInvalid(route Route) bool

	// Originates reports whether the embedded speaker has a route for the prefix that our AS originates.
	Originates(prefix netip.Prefix) bool
	// CountOriginated says that it has one more such route from an internal neighbour, or one fewer.
	CountOriginated(prefix netip.Prefix, change int)
	// CountRival says that there is one more route from another AS that may take the place of those, or one fewer.
	CountRival(prefix netip.Prefix, change int)
	// Displaced reports whether our routes for the prefix are held, and give way to such a rival.
	Displaced(prefix netip.Prefix) bool

	// Offer says that one more external session has a route of the local AS for this prefix. Retract undoes that.
	Offer(prefix netip.Prefix)
	Retract(prefix netip.Prefix)
	// Prevalidate answers for a route of the local AS that is about to be sent.
	Prevalidate(prefix netip.Prefix, external bool) Prevalidation

	// Commit returns once the answers given so far would survive a crash. No UPDATE is sent before.
	Commit()

	// These three change no answer. They name routes that are about to come one by one, so that signatures can be
	// checked or made on all cores, and VRPs fetched from memory together. They must not keep the list.
	CheckSignatures(routes []Route)
	Sign(prefixes []netip.Prefix)
	Prefetch(prefixes []netip.Prefix)
}

// Prevalidation is the answer for a route of the local AS.
type Prevalidation struct {
	Action Action
	// Attestation, unless empty, is the value of the attribute to send.
	Attestation string
	// Strip removes an attestation that another router of the AS made.
	Strip bool
}

// Validation is the answer for a received route.
type Validation struct {
	Verdict Verdict
	// Reason is the reason for the verdict. It is never 0.
	Reason      Reason
	ROV         OriginState
	Attestation AttestationState
	ASPA        PathState
}

// Done reports whether the route has been validated.
func (v Validation) Done() bool { return v.Reason != NoReason }

// Verdict sums up origin validation and attestation. Its number is the tag in the verdict community.
type Verdict uint8

// The verdicts.
const (
	Plain Verdict = iota
	Strong
	Validated
	Grace
	Rejected
)

func (v Verdict) String() string {
	return [...]string{"plain", "strong", "validated", "grace", "rejected"}[v]
}

// OriginState is a route's origin validation state (RFC 6811).
type OriginState uint8

// The states. Each is one higher than its number in RFC 8097.
const (
	Unvalidated OriginState = iota
	OriginValid
	OriginNotFound
	OriginInvalid
)

func (s OriginState) String() string { return [...]string{"", "valid", "not-found", "invalid"}[s] }

// PathState is the result of ASPA verification.
type PathState uint8

// The results.
const (
	PathUnchecked PathState = iota
	PathValid
	PathUnknown
	PathInvalid
)

func (s PathState) String() string { return [...]string{"unchecked", "valid", "unknown", "invalid"}[s] }

// AttestationState is the result of checking a route's attestation.
type AttestationState uint8

// The results.
const (
	Absent    AttestationState = iota
	Unchecked                  // for lack of RPKI data
	Verified
	Malformed
	UnknownKey
	BadSignature
	Stale
	Future
)

func (s AttestationState) String() string {
	return [...]string{"none", "unchecked", "verified", "malformed", "unknown-key", "bad-signature", "stale", "future"}[s]
}

// Failed reports whether the attribute must be removed.
func (s AttestationState) Failed() bool { return s >= Malformed }
