//go:build interop

package setup_test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/isthmus-gw/isthmus/internal/interop/harness"
	"github.com/isthmus-gw/isthmus/internal/lab/node"
	"github.com/isthmus-gw/isthmus/internal/lab/sitenet"
	"github.com/isthmus-gw/isthmus/internal/testenv"
)

// The accounts that the packages make.
const (
	isthmusID = 64001
	scionID   = 64002
	frrID     = 64003
)

// machine is a host of the lab with an /etc, a /run and a /var of its own, which start empty.
type machine struct {
	host *sitenet.Host
	root string
	// enter is the command that runs its arguments there.
	enter []string
}

func newMachine(t *testing.T, host *sitenet.Host) *machine {
	m := &machine{host: host, root: ok(os.MkdirTemp("/dev/shm", "machine"))} // other users cannot enter t.TempDir
	t.Cleanup(func() { must(t, os.RemoveAll(m.root)) })
	must(t, os.Chmod(m.root, 0o755))
	for _, dir := range []string{"etc", "run", "var/lib", "var/tmp", "bin", "home"} {
		must(t, os.MkdirAll(m.path(dir), 0o755))
	}
	m.write(t, "etc/passwd", fmt.Sprintf("root:x:0:0::/:\nisthmus:x:%d:%[1]d::/:\nscion:x:%d:%[2]d::/:\nfrr:x:%d:%[3]d::/:\n", isthmusID, scionID, frrID))
	m.write(t, "etc/group", fmt.Sprintf("root:x:0:\nisthmus:x:%d:\nscion:x:%d:\nfrr:x:%d:\nfrrvty:x:%d:frr\n", isthmusID, scionID, frrID, frrID+1))
	m.write(t, "bin/isthmus", "")
	var thread int
	must(t, host.Do(func() error {
		thread = syscall.Gettid()
		return nil
	}))
	// A container has no udev, which gives TUN that mode.
	const script = `mount -n -t tmpfs none /dev/net && mknod -m 666 /dev/net/tun c 10 200 || exit
		for dir in etc run var/lib var/tmp; do mount -n --bind "$0/$dir" /$dir || exit; done
		mount -n --bind "$1" "$0/bin/isthmus" && shift && cd "$0/home" && PATH="$0/bin:/usr/sbin:/usr/bin:/sbin:/bin" exec "$@"`
	m.enter = []string{
		testenv.Program(t, "nsenter", "util-linux"), fmt.Sprintf("--net=/proc/%d/task/%d/ns/net", os.Getpid(), thread),
		"unshare", "--mount", "sh", "-c", script, m.root, testenv.Isthmus(t),
	}
	return m
}

func (m *machine) path(name string) string { return filepath.Join(m.root, name) }

func (m *machine) write(t *testing.T, name, content string) {
	t.Helper()
	must(t, os.MkdirAll(filepath.Dir(m.path(name)), 0o755))
	must(t, os.WriteFile(m.path(name), []byte(content), 0o644))
}

// edit replaces text in a file, and returns the function that undoes that.
func (m *machine) edit(t *testing.T, name, old, replacement string) (undo func()) {
	t.Helper()
	before := testenv.ReadFile(t, m.path(name))
	if !strings.Contains(before, old) {
		t.Fatalf("%s lacks %q:\n%s", name, old, before)
	}
	m.write(t, name, strings.Replace(before, old, replacement, 1))
	return func() { m.write(t, name, before) }
}

func (m *machine) command(t *testing.T, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(soon(t), m.enter[0], slices.Concat(m.enter[1:], args)...)
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	return cmd
}

func (m *machine) try(t *testing.T, line string) (string, error) {
	out, err := m.command(t, "sh", "-ec", line).CombinedOutput()
	if err != nil {
		err = fmt.Errorf("%s: %w\n%s", line, err, out)
	}
	return string(out), err
}

func (m *machine) sh(t *testing.T, line string) string {
	t.Helper()
	out, err := m.try(t, line)
	must(t, err)
	return out
}

func (m *machine) start(t *testing.T, args ...string) *node.Process {
	return harness.Start(t, m.enter[0], slices.Concat(m.enter[1:], args)...)
}

// reaches gives m an ssh that runs its command on the other machine, if it is given that one's address.
func (m *machine) reaches(t *testing.T, address string, other *machine) {
	m.write(t, "bin/ssh", fmt.Sprintf("#!/bin/sh\n[ \"$1\" = %s ] && exec '%s' sh -c \"$2\"\n", address, strings.Join(other.enter, "' '")))
	must(t, os.Chmod(m.path("bin/ssh"), 0o755))
}

// startUnit stands in for systemd. It gives the gateway the user and the capabilities that the unit and its drop-ins
// grant, but not their sandbox.
func (m *machine) startUnit(t *testing.T) *node.Process {
	var text string
	for _, file := range append(ok(filepath.Glob(m.path(unitFile+".d/*.conf"))), m.path(unitFile)) {
		text += testenv.ReadFile(t, file)
	}
	caps := "-all"
	for _, match := range regexp.MustCompile(`(?m)^AmbientCapabilities=CAP_(\w+)$`).FindAllStringSubmatch(text, -1) {
		caps += ",+" + strings.ToLower(match[1])
	}
	m.sh(t, "install -d -m 750 -o isthmus -g isthmus /var/lib/isthmus")
	return m.start(t, "setpriv", "--reuid=isthmus", "--regid=isthmus", "--clear-groups", "--pdeathsig=KILL", "--no-new-privs",
		"--inh-caps="+caps, "--ambient-caps="+caps, "env", "STATE_DIRECTORY=/var/lib/isthmus", "isthmus", "run")
}
