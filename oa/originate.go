package oa

import (
	"net/netip"
	"time"
)

// SetPrefixes replaces the config's Prefixes. It returns a Change for each that it adds: one that an
// internal router has offered stands as it did, so Advance would not tell of it.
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
	o.config.Observe, o.dirty = observe, true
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
			route.configured, removed = false, append(removed, prefix)
			route.offers++ // for Retract, which drops a route that nothing else holds
		}
	}
	for _, prefix := range prefixes {
		if route := o.enter(prefix, now); !route.configured {
			route.configured, added = true, append(added, Change{prefix, true, route.standing})
		}
	}
	return added, removed
}
