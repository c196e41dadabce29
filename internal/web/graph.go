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
	// A link within a row that passes other boxes arches this far over them.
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
			g.Edges = append(g.Edges, graphEdge{l.kind, route(at[l.a], at[l.b]), n.describe(l)})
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

// place centres each row, with its ASes in the order of their numbers, which keeps an ISD together.
func (n network) place(local addr.IA, shown []addr.IA) (g graph) {
	rows := map[int][]addr.IA{}
	for _, ia := range slices.Sorted(slices.Values(shown)) {
		rows[n.row[ia]] = append(rows[n.row[ia]], ia)
		g.Width = max(g.Width, len(rows[n.row[ia]])*columnWidth)
	}
	for i, row := range slices.Sorted(maps.Keys(rows)) {
		left, y := (g.Width-(len(rows[row])-1)*columnWidth)/2, archHeight+boxHalfHeight+i*rowHeight
		for column, ia := range rows[row] {
			g.Nodes = append(g.Nodes, graphNode{ia, left + column*columnWidth, y, n.core[ia], ia == local})
		}
		g.Height = y + boxHalfHeight + archHeight
	}
	return g
}

// route returns an SVG path between two boxes that goes round those between them, where it can.
func route(a, b graphNode) string {
	if b.Y < a.Y || b.Y == a.Y && b.X < a.X {
		a, b = b, a
	}
	curve := func(x1, y1, cx1, cy1, cx2, cy2, x2, y2 int) string {
		return fmt.Sprintf("M%d %dC%d %d %d %d %d %d", x1, y1, cx1, cy1, cx2, cy2, x2, y2)
	}
	from, to := a.Y+boxHalfHeight, b.Y-boxHalfHeight
	switch {
	case a.Y == b.Y && b.X-a.X == columnWidth:
		return fmt.Sprintf("M%d %dH%d", a.X+boxHalfWidth, a.Y, b.X-boxHalfWidth)
	case a.Y == b.Y:
		return curve(a.X, to, a.X, to-archHeight, b.X, to-archHeight, b.X, to)
	case b.Y-a.Y > rowHeight:
		return curve(a.X+boxHalfWidth, a.Y, a.X+columnWidth/2+8, a.Y, b.X+columnWidth/2+8, b.Y, b.X+boxHalfWidth, b.Y)
	}
	return curve(a.X, from, a.X, (from+to)/2, b.X, (from+to)/2, b.X, to)
}
