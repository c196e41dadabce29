package gate

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/isthmus-gw/isthmus/internal/rebind"
)

// md5Keys has each peer's TCP MD5 key, which may be empty.
type md5Keys map[netip.Addr]string

// listener is a listening socket, and the keys that the kernel holds for it.
type listener struct {
	net.Listener
	// configured is the address that was asked for, whose port may be 0.
	configured netip.AddrPort
	socket     syscall.RawConn
	keys       md5Keys
}

// listen opens a listener that knows each peer's key before the first SYN can arrive.
func listen(ctx context.Context, addr netip.AddrPort, keys md5Keys, departing ...net.Listener) (_ *listener, err error) {
	l := &listener{configured: addr, keys: md5Keys{}}
	config := net.ListenConfig{KeepAlive: -1, Control: func(_, _ string, c syscall.RawConn) error {
		l.socket = c
		clear(l.keys) // of an earlier socket, whose address was in use
		if err := l.addKeys(keys); err != nil {
			return err
		}
		return control(c, func(fd int) error {
			if err := unix.SetsockoptInt(fd, unix.IPPROTO_TCP, unix.TCP_SAVE_SYN, 1); err != nil && !errors.Is(err, unix.ENOPROTOOPT) {
				return fmt.Errorf("keep SYNs: %w", err)
			}
			// The SYN-ACK leaves before we know the neighbour, and one that uses GTSM must accept it.
			return setTTL(fd, addr.Addr(), Protection{TTL: 255})
		})
	}}
	config.SetMultipathTCP(false) // it has no TCP MD5
	if l.Listener, err = rebind.Listen(ctx, config, network(addr.Addr()), addr.String(), departing...); err != nil {
		return nil, err
	}
	tcp, _ := l.Listener.(*net.TCPListener)
	if l.socket, err = tcp.SyscallConn(); err != nil {
		return nil, errors.Join(err, l.Close())
	}
	return l, nil
}

func (l *listener) isAt(addr netip.AddrPort) bool {
	return addr == l.configured || addr == addrPortOf(l.Addr())
}

// addKeys takes no key away, so that nobody gets in without one before the gate has forgotten its peer.
func (l *listener) addKeys(keys md5Keys) error {
	for peer, key := range keys {
		if key == "" || key == l.keys[peer] || peer.Is4() != l.configured.Addr().Is4() {
			continue
		}
		if err := control(l.socket, func(fd int) error { return setKey(fd, peer, key) }); err != nil {
			return err
		}
		l.keys[peer] = key
	}
	return nil
}

// tryKeys reports whether addKeys would succeed, by means of another socket.
func (l *listener) tryKeys(keys md5Keys) error {
	family := unix.AF_INET6
	if l.configured.Addr().Is4() {
		family = unix.AF_INET
	}
	fd, err := unix.Socket(family, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return err
	}
	defer func() { _ = unix.Close(fd) }()
	for _, set := range []md5Keys{l.keys, keys} { // both take up the socket's option memory
		for peer, key := range set {
			if key == "" || peer.Is4() != l.configured.Addr().Is4() {
				continue
			}
			if err := setKey(fd, peer, key); err != nil {
				return err
			}
		}
	}
	return nil
}

// setKeys leaves exactly these keys. A connection that is up has its own copy, and keeps it.
func (l *listener) setKeys(keys md5Keys) (err error) {
	for peer := range l.keys {
		if keys[peer] == "" {
			err = errors.Join(err, control(l.socket, func(fd int) error { return setKey(fd, peer, "") }))
			delete(l.keys, peer)
		}
	}
	return errors.Join(err, l.addKeys(keys))
}
