package oa

import (
	"log/slog"
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/isthmus-gw/isthmus/rpki"
)

// SetRules takes Validity, Strict, WithdrawInvalid, MinChange and RolloverWait from c.
func (o *Originator) SetRules(c OriginatorConfig) {
	o.mu.Lock()
	defer o.mu.Unlock()
	shorter := c.Validity < o.config.Validity
	o.config.Validity = c.Validity
	o.config.Strict = c.Strict
	o.config.WithdrawInvalid = c.WithdrawInvalid
	o.config.MinChange = c.MinChange
	o.config.RolloverWait = c.RolloverWait
	o.dirty = true
	if !shorter {
		return
	}
	for _, route := range o.routes {
		if route.value != "" {
			route.renew = earlier(route.renew, o.renewal(route.signed))
		}
	}
}

// verifierRules are the parts of a VerifierConfig that may change.
type verifierRules struct {
	validity time.Duration
	grace    GracePolicy
}

// SetRules replaces the config's Validity and Grace. If either differs, all routes must be judged again.
func (v *Verifier) SetRules(validity time.Duration, grace GracePolicy) (differs bool) {
	v.mu.Lock()
	defer v.mu.Unlock()
	old := v.rules.Swap(&verifierRules{validity, grace})
	return validity != old.validity || grace.Period != old.grace.Period || grace.AOPL != old.grace.AOPL ||
		!slices.Equal(grace.Origins, old.grace.Origins)
}

func (v *Verifier) validity() time.Duration { return v.rules.Load().validity }

// Copy returns an Originator in the same state, on which a change can be tried out. It stores and logs nothing.
func (o *Originator) Copy() *Originator {
	o.mu.Lock()
	defer o.mu.Unlock()
	c := &Originator{
		config: o.config, table: o.table, failOpen: o.failOpen, status: o.status, statusChosen: o.statusChosen, signer: o.signer,
		routes: map[netip.Prefix]*ownRoute{}, admitted: o.admitted, records: maps.Clone(o.records), dirty: true,
		presigned: map[netip.Prefix]signature{},
	}
	c.config.Journal = NewJournal(discard)
	c.config.Wake = func() {}
	c.config.Log = slog.New(slog.DiscardHandler)
	for prefix, route := range o.routes {
		c.routes[prefix] = new(*route)
	}
	return c
}

// Copy returns a Verifier in the same state, on which a change can be tried out. It stores nothing, and has no timers set.
func (v *Verifier) Copy() *Verifier {
	v.mu.Lock()
	defer v.mu.Unlock()
	c := NewVerifier(VerifierConfig{Journal: NewJournal(discard), Wake: func() {}}, Records{Grace: v.clocks.started})
	c.rules.Store(v.rules.Load())
	c.table.Store(v.table.Load())
	c.last = v.last
	c.withdrawn.overflow = v.withdrawn.overflow
	for o, withdrawals := range v.withdrawn.of {
		c.withdrawn.of[o] = slices.Clone(withdrawals)
	}
	c.aopl.size = v.aopl.size
	for origin, routers := range v.aopl.routers {
		c.aopl.routers[origin] = map[rpki.SKI]*attester{}
		for ski, router := range routers {
			c.aopl.routers[origin][ski] = &attester{maps.Clone(router.prefixes), router.disabled}
		}
	}
	v.signatures.mu.Lock()
	defer v.signatures.mu.Unlock()
	c.signatures.current = maps.Clone(v.signatures.current)
	c.signatures.previous = maps.Clone(v.signatures.previous)
	return c
}

func discard(Records) error { return nil }
