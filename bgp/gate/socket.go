package gate

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// MaxPasswordLen is the longest TCP MD5 key that Linux takes.
const MaxPasswordLen = unix.TCP_MD5SIG_MAXKEYLEN

// Protection guards a connection at the TCP and IP layers.
type Protection struct {
	// Password is the TCP MD5 key (RFC 2385).
	Password string
	// TTL, unless 0, is set on what we send.
	TTL uint8
	// MinTTL, unless 0, is the least that we accept (RFC 5082).
	MinTTL uint8
}

func dial(ctx context.Context, from netip.Addr, to netip.AddrPort, p Protection) (net.Conn, error) {
	dialer := net.Dialer{Timeout: dialTimeout, KeepAlive: -1, Control: func(_, _ string, c syscall.RawConn) error {
		return control(c, func(fd int) error {
			if p.Password != "" {
				if err := setKey(fd, to.Addr(), p.Password); err != nil {
					return err
				}
			}
			return setTTL(fd, to.Addr(), p)
		})
	}}
	dialer.SetMultipathTCP(false)
	return dialer.DialTCP(ctx, network(to.Addr()), netip.AddrPortFrom(from, 0), to)
}

// protect applies a neighbour's TTL rules to a connection that it opened.
func protect(conn net.Conn, p Protection) error {
	socket, ok := conn.(syscall.Conn)
	if !ok {
		return fmt.Errorf("%T is not a socket", conn)
	}
	raw, err := socket.SyscallConn()
	if err != nil {
		return err
	}
	remote := addrOf(conn.RemoteAddr())
	return control(raw, func(fd int) error {
		// The listener serves all neighbours and has no minimum, so whole UPDATEs may be here already.
		if ttl, ok := synTTL(fd, remote); ok && ttl < p.MinTTL {
			return errLowTTL
		}
		return setTTL(fd, remote, p)
	})
}

var errLowTTL = errors.New("TTL too low")

// synTTL returns the TTL with which an accepted connection's SYN arrived. The kernel keeps no SYN
// that it answered with a cookie.
func synTTL(fd int, remote netip.Addr) (ttl uint8, ok bool) {
	var headers [512]byte
	size := uint32(len(headers))
	_, _, errno := unix.Syscall6(unix.SYS_GETSOCKOPT, uintptr(fd), unix.IPPROTO_TCP, unix.TCP_SAVED_SYN,
		uintptr(unsafe.Pointer(&headers)), uintptr(unsafe.Pointer(&size)), 0) //nolint:gosec // unix has no getsockopt for bytes
	if ttl = headers[8]; remote.Is6() {
		ttl = headers[7]
	}
	return ttl, errno == 0 && size > 0
}

func control(c syscall.RawConn, set func(fd int) error) (err error) {
	if controlErr := c.Control(func(fd uintptr) { err = set(int(fd)) }); controlErr != nil {
		return controlErr
	}
	return err
}

// setKey removes the peer's key if password is empty.
func setKey(fd int, peer netip.Addr, password string) error {
	if len(password) > MaxPasswordLen {
		return fmt.Errorf("the TCP MD5 key for %s is longer than %d bytes", peer, MaxPasswordLen)
	}
	var sig unix.TCPMD5Sig
	if peer.Is4() {
		sig.Addr.Family = unix.AF_INET
		copy(sig.Addr.Data[2:], peer.AsSlice()) // after the port
	} else {
		sig.Addr.Family = unix.AF_INET6
		copy(sig.Addr.Data[6:], peer.AsSlice()) // after the port and the flow label
	}
	sig.Keylen = uint16(copy(sig.Key[:], password))
	if err := unix.SetsockoptTCPMD5Sig(fd, unix.IPPROTO_TCP, unix.TCP_MD5SIG, &sig); err != nil {
		return fmt.Errorf("set the TCP MD5 key for %s: %w", peer, err)
	}
	return nil
}

func setTTL(fd int, addr netip.Addr, p Protection) error {
	level, ttl, minTTL := unix.IPPROTO_IP, unix.IP_TTL, unix.IP_MINTTL
	if addr.Is6() {
		level, ttl, minTTL = unix.IPPROTO_IPV6, unix.IPV6_UNICAST_HOPS, unix.IPV6_MINHOPCOUNT
	}
	for option, value := range map[int]uint8{ttl: p.TTL, minTTL: p.MinTTL} {
		if value == 0 {
			continue
		}
		if err := unix.SetsockoptInt(fd, level, option, int(value)); err != nil {
			return fmt.Errorf("set TTL: %w", err)
		}
	}
	return nil
}

// network keeps a wildcard listener to its own family, so that no address is ever IPv4-mapped.
func network(addr netip.Addr) string {
	if addr.Is4() {
		return "tcp4"
	}
	return "tcp6"
}

func addrPortOf(addr net.Addr) netip.AddrPort {
	tcp, _ := addr.(*net.TCPAddr)
	return netip.AddrPortFrom(tcp.AddrPort().Addr().Unmap(), tcp.AddrPort().Port())
}

func addrOf(addr net.Addr) netip.Addr { return addrPortOf(addr).Addr() }
