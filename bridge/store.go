package bridge

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/scionproto/scion/pkg/addr"
	"go.etcd.io/bbolt"

	"github.com/isthmus-gw/isthmus/rpki"
)

// The bucket has a record under each ISD-AS number, and a snapshot under that number and saidSuffix. Both are JSON.
const (
	bucketName  = "bridge"
	formatKey   = "format"
	storeFormat = "1"
	saidSuffix  = " said"
)

// record is what must never be lost. It outlives the remote's place in the config, so that a binding stays superseded.
type record struct {
	Serials map[rpki.ASN]uint64 `json:"serials,omitempty"`
	Drained bool                `json:"drained,omitempty"`
}

// snapshot is what a remote has said, for a start at which it cannot be asked. One that is not bound has none.
type snapshot struct {
	Bindings     [][]byte                `json:"bindings,omitempty"`
	Attestations map[netip.Prefix][]byte `json:"attestations,omitempty"`
	Claims       []netip.Prefix          `json:"claims,omitempty"`
}

func (r *remote) snapshot() (s snapshot) {
	if !r.bound() {
		return s
	}
	for _, c := range slices.Concat(r.fetched, r.kept) {
		if c.err == nil {
			s.Bindings = append(s.Bindings, c.Raw)
		}
	}
	s.Attestations, s.Claims = map[netip.Prefix][]byte{}, r.claimed
	for p, value := range r.attestations {
		s.Attestations[p] = []byte(value)
	}
	return s
}

func (r *remote) restore() {
	r.fetched, r.kept = nil, nil
	r.replaceFetched(r.said.Bindings)
	r.attestations, r.claimed = map[netip.Prefix]string{}, r.said.Claims
	for p, value := range r.said.Attestations {
		r.attestations[p] = string(value)
	}
}

func (b *Bridge) load() error {
	err := b.env.DB.View(func(tx *bbolt.Tx) error {
		bucket := tx.Bucket([]byte(bucketName))
		if bucket == nil {
			return nil
		}
		if found := string(bucket.Get([]byte(formatKey))); found != storeFormat {
			return fmt.Errorf("they have format %q, and this release reads format %s", found, storeFormat)
		}
		return bucket.ForEach(func(key, value []byte) error {
			if err := b.loadOne(string(key), value); err != nil {
				return fmt.Errorf("%q: %w", key, err)
			}
			return nil
		})
	})
	if err != nil {
		return fmt.Errorf("the bridge's records in %s: %w", b.env.DB.Path(), err)
	}
	return nil
}

func (b *Bridge) loadOne(key string, value []byte) error {
	if key == formatKey {
		return nil
	}
	name, said := strings.CutSuffix(key, saidSuffix)
	ia, err := addr.ParseIA(name)
	switch {
	case err != nil:
		return err
	case said:
		return json.Unmarshal(value, &b.holder(ia).said)
	}
	return json.Unmarshal(value, &b.holder(ia).record)
}

// keepSaving has a goroutine of its own, so that no withdrawal waits for the disk.
func (b *Bridge) keepSaving(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			_ = b.save(0) // it logs a failure
			return
		case <-b.passed:
			_ = b.save(snapshotPause)
		}
	}
}

// save stores the records that have changed, and the snapshots that have and are older than pause.
func (b *Bridge) save(pause time.Duration) error {
	b.saving.Lock()
	defer b.saving.Unlock()
	records, snapshots := b.unsaved(pause)
	if len(records)+len(snapshots) == 0 {
		return nil
	}
	err := b.env.DB.Update(func(tx *bbolt.Tx) error {
		bucket, err := tx.CreateBucketIfNotExists([]byte(bucketName))
		if err != nil {
			return err
		}
		return errors.Join(put(bucket, records, ""), put(bucket, snapshots, saidSuffix), bucket.Put([]byte(formatKey), []byte(storeFormat)))
	})

	b.mu.Lock()
	defer b.mu.Unlock()
	if b.saveErr = err; err != nil {
		b.env.Log.Error("cannot write the state database", "error", err)
		for ia := range records {
			b.holders[ia].unsaved = true
		}
	}
	for ia, s := range snapshots {
		if err == nil {
			b.holders[ia].said = s
		} else {
			b.holders[ia].saidMore = true
		}
	}
	return err
}

func (b *Bridge) unsaved(pause time.Duration) (map[addr.IA]record, map[addr.IA]snapshot) {
	b.mu.Lock()
	defer b.mu.Unlock()
	records, snapshots, now := map[addr.IA]record{}, map[addr.IA]snapshot{}, time.Now()
	for ia, h := range b.holders {
		if h.unsaved {
			records[ia], h.unsaved = record{maps.Clone(h.Serials), h.Drained}, false
		}
	}
	for _, r := range b.remotes {
		// Without data no binding verifies, which must not cost those that are stored.
		if !r.saidMore || now.Sub(r.snapshotAt) < pause || b.rpki.Table == nil || b.rpki.Validating {
			continue
		}
		r.saidMore = false
		if s := r.snapshot(); !reflect.DeepEqual(s, r.said) {
			snapshots[r.ia], r.snapshotAt = s, now
		}
	}
	return records, snapshots
}

func put[T record | snapshot](bucket *bbolt.Bucket, values map[addr.IA]T, suffix string) error {
	for ia, value := range values {
		encoded, err := json.Marshal(value)
		if err != nil {
			return err
		}
		if err := bucket.Put([]byte(ia.String()+suffix), encoded); err != nil {
			return err
		}
	}
	return nil
}
