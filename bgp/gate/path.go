package gate

import (
	"net/netip"

	"github.com/isthmus-gw/isthmus/bgp/internal/wire"
)

// Path is a route's AS path, with any AS4_PATH merged in. It is read only on demand, and never changes.
type Path struct{ set *attrSet }

// String gives the path as routers show it.
func (p Path) String() string { return p.set.path().String() }

// AppendASNs appends the ASes of the path's sequences, nearest first and without prepending. It also
// reports whether the path has an AS_SET.
func AppendASNs[ASN ~uint32](dst []ASN, p Path) (_ []ASN, hasSet bool) {
	return wire.AppendASNs(dst, p.set.path())
}

// PathUse is a path, and how many routes have it.
type PathUse struct {
	Path   Path
	Routes int
}

// AcceptedPaths returns the paths of a neighbour's routes that reached the router. It does not walk the
// routes, so it costs a fraction of the table. A path comes once for each set of attributes that has it.
func (g *Gate) AcceptedPaths(neighbor netip.Addr) []PathUse {
	r := g.relay(neighbor, Inward)
	if r == nil {
		return nil
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	paths := make([]PathUse, 0, len(r.table.sets.byID))
	for _, set := range r.table.sets.byID {
		if set != nil && set.passed > 0 {
			paths = append(paths, PathUse{Path{set}, int(set.passed)})
		}
	}
	return paths
}
