package tunnel

import (
	"errors"
	"fmt"
	"io/fs"
	"net/netip"
	"os"

	"golang.org/x/sys/unix"

	"github.com/isthmus-gw/isthmus/internal/fileio"
)

// headroom is what a device may overwrite before each packet.
const headroom = 16

// Device is where IP packets come and go: see [OpenTUN] and [OpenPacketSocket].
type Device interface {
	Name() string
	Close() error

	// descriptor is readable when read would not block.
	descriptor() int
	// In both, each packet begins after the headroom. write may use the buffers' capacity.
	read(buffers [][]byte, sizes []int) (int, error)
	write(buffers [][]byte) error

	// routes returns the kernel's routes to the device, after mending the device if it has to.
	routes() (map[netip.Prefix]bool, error)
	setRoute(p netip.Prefix, present bool) error
}

// packetSocket stands in for a TUN device, and needs no privilege.
type packetSocket struct {
	path string
	fd   int
	peer unix.Sockaddr
}

// OpenPacketSocket makes a Unix datagram socket that takes one IP packet in each datagram. Packets from the remotes
// go to whoever sent last, for which an empty datagram will do.
func OpenPacketSocket(path string) (Device, error) {
	if info, err := os.Lstat(path); err == nil && info.Mode().Type() == fs.ModeSocket {
		_ = os.Remove(path) // if that fails, so does the bind
	}
	fd, err := unix.Socket(unix.AF_UNIX, unix.SOCK_DGRAM|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, err
	}
	bind := func(address string) error { return unix.Bind(fd, &unix.SockaddrUnix{Name: address}) }
	// The file takes the socket's mode.
	if err := errors.Join(unix.Fchmod(fd, 0o600), fileio.AtSocket(path, bind)); err != nil {
		return nil, errors.Join(fmt.Errorf("cannot listen on %s: %w", path, err), unix.Close(fd))
	}
	return &packetSocket{path: path, fd: fd}, nil
}

func (s *packetSocket) Name() string    { return s.path }
func (s *packetSocket) Close() error    { return errors.Join(unix.Close(s.fd), os.Remove(s.path)) }
func (s *packetSocket) descriptor() int { return s.fd }

func (s *packetSocket) read(buffers [][]byte, sizes []int) (int, error) {
	n, from, err := unix.Recvfrom(s.fd, buffers[0][headroom:], 0)
	if err != nil {
		return 0, err
	}
	if from != nil {
		s.peer = from
	}
	sizes[0] = n
	return min(n, 1), nil
}

func (s *packetSocket) write(buffers [][]byte) (failure error) {
	if s.peer == nil {
		return unix.ENOTCONN
	}
	for _, b := range buffers {
		if err := unix.Sendto(s.fd, b[headroom:], 0, s.peer); err != nil {
			failure = err
		}
	}
	return failure
}

func (*packetSocket) routes() (map[netip.Prefix]bool, error) { return map[netip.Prefix]bool{}, nil }
func (*packetSocket) setRoute(netip.Prefix, bool) error      { return nil }
