package bfd

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"net/netip"
	"syscall"

	"golang.org/x/sys/unix"
)

// From RFC 5881 sections 4 and 5, and RFC 5883 section 5.
const (
	singleHopPort   = 3784
	multihopPort    = 4784
	firstSourcePort = 49152
	sourcePorts     = 16384
	maxTTL          = 255
)

// Our packets go ahead of other traffic: as DSCP CS6 on the network, and at the highest priority that needs no
// privilege in this host's queues.
const (
	networkControl = 0xc0
	priority       = 6
)

// ErrPortTaken means that another program holds BFD's port, and does not share it.
var ErrPortTaken = errors.New("another program holds the port, and does not share it")

// Path says between which addresses a session runs. There is one session for each.
type Path struct {
	Local, Peer netip.Addr
	Multihop    bool
}

func (p Path) port() uint16 {
	if p.Multihop {
		return multihopPort
	}
	return singleHopPort
}

// CheckPort returns ErrPortTaken, with the port's number, if a session could not receive at the local address.
func (p Path) CheckPort(ctx context.Context) error {
	config := net.ListenConfig{Control: setOptions(p.receiveOptions())}
	conn, err := config.ListenPacket(ctx, p.network(), netip.AddrPortFrom(p.Local, p.port()).String())
	if err == nil {
		return conn.Close()
	}
	return p.receiveError(err)
}

func (p Path) network() string {
	if p.Local.Is4() {
		return "udp4"
	}
	return "udp6"
}

func (p Path) receiveError(err error) error {
	err = withoutAddresses(err)
	if errors.Is(err, unix.EADDRINUSE) {
		err = ErrPortTaken
	}
	return fmt.Errorf("cannot receive at %s: %w", netip.AddrPortFrom(p.Local, p.port()), err)
}

type option struct{ level, name, value int }

func (p Path) receiveOptions() []option {
	share := option{unix.SOL_SOCKET, unix.SO_REUSEADDR, 1}
	if p.Local.Is4() {
		return []option{share, {unix.IPPROTO_IP, unix.IP_RECVTTL, 1}}
	}
	return []option{share, {unix.IPPROTO_IPV6, unix.IPV6_RECVHOPLIMIT, 1}}
}

func (p Path) sendOptions() []option {
	first := option{unix.SOL_SOCKET, unix.SO_PRIORITY, priority} // after IP_TOS, which resets it
	if p.Local.Is4() {
		return []option{{unix.IPPROTO_IP, unix.IP_TTL, maxTTL}, {unix.IPPROTO_IP, unix.IP_TOS, networkControl}, first}
	}
	return []option{{unix.IPPROTO_IPV6, unix.IPV6_UNICAST_HOPS, maxTTL}, {unix.IPPROTO_IPV6, unix.IPV6_TCLASS, networkControl}, first}
}

func setOptions(options []option) func(_, _ string, c syscall.RawConn) error {
	return func(_, _ string, c syscall.RawConn) (err error) {
		controlErr := c.Control(func(fd uintptr) {
			for _, o := range options {
				err = errors.Join(err, unix.SetsockoptInt(int(fd), o.level, o.name, o.value))
			}
		})
		return errors.Join(controlErr, err)
	}
}

// sockets are the two of one session.
type sockets struct {
	// in is connected to the peer's address, at any port. So the kernel gives it only that peer's packets: no other sender
	// can fill its buffer, and BIRD or FRR on this host still gets those of its own sessions, on the same address and port.
	in *net.UDPConn
	// out is not connected, so that an ICMP error costs no packet.
	out           *net.UDPConn
	rawIn, rawOut syscall.RawConn
	to            unix.Sockaddr

	payload [maxLength]byte
	control [64]byte
}

func openSockets(ctx context.Context, p Path) (*sockets, error) {
	dialer := net.Dialer{Control: setOptions(p.receiveOptions())}
	in, err := dialer.DialUDP(ctx, p.network(), netip.AddrPortFrom(p.Local, p.port()), netip.AddrPortFrom(p.Peer, 0))
	if err != nil {
		return nil, p.receiveError(err)
	}
	out, err := openSender(ctx, p)
	if err != nil {
		in.Close()
		return nil, fmt.Errorf("cannot send from %s: %w", p.Local, withoutAddresses(err))
	}
	s := &sockets{in: in, out: out}
	// SyscallConn fails only for a nil connection.
	s.rawIn, _ = in.SyscallConn()
	s.rawOut, _ = out.SyscallConn()
	if p.Local.Is4() {
		s.to = &unix.SockaddrInet4{Addr: p.Peer.As4(), Port: int(p.port())}
	} else {
		s.to = &unix.SockaddrInet6{Addr: p.Peer.As16(), Port: int(p.port())}
	}
	// What came before the socket was connected may be from anybody.
	for range maxReads {
		if _, _, ok := s.read(); !ok {
			break
		}
	}
	return s, nil
}

// openSender picks the port itself, since the kernel's range begins below BFD's.
func openSender(ctx context.Context, p Path) (_ *net.UDPConn, err error) {
	config := net.ListenConfig{Control: setOptions(p.sendOptions())}
	for range portTries {
		port := uint16(firstSourcePort + rand.N(sourcePorts)) //nolint:gosec // no secret
		var conn net.PacketConn
		conn, err = config.ListenPacket(ctx, p.network(), netip.AddrPortFrom(p.Local, port).String())
		if !errors.Is(err, unix.EADDRINUSE) {
			udp, _ := conn.(*net.UDPConn)
			return udp, err
		}
	}
	return nil, err
}

func (s *sockets) close() {
	s.in.Close()
	s.out.Close()
}

// send never waits. A packet that finds no room is lost, like one on the wire.
func (s *sockets) send(payload []byte) (err error) {
	if closed := s.rawOut.Control(func(fd uintptr) { err = unix.Sendto(int(fd), payload, 0, s.to) }); closed != nil {
		return closed
	}
	return err
}

// read returns a packet that has arrived, if any has, whatever the deadline. It is valid until the next call.
func (s *sockets) read() (payload []byte, ttl int, ok bool) {
	_ = s.rawIn.Control(func(fd uintptr) {
		n, controlLen, _, _, err := unix.Recvmsg(int(fd), s.payload[:], s.control[:], 0)
		if err != nil {
			return
		}
		ok = true
		payload = s.payload[:n]
		// The TTL is the only control message that we asked for.
		if controlLen >= unix.CmsgLen(4) {
			ttl = int(binary.NativeEndian.Uint32(s.control[unix.CmsgLen(0):]))
		}
	})
	return payload, ttl, ok
}

// wait returns once a packet has arrived, or the read deadline has passed.
func (s *sockets) wait() {
	_ = s.rawIn.Read(func(fd uintptr) bool {
		_, _, err := unix.Recvfrom(int(fd), nil, unix.MSG_PEEK)
		return !errors.Is(err, unix.EAGAIN)
	})
}

func withoutAddresses(err error) error {
	if errno, ok := errors.AsType[syscall.Errno](err); ok {
		return errno
	}
	return err
}
