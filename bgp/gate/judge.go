package gate

import "net/netip"

// Judge decides the fate of routes. The gate calls it from many goroutines. When an answer that it
// gave may no longer hold, the Judge's owner calls one of the gate's Rejudge methods. Those
// are the only methods of the gate that a Judge may call from within its own.
type Judge interface {
	// Waiting reports whether the Judge still lacks what it needs to answer. RejudgeAll must follow
	// the end of a wait.
	Waiting() bool
	// Prepare announces attested routes that Received is about to see one by one, so that their
	// signatures can be checked on all cores.
	Prepare(routes []Route)
	// Received judges a route from another AS. was is the verdict that stood for it, if any.
	Received(route Route, was Verdict) Verdict

	// Offer says that one more external session has a route of the local AS for this prefix.
	Offer(prefix netip.Prefix)
	// Retract undoes one Offer.
	Retract(prefix netip.Prefix)
	// Own judges a route of the local AS that is about to be sent.
	Own(prefix netip.Prefix, external bool) Clearance

	// Commit returns once the answers given so far would survive a crash. The gate acts on none before.
	Commit()
}

// OwnPreparer is a Judge that wants to hear of the prefixes that Offer is about to see one by one, so that
// it can sign them on all cores. Some may never be offered.
type OwnPreparer interface {
	PrepareOwn(prefixes []netip.Prefix)
}

// Prefetcher is a Judge that is quicker if it hears of some prefixes just before Received sees them.
// It must not keep the list.
type Prefetcher interface {
	Prefetch(prefixes []netip.Prefix)
}

// Route is what a Judge sees of a received route.
type Route struct {
	Neighbor netip.Addr
	Prefix   netip.Prefix
	// Origin is 0 for a path that ends in an AS_SET.
	Origin uint32
	// Attested is set if the route has the attestation attribute. Attestation is its value, or is
	// empty if its flags are wrong.
	Attested    bool
	Attestation []byte
	Path        Path
}

// Action is what happens to a route.
type Action uint8

// The actions. A route that must Wait is kept until it is judged again.
const (
	Pass Action = iota
	Refuse
	Wait
)

// Verdict is the answer for a received route.
type Verdict struct {
	Action Action
	Marks
	// Class means nothing to the gate, which only keeps it and counts routes by it. It is 0 for a
	// route that the Judge has not judged.
	Class Class
}

// Class is a Judge's own summary of a verdict. It must be below Classes.
type Class uint16

// Classes is how many classes there can be.
const Classes = 1 << 10

// Marks are the changes that a verdict makes to a route.
type Marks struct {
	// Strip removes the attestation.
	Strip bool
	// Tag, unless 0, is the last part of the large community <local AS>:TagFunction:<Tag>.
	Tag uint8
	// OriginState is sent as the extended community of RFC 8097.
	OriginState OriginState
}

// OriginState is a route's origin validation state.
type OriginState uint8

// The states, in the order of RFC 8097.
const (
	Untagged OriginState = iota
	OriginValid
	OriginNotFound
	OriginInvalid
)

// Clearance is the answer for a route of the local AS.
type Clearance struct {
	Action Action
	// Attestation, unless empty, is the value of the attribute to send.
	Attestation string
	// Strip removes an attestation that another router of the AS made.
	Strip bool
}
