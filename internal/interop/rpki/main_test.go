//go:build interop

// Package rpki_test sets what package ca publishes against other people's validators, and package fetch
// against the rsync program.
package rpki_test

import (
	"bytes"
	"io/fs"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/isthmus-gw/isthmus/internal/lab/node"
	"github.com/isthmus-gw/isthmus/internal/lab/rpkilab"
	"github.com/isthmus-gw/isthmus/internal/testenv"
)

var must, soon, isthmus = testenv.Must, testenv.Soon, testenv.Isthmus

// ok unwraps a result that the test relies on.
func ok[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func newLab(t *testing.T, config rpkilab.Config) *rpkilab.Lab {
	config.Dir, config.Now = t.TempDir(), time.Now()
	lab := ok(rpkilab.New(config))
	t.Cleanup(lab.Close)
	return lab
}

// offline runs a program in an empty network namespace, so that no default of its own can reach anyone.
func offline(t *testing.T, dir, program string, args ...string) (stdout []byte, stderr string) {
	t.Helper()
	testenv.Superuser(t, "for a network namespace")
	var complaints bytes.Buffer
	cmd := exec.CommandContext(soon(t), program, args...)
	cmd.Dir, cmd.Stderr, cmd.SysProcAttr = dir, &complaints, &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWNET}
	stdout, err := cmd.Output()
	if err != nil {
		t.Fatalf("%s: %v\n%s%s", cmd, err, stdout, &complaints)
	}
	return stdout, complaints.String()
}

// rpkiClient runs it on a copy of the lab's repository and any other files, and returns the directory too.
func rpkiClient(t *testing.T, lab *rpkilab.Lab, files map[string][]byte, args ...string) (dir string, stdout []byte) {
	t.Helper()
	program := testenv.Program(t, "rpki-client", "Debian's rpki-client")
	testenv.Superuser(t, "to give files to rpki-client's user")
	dir = ok(os.MkdirTemp("", "rpki-client")) // that user could not enter a t.TempDir
	t.Cleanup(func() { must(t, os.RemoveAll(dir)) })
	must(t, os.CopyFS(filepath.Join(dir, "cache"), os.DirFS(lab.RepoDir)))
	must(t, os.MkdirAll(filepath.Join(dir, "cache/ta/lab"), 0o755))
	must(t, os.Mkdir(filepath.Join(dir, "out"), 0o755))
	must(t, os.WriteFile(filepath.Join(dir, "cache/ta/lab/ta.cer"), lab.TrustAnchor.Certificate().Raw, 0o644))
	must(t, os.WriteFile(filepath.Join(dir, "lab.tal"), lab.TAL.Marshal(), 0o644))
	for name, content := range files {
		must(t, os.WriteFile(filepath.Join(dir, name), content, 0o644))
	}
	owner := ok(strconv.Atoi(ok(user.Lookup("_rpki-client")).Uid))
	must(t, filepath.WalkDir(dir, func(path string, _ fs.DirEntry, _ error) error { return os.Chown(path, owner, -1) }))
	stdout, stderr := offline(t, dir, program, append([]string{"-j", "-t", filepath.Join(dir, "lab.tal"), "-d", filepath.Join(dir, "cache")}, args...)...)
	t.Logf("rpki-client said:\n%s", stderr)
	return dir, stdout
}

func reservePort(t *testing.T) netip.AddrPort {
	port := ok(node.ReservePort(netip.MustParseAddr("127.0.0.1")))
	t.Cleanup(func() { port.Close() })
	return port.AddrPort
}

// startDaemon returns once the program listens on port. The test's end stops it.
func startDaemon(t *testing.T, port netip.AddrPort, program string, args ...string) *node.Process {
	t.Helper()
	p := ok(node.StartProcess(filepath.Join(t.TempDir(), "output"), program, args...))
	t.Cleanup(func() {
		if err := p.Stop(); t.Failed() {
			t.Logf("%s (%v) wrote:\n%s", program, err, p.Log())
		}
	})
	for poll, ctx := time.Tick(20*time.Millisecond), soon(t); ; {
		if conn, err := net.Dial("tcp", port.String()); err == nil {
			conn.Close()
			return p
		}
		select {
		case <-poll:
		case <-p.Exited():
			t.Fatalf("%s ended", program)
		case <-ctx.Done():
			t.Fatalf("%s does not listen on %s", program, port)
		}
	}
}

func pathOf(lab *rpkilab.Lab, uri string) string {
	return filepath.Join(lab.RepoDir, strings.TrimPrefix(uri, "rsync://"))
}
