package tunnel

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"unsafe"

	"golang.org/x/sys/unix"
)

// socket is a UDP socket outside Go's poller, which would wake a thread for each datagram.
type socket struct {
	fd    int
	local netip.AddrPort
	zone  uint32
}

func listen(address netip.AddrPort) (*socket, error) {
	s := &socket{local: address}
	family := unix.AF_INET6
	var bound unix.Sockaddr
	if address.Addr().Is4() {
		family = unix.AF_INET
		bound = &unix.SockaddrInet4{Addr: address.Addr().As4(), Port: int(address.Port())}
	} else {
		if link, err := net.InterfaceByName(address.Addr().Zone()); err == nil {
			s.zone = uint32(link.Index)
		}
		bound = &unix.SockaddrInet6{Addr: address.Addr().As16(), Port: int(address.Port()), ZoneId: s.zone}
	}
	var err error
	if s.fd, err = unix.Socket(family, unix.SOCK_DGRAM|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0); err != nil {
		return nil, fmt.Errorf("cannot listen on %s: %w", address, err)
	}
	if err := unix.Bind(s.fd, bound); err != nil {
		s.close()
		return nil, fmt.Errorf("cannot listen on %s: %w", address, err)
	}
	// Smaller buffers only lose more of a burst.
	for _, option := range []int{unix.SO_RCVBUF, unix.SO_SNDBUF, unix.SO_RCVBUFFORCE, unix.SO_SNDBUFFORCE} {
		_ = unix.SetsockoptInt(s.fd, unix.SOL_SOCKET, option, socketBuffer)
	}
	return s, nil
}

func (s *socket) close() { _ = unix.Close(s.fd) }

// mmsghdr is an element of the vector that recvmmsg and sendmmsg take.
type mmsghdr struct {
	unix.Msghdr
	length uint32
}

// transfer makes one of those two calls, and returns how many messages it has moved.
func (s *socket) transfer(call uintptr, messages []mmsghdr) (int, error) {
	for {
		//nolint:gosec // package unix has neither call
		n, _, errno := unix.Syscall6(call, uintptr(s.fd), uintptr(unsafe.Pointer(&messages[0])), uintptr(len(messages)), 0, 0, 0)
		switch {
		case errno == 0:
			return int(n), nil
		case !errors.Is(errno, unix.EINTR):
			return 0, errno
		}
	}
}

// sockaddr is a struct sockaddr_in or sockaddr_in6.
type sockaddr [unix.SizeofSockaddrInet6]byte

func (a *sockaddr) set(to netip.AddrPort, zone uint32) {
	*a = sockaddr{}
	binary.BigEndian.PutUint16(a[2:], to.Port())
	if to.Addr().Is4() {
		binary.NativeEndian.PutUint16(a[:], unix.AF_INET)
		*(*[4]byte)(a[4:]) = to.Addr().As4()
		return
	}
	binary.NativeEndian.PutUint16(a[:], unix.AF_INET6)
	*(*[16]byte)(a[8:]) = to.Addr().As16()
	binary.NativeEndian.PutUint32(a[24:], zone)
}

func (a *sockaddr) addr() netip.Addr {
	if binary.NativeEndian.Uint16(a[:]) == unix.AF_INET {
		return netip.AddrFrom4([4]byte(a[4:]))
	}
	return netip.AddrFrom16([16]byte(a[8:]))
}
