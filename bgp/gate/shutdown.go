package gate

import (
	"github.com/isthmus-gw/isthmus/bgp/policy"
	"github.com/isthmus-gw/isthmus/bgp/wire"
)

// Shutdown closes the gate and ends its sessions: silently where graceful restart keeps our routes in
// use, and otherwise with a Cease. It does not wait for them, as Run does.
func (g *Gate) Shutdown() {
	g.Close()
	var sessions []*session
	for _, n := range g.all() {
		sessions = append(sessions, n.connected()...)
	}
	// The router answers the end of one session with withdrawals to the others, so all go quiet first.
	for _, s := range sessions {
		s.muted.Store(true)
	}
	// AdminDown goes before a Cease. Under graceful restart Run says it once the connection has closed, since FRR
	// answers it on an open one with a Cease, and drops our routes.
	for _, s := range sessions {
		if s.needsCease() {
			s.neighbor.bfdOff.Store(true)
		}
	}
	g.updateBFD()
	for _, s := range sessions {
		if s.needsCease() {
			s.stop(wire.AdministrativeShutdown())
		} else {
			s.stop(errClosed)
		}
	}
}

func (s *session) needsCease() bool {
	return s.opened() && (!s.flows[policy.In].open.GracefulRestart || !s.flows[policy.Out].open.GracefulRestart)
}
