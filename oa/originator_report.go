package oa

import (
	"net/netip"
	"slices"
	"time"

	"github.com/isthmus-gw/isthmus/rpki"
)

// OriginatorCounts are an Originator's totals.
type OriginatorCounts struct {
	Signatures uint64
	// Failures counts the times that a route failed pre-validation.
	Failures uint64
}

// OriginatorReport is the state of an Originator.
type OriginatorReport struct {
	Status Status
	// WaitingFor says, while the status is Enabling, what it lacks.
	WaitingFor string
	// DisablingUntil is set while the status is Disabling.
	DisablingUntil time.Time
	// Signer is the zero SKI while nothing is signed.
	Signer rpki.SKI
	// RolloverAt is set while the next key waits for its turn.
	RolloverAt time.Time
	Routes     map[Tally]int
	OriginatorCounts
}

// Tally is what own routes are counted by.
type Tally struct {
	Standing Standing
	Reason   string
}

// Report returns the Originator's state.
func (o *Originator) Report() OriginatorReport {
	o.mu.Lock()
	defer o.mu.Unlock()
	r := OriginatorReport{Status: o.status.Status, Routes: map[Tally]int{}, OriginatorCounts: o.counts}
	if o.signer != nil {
		r.Signer = o.signer.ski
	} else if r.Status == Enabled || r.Status == Enabling {
		// The stored status stays Enabled, since attestations are out there that a Disable must take back.
		r.Status = Enabling
		r.WaitingFor = o.waitingFor()
	}
	if r.Status == Disabling {
		r.DisablingUntil = o.status.Commanded.Add(disablingPeriod)
	}
	if o.signer != nil && !o.status.NextKeySeen.IsZero() && o.signer.ski != o.status.NextKey {
		r.RolloverAt = o.status.NextKeySeen.Add(o.config.RolloverWait)
	}
	for _, route := range o.routes {
		r.Routes[Tally{route.standing, route.reason}]++
	}
	return r
}

// OwnRoute is an entry of the OR-Cache.
type OwnRoute struct {
	Prefix netip.Prefix
	// Configured is set for a prefix that the gateway originates itself.
	Configured bool
	Standing   Standing
	// Reason is the reason code of a failed pre-validation.
	Reason string
	Since  time.Time
	ROV    rpki.Explanation
	// Claim is nil for a route that is not attested.
	Claim *Claim
}

// Route returns one entry of the OR-Cache.
func (o *Originator) Route(prefix netip.Prefix) (OwnRoute, bool) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if route := o.routes[prefix]; route != nil {
		return o.describe(o.table, prefix, route), true
	}
	return OwnRoute{}, false
}

// Prefixes returns those of the OR-Cache whose standing matches, sorted.
func (o *Originator) Prefixes(matches func(Standing) bool) (prefixes []netip.Prefix) {
	o.mu.Lock()
	for prefix, route := range o.routes {
		if matches(route.standing) {
			prefixes = append(prefixes, prefix)
		}
	}
	o.mu.Unlock() // own routes wait for it
	slices.SortFunc(prefixes, netip.Prefix.Compare)
	return prefixes
}

// Failed returns the routes that fail pre-validation, sorted by prefix.
func (o *Originator) Failed() (routes []OwnRoute) {
	failed, table := o.copyFailed()
	for prefix, route := range failed {
		routes = append(routes, o.describe(table, prefix, &route))
	}
	slices.SortFunc(routes, func(a, b OwnRoute) int { return a.Prefix.Compare(b.Prefix) })
	return routes
}

// copyFailed lets the routes be described without the mutex, for which own routes wait.
func (o *Originator) copyFailed() (map[netip.Prefix]ownRoute, *rpki.Table) {
	o.mu.Lock()
	defer o.mu.Unlock()
	failed := map[netip.Prefix]ownRoute{}
	for prefix, route := range o.routes {
		if route.standing.Failed() {
			failed[prefix] = *route
		}
	}
	return failed, o.table
}

func (o *Originator) describe(table *rpki.Table, prefix netip.Prefix, route *ownRoute) OwnRoute {
	r := OwnRoute{
		Prefix: prefix, Configured: route.configured, Standing: route.standing, Reason: route.reason,
		Since: route.since, ROV: table.Explain(prefix, o.config.ASN),
	}
	if a, err := parseAttestation([]byte(route.value)); err == nil {
		r.Claim = a.claim(o.config.Validity, route.signed)
	}
	return r
}
