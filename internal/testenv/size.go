package testenv

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// fullSizeVar turns on the tests that take seconds to reach a limit. "make limits" sets it.
const fullSizeVar = "ISTHMUS_FULL_SIZE"

// FullSize skips a test that is too costly for every run, in CI too.
func FullSize(tb testing.TB) {
	tb.Helper()
	if os.Getenv(fullSizeVar) == "" {
		tb.Skip(`costly; "make limits" runs it`)
	}
}

// RefusesLargeFile checks that read names the limit, given a file that is one byte past it. The file takes no disk.
func RefusesLargeFile(tb testing.TB, name string, limit int64, read func(path string) error) {
	tb.Helper()
	path := filepath.Join(tb.TempDir(), name)
	Must(tb, os.WriteFile(path, nil, 0o600))
	Must(tb, os.Truncate(path, limit+1))
	if err := read(path); err == nil || !strings.Contains(err.Error(), name+" is larger than the limit") {
		tb.Errorf("%s, of %d bytes: %.200v", name, limit+1, err)
	}
}
