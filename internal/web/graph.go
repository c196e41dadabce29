package web

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/scionproto/scion/pkg/addr"

	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/scion/control"
	"github.com/isthmus-gw/isthmus/scion/segment"
)

// The drawing's measures, in pixels. The template draws each box around its node's centre.
const (
	boxHalfWidth, boxHalfHeight = 72, 17
	columnWidth, rowHeight      = 208, 92
	// A link within a row that passes other boxes arches at most this far over them.
	archHeight = 44
)

// graph is the ASes and links of some segments, laid out with the core on top and each AS below its parents.
type graph struct {
	Width, Height int
	Nodes         []graphNode
	Edges         []graphEdge
	// LeftOut counts the ASes that are too many to draw.
	LeftOut int
}

type graphNode struct {
	IA          addr.IA
	X, Y        int
	Core, Local bool
}

type graphEdge struct {
	// Kind is "core", "child" or "peer".
	Kind, Path, Title string
}

// adjacency is two ASes with links between them: the parent first, or else the lower number.
type adjacency struct {
	kind string
	a, b addr.IA
}

// network is what the segments show of the topology.
type network struct {
	row  map[addr.IA]int
	core map[addr.IA]bool
	// links holds the interfaces at a and at b. Those of a peering link are not known.
	links map[adjacency]map[[2]uint16]bool
}

func drawGraph(local control.Status, segments []api.Segment) graph {
	n := network{map[addr.IA]int{local.IA: 0}, map[addr.IA]bool{local.IA: local.Core}, map[adjacency]map[[2]uint16]bool{}}
	for _, s := range segments {
		n.add(s)
	}
	// An AS that is known only as a peer stands beside the first AS that names it.
	adjacencies := slices.SortedFunc(maps.Keys(n.links), func(x, y adjacency) int {
		return cmp.Or(cmp.Compare(x.a, y.a), cmp.Compare(x.b, y.b), cmp.Compare(x.kind, y.kind))
	})
	for _, l := range adjacencies {
		if _, placed := n.row[l.a]; !placed {
			n.row[l.a] = n.row[l.b]
		} else if _, placed := n.row[l.b]; !placed {
			n.row[l.b] = n.row[l.a]
		}
	}

	shown := nearest(local.IA, adjacencies)
	g := n.place(local.IA, shown)
	g.LeftOut = len(n.row) - len(shown)
	at := map[addr.IA]graphNode{}
	for _, node := range g.Nodes {
		at[node.IA] = node
	}
	for _, l := range adjacencies {
		if slices.Contains(shown, l.a) && slices.Contains(shown, l.b) {
			g.Edges = append(g.Edges, graphEdge{l.kind, g.route(at[l.a], at[l.b]), n.describe(l)})
		}
	}
	return g
}

func (n network) add(s api.Segment) {
	inCore := s.Type == segment.Core.String()
	for i, hop := range s.Hops {
		if inCore || i == 0 {
			n.core[hop.IA], n.row[hop.IA] = true, 0
		} else if !n.core[hop.IA] {
			n.row[hop.IA] = max(n.row[hop.IA], i)
		}
		for _, peer := range hop.Peers {
			n.link(adjacency{"peer", min(hop.IA, peer), max(hop.IA, peer)}, 0, 0)
		}
		if i == 0 {
			continue
		}
		switch before := s.Hops[i-1]; {
		case !inCore:
			n.link(adjacency{"child", before.IA, hop.IA}, before.Egress, hop.Ingress)
		case before.IA < hop.IA:
			n.link(adjacency{"core", before.IA, hop.IA}, before.Egress, hop.Ingress)
		default:
			n.link(adjacency{"core", hop.IA, before.IA}, hop.Ingress, before.Egress)
		}
	}
}

func (n network) link(l adjacency, atA, atB uint16) {
	if n.links[l] == nil {
		n.links[l] = map[[2]uint16]bool{}
	}
	n.links[l][[2]uint16{atA, atB}] = true
}

func (n network) describe(l adjacency) string {
	if l.kind == "peer" {
		return fmt.Sprintf("%s peers with %s", l.a, l.b)
	}
	var links []string
	for ends := range n.links[l] {
		links = append(links, fmt.Sprintf("%s#%d – %s#%d", l.a, ends[0], l.b, ends[1]))
	}
	slices.Sort(links)
	return strings.Join(links, "\n")
}

// nearest returns as many ASes as can be drawn, those with the fewest links to go first.
func nearest(local addr.IA, adjacencies []adjacency) []addr.IA {
	found := []addr.IA{local}
	for i := 0; i < len(found); i++ {
		for _, l := range adjacencies {
			other := l.a
			if l.a == found[i] {
				other = l.b
			} else if l.b != found[i] {
				continue
			}
			if len(found) < maxGraphNodes && !slices.Contains(found, other) {
				found = append(found, other)
			}
		}
	}
	return found
}

// place centres each row. Its ASes stand in the order of their parents, so that few links cross, and then
// of their numbers, which keeps an ISD together.
func (n network) place(local addr.IA, shown []addr.IA) (g graph) {
	rows := map[int][]addr.IA{}
	for _, ia := range shown {
		rows[n.row[ia]] = append(rows[n.row[ia]], ia)
		g.Width = max(g.Width, len(rows[n.row[ia]])*columnWidth)
	}
	underParents := func(ia addr.IA) int {
		sum, parents := 0, 0
		for _, above := range g.Nodes {
			if n.links[adjacency{"child", above.IA, ia}] != nil {
				sum, parents = sum+above.X, parents+1
			}
		}
		if parents == 0 {
			return g.Width
		}
		return sum / parents
	}
	for i, number := range slices.Sorted(maps.Keys(rows)) {
		row := rows[number]
		slices.SortFunc(row, func(a, b addr.IA) int { return cmp.Or(underParents(a)-underParents(b), cmp.Compare(a, b)) })
		left, y := (g.Width-(len(row)-1)*columnWidth)/2, archHeight+boxHalfHeight+i*rowHeight
		for column, ia := range row {
			g.Nodes = append(g.Nodes, graphNode{ia, left + column*columnWidth, y, n.core[ia], ia == local})
		}
		g.Height = y + boxHalfHeight + archHeight/2
	}
	return g
}

// route returns an SVG path between two boxes. It passes behind no other, which would look like a link to it.
func (g graph) route(a, b graphNode) string {
	if b.Y < a.Y || b.Y == a.Y && b.X < a.X {
		a, b = b, a
	}
	if columns := (b.X - a.X) / columnWidth; a.Y == b.Y && columns == 1 {
		return fmt.Sprintf("M%d %dH%d", a.X+boxHalfWidth, a.Y, b.X-boxHalfWidth)
	} else if top := a.Y - boxHalfHeight; a.Y == b.Y {
		bend := top - archHeight*(4*columns)/(3*columns+6) // longer arches are higher
		return fmt.Sprintf("M%d %dC%d %d %d %d %d %d", a.X, top, a.X, bend, b.X, bend, b.X, top)
	}
	x, y := a.X, a.Y+boxHalfHeight
	var path strings.Builder
	fmt.Fprintf(&path, "M%d %d", x, y)
	for row := a.Y + rowHeight; row <= b.Y; row += rowHeight {
		next, top := b.X, row-boxHalfHeight
		if row < b.Y {
			next = g.gap(row, (x+b.X)/2)
		}
		fmt.Fprintf(&path, "C%d %d %d %d %d %dV%d", x, (y+top)/2, next, (y+top)/2, next, top, row+boxHalfHeight)
		x, y = next, row+boxHalfHeight
	}
	return path.String()
}

// gap returns a place near x where a link can cross the row at y.
func (g graph) gap(y, x int) int {
	const margin = (boxHalfWidth + columnWidth/2) / 2
	for _, node := range g.Nodes {
		if node.Y == y && node.X-margin < x && x < node.X {
			return node.X - margin
		} else if node.Y == y && node.X <= x && x < node.X+margin {
			return node.X + margin
		}
	}
	return x
}
