//go:build interop

// Package rpki_test sets what package ca publishes against other people's validators, and package fetch
// against the rsync program.
package rpki_test

import (
	"bytes"
	"io/fs"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/isthmus-gw/isthmus/internal/lab/rpkilab"
	"github.com/isthmus-gw/isthmus/internal/testenv"
)

var must, soon, isthmus = testenv.Must, testenv.Soon, testenv.Isthmus

func ok[T any](value T, err error) T { return testenv.OK(value, err) }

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

func pathOf(lab *rpkilab.Lab, uri string) string {
	return filepath.Join(lab.RepoDir, strings.TrimPrefix(uri, "rsync://"))
}
