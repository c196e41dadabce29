//go:build interop

package interop

import (
	"context"
	"net/netip"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/isthmus-gw/isthmus/internal/lab/node"
	"github.com/isthmus-gw/isthmus/internal/testenv"
)

const (
	// patience bounds one wait, on a busy machine.
	patience = time.Minute
	// daemonPoll paces the questions that a program gives no event for.
	daemonPoll = 50 * time.Millisecond
)

// daemon is a program that runs until its test ends. A failed test shows its output.
type daemon struct {
	*node.Process
	t    *testing.T
	name string
}

func startDaemon(t *testing.T, program string, args ...string) *daemon {
	t.Helper()
	p, err := node.StartProcess(filepath.Join(t.TempDir(), "output"), program, args...)
	must(t, err)
	d := &daemon{p, t, filepath.Base(program)}
	t.Cleanup(func() {
		if err := d.Stop(); t.Failed() {
			t.Logf("%s (%v) wrote:\n%s", d.name, err, d.Log())
		}
	})
	return d
}

// waitListening asks the kernel, since a probing connection could pass for a neighbour's.
func (d *daemon) waitListening(addr netip.AddrPort) {
	d.t.Helper()
	eventually(d.t, d.name+" to listen on "+addr.String(), func() bool {
		select {
		case <-d.Exited():
			d.t.Fatalf("%s ended before it listened on %s", d.name, addr)
		default:
		}
		return listening(d.t, addr)
	})
}

// awaitNoListener waits for the children of a killed router, which keep its socket for a moment.
func awaitNoListener(t *testing.T, p party) {
	t.Helper()
	eventually(t, "the end of the listener on "+p.listener().String(), func() bool { return !listening(t, p.listener()) })
}

func listening(t *testing.T, addr netip.AddrPort) bool {
	sockets, err := exec.CommandContext(t.Context(), testenv.Program(t, "ss", "Debian's iproute2"), "-Hltn", "src", addr.String()).Output()
	must(t, err)
	return len(sockets) > 0
}

func (d *daemon) waitLog(text string) {
	d.t.Helper()
	eventually(d.t, d.name+" to log "+text, func() bool { return strings.Contains(d.Log(), text) })
}

func eventually(t *testing.T, what string, done func() bool) {
	t.Helper()
	for poll, timeout := time.Tick(daemonPoll), time.After(patience); !done(); {
		select {
		case <-poll:
		case <-timeout:
			t.Fatalf("gave up waiting for %s", what)
		}
	}
}

// soon returns the context for one wait.
func soon(t *testing.T) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	t.Cleanup(cancel)
	return ctx
}

var must = testenv.Must
