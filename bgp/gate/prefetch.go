package gate

import (
	"net/netip"
	"runtime"

	"github.com/isthmus-gw/isthmus/bgp/internal/wire"
)

// A full table is far larger than the processor's cache, and lookups that are made one by one each wait
// for memory in their turn. So the way to a few dozen routes is first walked for all of them together,
// which lets the waits overlap. Nothing here changes a result.

const cacheLine = 64

// upcoming is the routes that are about to be looked up, less those that lie close to the one before.
type upcoming struct {
	prefixes [prefetchRoutes]netip.Prefix
	n        int
	near     netip.Prefix
}

func (u *upcoming) full() bool { return u.n == len(u.prefixes) }

func (u *upcoming) add(prefix netip.Prefix) {
	if addr := prefix.Addr(); !u.full() && !u.near.Contains(addr) {
		u.prefixes[u.n], u.n = prefix, u.n+1
		u.near = netip.PrefixFrom(addr, [...]int{wire.IPv4: 16, wire.IPv6: 32}[wire.FamilyOf(addr)])
	}
}

// prefetchMessages prefetches for the first messages of a batch, and returns them and the rest.
func (r *relay) prefetchMessages(batch wire.Batch) (first, rest wire.Batch) {
	for rest = batch; len(rest) > 0 && !r.upcoming.full(); {
		var m wire.Message
		if m, rest = rest.Cut(); m.Type() != wire.TypeUpdate || r.parsed.Parse(m.Body(), r.options) != nil {
			continue
		}
		for i := range r.parsed.Announced {
			for route := range r.parsed.Announced[i].All() {
				r.upcoming.add(route.Prefix)
			}
		}
	}
	r.prefetch()
	return batch[:len(batch)-len(rest)], rest
}

// prefetchPending does the same for routes that are to be judged again.
func (r *relay) prefetchPending(routes []pending) (first, rest []pending) {
	n := 0
	for ; n < len(routes) && !r.upcoming.full(); n++ {
		r.upcoming.add(routes[n].route.Prefix)
	}
	r.prefetch()
	return routes[:n], routes[n:]
}

func (r *relay) prefetch() {
	prefixes := r.upcoming.prefixes[:r.upcoming.n]
	if r.upcoming.n = 0; len(prefixes) < 2 {
		return
	}
	r.table.prefetch(prefixes)
	if judge, ok := r.gate.Judge.(Prefetcher); ok && r.direction == Inward {
		judge.Prefetch(prefixes)
	}
}

func (t *table) prefetch(prefixes []netip.Prefix) {
	var keys [prefetchRoutes][maxRecordLen]byte
	var trees [prefetchRoutes]*btree
	pages := make([]*page, 0, prefetchRoutes)
	for i, prefix := range prefixes {
		f := t.familyOf(prefix)
		f.layout.key(&keys[i], wire.NLRI{Prefix: prefix})
		trees[i], pages = &f.btree, append(pages, &f.root)
	}
	var read byte
	for deeper := true; deeper; {
		deeper = false
		for i, p := range pages {
			if !p.isLeaf() {
				pages[i] = &p.children[trees[i].child(p, keys[i][:])]
			}
		}
		for _, p := range pages {
			deeper = deeper || !p.isLeaf()
			for at := 0; at < len(p.records); at += cacheLine {
				read += p.records[at]
			}
		}
	}
	runtime.KeepAlive(read)
}
