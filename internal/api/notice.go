package api

import (
	"fmt"
	"slices"
	"time"
)

// Notice is one thing that is wrong with a gateway.
type Notice struct {
	// Condition is the name of its alert rule, without "Isthmus". Labels and Count are that alert's labels and value.
	Condition string            `json:"condition"`
	Labels    map[string]string `json:"labels,omitempty"`
	Count     int               `json:"count"`
	Part      Part              `json:"part"`
	Severity  Severity          `json:"severity"`
	// Since is when it was first seen, which may be some seconds after it began.
	Since time.Time `json:"since"`
	// Waiting is set for something that may yet come by itself. Text then follows the words "waiting for".
	Waiting bool `json:"waiting"`
	// Text says what is wrong and what is lost by it, and Next what to do.
	Text string `json:"text"`
	Next string `json:"next"`
	// Link leads from the status page to the details, if the section of its part does not have them.
	Link string `json:"-"`
}

// Severity says how urgent a notice is.
type Severity string

// The severities.
const (
	SeverityCritical Severity = "critical" // routes are lost or unchecked, or soon will be
	SeverityWarning  Severity = "warning"
)

// Part is the part of a gateway that a notice is about.
type Part string

// The parts.
const (
	PartGateway   Part = "gateway"
	PartRPKI      Part = "rpki"
	PartSessions  Part = "neighbors"
	PartOwnRoutes Part = "own"
	PartSCION     Part = "scion"
	PartBridge    Part = "bridge"
	PartSiSPI     Part = "savnet"
)

// Has reports whether the gateway has a part.
func (s Status) Has(part Part) bool {
	switch part {
	case PartRPKI:
		return s.RPKI.Phase != PhaseUnused
	case PartSessions, PartOwnRoutes:
		return s.OA != nil
	case PartSCION:
		return s.SCION != nil
	case PartBridge:
		return s.Bridge != nil
	case PartSiSPI:
		return s.SiSPI != nil
	}
	return true
}

// Health sums up a gateway.
type Health string

// The states of health, from the best.
const (
	Healthy        Health = "Healthy"
	Degraded       Health = "Degraded"
	NeedsAttention Health = "Needs attention"
	NotReady       Health = "Not ready"
)

// Health is that of the worst notice.
func (s Status) Health() Health {
	switch {
	case !s.Ready:
		return NotReady
	case slices.ContainsFunc(s.Notices, func(n Notice) bool { return n.Severity == SeverityCritical }):
		return NeedsAttention
	case len(s.Notices) > 0:
		return Degraded
	}
	return Healthy
}

// Loss says what is lost in a phase without RPKI data. It is empty for the others.
func (p Phase) Loss() string {
	switch p {
	case PhaseFailingOpen:
		return "failing open: without RPKI data every route passes as NotFound, and nothing is signed"
	case PhaseHolding:
		return "holding: without RPKI data no new route passes in either direction"
	}
	return ""
}

// Name is how a sentence names the neighbour.
func (n NeighborStatus) Name() string {
	if n.Description == "" {
		return fmt.Sprintf("%s (%s)", n.Address, n.ASN)
	}
	return fmt.Sprintf("%s (%s, %s)", n.Address, n.ASN, n.Description)
}
