package api

import (
	"net/netip"

	"github.com/scionproto/scion/pkg/addr"

	"github.com/isthmus-gw/isthmus/bridge"
)

// The procedures of the bridge. Only the drains change anything.
var (
	BridgePrefixes     = Procedure[ClaimsRequest, ClaimList]{"BridgePrefixes"}
	BridgeMap          = Procedure[bridge.Query, TrustMap]{"BridgeMap"}
	BridgePaths        = Procedure[RemoteRequest, RemotePathList]{"BridgePaths"}
	BridgeDrain        = Procedure[DrainRequest, bridge.RemoteStatus]{"BridgeDrain"}
	BridgeDrainGateway = Procedure[GatewayDrainRequest, GatewayDrain]{"BridgeDrainGateway"}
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

// GatewayDrainRequest takes the whole gateway out of service or, with Undo, puts it back.
type GatewayDrainRequest struct {
	Undo bool `json:"undo,omitempty"`
}

// GatewayDrain is the state after that.
type GatewayDrain struct {
	Drained bool `json:"drained"`
}

// RemoteRequest selects one remote, or all with a zero IA.
type RemoteRequest struct {
	IA addr.IA `json:"isd_as,omitzero"`
}

// RemotePathList is the paths to each remote.
type RemotePathList struct {
	Remotes []bridge.RemotePaths `json:"remotes"`
}

// DriftByKind counts the differences under the names that metrics and notices give them.
func DriftByKind(d bridge.Drift) map[string]int {
	return map[string]int{"missing-route": d.Missing, "extra-route": d.Extra, "kernel-route": d.Unrouted}
}
