// Package fetch keeps local copies of RPKI repositories, by RRDP (RFC 8182) or else by the rsync program.
//
// Repositories are strangers' data. Each has a copy of its own, which only the CAs that name it read,
// and which a failed fetch leaves as it was. Nothing here validates an object.
package fetch

import (
	"cmp"
	"crypto/sha256"
	"crypto/x509"
	"encoding/hex"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"time"
)

const (
	// formatDir is the version of the layout. A release that changes the layout takes a new name.
	formatDir = "v1"

	copySuffix    = ".db"
	scratchSuffix = ".new"
	mirrorSuffix  = ".rsync"
)

// Config says where the copies lie and whom to trust on the way to them.
type Config struct {
	Dir string
	// AllowPrivate permits connections to loopback, link-local, private and other special addresses.
	AllowPrivate bool
	// Roots are the TLS roots; nil means the system's.
	Roots *x509.CertPool
	Log   *slog.Logger
}

// Cache is a directory of copies. One Round uses it at a time.
type Cache struct {
	dir    string
	rule   addressRule
	dialer *net.Dialer
	http   *http.Client
	limits limits
	log    *slog.Logger
}

// New creates the directory if need be. It connects to nothing.
func New(config Config) (*Cache, error) {
	// Absolute, since rsync takes a relative path with a colon for a host.
	dir, err := filepath.Abs(filepath.Join(config.Dir, formatDir))
	if err == nil {
		err = os.MkdirAll(dir, 0o750)
	}
	if err != nil {
		return nil, ReasonStorage.because(err)
	}
	rule := addressRule{config.AllowPrivate}
	dialer := &net.Dialer{Timeout: connectTimeout, Control: rule.control}
	return &Cache{
		dir: dir, rule: rule, dialer: dialer, http: newHTTPClient(dialer, config.Roots),
		limits: defaultLimits, log: cmp.Or(config.Log, slog.New(slog.DiscardHandler)),
	}, nil
}

// lock holds the cache until the file is closed.
func (c *Cache) lock() (*os.File, error) {
	if err := os.MkdirAll(c.dir, 0o750); err != nil { // an operator may clear the cache at any time
		return nil, err
	}
	dir, err := os.Open(c.dir)
	if err != nil {
		return nil, err
	}
	if err = syscall.Flock(int(dir.Fd()), syscall.LOCK_EX|syscall.LOCK_NB); err == nil {
		return dir, nil
	}
	dir.Close()
	if errors.Is(err, syscall.EWOULDBLOCK) {
		return nil, fmt.Errorf("another process is using the cache %s", c.dir)
	}
	return nil, err
}

func (c *Cache) pathOf(at location) string {
	name := sha256.Sum256([]byte(at.uri))
	return filepath.Join(c.dir, at.kind+"-"+hex.EncodeToString(name[:16])+copySuffix)
}

// LastGoodFile is where the validator's last good states may be kept, once there has been a round.
// It counts towards the cache's limit. It is named like a copy, so that what a crash leaves of a new one is swept.
func (c *Cache) LastGoodFile() string { return filepath.Join(c.dir, "last-good"+copySuffix) }

func (c *Cache) countCopies() int {
	names, _ := fs.Glob(os.DirFS(c.dir), "*"+copySuffix) // only a bad pattern fails
	return len(names)
}

// sweep deletes all that belongs to no path in use and has not been written since then.
func (c *Cache) sweep(inUse map[string]bool, since time.Time) {
	entries, _ := os.ReadDir(c.dir) // what is not swept now will be next time
	for _, entry := range entries {
		stem, _, ours := strings.Cut(entry.Name(), copySuffix)
		info, err := entry.Info()
		if ours && err == nil && !inUse[filepath.Join(c.dir, stem+copySuffix)] && info.ModTime().Before(since) {
			_ = os.RemoveAll(filepath.Join(c.dir, entry.Name()))
		}
	}
}

// diskUsage counts what lies at or under path and can be seen.
func diskUsage(path string) (entries int, bytes int64) {
	_ = filepath.WalkDir(path, func(_ string, entry fs.DirEntry, err error) error {
		if err != nil {
			return nil
		}
		entries++
		if info, err := entry.Info(); err == nil && !entry.IsDir() {
			bytes += info.Size()
		}
		return nil
	})
	return entries, bytes
}
