package control

import (
	"slices"

	"github.com/isthmus-gw/isthmus/scion/segment"
)

// crossesLostLink reports whether a segment uses an interface of ours that no longer leads where it did.
func (s *Service) crossesLostLink(seg *segment.Verified) bool {
	for i, e := range seg.Entries {
		if e.IA != s.ia {
			continue
		}
		at := s.topology.Interfaces
		lostPeer := func(p segment.Peer) bool { return at[p.Hop.Ingress].Neighbor != p.IA }
		if i > 0 && at[e.Hop.Ingress].Neighbor != seg.Entries[i-1].IA ||
			e.Hop.Egress != 0 && at[e.Hop.Egress].Neighbor != e.Next || slices.ContainsFunc(e.Peers, lostPeer) {
			return true
		}
	}
	return false
}
