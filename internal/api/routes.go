package api

import (
	"net/netip"
	"time"

	"github.com/isthmus-gw/isthmus/bgp/wire"
	"github.com/isthmus-gw/isthmus/bridge"
	"github.com/isthmus-gw/isthmus/rpki"
)

const (
	// MaxRoutes is the most routes in one answer.
	MaxRoutes = 250_000
	// MaxAttributeBytes ends an answer early, once the attributes of its routes take so much on the wire.
	MaxAttributeBytes = 32 << 20
)

// RoutesRequest selects routes. A zero field selects all.
type RoutesRequest struct {
	// Sent asks for the routes on their way to neighbours, not those from them.
	Sent   bool         `json:"sent,omitempty"`
	Within netip.Prefix `json:"within,omitzero"`
	// Longest asks for the routes that cover Within instead: the longest that passed, and the longer ones that did not.
	Longest bool `json:"longest,omitempty"`
	// Neighbor is an address, or the description of one or more neighbours.
	Neighbor string   `json:"neighbor,omitempty"`
	Origin   rpki.ASN `json:"origin,omitzero"`
	Verdict  string   `json:"verdict,omitempty"`
	ROV      string   `json:"rov,omitempty"`
	ASPA     string   `json:"aspa,omitempty"`
	Reason   string   `json:"reason,omitempty"`
	// Passed asks only for the routes that crossed the gate, and Refused for those that did not.
	Passed  bool `json:"passed,omitempty"`
	Refused bool `json:"refused,omitempty"`
	// WouldRefuse asks only for those that cross because their session is observed.
	WouldRefuse bool `json:"would_refuse,omitempty"`
	// Offset skips so many of the routes that match.
	Offset int `json:"offset,omitempty"`
	Limit  int `json:"limit,omitempty"`
}

// RouteList is one page of the routes that match, by prefix and neighbour, and how many there are in all.
type RouteList struct {
	Routes []Route `json:"routes"`
	Total  int     `json:"total"`
}

// Route is a route from or to a neighbour.
type Route struct {
	Prefix   netip.Prefix `json:"prefix"`
	Neighbor netip.Addr   `json:"neighbor"`
	PathID   uint32       `json:"path_id,omitempty"`
	// Origin is 0 for a path that ends in an AS_SET.
	Origin  rpki.ASN   `json:"origin"`
	ASPath  string     `json:"as_path"`
	NextHop netip.Addr `json:"next_hop,omitzero"`
	// Attributes, like ASPath and NextHop, are as the neighbour sent them, or as it was sent them.
	Attributes *wire.PathAttributes `json:"attributes,omitempty"`
	// Passed is set if the route crossed the gate. Reason is the code for why, or why not.
	Passed bool   `json:"passed"`
	Reason string `json:"reason,omitempty"`
	// WouldRefuse is the code for why the route would not cross, if its session were not observed.
	WouldRefuse string `json:"would_refuse,omitempty"`
	// Verdict and ROV are empty for a route that was not judged.
	Verdict string `json:"verdict,omitempty"`
	ROV     string `json:"rov,omitempty"`
	// ASPA is empty for a route whose path was not verified.
	ASPA string `json:"aspa,omitempty"`
	// Attestation is the result of the check on a received route, and "signed" for one that we signed.
	Attestation string `json:"attestation,omitempty"`
}

// PrefixRequest names one prefix.
type PrefixRequest struct {
	Prefix netip.Prefix `json:"prefix"`
}

// ExplainRequest names a prefix or, with Longest, asks for the longest one with a route that covers it.
type ExplainRequest struct {
	Prefix  netip.Prefix `json:"prefix"`
	Longest bool         `json:"longest,omitempty"`
}

// Explanation is all that the gateway knows of one prefix.
type Explanation struct {
	Prefix netip.Prefix `json:"prefix"`
	// NoRPKIData is set if there is none, so that a lack of VRPs says nothing.
	NoRPKIData bool `json:"no_rpki_data,omitempty"`
	// VRPs are those that cover the prefix.
	VRPs     []rpki.VRP       `json:"vrps"`
	Own      *OwnRoute        `json:"own,omitempty"`
	Received []ExplainedRoute `json:"received"`
	Sent     []SentRoute      `json:"sent"`
	// Claims are those that the bridge knows to exactly this prefix.
	Claims []bridge.Claim `json:"claims,omitempty"`
	Notes  []string       `json:"notes"`
	// These answer a request with Longest. InUse is the longest prefix whose route or claim is in use, if any.
	// Unless that is Prefix, Covering has the shorter prefixes down to it.
	InUse    netip.Prefix  `json:"in_use,omitzero"`
	Covering []Explanation `json:"covering,omitempty"`
}

// ExplainedRoute is a received route with the evidence for its verdict.
type ExplainedRoute struct {
	Route
	// Why is Reason in words.
	Why  string `json:"why"`
	Best bool   `json:"best"`
	// Imported is the attributes with which an accepted route went on to the speaker or the router.
	Imported *wire.PathAttributes `json:"imported,omitempty"`
	// LocalPref is nil if the embedded speaker does not have the route.
	LocalPref *uint32      `json:"local_pref,omitempty"`
	VRPs      []rpki.Match `json:"vrps"`
	Claim     *Claim       `json:"claim,omitempty"`
	// PathCause says why ASPA is "invalid" or "unknown".
	PathCause string `json:"aspa_cause,omitempty"`
	// Fault says what is wrong with a malformed attestation.
	Fault     string    `json:"fault,omitempty"`
	AOPL      []Listing `json:"aopl,omitempty"`
	GraceEnds time.Time `json:"grace_ends,omitzero"`
}

// SentRoute is a route on its way to a neighbour.
type SentRoute struct {
	Route
	// Why is Reason or WouldRefuse in words, if the route has either.
	Why string `json:"why,omitempty"`
}

// Claim is what an attestation says.
type Claim struct {
	SKI     rpki.SKI  `json:"ski"`
	Signed  time.Time `json:"signed"`
	Expires time.Time `json:"expires"`
	Result  string    `json:"result"`
	Enabled bool      `json:"enabled"`
	Strict  bool      `json:"strict"`
}

// Listing is an entry of the AOPL.
type Listing struct {
	SKI    rpki.SKI  `json:"ski"`
	Signed time.Time `json:"signed"`
	Result string    `json:"result"`
}

// OwnRoute is a route of the local AS.
type OwnRoute struct {
	Prefix netip.Prefix `json:"prefix"`
	// Source is "originate" or "internal-router".
	Source   string       `json:"source"`
	Standing string       `json:"standing"`
	Reason   string       `json:"reason,omitempty"`
	Since    time.Time    `json:"since,omitzero"`
	ROV      rpki.State   `json:"rov"`
	VRPs     []rpki.Match `json:"vrps"`
	Claim    *Claim       `json:"claim,omitempty"`
}

// HeldList is the own routes that fail pre-validation.
type HeldList struct {
	// Held do not go out. Announced do all the same, each for the reason in its standing.
	Held      []OwnRoute `json:"held"`
	Announced []OwnRoute `json:"announced"`
}
