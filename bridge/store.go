package bridge

import (
	"context"
	"encoding/json"
	"fmt"
	"log/slog"
	"maps"
	"net/netip"
	"reflect"
	"strings"
	"sync"
	"time"

	"github.com/scionproto/scion/pkg/addr"
	"go.etcd.io/bbolt"

	"github.com/isthmus-gw/isthmus/internal/wake"
	"github.com/isthmus-gw/isthmus/rpki"
)

// The bucket has a record under each ISD-AS number, and a snapshot under that number and snapshotSuffix. Both are JSON.
const (
	bucketName     = "bridge"
	formatKey      = "format"
	storeFormat    = "1"
	snapshotSuffix = " said"
)

// record is what must never be lost. It outlives the remote's place in the config, so that a binding stays superseded.
// In ours, Drained is for the whole gateway.
type record struct {
	Serials map[rpki.ASN]uint64 `json:"serials,omitempty"`
	Drained bool                `json:"drained,omitempty"`
}

// snapshot is what a remote last answered, for a start at which it cannot be asked. One that is not bound has only Gone.
// Ours has what we advertised.
type snapshot struct {
	Bindings     [][]byte                `json:"bindings,omitempty"`
	Attestations map[netip.Prefix][]byte `json:"attestations,omitempty"`
	Claims       []netip.Prefix          `json:"claims,omitempty"`
	Gone         []goneClaim             `json:"gone,omitempty"`
}

func (s *snapshot) setAttestations(all map[netip.Prefix]string) {
	s.Attestations = map[netip.Prefix][]byte{}
	for p, value := range all {
		s.Attestations[p] = []byte(value)
	}
}

func (s snapshot) attestations() map[netip.Prefix]string {
	all := map[netip.Prefix]string{}
	for p, value := range s.Attestations {
		all[p] = string(value)
	}
	return all
}

// raiseSerials replaces the map, which readers may still have.
func (r *record) raiseSerials(seen map[rpki.ASN]uint64) {
	raised := maps.Clone(seen)
	for asn, serial := range r.Serials {
		raised[asn] = max(raised[asn], serial)
	}
	r.Serials = raised
}

// store is the bridge's part of the database. A change is made in memory, and written by the next flush.
type store struct {
	db  *bbolt.DB
	log *slog.Logger
	// flushing orders the writes. mu is never held across one.
	flushing sync.Mutex

	mu      sync.Mutex
	entries map[addr.IA]entry
	unsaved map[string]any // records and snapshots, by their keys
	err     error          // of the last flush
}

type entry struct {
	record     record
	snapshot   snapshot
	snapshotAt time.Time
}

func openStore(db *bbolt.DB, log *slog.Logger) (*store, error) {
	s := &store{db: db, log: log, entries: map[addr.IA]entry{}, unsaved: map[string]any{}}
	err := db.View(func(tx *bbolt.Tx) error {
		bucket := tx.Bucket([]byte(bucketName))
		if bucket == nil {
			return nil
		}
		if found := string(bucket.Get([]byte(formatKey))); found != storeFormat {
			return fmt.Errorf("they have format %q, and this release reads format %s", found, storeFormat)
		}
		return bucket.ForEach(func(key, value []byte) error {
			if err := s.load(string(key), value); err != nil {
				return fmt.Errorf("%q: %w", key, err)
			}
			return nil
		})
	})
	if err != nil {
		return nil, fmt.Errorf("the bridge's records in %s: %w", db.Path(), err)
	}
	return s, nil
}

func (s *store) load(key string, value []byte) error {
	if key == formatKey {
		return nil
	}
	name, isSnapshot := strings.CutSuffix(key, snapshotSuffix)
	ia, err := addr.ParseIA(name)
	if err != nil {
		return err
	}
	e := s.entries[ia]
	if isSnapshot {
		err = json.Unmarshal(value, &e.snapshot)
	} else {
		err = json.Unmarshal(value, &e.record)
	}
	s.entries[ia] = e
	return err
}

func (s *store) get(ia addr.IA) entry {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.entries[ia]
}

func (s *store) update(ia addr.IA, edit func(*record)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	e := s.entries[ia]
	edit(&e.record)
	s.entries[ia] = e
	s.unsaved[ia.String()] = e.record
}

// run has a goroutine of its own, so that no withdrawal waits for the disk.
func (s *store) run(ctx context.Context, save wake.Signal, own *advertiser, remotes func() []*remote) {
	ownPause, pause := ownSnapshotPause, snapshotPause
	for pause > 0 {
		select {
		case <-ctx.Done():
			ownPause, pause = 0, 0 // the last round
		case <-save:
		}
		s.takeSnapshot(own.holder, own.snapshot, ownPause)
		for _, r := range remotes() {
			if len(s.get(r.ia).snapshot.Claims) == 0 && len(r.claims()) > 0 && r.current.Load().bound() {
				s.takeSnapshot(r.holder, r.snapshot, 0) // its first routes should outlive a crash
			} else {
				s.takeSnapshot(r.holder, r.snapshot, pause)
			}
		}
		_ = s.flush() // it logs a failure
	}
}

// takeSnapshot replaces a snapshot that has changed, unless it is younger than pause.
func (s *store) takeSnapshot(h *holder, take func() (snapshot, bool), pause time.Duration) {
	before := s.get(h.ia)
	if time.Since(before.snapshotAt) < pause || !h.snapshotDue.Swap(false) {
		return
	}
	next, ok := take()
	if !ok {
		h.snapshotDue.Store(true)
	}
	if !ok || reflect.DeepEqual(next, before.snapshot) {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.entries[h.ia] = entry{s.entries[h.ia].record, next, time.Now()}
	s.unsaved[h.ia.String()+snapshotSuffix] = next
}

// flush writes what has changed. After a failure, the next flush tries again.
func (s *store) flush() error {
	s.flushing.Lock()
	defer s.flushing.Unlock()
	s.mu.Lock()
	batch := s.unsaved
	s.unsaved = map[string]any{}
	s.mu.Unlock()
	if len(batch) == 0 {
		return nil
	}
	err := s.db.Update(func(tx *bbolt.Tx) error { return write(tx, batch) })

	s.mu.Lock()
	defer s.mu.Unlock()
	s.err = err
	if err != nil {
		s.log.Error("cannot write the state database", "error", err)
		maps.Copy(batch, s.unsaved)
		s.unsaved = batch
	}
	return err
}

func (s *store) lastError() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.err
}

func write(tx *bbolt.Tx, values map[string]any) error {
	bucket, err := tx.CreateBucketIfNotExists([]byte(bucketName))
	if err != nil {
		return err
	}
	for key, value := range values {
		encoded, err := json.Marshal(value)
		if err != nil {
			return err
		}
		if err := bucket.Put([]byte(key), encoded); err != nil {
			return err
		}
	}
	return bucket.Put([]byte(formatKey), []byte(storeFormat))
}
