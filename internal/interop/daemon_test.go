//go:build interop

package interop

import (
	"net/netip"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/isthmus-gw/isthmus/internal/interop/harness"
	"github.com/isthmus-gw/isthmus/internal/lab/node"
	"github.com/isthmus-gw/isthmus/internal/testenv"
)

const (
	patience = testenv.Patience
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
	return &daemon{harness.Start(t, program, args...), t, filepath.Base(program)}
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
	harness.Pace{Patience: patience, Poll: daemonPoll}.Await(t, what, func() error { return harness.Unless(done(), "gave up") })
}

var must, soon = testenv.Must, testenv.Soon
