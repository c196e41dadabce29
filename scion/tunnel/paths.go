package tunnel

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/isthmus-gw/isthmus/scion/lookup"
)

// pathSet is the paths to one remote. It reads no clock.
type pathSet struct {
	// known has the shortest first. A path stays until it expires, whatever later lookups give: probes say
	// whether it works, and packets must flow while a control service is away.
	known, permitted []lookup.Path
	lookupErr        error
	// failures counts the paths that have failed over each interface.
	failures map[lookup.Interface]int
}

func sameLinks(a, b lookup.Path) bool { return slices.Equal(a.Interfaces, b.Interfaces) }

func sharedInterfaces(a, b lookup.Path) (n int) {
	for _, i := range a.Interfaces {
		if slices.Contains(b.Interfaces, i) {
			n++
		}
	}
	return n
}

// merge returns the paths of a lookup, with the earlier ones that it lacks.
func merge(earlier, found []lookup.Path, config *Remote, now time.Time) []lookup.Path {
	seen := map[string]bool{}
	all := slices.DeleteFunc(slices.Concat(found, earlier), func(p lookup.Path) bool {
		key := p.String()
		if seen[key] || p.Expiry.Sub(now) < expiryMargin {
			return true
		}
		seen[key] = true
		return false
	})
	slices.SortStableFunc(all, func(a, b lookup.Path) int {
		return cmp.Or(falseFirst(!config.Permits(a), !config.Permits(b)), len(a.Interfaces)-len(b.Interfaces))
	})
	return slices.Clone(all[:min(len(all), maxPaths)])
}

func (s *pathSet) filter(config *Remote) {
	s.permitted = slices.DeleteFunc(slices.Clone(s.known), func(p lookup.Path) bool { return !config.Permits(p) })
}

// lack says why there is no path, or returns nil.
func (s *pathSet) lack() error {
	switch {
	case len(s.permitted) > 0:
		return nil
	case len(s.known) > 0:
		return fmt.Errorf("%w: allow and deny refuse all %d", ReasonNoPermittedPath, len(s.known))
	case s.lookupErr != nil:
		return fmt.Errorf("%w: %s", ReasonNoPath, describe(s.lookupErr))
	}
	return ReasonNoPath
}

// fail blames the interfaces of a path, but for those that a working one has too.
func (s *pathSet) fail(p lookup.Path, working []lookup.Path) {
	for _, i := range p.Interfaces {
		if !slices.ContainsFunc(working, func(w lookup.Path) bool { return slices.Contains(w.Interfaces, i) }) {
			s.failures[i]++
		}
	}
}

// next returns the path to try beside those that are taken: one that shares little with failed ones, then little
// with those taken, and then the shortest.
func (s *pathSet) next(taken []lookup.Path, fits func(lookup.Path) bool) (best lookup.Path, ok bool) {
	var least [2]int
	for _, p := range s.permitted {
		if !fits(p) || slices.ContainsFunc(taken, func(t lookup.Path) bool { return sameLinks(t, p) }) {
			continue
		}
		var cost [2]int
		for _, i := range p.Interfaces {
			cost[0] += s.failures[i]
		}
		for _, t := range taken {
			cost[1] += sharedInterfaces(p, t)
		}
		if !ok || slices.Compare(cost[:], least[:]) < 0 {
			best = p
			least = cost
			ok = true
		}
	}
	return best, ok
}
