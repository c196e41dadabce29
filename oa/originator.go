package oa

import (
	"log/slog"
	"net/netip"
	"sync"
	"time"

	"github.com/isthmus-gw/isthmus/rpki"
)

// OriginatorConfig describes an Originator.
type OriginatorConfig struct {
	ASN rpki.ASN
	// Prefixes are the routes that the gateway originates itself. Others come with Offer.
	Prefixes []netip.Prefix
	Keys     Keys
	// Validity is how long we expect others to accept an attestation.
	Validity time.Duration
	// Strict holds NotFound routes too.
	Strict bool
	// WithdrawInvalid holds a route that turns Invalid even if it is announced.
	WithdrawInvalid bool
	// Observe holds nothing.
	Observe bool
	// Signs, unless nil, says for which prefixes a route may be signed.
	Signs func(netip.Prefix) bool
	// MinChange is the least time between two commands that change the OA-Status.
	MinChange time.Duration
	// RolloverWait is how long Keys.Next must have been in the RPKI data before it signs.
	RolloverWait time.Duration

	Journal *Journal
	// Wake is called when Advance is due earlier than it last said. It must not block.
	Wake func()
	Log  *slog.Logger
}

// Originator is the draft's originating router. It is safe for concurrent use.
//
// Methods that change its inputs only note them. Advance acts on them, and says which routes changed.
type Originator struct {
	config OriginatorConfig
	// preparing is held across Prepare, and taken before mu.
	preparing sync.Mutex

	mu sync.Mutex
	// table is nil without RPKI data, and routes then wait unless failOpen is set.
	table    *rpki.Table
	failOpen bool
	status   StatusRecord
	// statusChosen is set once the status was stored, commanded, or enabled by a configured key.
	statusChosen bool
	signer       *Key
	// routes is the OR-Cache. admitted counts those of them that are within maxOwnRoutes.
	routes   map[netip.Prefix]*ownRoute
	admitted int
	records  map[netip.Prefix]OwnRecord
	// dirty is set when an input has changed. Otherwise Advance has nothing to do between last and next.
	dirty      bool
	last, next time.Time
	counts     OriginatorCounts
	// presigned has what Prepare made and no route has taken.
	presigned map[netip.Prefix]signature
}

// NewOriginator returns an Originator whose routes wait for RPKI data.
func NewOriginator(config OriginatorConfig, stored Records, now time.Time) *Originator {
	o := &Originator{config: config, routes: map[netip.Prefix]*ownRoute{}, records: map[netip.Prefix]OwnRecord{}, dirty: true}
	o.presigned = map[netip.Prefix]signature{}
	if stored.Status != nil {
		o.status = *stored.Status
		o.statusChosen = true
	}
	for key, record := range stored.Own {
		if key.Origin == config.ASN {
			o.records[key.Prefix] = record
			o.noteGone(key.Prefix, now)
		}
	}
	for _, prefix := range config.Prefixes {
		o.enter(prefix, now).configured = true
	}
	return o
}

// Update installs new RPKI data. Without any, routes go out unchecked if failOpen is set, or else wait.
func (o *Originator) Update(table *rpki.Table, failOpen bool) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.table = table
	o.failOpen = failOpen
	o.dirty = true
}

// SetPrefixes replaces the config's Prefixes. It returns a Change for each that it adds: one that an
// internal router already offers keeps its Standing, so Advance would not report it.
func (o *Originator) SetPrefixes(prefixes []netip.Prefix, now time.Time) (added []Change, removed []netip.Prefix) {
	added, removed = o.configure(prefixes, now)
	for _, prefix := range removed {
		o.Retract(prefix, now)
	}
	return added, removed
}

// SetObserve replaces the config's Observe.
func (o *Originator) SetObserve(observe bool) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.config.Observe = observe
	o.dirty = true
}

func (o *Originator) configure(prefixes []netip.Prefix, now time.Time) (added []Change, removed []netip.Prefix) {
	o.mu.Lock()
	defer o.mu.Unlock()
	wanted := make(map[netip.Prefix]bool, len(prefixes))
	for _, prefix := range prefixes {
		wanted[prefix] = true
	}
	for prefix, route := range o.routes {
		if route.configured && !wanted[prefix] {
			route.configured = false
			removed = append(removed, prefix)
			route.offers++ // for Retract, which drops the route unless a router offers it too
		}
	}
	for _, prefix := range prefixes {
		if route := o.enter(prefix, now); !route.configured {
			route.configured = true
			added = append(added, Change{prefix, true, route.standing})
		}
	}
	return added, removed
}

// Change is a route whose Clearance has changed.
type Change struct {
	Prefix netip.Prefix
	// Configured is set for one of the gateway's own prefixes, which belongs in the speaker only while
	// its Standing lets it go out.
	Configured bool
	Standing   Standing
}

// Advance brings every route up to date, and returns those that changed and when to call it again.
func (o *Originator) Advance(now time.Time) (changes []Change, next time.Time) {
	o.mu.Lock()
	defer o.mu.Unlock()
	now = now.Round(0) // others read our timestamps by the wall clock, even when it steps
	if !o.dirty && now.Before(o.next) && !now.Before(o.last) {
		return nil, o.next
	}
	o.dirty = false
	o.last = now
	o.next = now.Add(sweepInterval)
	clear(o.presigned) // receivers order events by timestamp, so none may date from before this change
	o.advanceStatus(now)
	for prefix, route := range o.routes {
		before := route.clearance()
		if o.evaluate(prefix, route, now); route.clearance() != before {
			changes = append(changes, Change{prefix, route.configured, route.standing})
		}
	}
	for prefix, record := range o.records {
		if !record.Gone.IsZero() && now.Sub(record.Gone) > ownRecordLife {
			o.setRecord(prefix, OwnRecord{})
		}
	}
	return changes, o.next
}

func (o *Originator) dueBy(t time.Time) { o.next = earlier(o.next, t) }

// Offer says that a route of the local AS is on its way to an external neighbour.
func (o *Originator) Offer(prefix netip.Prefix, now time.Time) {
	o.mu.Lock()
	defer o.mu.Unlock()
	next := o.next
	o.enter(prefix, now).offers++
	if o.next.Before(next) {
		o.config.Wake()
	}
}

// Retract undoes one Offer.
func (o *Originator) Retract(prefix netip.Prefix, now time.Time) {
	o.mu.Lock()
	defer o.mu.Unlock()
	route := o.routes[prefix]
	route.offers--
	if route.offers > 0 || route.configured {
		return
	}
	delete(o.routes, prefix)
	o.noteGone(prefix, now)
	if route.admitted {
		o.admitted--
		if len(o.routes) > o.admitted && !o.dirty { // another route can have its place
			o.dirty = true
			o.config.Wake()
		}
	}
}

// Clearance is the answer for one of our routes.
type Clearance struct {
	Standing Standing
	// Attestation, unless empty, is the attribute value that every neighbour gets.
	Attestation string
}

// Clear says whether a route may be sent. It is called just before, so a route that may counts as announced.
// An internal neighbour gets the routes of internal routers as they are.
func (o *Originator) Clear(prefix netip.Prefix, external bool) Clearance {
	o.mu.Lock()
	defer o.mu.Unlock()
	route := o.routes[prefix]
	if route == nil || !external && (!route.configured || !route.standing.GoesOut()) {
		return Clearance{Standing: Unjudged}
	}
	if route.standing == Cleared {
		record := o.records[prefix]
		record.Announced = true
		record.Valid = route.state == rpki.Valid
		o.setRecord(prefix, record)
	}
	return route.clearance()
}

// Peek is Clear for a caller that sends no BGP route: it does not make the route count as announced.
func (o *Originator) Peek(prefix netip.Prefix) (_ Clearance, known bool) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if route := o.routes[prefix]; route != nil {
		return route.clearance(), true
	}
	return Clearance{}, false
}

func (o *Originator) enter(prefix netip.Prefix, now time.Time) *ownRoute {
	route := o.routes[prefix]
	if route == nil {
		route = new(ownRoute)
		o.routes[prefix] = route
		record := o.records[prefix]
		record.Gone = time.Time{}
		o.setRecord(prefix, record)
		o.evaluate(prefix, route, now)
	}
	return route
}

func (o *Originator) noteGone(prefix netip.Prefix, now time.Time) {
	if record, ok := o.records[prefix]; ok && record.Gone.IsZero() {
		record.Gone = now
		o.setRecord(prefix, record)
	}
}

func (o *Originator) setRecord(prefix netip.Prefix, record OwnRecord) {
	if o.records[prefix] == record {
		return
	}
	o.records[prefix] = record
	if record == (OwnRecord{}) {
		delete(o.records, prefix)
	}
	o.config.Journal.note(func(r *Records) { r.Own[Origination{prefix, o.config.ASN}] = record })
}

// SetSigns replaces the config's Signs.
func (o *Originator) SetSigns(signs func(netip.Prefix) bool) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.config.Signs = signs
	o.dirty = true
}
