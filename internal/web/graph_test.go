package web

import (
	"slices"
	"strings"
	"testing"

	"github.com/scionproto/scion/pkg/addr"
	"pgregory.net/rapid"

	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/scion/control"
)

func ia(as int) addr.IA { return addr.MustIAFrom(1, addr.AS(as)) }

func TestEachASStandsBelowItsParents(t *testing.T) {
	g := drawGraph(control.Status{IA: ia(4)}, []api.Segment{
		{Type: "up", Hops: []api.Hop{{IA: ia(1), Egress: 7}, {IA: ia(4), Ingress: 1}}},
		{Type: "up", Hops: []api.Hop{{IA: ia(1), Egress: 8}, {IA: ia(4), Ingress: 2}}},
		{Type: "up", Hops: []api.Hop{{IA: ia(2), Egress: 5}, {IA: ia(3), Ingress: 6, Egress: 9}, {IA: ia(4), Ingress: 3, Peers: []addr.IA{ia(5)}}}},
	})
	want := []graphNode{{ia(1), 104, 61, true, false}, {ia(2), 312, 61, true, false}, {ia(3), 208, 153, false, false}, {ia(4), 104, 245, false, true}, {ia(5), 312, 245, false, false}}
	if !slices.Equal(g.Nodes, want) {
		t.Errorf("got %v, want %v", g.Nodes, want)
	}
	var titles []string
	for _, e := range g.Edges {
		titles = append(titles, e.Title)
	}
	if want := []string{"1-1#7 – 1-4#1\n1-1#8 – 1-4#2", "1-2#5 – 1-3#6", "1-3#9 – 1-4#3", "1-4 peers with 1-5"}; !slices.Equal(titles, want) {
		t.Errorf("got %q, want %q", titles, want)
	}
}

func TestALinkGoesRoundTheBoxInItsWay(t *testing.T) {
	g := drawGraph(control.Status{IA: ia(3)}, []api.Segment{
		{Type: "up", Hops: []api.Hop{{IA: ia(1)}, {IA: ia(2)}, {IA: ia(3)}}},
		{Type: "up", Hops: []api.Hop{{IA: ia(1)}, {IA: ia(3)}}},
	})
	// All three boxes span x from 32 to 176, and the middle one y from 136 to 170.
	if path := g.Edges[1].Path; !strings.Contains(path, " 192 136V170") {
		t.Errorf("the link from 1-1 to 1-3 is %s", path)
	}
}

// Segments come from other ASes, and need not describe any sane topology.
func TestAnySegmentsGiveADrawingThatFits(t *testing.T) {
	as := rapid.Map(rapid.IntRange(1, 2*maxGraphNodes), ia)
	hop := rapid.Custom(func(t *rapid.T) api.Hop {
		return api.Hop{IA: as.Draw(t, "AS"), Peers: rapid.SliceOfN(as, 0, 2).Draw(t, "peers")}
	})
	segment := rapid.Custom(func(t *rapid.T) api.Segment {
		return api.Segment{Type: rapid.SampledFrom([]string{"up", "core"}).Draw(t, "type"), Hops: rapid.SliceOfN(hop, 1, 8).Draw(t, "hops")}
	})
	rapid.Check(t, func(t *rapid.T) {
		segments, known := rapid.SliceOfN(segment, 0, 60).Draw(t, "segments"), map[addr.IA]bool{ia(1): true}
		for _, s := range segments {
			for _, hop := range s.Hops {
				known[hop.IA] = true
				for _, peer := range hop.Peers {
					known[peer] = true
				}
			}
		}
		g := drawGraph(control.Status{IA: ia(1)}, segments)
		if len(g.Nodes) > maxGraphNodes || len(g.Nodes)+g.LeftOut != len(known) || count(g.Nodes, func(n graphNode) bool { return n.Local }) != 1 {
			t.Fatalf("%d drawn and %d left out, of %d", len(g.Nodes), g.LeftOut, len(known))
		}
		for i, a := range g.Nodes {
			overlaps := func(b graphNode) bool { return a.Y == b.Y && a.X-b.X < 2*boxHalfWidth }
			if a.X < boxHalfWidth || a.X+boxHalfWidth > g.Width || a.Y+boxHalfHeight > g.Height || slices.ContainsFunc(g.Nodes[:i], overlaps) {
				t.Fatalf("%v has no room in %v", a, g)
			}
		}
	})
}
