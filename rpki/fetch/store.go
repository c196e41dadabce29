package fetch

import (
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"runtime/debug"
	"slices"
	"sync/atomic"
	"time"

	"go.etcd.io/bbolt"
)

var (
	objectsBucket = []byte("objects")
	metaBucket    = []byte("meta")
	stateKey      = []byte("state")
)

// store is the copy of one repository: a bbolt file from URI to object. No URI becomes a file name, and
// an update is a transaction or a rename. One goroutine updates it; then any number may read.
type store struct {
	uri, path string
	limits    *limits
	db        *bbolt.DB // nil while there is no copy
	state     state
	damaged   atomic.Bool
}

// state is what a copy says of itself.
type state struct {
	version
	validators
	Deltas  map[uint64]string `json:"deltas,omitempty"` // hashes by serial, as last listed
	Objects int               `json:"objects"`
	Bytes   int64             `json:"bytes"`
	Fetched time.Time         `json:"fetched"`
}

// open reads the copy, if there is one. One that is damaged is deleted: it can be fetched again.
func (s *store) open() error {
	if _, err := os.Stat(s.path); errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	err := s.guard(func() (err error) {
		if s.db, err = bbolt.Open(s.path, 0o600, &bbolt.Options{Timeout: time.Second}); err != nil {
			return err
		}
		return s.db.View(func(tx *bbolt.Tx) error {
			return json.Unmarshal(tx.Bucket(metaBucket).Get(stateKey), &s.state)
		})
	})
	if err != nil {
		_, ofTheSystem := errors.AsType[*fs.PathError](err)
		s.damaged.Store(!ofTheSystem)
		s.close()
	}
	return err
}

func (s *store) close() {
	if s.db != nil {
		s.db.Close()
	}
	if s.damaged.Swap(false) {
		_ = os.Remove(s.path) // else the next round finds it damaged again
	}
	s.db = nil
	s.state = state{}
}

// guard turns into an error the panic or memory fault with which bbolt meets a damaged file.
func (s *store) guard(use func() error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if cause := recover(); cause != nil {
			s.damaged.Store(true)
			err = fmt.Errorf("%w: %s is damaged: %v", ReasonStorage, s.path, cause)
		}
	}()
	return ReasonStorage.because(use())
}

// read returns an object, or fs.ErrNotExist.
func (s *store) read(uri string) (content []byte, err error) {
	err = s.guard(func() error {
		return s.db.View(func(tx *bbolt.Tx) error {
			stored := tx.Bucket(objectsBucket).Get(objectKey(uri))
			if int64(len(stored)) > s.limits.object {
				return fmt.Errorf("%w: the object has more than %d bytes", ReasonTooLarge, s.limits.object)
			}
			content = bytes.Clone(stored)
			return nil
		})
	})
	if err == nil && content == nil {
		err = fs.ErrNotExist
	}
	return content, err
}

// apply makes all of the changes or none, and so reaches version v.
func (s *store) apply(v version, changes []change) error {
	// Keys in any other order make one bbolt transaction quadratic.
	slices.SortStableFunc(changes, func(a, b change) int { return bytes.Compare(a.key, b.key) })
	next := s.state
	if v != next.version {
		next.version = v
		next.validators = validators{}
	}
	err := s.guard(func() error {
		return s.db.Update(func(tx *bbolt.Tx) error { return s.write(tx, &next, changes) })
	})
	if err == nil {
		s.state = next
	}
	return err
}

func (s *store) write(tx *bbolt.Tx, next *state, changes []change) error {
	objects, objectsErr := tx.CreateBucketIfNotExists(objectsBucket)
	meta, metaErr := tx.CreateBucketIfNotExists(metaBucket)
	if err := errors.Join(objectsErr, metaErr); err != nil {
		return err
	}
	for _, c := range changes {
		if err := c.write(objects, next); err != nil {
			return err
		}
	}
	if err := s.limits.checkTotals(next.Objects, next.Bytes); err != nil {
		return err
	}
	encoded, err := json.Marshal(next)
	if err != nil {
		return err
	}
	return meta.Put(stateKey, encoded)
}

// write makes the change if the copy has what the server says it has (RFC 8182, section 3.4.2).
func (c change) write(objects *bbolt.Bucket, totals *state) error {
	old := objects.Get(c.key)
	switch {
	case c.replaces == nil && old != nil:
		return fmt.Errorf("%w: %.200q is published twice", ReasonMalformed, c.key)
	case c.replaces != nil && (old == nil || sha256.Sum256(old) != *c.replaces):
		return fmt.Errorf("%w: our copy has no %.200q with the hash given", ReasonDelta, c.key)
	case old != nil:
		totals.Objects--
		totals.Bytes -= int64(len(c.key) + len(old))
	}
	if c.withdraw {
		return objects.Delete(c.key)
	}
	totals.Objects++
	totals.Bytes += int64(len(c.key) + len(c.content))
	return objects.Put(c.key, c.content)
}

func (l *limits) checkTotals(objects int, bytes int64) error {
	if objects > l.objects {
		return fmt.Errorf("%w: the repository has more than %d objects", ReasonTooMany, l.objects)
	}
	if bytes > l.bytes {
		return fmt.Errorf("%w: the repository has more than %d bytes", ReasonTooLarge, l.bytes)
	}
	return nil
}

// replace builds a new copy from what fill adds, and puts it in the old one's place if all went well.
func (s *store) replace(v version, fill func(add func(change) error) error) error {
	next := &store{path: s.path + scratchSuffix, limits: s.limits}
	_ = os.Remove(next.path) // left by a crash; if it stays, what follows fails
	defer os.Remove(next.path)
	var err error
	if next.db, err = bbolt.Open(next.path, 0o600, &bbolt.Options{NoSync: true, NoGrowSync: true}); err != nil {
		return ReasonStorage.because(err)
	}
	defer next.close() // after the swap below, that is the old copy

	var batch []change
	size := 0
	err = fill(func(c change) error {
		batch, size = append(batch, c), size+len(c.content)
		if len(batch) < batchObjects && size < batchBytes {
			return nil
		}
		full := batch
		batch, size = nil, 0
		return next.apply(v, full)
	})
	if err != nil {
		return err
	}
	next.db.NoSync, next.db.NoGrowSync = false, false // the last commit takes all before it to disk
	if err := next.apply(v, batch); err != nil {
		return err
	}
	if err := os.Rename(next.path, s.path); err != nil {
		return ReasonStorage.because(err)
	}
	s.db, s.state, next.db = next.db, next.state, s.db
	s.damaged.Store(false)
	return nil
}

// confirm records that the server had this copy at the given time.
func (s *store) confirm(now time.Time) error {
	s.state.Fetched = now
	return s.apply(s.state.version, nil)
}
