package tunnel

import (
	"cmp"
	"context"
	"slices"
	"sync/atomic"
	"time"

	"github.com/gaissmai/bart"

	"github.com/isthmus-gw/isthmus/internal/wake"
	"github.com/isthmus-gw/isthmus/scion/lookup"
	"github.com/isthmus-gw/isthmus/scion/topology"
)

// gateway is one gateway of a remote, and the paths that are probed to it. The remote's lock guards it.
// calls.go has its goroutine.
type gateway struct {
	topology.Gateway
	id      uint64
	removed atomic.Bool
	stop    context.CancelFunc

	monitors []*monitor
	choice   choice
	// explored is the index of the path that was last given a try.
	explored int
	// silent and size are as the prober last saw them.
	silent bool
	size   int
	// only is nil unless it advertises less than its AS does.
	only *bart.Lite

	// keys is nil for a plain remote, and until the first exchange. rekey asks for another.
	keys     *keys
	instance instanceID
	rekey    bool
	callErr  error
	// call wakes the goroutine, and abort ends the call that it may be waiting in.
	call  wake.Signal
	abort context.CancelFunc
}

// inUse returns the path that its frames would take, or nil.
func (g *gateway) inUse() *monitor {
	for _, m := range g.monitors {
		if m.id == g.choice.current {
			return m
		}
	}
	return nil
}

// standing is that of the path in use.
func (g *gateway) standing() quality {
	q := quality{down: true}
	if m := g.inUse(); m != nil && (g.keys == nil || g.keys.usable()) {
		q = m.standing
	}
	q.id = g.id
	return q
}

// reaches reports whether the gateway takes packets over a path.
func (g *gateway) reaches(p lookup.Path) bool {
	return len(g.AllowInterfaces) == 0 || slices.Contains(g.AllowInterfaces, uint64(p.Interfaces[len(p.Interfaces)-1].ID))
}

// selectPaths keeps the monitors for which keep holds, as far as their paths are still permitted, and fills the
// other places. A path that is selected again keeps its measurements.
func (g *gateway) selectPaths(paths *pathSet, keep func(*monitor) bool, setPath func(*monitor, lookup.Path) error) {
	before := g.monitors
	g.monitors = nil
	var taken, unfit []lookup.Path
	take := func(m *monitor, p lookup.Path) {
		if setPath(m, p) != nil {
			unfit = append(unfit, p)
			return
		}
		g.monitors = append(g.monitors, m)
		taken = append(taken, p)
	}
	for _, m := range before {
		if i := slices.IndexFunc(paths.permitted, func(p lookup.Path) bool { return sameLinks(p, m.path) }); i >= 0 && keep(m) {
			take(m, paths.permitted[i])
		}
	}
	fits := func(p lookup.Path) bool {
		return g.reaches(p) && !slices.ContainsFunc(unfit, func(u lookup.Path) bool { return sameLinks(u, p) })
	}
	for len(g.monitors) < probedPaths {
		p, ok := paths.next(taken, fits)
		if !ok {
			return
		}
		if i := slices.IndexFunc(before, func(m *monitor) bool { return sameLinks(m.path, p) }); i >= 0 {
			take(before[i], p)
		} else {
			take(newMonitor(), p)
		}
	}
}

// explore gives the place of the least useful standby to the next path in turn, or a better one would never be found.
func (g *gateway) explore(paths *pathSet, prefer Preference, setPath func(*monitor, lookup.Path) error) {
	inUse := g.inUse()
	untried := func(m *monitor) bool { return m.firstProbe.IsZero() }
	if inUse == nil || len(g.monitors) < probedPaths || slices.ContainsFunc(g.monitors, untried) {
		return
	}
	spare := slices.MaxFunc(g.monitors, func(a, b *monitor) int {
		return cmp.Or(
			falseFirst(a != inUse, b != inUse), falseFirst(a.standing.down, b.standing.down), falseFirst(a.standing.impaired(), b.standing.impaired()),
			sharedInterfaces(a.path, inUse.path)-sharedInterfaces(b.path, inUse.path), prefer.compare(&a.standing, &b.standing))
	})
	for range paths.permitted {
		g.explored = (g.explored + 1) % len(paths.permitted)
		p := paths.permitted[g.explored]
		if !g.reaches(p) || slices.ContainsFunc(g.monitors, func(m *monitor) bool { return sameLinks(m.path, p) }) {
			continue
		}
		if m := newMonitor(); setPath(m, p) == nil {
			g.monitors[slices.Index(g.monitors, spare)] = m
			return
		}
	}
}

// choose updates the paths' standing, and returns the cause if another is now in use.
func (g *gateway) choose(prefer Preference, now time.Time) Cause {
	all := make([]quality, 0, probedPaths)
	for _, m := range g.monitors {
		m.assess(now)
		all = append(all, m.standing)
	}
	return g.choice.update(all, prefer, now)
}

// nextHop returns false while no frame can be sent.
func (g *gateway) nextHop() (nextHop, bool) {
	m := g.inUse()
	if m == nil {
		return nextHop{}, false
	}
	return nextHop{header: m.data, size: m.size, keys: g.keys, stream: m.stream, only: g.only}, true
}

func (g *gateway) requestKeys() {
	g.rekey = true
	g.call.Raise()
}
