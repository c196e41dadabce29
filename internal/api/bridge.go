package api

import (
	"net/netip"

	"github.com/scionproto/scion/pkg/addr"

	"github.com/isthmus-gw/isthmus/bridge"
)

// The procedures of the bridge. Only BridgeDrain changes anything.
var (
	BridgePrefixes = Procedure[ClaimsRequest, ClaimList]{"BridgePrefixes"}
	BridgeMap      = Procedure[bridge.Query, TrustMap]{"BridgeMap"}
	BridgePolicy   = Procedure[Empty, bridge.Policy]{"BridgePolicy"}
	BridgeDrain    = Procedure[DrainRequest, bridge.RemoteStatus]{"BridgeDrain"}
)

// ClaimsRequest selects claims. A zero field selects all.
type ClaimsRequest struct {
	// Prefix selects those that cover it or lie in it.
	Prefix netip.Prefix `json:"prefix,omitzero"`
	IA     addr.IA      `json:"isd_as,omitzero"`
	// Refused selects those that are not authorised.
	Refused bool `json:"refused,omitempty"`
}

// ClaimList is the claims, by prefix, and the remotes that make them.
type ClaimList struct {
	Observe bool                  `json:"observe"`
	Claims  []bridge.Claim        `json:"claims"`
	Remotes []bridge.RemoteStatus `json:"remotes"`
}

// TrustMap is the ties between ISD-ASes and BGP ASes that answer a query.
type TrustMap struct {
	Entries []bridge.Entry `json:"entries"`
}

// DrainRequest takes a remote out of service or, with Undo, puts it back.
type DrainRequest struct {
	IA   addr.IA `json:"isd_as"`
	Undo bool    `json:"undo,omitempty"`
}

// DriftByKind counts the differences under the names that metrics and notices give them.
func DriftByKind(d bridge.Drift) map[string]int {
	drift := map[string]int{"missing-route": d.Missing, "extra-route": d.Extra, "stray-sig-route": d.Stray, "sig-policy": 0}
	if d.Policy {
		drift["sig-policy"] = 1
	}
	return drift
}
