package savnet

import (
	"bytes"
	"encoding/json"
	"os"
	"time"

	"github.com/isthmus-gw/isthmus/internal/fileio"
)

// fileVersion is the format of a File.
const fileVersion = 1

// File is the list of candidates that a SAVNET agent reads.
type File struct {
	path string
	// notBefore keeps the last run's list in place while the routes come back after a restart.
	notBefore time.Time
}

// NewFile returns the file at path, which is updated every interval. With an empty path nothing is written.
func NewFile(path string, interval time.Duration, now time.Time) File {
	f := File{path: path}
	if _, err := os.Stat(f.path); err == nil {
		f.notBefore = now.Add(interval / 2) // clear of the first tick, which is the one meant
	}
	return f
}

// Path is as NewFile was given it.
func (f File) Path() string { return f.path }

// Update leaves a file that is already right alone, so that an agent may watch it for changes.
func (f File) Update(s Selection, now time.Time) error {
	if f.path == "" || now.Before(f.notBefore) {
		return nil
	}
	content, err := json.MarshalIndent(struct {
		Version int    `json:"version"`
		Peers   []Peer `json:"peers"`
	}{fileVersion, s.Peers}, "", "  ")
	if err != nil {
		return err
	}
	content = append(content, '\n')
	if present, err := os.ReadFile(f.path); err == nil && bytes.Equal(present, content) {
		return nil
	}
	return fileio.Replace(f.path, content, 0o644)
}
