package gate

import (
	"iter"
	"net/netip"
	"slices"
	"time"

	"github.com/isthmus-gw/isthmus/bgp/policy"
	"github.com/isthmus-gw/isthmus/bgp/rib"
)

// State is a neighbour's state, as RFC 4271 names it.
type State string

// The states. The two ends run the state machine, so these are as the gate sees it from between them.
const (
	Idle        State = "Idle"    // shut down, or turned away for breaking its prefix limit
	Connect     State = "Connect" // being dialled
	Active      State = "Active"  // passive, and awaited
	OpenSent    State = "OpenSent"
	OpenConfirm State = "OpenConfirm"
	Established State = "Established"
)

// Status is the state of one neighbour.
type Status struct {
	Address netip.Addr
	State   State
	// Since is when the session came up or went down.
	Since       time.Time
	LastError   string
	Maintenance Maintenance
	// Notifications has the last from the neighbour and the last to it, or nil.
	Notifications [policy.Directions]*Notification
	// Flaps counts lost sessions, and Malformed the UPDATEs that were treated as withdrawals.
	Flaps, Malformed uint64
	// BFD has the session with the neighbour and then the one with the router, of those that are configured.
	BFD []BFDStatus
	// Routes counts the routes of each direction by what became of them.
	Routes [policy.Directions]map[policy.Outcome]int
}

// Status returns the state of each neighbour, in the order of the configuration.
func (g *Gate) Status() []Status {
	neighbors := g.all()
	all := make([]Status, len(neighbors))
	for i, n := range neighbors {
		all[i] = n.status()
	}
	return all
}

func (n *neighbor) status() Status {
	n.mu.Lock()
	st := Status{
		Address: n.address, State: n.state(), Since: n.downSince,
		LastError: n.lastError, Flaps: n.flaps, Malformed: n.malformed.Load(), Notifications: n.notifications,
		Maintenance: n.maintenance.load(),
	}
	if s := n.establishedSession(); s != nil {
		st.Since = s.since
	}
	n.mu.Unlock()
	if st.Maintenance.IsShutDown() {
		st.State = Idle
		st.Since = st.Maintenance.ShutDownAt
	}

	st.BFD = n.bfdStatus()
	for d := range policy.Directions {
		if t := n.table(d); t != nil {
			st.Routes[d] = t.Counts()
		}
	}
	return st
}

// state needs the mutex.
func (n *neighbor) state() State {
	switch {
	case n.establishedSession() != nil:
		return Established
	case time.Now().Before(n.idleUntil):
		return Idle
	case slices.ContainsFunc(n.sessions, (*session).opened):
		return OpenConfirm
	case len(n.sessions) > 0:
		return OpenSent
	case n.config().Passive:
		return Active
	}
	return Connect
}

// table returns nil unless there is such a neighbour, and it has a session.
func (n *neighbor) table(d policy.Direction) *rib.Table {
	if n == nil {
		return nil
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	if s := n.establishedSession(); s != nil {
		return s.flows[d].table.Load()
	}
	return nil
}

// Routes yields a neighbour's routes within a prefix, as [rib.Table.Routes] does.
func (g *Gate) Routes(neighbor netip.Addr, d policy.Direction, within netip.Prefix) iter.Seq[rib.Route] {
	if t := g.neighbor(neighbor).table(d); t != nil {
		return t.Routes(within)
	}
	return func(func(rib.Route) bool) {}
}

// AcceptedAttributes yields those of a neighbour's routes that reached the router, as [rib.Table.AcceptedAttributes] does.
func (g *Gate) AcceptedAttributes(neighbor netip.Addr) iter.Seq2[*policy.Attributes, int] {
	if t := g.neighbor(neighbor).table(policy.In); t != nil {
		return t.AcceptedAttributes
	}
	return func(func(*policy.Attributes, int) bool) {}
}
