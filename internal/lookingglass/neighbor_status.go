package lookingglass

import (
	"net/netip"
	"slices"

	"github.com/isthmus-gw/isthmus/bgp/gate"
	"github.com/isthmus-gw/isthmus/bgp/policy"
	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/config"
	"github.com/isthmus-gw/isthmus/rpki"
)

// Statuses goes by address, since during a reload the gate may be a step ahead of the config. providers are
// those of our own ASPA, if there is one.
func (ns Neighbors) Statuses(providers []rpki.ASN) []api.NeighborStatus {
	all := []api.NeighborStatus{}
	atGate := map[netip.Addr]gate.Status{}
	for _, n := range ns.gate.Status() {
		atGate[n.Address] = n
	}
	inForce := ns.config()
	for _, c := range inForce.Neighbors {
		if n, ok := atGate[c.Address.Addr()]; ok {
			s := describeNeighbor(c, n, inForce.DropASPAInvalid)
			s.MissingFromASPA = c.Role == policy.Provider && len(providers) > 0 && !slices.Contains(providers, s.ASN)
			all = append(all, s)
		}
	}
	return all
}

var sessionStates = map[gate.State]api.SessionState{
	gate.Idle: api.SessionHeldOff, gate.Connect: api.SessionDialing, gate.Active: api.SessionListening,
	gate.OpenSent: api.SessionOpening, gate.OpenConfirm: api.SessionOpening, gate.Established: api.SessionEstablished,
}

func describeNeighbor(c config.Neighbor, n gate.Status, dropASPAInvalid bool) api.NeighborStatus {
	s := api.NeighborStatus{
		Address: n.Address, ASN: rpki.ASN(c.ASN), Description: c.Description, Role: rpki.Role(c.Role),
		Observe: c.Observe, Router: c.Inside.Router.Addr(),
		State: sessionStates[n.State], BGPState: n.State, Since: n.Since, LastError: n.LastError, Flaps: n.Flaps, MalformedUpdates: n.Malformed,
		NotificationReceived: describeNotification(n.Notifications[policy.In]), NotificationSent: describeNotification(n.Notifications[policy.Out]),
		Refused: map[string]int{}, Withheld: map[string]int{}, WouldRefuse: map[string]int{}, WouldWithhold: map[string]int{},
		Verdicts: map[string]int{}, ROV: map[string]int{}, Attestations: map[string]int{}, ASPA: map[string]int{},
	}
	s.BFD = describeBFD(n.BFD)
	addMaintenance(&s, n.Maintenance)
	for outcome, count := range n.Routes[policy.In] {
		s.Received += count
		if outcome.Accepted() {
			s.Accepted += count
		} else {
			s.Refused[outcome.Reason.String()] += count
		}
		if outcome.Accepted() && outcome.Reason == policy.Blackhole {
			s.Blackholes += count
		}
		if reason := outcome.WouldRefuse(dropASPAInvalid); reason != policy.NoReason {
			s.WouldRefuse[reason.String()] += count
		}
		if v := outcome.Validation; v.Done() {
			s.Verdicts[v.Verdict.String()] += count
			s.ROV[v.ROV.String()] += count
			s.Attestations[v.Attestation.String()] += count
			s.ASPA[v.ASPA.String()] += count
		}
	}
	for outcome, count := range n.Routes[policy.Out] {
		if outcome.Accepted() {
			s.Sent += count
		} else {
			s.Withheld[outcome.Reason.String()] += count
		}
		if reason := outcome.WouldRefuse(dropASPAInvalid); reason != policy.NoReason {
			s.WouldWithhold[reason.String()] += count
		}
	}
	return s
}

// addMaintenance puts a neighbour's shutdown and drain into its status.
func addMaintenance(s *api.NeighborStatus, m gate.Maintenance) {
	if m.IsShutDown() {
		s.State = api.SessionShutdown
		s.Shutdown = &api.Maintenance{Since: m.ShutDownAt, Message: m.Message}
	}
	if m.IsDrained() {
		s.Drain = &api.Maintenance{Since: m.DrainedAt}
	}
}
