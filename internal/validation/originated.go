package validation

import (
	"net/netip"
	"sync"
)

// originated counts, for each prefix, the embedded speaker's routes that our AS originates.
type originated struct {
	// mu is taken before the Originator's.
	mu     sync.RWMutex
	routes map[netip.Prefix]int
	// changed has the prefixes for which Originates or Displaced has changed since takeChanged.
	changed   map[netip.Prefix]bool
	rivalries map[netip.Prefix]*rivalry
	keepHeld  bool
}

// Originates reports whether the embedded speaker has a route for the prefix that our AS originates.
func (v *Validator) Originates(prefix netip.Prefix) bool {
	o := &v.originated
	o.mu.RLock()
	defer o.mu.RUnlock()
	return o.routes[prefix] > 0
}

// CountOriginated notes one more such route, or one fewer. The Revalidator then has others' routes for the prefix evaluated.
func (v *Validator) CountOriginated(prefix netip.Prefix, change int) {
	o := &v.originated
	o.mu.Lock()
	defer o.mu.Unlock()
	before := o.routes[prefix]
	o.routes[prefix] += change
	if o.routes[prefix] == 0 {
		delete(o.routes, prefix)
	}
	if before == 0 || o.routes[prefix] == 0 {
		o.changed[prefix] = true
		v.wake.Raise()
	}
}

func (o *originated) takeChanged() (prefixes []netip.Prefix) {
	o.mu.Lock()
	defer o.mu.Unlock()
	for prefix := range o.changed {
		prefixes = append(prefixes, prefix)
	}
	clear(o.changed)
	return prefixes
}
