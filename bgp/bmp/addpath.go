package bmp

import (
	"github.com/isthmus-gw/isthmus/bgp/policy"
	"github.com/isthmus-gw/isthmus/bgp/wire"
)

// Nothing in a Route Monitoring message says whether its routes have path identifiers. A station works that out from
// the OPENs: some for each direction, and some, such as pmacct, once for both. So where a session has ADD-PATH one way
// only, a station that gets Adj-RIB-Out is told that it has it both ways. The other way's routes get the identifier 0.

// addPath returns the families whose routes the station is sent with path identifiers.
func (s Station) addPath(p *Peer) [wire.Families]bool {
	families := p.Tables[policy.In].Options.AddPath
	for family, out := range p.Tables[policy.Out].Options.AddPath {
		families[family] = families[family] || out && s.RIBs[OutPostPolicy]
	}
	return families
}

// opens returns the OPENs for the station's Peer Up.
func (s Station) opens(p *Peer) (sent, received wire.Message) {
	sent = p.SentOpen
	received = p.ReceivedOpen
	for family, used := range s.addPath(p) {
		if used && s.RIBs[OutPostPolicy] {
			sent = sent.WithAddPathBothWays(wire.Family(family))
			received = received.WithAddPathBothWays(wire.Family(family))
		}
	}
	return sent, received
}
