package tunnel

import (
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/gaissmai/bart"
)

// prefixList is what one gateway advertises, in order.
type prefixList struct {
	prefixes []netip.Prefix
	tooLong  bool
	etag     string
	at       time.Time
}

// prefixLists joins the lists of a remote's gateways.
type prefixLists struct {
	mu        sync.Mutex
	byGateway map[*gateway]prefixList
	// union is the last good one. fault is set while the lists cannot be used.
	union  []netip.Prefix
	fault  error
	listed time.Time
}

// take reports whether the union or the fault is new. A list that is broken or too long leaves the union as it
// was, since it is then anybody's guess what was meant. partial has the gateways that advertise less than it.
func (l *prefixLists) take(from *gateway, list prefixList, limit int) (changed bool, partial map[*gateway]*bart.Lite) {
	l.mu.Lock()
	defer l.mu.Unlock()
	changed = list.at.Sub(l.listed) > HoldTime
	l.listed = list.at
	l.byGateway[from] = list
	maps.DeleteFunc(l.byGateway, func(g *gateway, old prefixList) bool { return g.removed.Load() || list.at.Sub(old.at) > HoldTime })

	union, fault := l.join(limit)
	changed = changed || (fault == nil) != (l.fault == nil)
	l.fault = fault
	if fault == nil && !slices.Equal(union, l.union) {
		l.union = union
		changed = true
	}
	partial = map[*gateway]*bart.Lite{}
	for g, list := range l.byGateway {
		if fault == nil && len(list.prefixes) < len(l.union) {
			partial[g] = new(bart.Lite)
			for _, p := range list.prefixes {
				partial[g].Insert(p)
			}
		}
	}
	return changed, partial
}

func (l *prefixLists) join(limit int) (all []netip.Prefix, _ error) {
	for _, list := range l.byGateway {
		switch {
		case all == nil:
			all = list.prefixes
		case !slices.Equal(all, list.prefixes): // most often the gateways agree
			all = slices.Concat(all, list.prefixes)
			slices.SortFunc(all, netip.Prefix.Compare)
			all = slices.Compact(all)
		}
		if list.tooLong || len(all) > limit {
			return nil, fmt.Errorf("%w: it claims more than %d prefixes", ReasonPrefixLimit, limit)
		}
	}
	if slices.Contains(all, netip.Prefix{}) {
		return nil, fmt.Errorf("%w: an entry has no IPv4 or IPv6 address, or too long a mask", ReasonBadPrefixList)
	}
	return all, nil
}

func (l *prefixLists) latest() (union []netip.Prefix, listed time.Time, fault error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.union, l.listed, l.fault
}
