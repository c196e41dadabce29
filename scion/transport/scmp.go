package transport

import (
	"encoding/binary"
	"fmt"
	"slices"

	"github.com/scionproto/scion/pkg/addr"
	"github.com/scionproto/scion/pkg/slayers"
	"github.com/scionproto/scion/pkg/slayers/path"
	"github.com/scionproto/scion/pkg/slayers/path/scion"
)

// failure is an SCMP message that says that an interface cannot be used.
type failure struct {
	ia     addr.IA
	iface  uint16
	quoted *packet
}

// parseFailure reads ExternalInterfaceDown and InternalConnectivityDown. Both have the ISD-AS first
// and the egress interface last.
func parseFailure(message []byte) (f failure, ok bool) {
	const header, field = 4, 8
	if len(message) < header {
		return f, false
	}
	end := header + 2*field
	switch slayers.SCMPType(message[0]) {
	case slayers.SCMPTypeExternalInterfaceDown:
	case slayers.SCMPTypeInternalConnectivityDown:
		end += field
	default:
		return f, false
	}
	if len(message) < end {
		return f, false
	}
	iface := binary.BigEndian.Uint64(message[end-field:])
	quoted, err := decodePacket(message[end:])
	f = failure{addr.IA(binary.BigEndian.Uint64(message[header:])), uint16(iface), quoted}
	return f, err == nil && iface != 0 && iface == uint64(f.iface)
}

// takeSCMP believes a report only if it quotes a path that we are using and names an interface on it.
// SCMP is not authenticated, and this keeps out all who cannot see our packets or guess our paths.
func (e *Endpoint) takeSCMP(p *packet) {
	f, ok := parseFailure(p.l4)
	if !ok {
		e.config.Dropped(reasonSCMP)
		return
	}
	var peers []*peer
	if f.ia == p.SrcIA && f.quoted.SrcIA == e.config.Topology.IA {
		// The quote is the sender's to make up, so our own record must say that the path has the interface.
		peers = slices.DeleteFunc(e.peers.using(f.quoted.DstIA, quotedHops(f.quoted)), func(p *peer) bool {
			return !slices.Contains(p.crossed, Interface{IA: f.ia, ID: f.iface})
		})
	}
	if len(peers) == 0 {
		e.config.Dropped(reasonUnsolicited)
		return
	}
	e.config.InterfaceDown(f.ia, f.iface)
	for _, p := range peers {
		p.end(fmt.Errorf("%w: interface %d of %s", ReasonInterfaceDown, f.iface, f.ia))
	}
}

func quotedHops(quoted *packet) []path.HopField {
	raw, ok := quoted.Path.(*scion.Raw)
	if !ok {
		return nil
	}
	decoded, err := raw.ToDecoded()
	if err != nil {
		return nil
	}
	return decoded.HopFields
}
