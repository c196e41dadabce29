package sitenet

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"runtime"
	"strings"

	"golang.org/x/sys/unix"
)

// sysctls are those of each host. Debian's systemd sets that rp_filter.
var sysctls = map[string]string{
	"ipv4/ip_forward":              "1",
	"ipv4/conf/default/rp_filter":  "2",
	"ipv6/conf/all/forwarding":     "1",
	"ipv6/conf/default/accept_dad": "0",
}

// Host is a network namespace that lives in one thread, so it has no name to leave behind.
type Host struct {
	thread int
	calls  chan func()
}

func (n *Network) newHost(ctx context.Context) (*Host, error) {
	h := &Host{calls: make(chan func())}
	go h.serve()
	n.onClose(func() { close(h.calls) })
	if err := h.Do(h.unshare); err != nil {
		return nil, fmt.Errorf("cannot make a network namespace: %w", err)
	}
	return h, h.Configure(ctx, "link set lo up")
}

func (h *Host) serve() {
	runtime.LockOSThread() // never unlocked, so the thread ends with the goroutine
	if unix.Gettid() == os.Getpid() {
		// The main thread cannot end, and /proc/self shows its namespace. While we hold it, the next goroutine gets another.
		done := make(chan struct{})
		go func() {
			defer close(done)
			h.serve()
		}()
		<-done
		runtime.UnlockOSThread()
		return
	}
	for call := range h.calls {
		call()
	}
}

func (h *Host) unshare() (err error) {
	h.thread = unix.Gettid()
	if err := unix.Unshare(unix.CLONE_NEWNET); err != nil {
		return err
	}
	for name, value := range sysctls {
		err = errors.Join(err, os.WriteFile("/proc/sys/net/"+name, []byte(value), 0o600))
	}
	return err
}

// Do runs f in the namespace, one call at a time. A socket that f opens stays there; a goroutine that it starts does not.
func (h *Host) Do(f func() error) error {
	done := make(chan error)
	h.calls <- func() { done <- f() }
	return <-done
}

// ListenUDP opens a socket on the host.
func (h *Host) ListenUDP(at netip.AddrPort) (socket *net.UDPConn, err error) {
	err = h.Do(func() (err error) {
		socket, err = net.ListenUDP("udp", net.UDPAddrFromAddrPort(at))
		return err
	})
	return socket, err
}

// ListenTCP opens a listener on the host.
func (h *Host) ListenTCP(at netip.AddrPort) (listener *net.TCPListener, err error) {
	err = h.Do(func() (err error) {
		listener, err = net.ListenTCP("tcp", net.TCPAddrFromAddrPort(at))
		return err
	})
	return listener, err
}

// DialTCP connects from the host.
func (h *Host) DialTCP(ctx context.Context, to netip.AddrPort) (conn *net.TCPConn, err error) {
	err = h.Do(func() (err error) {
		conn, err = new(net.Dialer).DialTCP(ctx, "tcp", netip.AddrPort{}, to)
		return err
	})
	return conn, err
}

// nsenter returns the arguments with which that program becomes the command, on the host.
func (h *Host) nsenter(command ...string) []string {
	return append([]string{fmt.Sprintf("--net=/proc/%d/task/%d/ns/net", os.Getpid(), h.thread)}, command...)
}

// Run runs a command on the host, and returns all that it wrote, even if it fails.
func (h *Host) Run(ctx context.Context, command ...string) (string, error) {
	out, err := exec.CommandContext(ctx, "nsenter", h.nsenter(command...)...).CombinedOutput()
	if err != nil {
		err = fmt.Errorf("%s: %w: %s", strings.Join(command, " "), err, out)
	}
	return string(out), err
}

// Configure runs commands of iproute2, one a line.
func (h *Host) Configure(ctx context.Context, format string, args ...any) error {
	script := fmt.Sprintf(format, args...)
	cmd := exec.CommandContext(ctx, "nsenter", h.nsenter("ip", "-batch", "-")...)
	cmd.Stdin = strings.NewReader(script + "\n")
	if out, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("ip %q: %w: %s", script, err, out)
	}
	return nil
}
