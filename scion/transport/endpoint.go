// Package transport carries the RPCs of a SCION control service or gateway: Connect over HTTP/3, or else gRPC, over
// QUIC over UDP/SCION between ASes, and Connect or gRPC over TCP inside the AS. It knows nothing of what they say.
//
// One UDP socket does everything, as client and as server, so only the service's own port has to be
// reachable from the routers.
package transport

import (
	"context"
	"crypto/hkdf"
	"crypto/sha256"
	"crypto/tls"
	"errors"
	"net"
	"net/http"
	"net/netip"
	"sync/atomic"

	"github.com/quic-go/quic-go"
	"github.com/quic-go/quic-go/http3"
	"github.com/scionproto/scion/pkg/addr"
	"github.com/scionproto/scion/pkg/slayers/path"
	"golang.org/x/time/rate"

	"github.com/isthmus-gw/isthmus/scion/topology"
)

const (
	// serverName stands where TLS and HTTP need a name. Nobody looks at it.
	serverName = "scion-control"
	noError    = quic.ApplicationErrorCode(http3.ErrCodeNoError)
)

// Config is what an Endpoint needs. The functions must all be set, and must not block.
type Config struct {
	Topology *topology.Topology
	Address  netip.AddrPort
	// Secret is the same after a restart. With it we can tell the other ASes at once that their
	// connections are gone (RFC 9000, 10.3).
	Secret topology.Secret
	// HopMAC authenticates our hop field in a one-hop path.
	HopMAC func(path.InfoField, path.HopField) [path.MacLen]byte
	// InterfaceDown is told of a failure that a router reports on a path in use.
	InterfaceDown func(ia addr.IA, iface uint16)
	// Dropped is told of each packet or connection that is turned away.
	Dropped func(Reason)
}

// Endpoint is the sockets of one control service, or the control socket of a gateway.
type Endpoint struct {
	config     Config
	socket     *socket
	resolution []byte // our ServiceResolutionResponse
	quic       *quic.Transport
	tcp        net.Listener // nil for a gateway's
	gateway    Gateway
	local      *http.Transport
	peers      peers
	admitted   admitted
	dialed     atomic.Uint64
}

// Listen binds the address, for UDP and for TCP. The caller must then call Serve, which also closes it.
func Listen(ctx context.Context, config Config) (*Endpoint, error) {
	e, err := listenUDP(config)
	if err != nil {
		return nil, err
	}
	if e.tcp, err = new(net.ListenConfig).Listen(ctx, "tcp", config.Address.String()); err != nil {
		return nil, errors.Join(err, e.socket.Close())
	}
	return e, nil
}

// Gateway describes the control address of a SCION IP gateway.
type Gateway struct {
	Address netip.AddrPort
	// Admit is asked before each handshake, and must not block.
	Admit func(Caller) bool
	// Traced reports a caller whose path shows its AS. Those who only claim that AS cannot use up its connections.
	Traced func(Caller) bool
	// TLS is for the callers that ask for one of its NextProtos. They speak HTTP/3 too.
	TLS *tls.Config
}

// ListenGateway binds a gateway's address in the same AS, for UDP alone. The caller must then call Serve or Close.
func (e *Endpoint) ListenGateway(g Gateway) (*Endpoint, error) {
	config := e.config
	config.Address = g.Address
	gateway, err := listenUDP(config)
	if err != nil {
		return nil, err
	}
	gateway.gateway = g
	return gateway, nil
}

func listenUDP(config Config) (*Endpoint, error) {
	e := &Endpoint{config: config, local: localTransport(config.Address.Addr())}
	e.peers.byAS = map[addr.IA]map[peerKey]*peer{}
	e.peers.count = map[uint16]int{}
	e.admitted.open = map[share]int{}
	resetKey, err := hkdf.Key(sha256.New, config.Secret, nil, "isthmus stateless reset "+config.Address.String(), len(quic.StatelessResetKey{}))
	if err != nil {
		return nil, err
	}
	if e.resolution, err = resolutionResponse(config.Address); err != nil {
		return nil, err
	}
	udp, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(config.Address))
	if err != nil {
		return nil, err
	}
	e.socket = &socket{
		udp: udp, topology: config.Topology, local: config.Address,
		onRequest: e.answerResolution, onReply: e.takeResolution, onSCMP: e.takeSCMP, onDrop: config.Dropped,
	}
	handshakes := rate.NewLimiter(freeHandshakes, freeHandshakes)
	e.quic = &quic.Transport{
		Conn: e.socket, StatelessResetKey: (*quic.StatelessResetKey)(resetKey), ConnContext: e.admit,
		VerifySourceAddress: func(net.Addr) bool { return !handshakes.Allow() },
	}
	return e, nil
}

// Dialed returns how many connections to other ASes have been made.
func (e *Endpoint) Dialed() uint64 { return e.dialed.Load() }

func quicConfig() *quic.Config {
	return &quic.Config{
		HandshakeIdleTimeout: dialTimeout, MaxIdleTimeout: idleTimeout, KeepAlivePeriod: keepAlive,
		InitialPacketSize: quicPacketSize, DisablePathMTUDiscovery: true, MaxIncomingStreams: -1,
	}
}
