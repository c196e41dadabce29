package api

import (
	"time"

	"github.com/scionproto/scion/pkg/addr"

	"github.com/isthmus-gw/isthmus/scion/control"
)

// The procedures of the SCION side. None changes anything.
var (
	SCIONBeacons  = Procedure[BeaconsRequest, BeaconList]{"SCIONBeacons"}
	SCIONSegments = Procedure[SegmentsRequest, SegmentList]{"SCIONSegments"}
	SCIONPaths    = Procedure[PathsRequest, PathList]{"SCIONPaths"}
	SCIONTrust    = Procedure[Empty, TrustList]{"SCIONTrust"}
)

// SCIONStatus is the state of the SCION control service.
type SCIONStatus struct {
	// Lacks is empty while the service runs, can sign and, outside the core, has an up segment.
	Lacks string `json:"lacks,omitempty"`
	// Failure says why the service has stopped.
	Failure string `json:"failure,omitempty"`
	control.Status
}

// BeaconsRequest selects beacons. An ISD or AS number of 0 is a wildcard.
type BeaconsRequest struct {
	Origin addr.IA `json:"origin,omitzero"`
}

// BeaconList is the content of the beacon store, by origin and then by rank.
type BeaconList struct {
	Beacons []Beacon `json:"beacons"`
}

// Beacon is a stored beacon. Its last hop is its arrival here.
type Beacon struct {
	Segment
	Usages []string `json:"usages"`
}

// SegmentsRequest selects segments by their type, if it is set, and by their ends in the direction of
// beaconing. An ISD or AS number of 0 is a wildcard.
type SegmentsRequest struct {
	Type  string  `json:"type,omitempty"`
	First addr.IA `json:"first,omitzero"`
	Last  addr.IA `json:"last,omitzero"`
}

// SegmentList is the content of the path database.
type SegmentList struct {
	Segments []Segment `json:"segments"`
}

// Segment is a path segment or, without a type, a beacon.
type Segment struct {
	Type      string    `json:"type,omitempty"`
	ID        string    `json:"id"`
	Hops      []Hop     `json:"hops"`
	Timestamp time.Time `json:"timestamp"`
	Expires   time.Time `json:"expires"`
}

// Hop is the crossing of one AS. An interface is 0 at an end.
type Hop struct {
	IA      addr.IA   `json:"isd_as"`
	Ingress uint16    `json:"ingress"`
	Egress  uint16    `json:"egress"`
	Peers   []addr.IA `json:"peers,omitempty"`
}

// PathsRequest asks for the paths to an AS or, with an AS number of 0, to any core AS of an ISD.
type PathsRequest struct {
	Destination addr.IA `json:"destination"`
}

// PathList is the paths to a destination, the shortest first.
type PathList struct {
	Paths []Path `json:"paths"`
}

// Path is a forwarding path.
type Path struct {
	Hops    []Hop     `json:"hops"`
	MTU     uint16    `json:"mtu"`
	Peering bool      `json:"peering"`
	Expires time.Time `json:"expires"`
	// Header is the path as a packet carries it.
	Header []byte `json:"header"`
}

// TrustList is the content of the trust store.
type TrustList struct {
	TRCs   []TRC   `json:"trcs"`
	Chains []Chain `json:"chains"`
}

// TRC is a trusted TRC.
type TRC struct {
	ID string `json:"id"`
	// Active is set if chains are verified with it now.
	Active    bool      `json:"active"`
	CoreASes  []addr.AS `json:"core_ases"`
	NotBefore time.Time `json:"not_before"`
	NotAfter  time.Time `json:"not_after"`
}

// Chain is the certificate chain of an AS.
type Chain struct {
	IA        addr.IA   `json:"isd_as"`
	KeyID     string    `json:"key_id"`
	Issuer    addr.IA   `json:"issuer"`
	NotBefore time.Time `json:"not_before"`
	NotAfter  time.Time `json:"not_after"`
	// Reason says why it does not verify now, if it does not.
	Reason string `json:"reason,omitempty"`
}
