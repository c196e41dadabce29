package api

import (
	"net/netip"
	"time"
)

// BFDState is the state of one end of a BFD session.
type BFDState string

// The states, as RFC 5880 names them.
const (
	BFDAdminDown BFDState = "AdminDown"
	BFDDown      BFDState = "Down"
	BFDInit      BFDState = "Init"
	BFDUp        BFDState = "Up"
)

// BFDLeg says with whom a BFD session runs.
type BFDLeg string

// The legs.
const (
	BFDWithNeighbor BFDLeg = "neighbor"
	BFDWithRouter   BFDLeg = "router"
)

// BFDStatus is the state of one BFD session.
type BFDStatus struct {
	Leg  BFDLeg     `json:"leg"`
	Peer netip.Addr `json:"peer"`
	// Local is missing until the first BGP session, unless the config gives it.
	Local       netip.Addr `json:"local,omitzero"`
	Multihop    bool       `json:"multihop"`
	State       BFDState   `json:"state"`
	RemoteState BFDState   `json:"remote_state"`
	// Since is when the session came Up or ceased to be.
	Since time.Time `json:"since,omitzero"`
	// These two are as negotiated, and 0 unless the session is Up.
	TransmitIntervalMS int64 `json:"transmit_interval_ms"`
	DetectionTimeMS    int64 `json:"detection_time_ms"`

	Failures    uint64 `json:"failures"`
	LastFailure string `json:"last_failure,omitempty"`
	// Error says why the session cannot receive or send.
	Error string `json:"error,omitempty"`
	// Discarded counts the peer's bad packets by reason code.
	Discarded map[string]uint64 `json:"discarded"`
}

// Cause says why the session is not Up, as far as that can be told. It is empty if there is nothing to explain.
func (s BFDStatus) Cause() string {
	switch {
	case s.State == BFDUp || s.State == BFDAdminDown:
		return ""
	case s.Error != "":
		return s.Error
	case !s.Local.IsValid():
		return "it begins with the first BGP session"
	case s.RemoteState == BFDAdminDown:
		return "the peer has turned it off"
	case s.State == BFDInit:
		return "the peer does not hear us"
	}
	return "we do not hear the peer"
}
