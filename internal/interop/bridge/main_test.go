//go:build interop

// Package bridge_test carries real packets between BIRD and SCION ASes, through the reference's border
// routers and SIGs. The test runs in a network namespace of its own, and gives each host another.
package bridge_test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/isthmus-gw/isthmus/internal/interop/harness"
	"github.com/isthmus-gw/isthmus/internal/lab/node"
	"github.com/isthmus-gw/isthmus/internal/testenv"
)

const (
	// patience bounds each wait for which nothing is promised, on a busy machine.
	patience = 2 * time.Minute
	poll     = 50 * time.Millisecond
)

func TestMain(m *testing.M) { testenv.InNamespace(m, "link set lo up\n") }

// rig runs programs until the test ends. A failed test shows their logs.
type rig struct {
	*testing.T
	dir     string
	started int
}

func (r *rig) must(err error) {
	r.Helper()
	if err != nil {
		r.Fatal(err)
	}
}

func (r *rig) write(path, content string) string {
	r.Helper()
	r.must(os.WriteFile(path, []byte(content), 0o600))
	return path
}

// start runs a program on a host or, with nil, in the test's own namespace.
func (r *rig) start(on *host, name string, command ...string) *node.Process {
	r.Helper()
	command = on.enter(command...)
	r.started++
	p, err := node.StartProcess(filepath.Join(r.dir, fmt.Sprint("log", r.started)), command[0], command[1:]...)
	r.must(err)
	r.Cleanup(func() {
		p.Kill()
		if lines := strings.Split(p.Log(), "\n"); r.Failed() && !strings.HasPrefix(name, "the router") {
			r.Logf("%s wrote:\n%s", name, strings.Join(lines[max(0, len(lines)-15):], "\n"))
		}
	})
	return p
}

func (r *rig) await(what string, lacks func() error) {
	r.Helper()
	harness.Pace{Patience: patience, Poll: poll}.Await(r, what, lacks)
}

// host is a network namespace that lives in one thread, so it has no name to leave behind.
type host struct {
	thread int
	calls  chan func()
}

func (r *rig) newHost() *host {
	h := &host{calls: make(chan func())}
	go func() {
		runtime.LockOSThread() // never unlocked, so the thread ends with the goroutine
		for call := range h.calls {
			call()
		}
	}()
	r.Cleanup(func() { close(h.calls) })
	r.must(h.do(func() error {
		h.thread = unix.Gettid()
		if err := unix.Unshare(unix.CLONE_NEWNET); err != nil {
			return err
		}
		return os.WriteFile("/proc/sys/net/ipv4/ip_forward", []byte("1"), 0o600)
	}))
	r.ip(h, "link set lo up")
	return h
}

// do runs f in the namespace. A socket that it opens stays there.
func (h *host) do(f func() error) error {
	done := make(chan error)
	h.calls <- func() { done <- f() }
	return <-done
}

func (h *host) enter(command ...string) []string {
	if h == nil {
		return command
	}
	return append([]string{"nsenter", fmt.Sprintf("--net=/proc/%d/task/%d/ns/net", os.Getpid(), h.thread)}, command...)
}

// ip runs commands of iproute2, one a line, and returns their output.
func (r *rig) ip(on *host, format string, args ...any) string {
	r.Helper()
	command := on.enter(testenv.Program(r, "ip", "Debian's iproute2"), "-batch", "-")
	cmd := exec.CommandContext(r.Context(), command[0], command[1:]...)
	cmd.Stdin = strings.NewReader(fmt.Sprintf(format, args...) + "\n")
	out, err := cmd.CombinedOutput()
	if err != nil {
		r.Fatalf("ip %s: %v\n%s", fmt.Sprintf(format, args...), err, out)
	}
	return string(out)
}
