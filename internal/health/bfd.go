package health

import (
	"time"

	"github.com/isthmus-gw/isthmus/internal/api"
)

// bfdDown leaves a failure to SessionDown and SessionFlapping, since it ends the BGP session.
var bfdDown = condition{
	name: "BFDDown", part: api.PartSessions, severity: warning, lasting: 2 * time.Minute,
	summary: "The session with {{ $labels.neighbor }} runs without BFD toward the {{ $labels.leg }}.",
	next:    "Check that the peer runs BFD, that both ends agree on bfd_multihop, and that UDP port 3784, or 4784 for multihop, is open.",
	find: eachNeighbor(func(c check, n api.NeighborStatus) {
		for _, s := range n.BFD {
			if n.State != api.SessionEstablished || s.State == api.BFDUp {
				continue
			}
			peer := n.Name()
			if s.Leg == api.BFDWithRouter {
				peer = "the router of " + peer
			}
			c.with("leg", s.Leg).alert("BFD with %s is %s, so a silent failure would hold traffic for the whole hold time%s", peer, s.State, because(s.Cause()))
		}
	}),
}
