package rtr

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"syscall"
)

// dialerFrom binds each socket to the address of its family, if there is one. Dialer.LocalAddr would instead rule out the
// other family, in which a cache's name may resolve.
func dialerFrom(local []netip.Addr) *net.Dialer {
	return &net.Dialer{Control: func(network, _ string, socket syscall.RawConn) error {
		for _, addr := range local {
			if addr.Is4() == (network == "tcp4") {
				return bind(socket, addr)
			}
		}
		return nil
	}}
}

func bind(socket syscall.RawConn, addr netip.Addr) error {
	var to syscall.Sockaddr = &syscall.SockaddrInet6{Addr: addr.As16()}
	if addr.Is4() {
		to = &syscall.SockaddrInet4{Addr: addr.As4()}
	}
	var bindErr error
	controlErr := socket.Control(func(fd uintptr) { bindErr = syscall.Bind(int(fd), to) })
	if err := errors.Join(controlErr, bindErr); err != nil {
		return fmt.Errorf("local address %s: %w", addr, err)
	}
	return nil
}
