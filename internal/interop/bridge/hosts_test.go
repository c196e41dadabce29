//go:build interop

package bridge_test

import (
	"fmt"
	"net"
	"net/netip"
	"sync/atomic"
	"time"
)

const echoPort = 7

// lan joins the control services, the border routers, the SIGs and BIRD.
var lan = netip.MustParsePrefix("192.0.2.0/24")

func (r *rig) startLAN(ases int) {
	r.ip(nil, "link add lan type bridge\nlink set lan up\naddress add 192.0.2.254/24 dev lan")
	for i := 1; i <= ases; i++ {
		r.ip(nil, "address add 192.0.2.%d/24 dev lan", i)
	}
}

// onLAN makes a host with that address on the LAN.
func (r *rig) onLAN(address netip.Addr) *host {
	h, port := r.newHost(), fmt.Sprint("port", address.As4()[3])
	r.ip(nil, "link add %[1]s type veth peer name lan netns %[2]d\nlink set %[1]s master lan up", port, h.thread)
	r.ip(h, "address add %s/24 dev lan\nlink set lan up", address)
	return h
}

// endHost is a host that reaches all else through one router.
type endHost struct {
	*host
	address netip.Addr
	// heard counts the packets that it has answered.
	heard atomic.Int64
}

// behind makes a host at .2 of a /24, with the router at .1. It answers UDP with its name.
func (r *rig) behind(router *host, prefix netip.Prefix, name string) *endHost {
	gateway := prefix.Addr().Next()
	e := &endHost{host: r.newHost(), address: gateway.Next()}
	r.ip(router, "link add inside type veth peer name up0 netns %d\naddress add %s/24 dev inside\nlink set inside up", e.thread, gateway)
	r.ip(e.host, "address add %s/24 dev up0\nlink set up0 up\nroute add default via %s", e.address, gateway)
	socket := r.listen(e, echoPort)
	r.Cleanup(func() { socket.Close() })
	go func() {
		for buffer := make([]byte, 64); ; {
			_, from, err := socket.ReadFromUDPAddrPort(buffer)
			if err != nil {
				return
			}
			e.heard.Add(1)
			_, _ = socket.WriteToUDPAddrPort([]byte(name), from)
		}
	}()
	return e
}

func (r *rig) listen(on *endHost, port uint16) (socket *net.UDPConn) {
	r.must(on.do(func() (err error) {
		socket, err = net.ListenUDP("udp4", net.UDPAddrFromAddrPort(netip.AddrPortFrom(on.address, port)))
		return err
	}))
	return socket
}

// echo sends one packet, and fails unless the host of that name answers it.
func (r *rig) echo(from *endHost, to netip.Addr, name string) error {
	socket := r.listen(from, 0)
	defer socket.Close()
	_, err := socket.WriteToUDPAddrPort([]byte("who is there?"), netip.AddrPortFrom(to, echoPort))
	r.must(err)
	r.must(socket.SetReadDeadline(time.Now().Add(time.Second)))
	answer := make([]byte, 64)
	n, err := socket.Read(answer)
	if err == nil && string(answer[:n]) != name {
		r.Fatalf("%s has answered for %s", answer[:n], name)
	}
	return err
}
