// Package rebind opens a TCP listener beside those that it is to replace. A reload can then move from "0.0.0.0:179" to
// "192.0.2.1:179", or back, and still have the old listener if something else fails.
package rebind

import (
	"context"
	"errors"
	"net"
	"syscall"

	"golang.org/x/sys/unix"
)

// Listen is config.Listen, to which the departing listeners are no obstacle. Any other socket still is.
func Listen(ctx context.Context, config net.ListenConfig, network, address string, departing ...net.Listener) (net.Listener, error) {
	l, err := config.Listen(ctx, network, address)
	if !errors.Is(err, syscall.EADDRINUSE) || len(departing) == 0 {
		return l, err
	}
	// Two sockets may overlap if both have SO_REUSEPORT when the second begins to listen.
	for _, old := range departing {
		share(old, true)
		defer share(old, false)
	}
	control := config.Control
	config.Control = func(network, address string, socket syscall.RawConn) error {
		setReusePort(socket, true)
		if control == nil {
			return nil
		}
		return control(network, address, socket)
	}
	if l, err = config.Listen(ctx, network, address); err != nil {
		return nil, err
	}
	share(l, false)
	return l, nil
}

func share(l net.Listener, on bool) {
	if tcp, ok := l.(*net.TCPListener); ok {
		if socket, err := tcp.SyscallConn(); err == nil {
			setReusePort(socket, on)
		}
	}
}

// setReusePort reports no failure, which shows as an address that is in use.
func setReusePort(socket syscall.RawConn, on bool) {
	value := 0
	if on {
		value = 1
	}
	_ = socket.Control(func(fd uintptr) { _ = unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_REUSEPORT, value) })
}
