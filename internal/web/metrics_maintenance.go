package web

import "github.com/isthmus-gw/isthmus/internal/api"

func (m metrics) maintenance(n api.NeighborStatus) {
	m.flag("bgp_session_shutdown", "Whether the operator has shut the neighbour down.", n.Shutdown != nil)
	m.flag("bgp_session_drained", "Whether the operator has drained the neighbour.", n.Drain != nil)
}
