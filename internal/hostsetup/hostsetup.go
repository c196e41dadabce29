// Package hostsetup prepares a host for the tunnel, for "isthmus init --install". Each step says what it has changed,
// and can be done again.
package hostsetup

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/isthmus-gw/isthmus/internal/fileio"
)

// addToSystemFile keeps what the operator has in it.
func addToSystemFile(path, text string) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil { //nolint:gosec // as all of its kind in /etc
		return err
	}
	before, err := os.ReadFile(path)
	switch {
	case err != nil && !errors.Is(err, fs.ErrNotExist):
		return err
	case strings.Contains(string(before), text):
		return nil
	case len(before) > 0:
		text = string(before) + "\n" + text
	}
	return fileio.Replace(path, []byte(text), 0o644)
}
