package validation

import (
	"net/netip"

	"github.com/isthmus-gw/isthmus/oa"
)

// rivalry is the state of a prefix that both our AS and a rival originate.
type rivalry struct {
	routes int // the rivals
	// offered is set once our route has been displaced. No session offers it to the Originator then, so the rivalry
	// does: the route must stay listed as held, and be cleared or released like any other.
	offered   bool
	displaced bool
}

// Displaced reports whether our routes for the prefix are held, and give way to a rival.
func (v *Validator) Displaced(prefix netip.Prefix) bool {
	o := &v.originated
	o.mu.RLock()
	defer o.mu.RUnlock()
	r := o.rivalries[prefix]
	return r != nil && r.displaced
}

// CountRival notes one more rival for the prefix, or one fewer.
func (v *Validator) CountRival(prefix netip.Prefix, change int) {
	o := &v.originated
	o.mu.Lock()
	defer o.mu.Unlock()
	r := o.rivalries[prefix]
	if r == nil {
		r = new(rivalry)
		o.rivalries[prefix] = r
	}
	r.routes += change
	v.settle(prefix, r)
	if r.routes > 0 {
		return
	}
	delete(o.rivalries, prefix)
	if r.offered {
		v.Retract(prefix)
	}
}

// settleRivalry must follow whatever may have changed the standing of our route.
func (v *Validator) settleRivalry(prefix netip.Prefix) {
	o := &v.originated
	o.mu.Lock()
	defer o.mu.Unlock()
	if r := o.rivalries[prefix]; r != nil {
		v.settle(prefix, r)
	}
}

// setKeepHeld says whether held routes must stay in the speaker, for an observed neighbour.
func (v *Validator) setKeepHeld(keep bool) {
	o := &v.originated
	o.mu.Lock()
	defer o.mu.Unlock()
	o.keepHeld = keep
	for prefix, r := range o.rivalries {
		v.settle(prefix, r)
	}
}

// settle has the prefix's routes evaluated again if Displaced changes. The caller holds the mutex of v.originated.
func (v *Validator) settle(prefix netip.Prefix, r *rivalry) {
	own, known := v.Originator.Peek(prefix)
	held := known && own.Standing == oa.Held
	if known && own.Standing == oa.Waiting { // without RPKI data, the last decision stands
		held = r.displaced
	}
	displaced := held && r.routes > 0 && !v.originated.keepHeld
	if displaced && !r.offered {
		r.offered = true
		v.Originator.Offer(prefix, v.now())
	}
	if displaced != r.displaced {
		r.displaced = displaced
		v.originated.changed[prefix] = true
		v.wake.Raise()
	}
}
