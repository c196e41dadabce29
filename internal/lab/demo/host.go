package demo

import (
	"bytes"
	"crypto/rand"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"path/filepath"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"github.com/isthmus-gw/isthmus/internal/fileio"
	"github.com/isthmus-gw/isthmus/internal/lab/node"
	"github.com/isthmus-gw/isthmus/scion/tunnel"
)

const (
	packetSocket = "packets.sock"
	// echoWait is how long a host waits for a packet, before it sends another.
	echoWait = 250 * time.Millisecond
)

// host stands for all the hosts behind a gateway. Its packets come and go by the socket that the gateway has in
// place of a TUN device.
type host struct{ conn *net.UnixConn }

func connectHost(g *node.Gateway) (h host, err error) {
	local := &net.UnixAddr{Name: "@isthmus-demo-" + rand.Text()}
	err = fileio.AtSocket(filepath.Join(g.Dir, packetSocket), func(address string) error {
		h.conn, err = net.DialUnix("unixgram", local, &net.UnixAddr{Name: address})
		return err
	})
	if err != nil {
		return host{}, fmt.Errorf("connect to the tunnel of %s: %w", g.Name(), err)
	}
	// The gateway delivers to whoever sent last.
	if err := h.send(nil); err != nil {
		return host{}, errors.Join(err, h.conn.Close())
	}
	return h, nil
}

func (h host) send(packet []byte) error {
	if err := h.conn.SetWriteDeadline(time.Now().Add(patience)); err != nil {
		return err
	}
	_, err := h.conn.Write(packet)
	return err
}

// await discards packets until one is wanted.
func (h host) await(wanted func(packet []byte) bool) error {
	if err := h.conn.SetReadDeadline(time.Now().Add(echoWait)); err != nil {
		return err
	}
	buffer := make([]byte, tunnel.MTU)
	for {
		n, err := h.conn.Read(buffer)
		if err != nil || wanted(buffer[:n]) {
			return err
		}
	}
}

// deliver sends a packet, and wants it to arrive unchanged.
func (h host) deliver(packet []byte, to host) error {
	if err := h.send(packet); err != nil {
		return err
	}
	return to.await(func(got []byte) bool { return bytes.Equal(got, packet) })
}

// bounce sends a packet, and wants an ICMP error for it.
func (h host) bounce(packet []byte) error {
	if err := h.send(packet); err != nil {
		return err
	}
	return h.await(func(got []byte) bool {
		icmp, ok := gopacket.NewPacket(got, layers.LayerTypeIPv6, gopacket.NoCopy).Layer(layers.LayerTypeICMPv6).(*layers.ICMPv6)
		return ok && icmp.TypeCode.Type() == layers.ICMPv6TypeDestinationUnreachable && bytes.HasSuffix(got, packet)
	})
}

// echo is an ICMPv6 echo request and its reply.
type echo struct {
	from, to netip.Addr
	data     []byte
}

// newEcho makes one between the first addresses of two prefixes. Its packets have size bytes, and are like no others.
func newEcho(from, to netip.Prefix, size int) echo {
	const headers = 40 + 8
	e := echo{from.Addr().Next(), to.Addr().Next(), make([]byte, size-headers)}
	rand.Read(e.data)
	return e
}

func (e echo) request() []byte { return e.packet(layers.ICMPv6TypeEchoRequest, e.from, e.to) }
func (e echo) reply() []byte   { return e.packet(layers.ICMPv6TypeEchoReply, e.to, e.from) }

func (e echo) packet(kind uint8, src, dst netip.Addr) []byte {
	ip := &layers.IPv6{Version: 6, NextHeader: layers.IPProtocolICMPv6, HopLimit: 64, SrcIP: src.AsSlice(), DstIP: dst.AsSlice()}
	icmp := &layers.ICMPv6{TypeCode: layers.CreateICMPv6TypeCode(kind, 0)}
	out := gopacket.NewSerializeBuffer()
	// Both fail only for an address that is not IPv6.
	_ = icmp.SetNetworkLayerForChecksum(ip)
	_ = gopacket.SerializeLayers(out, gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true},
		ip, icmp, &layers.ICMPv6Echo{}, gopacket.Payload(e.data))
	return out.Bytes()
}

// ping returns the round trip.
func (h host) ping(to host, e echo) (time.Duration, error) {
	start := time.Now()
	if err := h.deliver(e.request(), to); err != nil {
		return 0, fmt.Errorf("no echo request from %s reaches %s: %w", e.from, e.to, err)
	}
	if err := to.deliver(e.reply(), h); err != nil {
		return 0, fmt.Errorf("no echo reply from %s reaches %s: %w", e.to, e.from, err)
	}
	return time.Since(start), nil
}
