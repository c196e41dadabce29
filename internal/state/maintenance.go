package state

import (
	"fmt"
	"net/netip"
	"time"

	"go.etcd.io/bbolt"
)

// Maintenance is the shutdown and the drain of one neighbour. The zero value is neither.
type Maintenance struct {
	ShutDownAt time.Time `json:"shut_down_at,omitzero"`
	Message    string    `json:"message,omitempty"`
	DrainedAt  time.Time `json:"drained_at,omitzero"`
}

var maintenanceBucket = bucket[netip.Addr]{"bgp-maintenance", netip.Addr.String, netip.ParseAddr}

// LoadMaintenance returns the neighbours that are shut down or drained.
func (db *DB) LoadMaintenance() (map[netip.Addr]Maintenance, error) {
	stored := map[netip.Addr]Maintenance{}
	err := recoverDamage(func() error {
		return db.bolt.View(func(tx *bbolt.Tx) error { return damaged(load(tx, maintenanceBucket, stored)) })
	})
	if err != nil {
		return nil, fmt.Errorf("read %s: %w", db.bolt.Path(), err)
	}
	return stored, nil
}

// SaveMaintenance stores all of the changes or none.
func (db *DB) SaveMaintenance(changes map[netip.Addr]Maintenance) error {
	return recoverDamage(func() error {
		return db.bolt.Update(func(tx *bbolt.Tx) error { return save(tx, maintenanceBucket, changes) })
	})
}
