package gate

import (
	"errors"
	"net/netip"
	"sync/atomic"
	"time"

	"github.com/isthmus-gw/isthmus/bgp/rib"
	"github.com/isthmus-gw/isthmus/bgp/wire"
)

// Maintenance is what the operator has asked for one neighbour. The zero value is normal service.
type Maintenance struct {
	// ShutDownAt, unless zero, is since when the neighbour may have no session. Message is what it was told (RFC 9003).
	ShutDownAt time.Time
	Message    string
	// DrainedAt, unless zero, is since when its routes are marked, both ways, for a graceful shutdown (RFC 8326).
	DrainedAt time.Time
}

// IsShutDown reports whether the neighbour may have no session.
func (m Maintenance) IsShutDown() bool { return !m.ShutDownAt.IsZero() }

// IsDrained reports whether its routes are marked.
func (m Maintenance) IsDrained() bool { return !m.DrainedAt.IsZero() }

// maintenanceState belongs to an address, so it outlasts a neighbor that a reload replaces.
type maintenanceState struct {
	current atomic.Pointer[Maintenance]
	// drained repeats a part of current, for the policy.
	drained atomic.Bool
}

func (s *maintenanceState) load() Maintenance {
	if m := s.current.Load(); m != nil {
		return *m
	}
	return Maintenance{}
}

// administrativeError ends a session at the operator's command. That is no flap, and none of its routes may stay.
type administrativeError struct{ *wire.Notification }

func (e administrativeError) Unwrap() error { return e.Notification }

func isAdministrative(cause error) bool {
	_, ok := errors.AsType[administrativeError](cause)
	return ok
}

// Maintenance returns what is in force for a neighbour.
func (g *Gate) Maintenance(address netip.Addr) Maintenance {
	if n := g.neighbor(address); n != nil {
		return n.maintenance.load()
	}
	return Maintenance{}
}

// SetMaintenance puts m in force for a neighbour, until a reload removes that. Before Run, it holds from the first
// connection on. It waits briefly for a session to end, but not for routes to be marked. Calls must not overlap.
func (g *Gate) SetMaintenance(address netip.Addr, m Maintenance) {
	n := g.neighbor(address)
	if n == nil {
		return
	}
	was := n.maintenance.load()
	n.maintenance.current.Store(&m)
	n.maintenance.drained.Store(m.IsDrained())

	// A session that begins from now on sees m. The others are this neighbour's, unless a reload has just replaced it.
	if latest := g.neighbor(address); latest != nil {
		n = latest
	}
	if m.IsShutDown() != was.IsShutDown() {
		g.updateBFD() // AdminDown goes before the Cease
	}
	switch {
	case m.IsShutDown():
		n.resuming.Store(false)
		n.endSessions(m.cease())
	case was.IsShutDown():
		n.admit()
	}
	if m.IsDrained() == was.IsDrained() {
		return
	}
	for _, s := range n.connected() {
		for _, f := range s.flows {
			f.scopes.add(rib.All())
		}
	}
}

func (m Maintenance) cease() error {
	return administrativeError{wire.AdministrativeShutdown().WithCommunication(m.Message)}
}

// Reset ends a neighbour's session with an Administrative Reset, and takes a new one at once, even from a neighbour that
// has broken its prefix limit.
func (g *Gate) Reset(address netip.Addr, message string) {
	if n := g.neighbor(address); n != nil {
		n.endSessions(administrativeError{wire.AdministrativeReset().WithCommunication(message)})
		n.admit()
	}
}

// endSessions returns once the neighbour has been told, or has had the time to listen.
func (n *neighbor) endSessions(cause error) {
	sessions := n.connected()
	for _, s := range sessions {
		s.muted.Store(true)
		s.stop(cause)
	}
	timeout := time.After(linger)
	for _, s := range sessions {
		select {
		case <-s.closed:
		case <-timeout:
			return
		}
	}
}

// admit forgets all that would delay the next session. The time without one counts from now.
func (n *neighbor) admit() {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.idleUntil = time.Time{}
	n.nextDial = time.Time{}
	n.dialPause = 0
	n.downSince = time.Now()
}
