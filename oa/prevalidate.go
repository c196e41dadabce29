package oa

import (
	"cmp"
	"fmt"
	"net/netip"
	"time"

	"github.com/isthmus-gw/isthmus/rpki"
)

// Standing is where one of our routes stands after pre-validation.
type Standing uint8

// The standings. From Held on, pre-validation has failed and the operator must know.
const (
	Waiting  Standing = iota // for RPKI data
	Unjudged                 // goes out unchecked: we fail open, or it stays inside the AS
	Cleared
	Held
	Kept     // stays announced, since it already was
	Released // goes out because the operator released it
	Observed // goes out because the gateway only observes
)

func (s Standing) String() string {
	return [...]string{"waiting", "unjudged", "cleared", "held", "kept", "released", "observed"}[s]
}

// GoesOut reports whether the route may be announced.
func (s Standing) GoesOut() bool { return s != Waiting && s != Held }

// Failed reports whether the route has failed pre-validation.
func (s Standing) Failed() bool { return s >= Held }

// Reason codes for a failed pre-validation.
const (
	reasonInvalid  = "rpki-invalid"
	reasonNotFound = "strict-not-found"
	reasonLimit    = "own-route-limit"
)

// ownRoute is an entry of the OR-Cache.
type ownRoute struct {
	configured bool
	offers     int
	admitted   bool

	state    rpki.State
	standing Standing
	reason   string
	since    time.Time
	signature
}

func (r *ownRoute) clearance() Clearance { return Clearance{r.standing, r.value} }

func (o *Originator) evaluate(prefix netip.Prefix, route *ownRoute, now time.Time) {
	if !route.admitted && o.admitted < maxOwnRoutes {
		route.admitted = true
		o.admitted++
	}
	route.state = o.table.Validate(prefix, o.config.ASN)
	standing, reason := o.prevalidate(prefix, route, now)
	if standing != route.standing || reason != route.reason {
		wasFailed := route.standing.Failed()
		route.standing = standing
		route.reason = reason
		route.since = now
		o.report(prefix, route, wasFailed)
	}
	o.attest(prefix, route, now)
}

// prevalidate also brings the route's record in line with its result.
func (o *Originator) prevalidate(prefix netip.Prefix, route *ownRoute, now time.Time) (Standing, string) {
	record := o.records[prefix]
	var reason string
	switch {
	case prefix.Bits() == 0: // a default route claims no address
		return Unjudged, ""
	case !route.admitted && o.config.Observe:
		return Observed, reasonLimit
	case !route.admitted:
		return Held, reasonLimit
	case o.table == nil && o.failOpen:
		return Unjudged, ""
	case o.table == nil:
		return Waiting, ""
	case route.state == rpki.Invalid:
		reason = reasonInvalid
	case route.state == rpki.NotFound && o.config.Strict:
		reason = reasonNotFound
	default:
		o.setRecord(prefix, record.cleared(route.state, now))
		return Cleared, ""
	}

	var heldBy rpki.VRP
	inDoubt := now.Before(record.Probation)
	for vrp := range o.table.Covering(prefix) {
		heldBy = cmp.Or(heldBy, vrp)
		inDoubt = inDoubt || vrp == record.HeldBy // back after a gap in the data, however long
	}
	switch {
	case o.config.Observe:
		return Observed, reason
	case record.Released:
		return Released, reason
	// A slip in RPKI must not take a working route off the Internet. But a route that was announced as
	// NotFound has no claim to stay once the operator has turned strict mode on.
	case record.Announced && !o.config.WithdrawInvalid && (record.Valid || !o.config.Strict) && !inDoubt:
		return Kept, reason
	}
	o.setRecord(prefix, OwnRecord{Held: true, HeldBy: heldBy})
	return Held, reason
}

// cleared is the record of a route that RPKI allows. A held route that is merely no longer covered may
// owe that to a gap in the data, which must not make somebody else's prefix ours for good.
func (r OwnRecord) cleared(state rpki.State, now time.Time) OwnRecord {
	if state == rpki.Valid {
		return OwnRecord{Announced: r.Announced, Valid: r.Announced}
	}
	next := OwnRecord{Announced: r.Announced, Probation: r.Probation, HeldBy: r.HeldBy}
	if r.Held {
		next.Probation = now.Add(probation)
	}
	return next
}

func (o *Originator) report(prefix netip.Prefix, route *ownRoute, wasFailed bool) {
	log := o.config.Log
	switch {
	case route.reason == reasonLimit:
		if o.counts.Failures++; len(o.routes) == maxOwnRoutes+1 {
			log.Error("too many own routes", "prefix", prefix, "reason", route.reason, "limit", maxOwnRoutes)
		}
	case route.standing.Failed():
		o.counts.Failures++
		message := map[Standing]string{
			Held:     "own route held",
			Kept:     "own route fails pre-validation but stays announced",
			Released: "own route fails pre-validation but was released",
			Observed: "own route would be held",
		}[route.standing]
		log.Error(message, "prefix", prefix, "reason", route.reason, "rpki", o.table.Explain(prefix, o.config.ASN).String())
	case wasFailed && route.standing == Cleared:
		log.Info("own route cleared", "prefix", prefix, "rpki", o.table.Explain(prefix, o.config.ASN).String())
	case wasFailed && route.standing == Unjudged:
		log.Warn("own route that failed pre-validation goes out unchecked", "prefix", prefix, "reason", RuleNoData.String())
	}
}

// Release lets a held route go out, unattested, until RPKI allows it.
func (o *Originator) Release(prefix netip.Prefix) error { return o.setReleased(prefix, Held, true) }

// Revoke holds a route that goes out although it fails pre-validation: a released one, or a kept one.
func (o *Originator) Revoke(prefix netip.Prefix) error { return o.setReleased(prefix, Released, false) }

func (o *Originator) setReleased(prefix netip.Prefix, from Standing, released bool) error {
	o.mu.Lock()
	defer o.mu.Unlock()
	switch route := o.routes[prefix]; {
	case route == nil:
		return fmt.Errorf("%s is not among our own routes", prefix)
	case route.reason == reasonLimit:
		return fmt.Errorf("%s is past the limit of %d own routes", prefix, maxOwnRoutes)
	case route.standing == Kept && !released:
	case route.standing != Held && route.standing != Released: // to repeat a command is no error
		return fmt.Errorf("%s is %s, not %s", prefix, route.standing, from)
	}
	o.setRecord(prefix, OwnRecord{Released: released})
	o.dirty = true
	return nil
}
