package api

import (
	"net/netip"
	"time"

	"github.com/isthmus-gw/isthmus/bgp/policy"
	"github.com/isthmus-gw/isthmus/bgp/wire"
)

// ShowNeighbor returns all that the gateway knows of one neighbour.
var ShowNeighbor = Procedure[NeighborRequest, Neighbor]{"Neighbor"}

// The commands for a neighbour. Each answers once its change is stored.
var (
	ShutDownNeighbor = Procedure[MaintenanceRequest, Neighbor]{"NeighborShutdown"}
	EnableNeighbor   = Procedure[MaintenanceRequest, Neighbor]{"NeighborEnable"}
	ResetNeighbor    = Procedure[MaintenanceRequest, Neighbor]{"NeighborReset"}
	DrainNeighbor    = Procedure[MaintenanceRequest, Neighbor]{"NeighborDrain"}
)

// MaintenanceRequest is a command for one neighbour, by its address or its description.
type MaintenanceRequest struct {
	Neighbor string `json:"neighbor"`
	// Message goes to the neighbour with a shutdown or a reset (RFC 9003).
	Message string `json:"message,omitempty"`
	// Undo ends a drain.
	Undo bool `json:"undo,omitempty"`
}

// NeighborRequest names one neighbour, by its address or its description.
type NeighborRequest struct {
	Neighbor string `json:"neighbor"`
}

// Neighbor is one neighbour in detail.
type Neighbor struct {
	NeighborStatus
	Passive bool `json:"passive"`
	// PrefixLimit is for each family.
	PrefixLimit uint32 `json:"prefix_limit"`
	// Session is nil unless one is established.
	Session *Session `json:"session,omitempty"`
}

// Session is what the OPENs of a session have settled. Local is our end, and Remote the neighbour's.
type Session struct {
	Local          netip.AddrPort `json:"local"`
	Remote         netip.AddrPort `json:"remote"`
	LocalRouterID  netip.Addr     `json:"local_router_id"`
	RemoteRouterID netip.Addr     `json:"remote_router_id"`
	// The times are in seconds. HoldTime is the lower of the two that were offered, and 0 turns the timers off.
	HoldTime       int `json:"hold_time"`
	Keepalive      int `json:"keepalive"`
	LocalHoldTime  int `json:"local_hold_time"`
	RemoteHoldTime int `json:"remote_hold_time"`
	// Families are judged. OtherFamilies, which only a session in line has, pass unread.
	Families      []string     `json:"families"`
	OtherFamilies []string     `json:"other_families"`
	Capabilities  []Capability `json:"capabilities"`
}

// Capability is one that either end has offered.
type Capability struct {
	Code wire.CapabilityCode `json:"code"`
	Name string              `json:"name"`
	// Sent and Received are its value in words, "yes" if it has none, or empty if that end did not offer it.
	Sent     string `json:"sent,omitempty"`
	Received string `json:"received,omitempty"`
}

// Notification is a NOTIFICATION message.
type Notification struct {
	At      time.Time `json:"at"`
	Code    uint8     `json:"code"`
	Subcode uint8     `json:"subcode"`
	Meaning string    `json:"meaning"`
	// Message is the shutdown communication of RFC 9003: any text that the sender chose.
	Message string `json:"message,omitempty"`
}

// Maintenance is a shutdown or a drain.
type Maintenance struct {
	Since   time.Time `json:"since"`
	Message string    `json:"message,omitempty"`
}

// FailsFirstAS reports whether most of the routes that pass the import filter do not begin with the neighbour's AS.
func (n NeighborStatus) FailsFirstAS() bool {
	code := policy.FirstAS.String()
	return 2*(n.Refused[code]+n.WouldRefuse[code]) > n.Received-n.Refused[policy.NotImported.String()]
}
