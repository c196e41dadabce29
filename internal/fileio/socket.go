package fileio

import (
	"fmt"
	"os"
	"path/filepath"
)

// maxSocketPath is the kernel's limit.
const maxSocketPath = 107

// AtSocket calls use with an address for the Unix socket at path. If that is too long for one, the address leads by
// way of a descriptor, and is good only during the call.
func AtSocket(path string, use func(address string) error) error {
	if len(path) <= maxSocketPath {
		return use(path)
	}
	dir, err := os.Open(filepath.Dir(path))
	if err != nil {
		return err
	}
	defer dir.Close()
	return use(fmt.Sprintf("/proc/self/fd/%d/%s", dir.Fd(), filepath.Base(path)))
}
