package main

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/isthmus-gw/isthmus/internal/fileio"
)

// newFiles are those that one run of init has made, so that a failure leaves none in the way of the next.
type newFiles struct {
	dir  string
	made []string
}

func (f *newFiles) path(name string) string { return filepath.Join(f.dir, name) }

// create writes a file that has no secret, and returns its path.
func (f *newFiles) create(name string, content []byte) (string, error) {
	const mode fs.FileMode = 0o644
	path := f.path(name)
	if err := fileio.Create(path, content, mode); err != nil {
		return "", err
	}
	f.made = append(f.made, path)
	return path, os.Chmod(path, mode) // root's umask must not lock the unit out
}

func (f *newFiles) remove() (err error) {
	for _, path := range f.made {
		err = errors.Join(err, os.Remove(path))
	}
	return err
}
