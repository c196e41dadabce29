package bridge

import (
	"context"
	"log/slog"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/isthmus-gw/isthmus/internal/wake"
	"github.com/isthmus-gw/isthmus/scion/topology"
)

// underlay keeps the addresses that the gateway itself must reach. A route into the tunnel for one of them would cut
// off what the tunnel, or that very route, depends on.
type underlay struct {
	env      Environment
	settings *atomic.Pointer[Settings]
	changed  func()
	// refresh has the names looked up at once.
	refresh wake.Signal
	// addresses is in order, and nil until each name has been tried.
	addresses atomic.Pointer[[]netip.Addr]
}

func (u *underlay) run(ctx context.Context) {
	var (
		known    map[string][]netip.Addr
		lookedUp time.Time
	)
	for tick := time.Tick(tickInterval); ; {
		if time.Since(lookedUp) >= lookupInterval {
			lookedUp = time.Now()
			known = resolve(ctx, u.env.Resolver, u.settings.Load().Underlay, known, u.env.Log)
		}
		all := slices.Clone(u.env.SCION().Topology().Underlay)
		for _, found := range known {
			all = append(all, found...)
		}
		for i, a := range all {
			all[i] = a.Unmap().WithZone("")
		}
		slices.SortFunc(all, netip.Addr.Compare)
		all = slices.Compact(all)
		if before := u.addresses.Load(); before == nil || !slices.Equal(*before, all) {
			u.addresses.Store(&all)
			u.changed()
		}
		select {
		case <-ctx.Done():
			return
		case <-tick:
		case <-u.refresh:
			lookedUp = time.Time{}
		}
	}
}

func (u *underlay) current() (_ []netip.Addr, known bool) {
	if list := u.addresses.Load(); list != nil {
		return *list, true
	}
	return nil, false
}

// resolve returns the addresses of each host. A name keeps its earlier ones too, since a connection outlives its lookup.
func resolve(ctx context.Context, resolver topology.Resolver, hosts []string, earlier map[string][]netip.Addr, log *slog.Logger) map[string][]netip.Addr {
	ctx, cancel := context.WithTimeout(ctx, lookupTimeout)
	defer cancel()
	found := make([][]netip.Addr, len(hosts))
	var wg sync.WaitGroup
	for i, host := range hosts {
		if a, err := netip.ParseAddr(host); err == nil {
			found[i] = []netip.Addr{a}
			continue
		}
		wg.Go(func() {
			fresh, err := resolver.LookupNetIP(ctx, "ip", host)
			if err != nil && len(earlier[host]) == 0 {
				log.Warn("cannot look up a host, so a claim that covers it is not refused", "host", host, "error", describe(err))
			}
			old := slices.DeleteFunc(slices.Clone(earlier[host]), func(a netip.Addr) bool { return slices.Contains(fresh, a) })
			all := slices.Concat(fresh, old)
			found[i] = all[:min(len(all), maxHostAddresses)]
		})
	}
	wg.Wait()
	byHost := map[string][]netip.Addr{}
	for i, host := range hosts {
		byHost[host] = found[i]
	}
	return byHost
}
