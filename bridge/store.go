package bridge

import (
	"encoding/json"
	"fmt"
	"maps"

	"github.com/scionproto/scion/pkg/addr"
	"go.etcd.io/bbolt"

	"github.com/isthmus-gw/isthmus/rpki"
)

const storeFormat = "1"

var (
	bucketName = []byte("bridge")
	formatKey  = []byte("format")
)

// record is what is stored of one ISD-AS, in JSON, under its number. It outlives the remote's place in
// the config, so that a binding stays superseded.
type record struct {
	Serials map[rpki.ASN]uint64 `json:"serials,omitempty"`
	Drained bool                `json:"drained,omitempty"`
	// Offer is the last that could be read, and Kept the earlier bindings that are still needed.
	Offer []byte   `json:"offer,omitempty"`
	Kept  [][]byte `json:"kept,omitempty"`
}

func loadRecords(db *bbolt.DB) (map[addr.IA]record, error) {
	records := map[addr.IA]record{}
	err := db.View(func(tx *bbolt.Tx) error {
		bucket := tx.Bucket(bucketName)
		if bucket == nil {
			return nil
		}
		if found := string(bucket.Get(formatKey)); found != storeFormat {
			return fmt.Errorf("they have format %q, and this release reads format %s", found, storeFormat)
		}
		return bucket.ForEach(func(key, value []byte) error {
			if string(key) == string(formatKey) {
				return nil
			}
			var r record
			ia, err := addr.ParseIA(string(key))
			if err == nil {
				err = json.Unmarshal(value, &r)
			}
			if err != nil {
				return fmt.Errorf("%q: %w", key, err)
			}
			records[ia] = r
			return nil
		})
	})
	if err != nil {
		return nil, fmt.Errorf("the bridge's records in %s: %w", db.Path(), err)
	}
	return records, nil
}

func saveRecords(db *bbolt.DB, records map[addr.IA]record) error {
	return db.Update(func(tx *bbolt.Tx) error {
		bucket, err := tx.CreateBucketIfNotExists(bucketName)
		if err != nil {
			return err
		}
		for ia, r := range records {
			value, err := json.Marshal(r)
			if err != nil {
				return err
			}
			if err := bucket.Put([]byte(ia.String()), value); err != nil {
				return err
			}
		}
		return bucket.Put(formatKey, []byte(storeFormat))
	})
}

// save stores all that has changed. A disk that fails stops no routing: the next tick tries again.
func (b *Bridge) save() error {
	b.saving.Lock()
	defer b.saving.Unlock()
	changed := map[addr.IA]record{}
	b.mu.Lock()
	for ia, h := range b.holders {
		if h.unsaved {
			r := h.record
			r.Serials = maps.Clone(r.Serials)
			changed[ia], h.unsaved = r, false
		}
	}
	b.mu.Unlock()
	if len(changed) == 0 {
		return nil
	}
	err := saveRecords(b.env.DB, changed)

	b.mu.Lock()
	defer b.mu.Unlock()
	if b.saveErr = err; err != nil {
		b.env.Log.Error("cannot write the state database", "error", err)
		for ia := range changed {
			b.holders[ia].unsaved = true
		}
	}
	return err
}
