package api

import (
	"net/netip"
	"time"

	"github.com/isthmus-gw/isthmus/bgp/bmp"
	"github.com/isthmus-gw/isthmus/bgp/gate"
	"github.com/isthmus-gw/isthmus/bridge"
	"github.com/isthmus-gw/isthmus/oa"
	"github.com/isthmus-gw/isthmus/rpki"
	"github.com/isthmus-gw/isthmus/rpki/feed"
)

// Status is a gateway at one moment.
type Status struct {
	ASN      rpki.ASN   `json:"asn,omitzero"`
	RouterID netip.Addr `json:"router_id,omitzero"`
	Started  time.Time  `json:"started"`
	// Starts has the times of the last few starts, this one last.
	Starts []time.Time `json:"-"`
	// Ready is set while routes are judged against real data and the SCION side, if any, is ready.
	Ready bool `json:"ready"`
	// Notices is all that is wrong. WaitingFor has the texts of those that may pass by themselves, and Alerts the rest.
	Notices    []Notice `json:"notices"`
	WaitingFor []string `json:"waiting_for"`
	Alerts     []string `json:"alerts"`
	// Observe is set if every session is observed.
	Observe         bool `json:"observe"`
	DropASPAInvalid bool `json:"drop_aspa_invalid"`

	RPKI RPKIStatus `json:"rpki"`
	// OA is nil for a gateway without a BGP side.
	OA        *OAStatus        `json:"oa,omitempty"`
	Neighbors []NeighborStatus `json:"neighbors"`
	// BMP has the monitoring stations.
	BMP []bmp.Status `json:"bmp,omitempty"`
	// SCION is nil for a gateway without a SCION side.
	SCION *SCIONStatus `json:"scion,omitempty"`

	// SiSPI is nil for a gateway that does not follow SiSPI objects.
	SiSPI *SiSPIStatus `json:"sispi,omitempty"`
	// Bridge is nil for a gateway without one.
	Bridge *bridge.Status `json:"bridge,omitempty"`

	// Stalled is set while a BGP session is stuck in one step of its work.
	Stalled          bool   `json:"stalled"`
	LogLinesDropped  uint64 `json:"log_lines_dropped"`
	StateWriteErrors uint64 `json:"state_write_errors"`
	// StateFailing is set while the state database cannot be written.
	StateFailing bool `json:"state_failing"`
	// ReloadError says why the last reload changed nothing.
	ReloadError string `json:"reload_error,omitempty"`
}

// Phase says how routes are judged.
type Phase string

// The phases.
const (
	PhaseStarting    Phase = "starting"     // routes wait for the first data
	PhaseValidating  Phase = "validating"   // there is data
	PhaseFailingOpen Phase = "failing-open" // there is none, and routes pass unchecked
	PhaseHolding     Phase = "holding"      // there is none, and new routes wait
	PhaseUnused      Phase = "unused"       // there is no source, and no BGP side to need one
)

// Ready reports whether routes are judged against real data, or none need be.
func (p Phase) Ready() bool { return p == PhaseValidating || p == PhaseUnused }

// RPKIStatus is the state of the RPKI data.
type RPKIStatus struct {
	Phase Phase `json:"phase"`
	// FailsOpenAt is when the wait for the first data will end, unless routes are held.
	FailsOpenAt time.Time `json:"fails_open_at,omitzero"`
	feed.Status
}

// OAStatus is the state of origin attestation.
type OAStatus struct {
	Status         oa.Status `json:"status"`
	WaitingFor     string    `json:"waiting_for,omitempty"`
	DisablingUntil time.Time `json:"disabling_until,omitzero"`
	SigningKey     rpki.SKI  `json:"signing_key,omitzero"`
	RolloverAt     time.Time `json:"rollover_at,omitzero"`
	// OwnRoutes counts the OR-Cache.
	OwnRoutes []OwnCount `json:"own_routes"`

	SignaturesMade        uint64 `json:"signatures_made"`
	SignaturesChecked     uint64 `json:"signatures_checked"`
	PrevalidationFailures uint64 `json:"prevalidation_failures"`
	AOPLEntries           int    `json:"aopl_entries"`
	GraceClocks           int    `json:"grace_clocks"`
}

// OwnCount is how many own routes have one standing, for one reason.
type OwnCount struct {
	Standing string `json:"standing"`
	Reason   string `json:"reason,omitempty"`
	Routes   int    `json:"routes"`
}

// SessionState is the state of a neighbour's session.
type SessionState string

// The states.
const (
	SessionEstablished SessionState = "established"
	SessionOpening     SessionState = "opening"
	SessionDialing     SessionState = "dialing"
	SessionListening   SessionState = "listening"
	SessionShutdown    SessionState = "shutdown" // by the operator
	SessionHeldOff     SessionState = "held-off" // after it broke its prefix limit
)

// NeighborStatus is the state of one neighbour.
type NeighborStatus struct {
	Address     netip.Addr `json:"address"`
	ASN         rpki.ASN   `json:"asn"`
	Description string     `json:"description,omitempty"`
	Role        rpki.Role  `json:"role,omitempty"`
	Observe     bool       `json:"observe"`
	// MissingFromASPA is set for a provider that our own ASPA does not list.
	MissingFromASPA bool `json:"missing_from_aspa"`
	// Router is set for a session in line.
	Router netip.Addr   `json:"router,omitzero"`
	State  SessionState `json:"state"`
	// BGPState is the same by RFC 4271's name, which text for people uses.
	BGPState  gate.State `json:"bgp_state"`
	Since     time.Time  `json:"since"`
	LastError string     `json:"last_error,omitempty"`
	// Shutdown and Drain are nil unless the operator has asked for them.
	Shutdown *Maintenance `json:"shutdown,omitempty"`
	Drain    *Maintenance `json:"drain,omitempty"`
	// NotificationReceived and NotificationSent are the last in each direction, if any.
	NotificationReceived *Notification `json:"notification_received,omitempty"`
	NotificationSent     *Notification `json:"notification_sent,omitempty"`

	// BFD has the session with the neighbour and then the one with the router, of those that are configured.
	BFD []BFDStatus `json:"bfd,omitempty"`

	Flaps            uint64 `json:"flaps"`
	MalformedUpdates uint64 `json:"malformed_updates"`

	Received int `json:"received"`
	Accepted int `json:"accepted"`
	Sent     int `json:"sent"`
	// Blackholes counts those among the accepted (RFC 7999).
	Blackholes int `json:"blackholes"`
	// Refused counts received routes by reason code, and Withheld those on their way out.
	Refused  map[string]int `json:"refused"`
	Withheld map[string]int `json:"withheld"`
	// WouldRefuse and WouldWithhold count those that cross only because the session is observed.
	WouldRefuse   map[string]int `json:"would_refuse"`
	WouldWithhold map[string]int `json:"would_withhold"`
	// Verdicts, ROV, Attestations and ASPA each count the judged routes.
	Verdicts     map[string]int `json:"verdicts"`
	ROV          map[string]int `json:"rov"`
	Attestations map[string]int `json:"attestations"`
	ASPA         map[string]int `json:"aspa"`
}
