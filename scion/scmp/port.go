package scmp

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"net/netip"
	"syscall"

	"github.com/isthmus-gw/isthmus/scion/topology"
)

const (
	dispatcherPort    = 30041
	firstUnprivileged = 1024
)

// listen binds a free port to which the routers deliver directly. If the AS has no such ports, all that they
// deliver goes through the host's dispatcher, and any port will do.
func listen(as *topology.Topology, local netip.Addr) (*net.UDPConn, error) {
	ports := as.Dispatched
	if ports == (topology.PortRange{}) {
		return net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.AddrPortFrom(local, 0)))
	}
	if ports.Contains(firstUnprivileged) {
		ports.First = firstUnprivileged
	}
	size := int(ports.Last-ports.First) + 1
	start := rand.N(size) //nolint:gosec // nothing secret
	for i := range min(size, maxBinds) {
		address := netip.AddrPortFrom(local, ports.First+uint16((start+i)%size))
		if reserved(as, address) {
			continue
		}
		conn, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(address))
		if !errors.Is(err, syscall.EADDRINUSE) {
			return conn, err
		}
	}
	return nil, fmt.Errorf("%w: %s has no free port in dispatched_ports, %d-%d", ErrBusy, local, as.Dispatched.First, as.Dispatched.Last)
}

// reserved reports whether the address is that of a service, which may be about to start.
func reserved(as *topology.Topology, address netip.AddrPort) bool {
	for _, control := range as.Control {
		if address == control {
			return true
		}
	}
	for _, link := range as.Interfaces {
		if address == link.Router {
			return true
		}
	}
	for _, g := range as.Gateways {
		if address == g.Control || address == g.Data || address == g.Probe {
			return true
		}
	}
	return address.Port() == dispatcherPort
}
