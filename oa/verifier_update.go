package oa

import (
	"net/netip"
	"time"

	"github.com/isthmus-gw/isthmus/rpki"
)

// Affected names the received routes that must be judged again.
type Affected struct {
	All bool
	// Within covers the routes for these prefixes and their more-specifics.
	Within []netip.Prefix
	// AttestedBy covers the routes of these origins that carry an attestation.
	AttestedBy []rpki.ASN
	// Customers are the ASes whose ASPAs have changed.
	Customers []rpki.ASN
}

// Update installs new RPKI data, or nil when there is none.
func (v *Verifier) Update(table *rpki.Table, now time.Time) Affected {
	v.mu.Lock()
	defer v.mu.Unlock()
	previous := v.table.Swap(table)
	affected := Affected{All: (previous == nil) != (table == nil)}
	if table == nil {
		return affected
	}
	// Data that merely expired has not left the RPKI, so changes count from the last real table.
	last := v.last
	v.last = table
	v.clocks.clearValid(table)
	if last == nil {
		return affected
	}
	change := rpki.Diff(last, table)
	for _, vrp := range change.RemovedVRPs {
		v.withdrawn.add(vrp, now, table.HasKeys(vrp.ASN) || last.HasKeys(vrp.ASN))
		affected.Within = append(affected.Within, vrp.Prefix)
	}
	for _, vrp := range change.AddedVRPs {
		v.withdrawn.remove(vrp)
		affected.Within = append(affected.Within, vrp.Prefix)
	}
	for _, origin := range change.Keys {
		affected.Within = append(affected.Within, v.aopl.dropRevoked(origin, table)...)
	}
	affected.AttestedBy = change.Keys
	affected.Customers = change.ASPAs
	return affected
}

// Advance returns the routes whose verdict the passing of time may have changed, and when to ask again.
func (v *Verifier) Advance(now time.Time) (due Affected, next time.Time) {
	v.mu.Lock()
	defer v.mu.Unlock()
	if now.Sub(v.swept).Abs() >= sweepInterval {
		v.swept = now
		v.aopl.sweep(now.Add(-v.validity()))
		v.withdrawn.sweep(now.Add(-v.validity()))
	}
	if now.Sub(v.rotated).Abs() >= v.validity()+maxSkew {
		v.rotated = now
		v.signatures.rotate()
	}
	due = v.timers.take(now)
	return due, earlier(v.timers.next, v.swept.Add(sweepInterval))
}
