package transport

import (
	"context"
	"crypto/rand"
	"encoding/binary"
	"fmt"
	"net/netip"
	"time"

	"github.com/scionproto/scion/pkg/addr"
	cppb "github.com/scionproto/scion/pkg/proto/control_plane"
	"github.com/scionproto/scion/pkg/slayers/path"
	"github.com/scionproto/scion/pkg/slayers/path/onehop"
	"google.golang.org/protobuf/proto"
)

// quicTransport is the key of the one transport in a ServiceResolutionResponse.
const quicTransport = "QUIC"

func resolutionResponse(local netip.AddrPort) ([]byte, error) {
	return proto.Marshal(&cppb.ServiceResolutionResponse{
		Transports: map[string]*cppb.Transport{quicTransport: {Address: local.String()}},
	})
}

func (e *Endpoint) answerResolution(d datagram) {
	if service := d.to.SVC().Base(); service != addr.SvcCS && service != addr.SvcDS {
		e.config.Dropped(reasonUnknownService)
		return
	}
	_, _ = e.socket.WriteTo(e.resolution, d.from) // the client asks again
}

// takeResolution hands a response to whoever asked. It has no nonce, so it is known by its path.
func (e *Endpoint) takeResolution(d datagram) {
	var response cppb.ServiceResolutionResponse
	err := proto.Unmarshal(d.payload, &response)
	host, errHost := netip.ParseAddrPort(response.GetTransports()[quicTransport].GetAddress())
	back := d.from.route()
	if err != nil || errHost != nil || host.Port() == 0 || back == nil {
		e.config.Dropped(reasonBadPacket)
		return
	}
	server := *d.from
	server.host = addr.HostIP(host.Addr().Unmap())
	server.port = host.Port()
	peers := e.peers.using(server.ia, back.HopFields)
	if len(peers) == 0 {
		e.config.Dropped(reasonUnsolicited)
	}
	for _, p := range peers {
		select {
		case p.resolved <- &server:
		default: // an answer to a retransmission
		}
	}
}

// resolve returns the address of an instance of the service. The far router picks one anew for each
// request, so retransmission also gets past an instance that is down.
func (e *Endpoint) resolve(ctx context.Context, p *peer) (*address, error) {
	if p.service.host.Type() == addr.HostTypeIP {
		return p.service, nil
	}
	for wait := firstRetransmit; ; wait = min(2*wait, lastRetransmit) {
		// An empty ServiceResolutionRequest is encoded as nothing.
		if _, err := e.socket.WriteTo(nil, p.service); err != nil {
			return nil, fmt.Errorf("%w: %w", reasonStopping, err)
		}
		select {
		case server := <-p.resolved:
			return server, nil
		case <-time.After(wait):
		case <-ctx.Done():
			return nil, context.Cause(ctx)
		}
	}
}

// oneHop makes a one-hop path. The neighbour's router fills in the second hop.
func (e *Endpoint) oneHop(egress uint16, at time.Time) *onehop.Path {
	var id [2]byte
	rand.Read(id[:])
	p := &onehop.Path{
		Info:     path.InfoField{ConsDir: true, SegID: binary.BigEndian.Uint16(id[:]), Timestamp: uint32(at.Unix())},
		FirstHop: path.HopField{ConsEgress: egress, ExpTime: oneHopExpiry},
	}
	p.FirstHop.Mac = e.config.HopMAC(p.Info, p.FirstHop)
	return p
}
