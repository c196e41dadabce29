package lookingglass

import (
	"cmp"
	"iter"
	"slices"

	"github.com/isthmus-gw/isthmus/bgp/rib"
)

// tableCursor is a place in a table. It reads ahead, since each step of an iter.Pull costs more than a route does.
type tableCursor struct {
	routes []rib.Route
	next   func() ([]rib.Route, bool)
}

// mergeRoutes gives visit the routes of ordered tables, by prefix and neighbour, until it has had enough. It returns how
// many there are in all. However deep a page lies, this takes no more memory than the first.
func mergeRoutes(tables []iter.Seq[rib.Route], visit func(rib.Route) (more bool)) (total int) {
	var cursors []*tableCursor // in the order of their first routes
	insert := func(c *tableCursor) {
		if len(c.routes) == 0 {
			c.routes, _ = c.next()
			total += len(c.routes)
		}
		if len(c.routes) > 0 {
			at, _ := slices.BinarySearchFunc(cursors, c, compareCursors)
			cursors = slices.Insert(cursors, at, c)
		}
	}
	for _, table := range tables {
		next, stop := iter.Pull(inChunks(table))
		defer stop()
		insert(&tableCursor{next: next})
	}
	for len(cursors) > 0 && visit(cursors[0].routes[0]) {
		first := cursors[0]
		first.routes = first.routes[1:]
		cursors = slices.Delete(cursors, 0, 1)
		insert(first)
	}
	for _, c := range cursors {
		for routes, ok := c.next(); ok; routes, ok = c.next() {
			total += len(routes)
		}
	}
	return total
}

func compareCursors(a, b *tableCursor) int {
	x := &a.routes[0]
	y := &b.routes[0]
	return cmp.Or(x.Prefix.Compare(y.Prefix), x.Session.Neighbor.Compare(y.Session.Neighbor))
}

// inChunks yields lists that are valid until the next.
func inChunks(routes iter.Seq[rib.Route]) iter.Seq[[]rib.Route] {
	const size = 64
	return func(yield func([]rib.Route) bool) {
		var chunk []rib.Route
		for route := range routes {
			chunk = append(chunk, route)
			if len(chunk) < size {
				continue
			}
			if !yield(chunk) {
				return
			}
			chunk = chunk[:0]
		}
		if len(chunk) > 0 {
			yield(chunk)
		}
	}
}
