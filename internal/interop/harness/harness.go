// Package harness runs other people's programs for a test, and waits for what they give no event for.
package harness

import (
	"fmt"
	"net"
	"net/netip"
	"path/filepath"
	"testing"
	"time"

	"github.com/isthmus-gw/isthmus/internal/lab/node"
	"github.com/isthmus-gw/isthmus/internal/testenv"
)

// Start runs a program until the test ends. A failed test shows its output.
func Start(tb testing.TB, program string, args ...string) *node.Process {
	tb.Helper()
	p, err := node.StartProcess(filepath.Join(tb.TempDir(), "output"), program, args...)
	testenv.Must(tb, err)
	tb.Cleanup(func() {
		if err := p.Stop(); tb.Failed() {
			tb.Logf("%s (%v) wrote:\n%s", filepath.Base(program), err, p.Log())
		}
	})
	return p
}

// Serve is Start for a server. It returns once that takes connections at the address.
func Serve(tb testing.TB, at netip.AddrPort, program string, args ...string) *node.Process {
	tb.Helper()
	p := Start(tb, program, args...)
	Pace{testenv.Patience, 10 * time.Millisecond}.Await(tb, program, func() error {
		select {
		case <-p.Exited():
			tb.Fatalf("%s ended before it listened on %s", program, at)
		default:
		}
		return Listens(at)
	})
	return p
}

// Listens connects to the address, and hangs up.
func Listens(at netip.AddrPort) error {
	conn, err := net.Dial("tcp", at.String())
	if err == nil {
		conn.Close()
	}
	return err
}

// FreePort keeps a port on loopback for a program, until the test ends.
func FreePort(tb testing.TB) netip.AddrPort {
	tb.Helper()
	port, err := node.ReservePort(netip.MustParseAddr("127.0.0.1"))
	testenv.Must(tb, err)
	tb.Cleanup(func() { port.Close() })
	return port.AddrPort
}

// Pace is how long a wait may last, and how often it asks.
type Pace struct{ Patience, Poll time.Duration }

// Await returns once lacks finds nothing missing, or ends the test with its last complaint.
func (p Pace) Await(tb testing.TB, what string, lacks func() error) {
	tb.Helper()
	for deadline := time.Now().Add(p.Patience); ; time.Sleep(p.Poll) {
		err := lacks()
		if err == nil {
			return
		}
		if time.Now().After(deadline) {
			tb.Fatalf("waiting for %s: %v", what, err)
		}
	}
}

// Unless is the error of a condition that does not hold yet.
func Unless(holds bool, format string, args ...any) error {
	if holds {
		return nil
	}
	return fmt.Errorf(format, args...)
}
