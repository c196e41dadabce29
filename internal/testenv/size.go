package testenv

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// FullSize skips a test that takes seconds to reach a limit, except in CI and under "make limits".
func FullSize(tb testing.TB) {
	tb.Helper()
	if os.Getenv(noSkip) == "" {
		tb.Skipf("needs seconds and up to 1 GiB; set %s to run it", noSkip)
	}
}

// RefusesLargeFile checks that read names the limit, given a file that is one byte past it. The file takes no disk.
func RefusesLargeFile(tb testing.TB, name string, limit int64, read func(path string) error) {
	tb.Helper()
	path := filepath.Join(tb.TempDir(), name)
	if err := os.WriteFile(path, nil, 0o600); err != nil {
		tb.Fatal(err)
	}
	if err := os.Truncate(path, limit+1); err != nil {
		tb.Fatal(err)
	}
	if err := read(path); err == nil || !strings.Contains(err.Error(), name+" is larger than the limit") {
		tb.Errorf("%s, of %d bytes: %.200v", name, limit+1, err)
	}
}
