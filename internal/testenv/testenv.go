// Package testenv finds what some tests need beyond Go and make. A test skips when that is missing,
// except in CI, where it fails.
package testenv

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

const noSkip = "ISTHMUS_NO_SKIP"

// Missing ends a test that cannot run here, saying what it needs.
func Missing(tb testing.TB, need string) {
	tb.Helper()
	if os.Getenv(noSkip) != "" {
		tb.Fatalf("needs %s", need)
	}
	tb.Skipf("needs %s", need)
}

// Root returns the top of the source tree.
func Root(tb testing.TB) string {
	tb.Helper()
	dir, err := os.Getwd()
	if err != nil {
		tb.Fatal(err)
	}
	for ; dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			return dir
		}
	}
	tb.Fatal("no go.mod above the working directory")
	return ""
}

// Vector returns the path of a third-party test vector, such as "rtr" or "slurm/full.json".
// They lie in $ISTHMUS_VECTORS, by default ../shared/vectors.
func Vector(tb testing.TB, name string) string {
	tb.Helper()
	dir := os.Getenv("ISTHMUS_VECTORS")
	if dir == "" {
		dir = filepath.Join(Root(tb), "..", "shared", "vectors")
	}
	path := filepath.Join(dir, name)
	if _, err := os.Stat(path); err != nil {
		Missing(tb, "the test vector "+name+" (set ISTHMUS_VECTORS)")
	}
	return path
}

// Program returns the path of an installed program, which comes from the given package or make target.
func Program(tb testing.TB, name, from string) string {
	tb.Helper()
	for _, dir := range []string{filepath.Join(Root(tb), "bin", "peers"), "", "/usr/sbin"} {
		if path, err := exec.LookPath(filepath.Join(dir, name)); err == nil {
			return path
		}
	}
	Missing(tb, name+" ("+from+")")
	return ""
}

// Isthmus returns the path of the gateway that "make build" has left.
func Isthmus(tb testing.TB) string {
	tb.Helper()
	path, err := exec.LookPath(filepath.Join(Root(tb), "bin", "isthmus"))
	if err != nil {
		Missing(tb, "bin/isthmus (make build)")
	}
	return path
}

// Superuser ends the test unless it runs as root.
func Superuser(tb testing.TB, why string) {
	tb.Helper()
	if os.Geteuid() != 0 {
		Missing(tb, "root, "+why)
	}
}
