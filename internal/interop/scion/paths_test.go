//go:build interop

package scion_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/scionproto/scion/pkg/addr"

	"github.com/isthmus-gw/isthmus/internal/interop/harness"
	"github.com/isthmus-gw/isthmus/internal/lab/scionnet"
	"github.com/isthmus-gw/isthmus/scion/topology"
)

// example is the draft's network, with H below A and a peering link from A to G.
//
//	C ── B ───── F
//	│  ╱ │ ╲   ╱ │
//	D    A   E   │
//	     │ ╲   ╲ │
//	     H  ╌╌╌╌ G
func example() scionnet.Spec {
	narrow := child(asB, asA)
	narrow.MTU = 1450
	return spec(
		scionnet.Link{A: asA, B: asG, Type: topology.Peer, MTU: 1440},
		core(asB, asC), core(asB, asE), core(asB, asF), core(asE, asF),
		narrow, child(asB, asD), child(asC, asD), child(asE, asG), child(asF, asG), child(asA, asH),
	)
}

// examplePaths is how many paths the figure has between two ASes, A to H. It tells when the reference is done.
var examplePaths = [8][8]int{
	{0, 1, 1, 2, 2, 2, 5, 1},
	{1, 0, 1, 2, 2, 2, 4, 1},
	{1, 1, 0, 2, 2, 2, 4, 1},
	{2, 2, 2, 0, 4, 4, 8, 2},
	{2, 2, 2, 4, 0, 2, 3, 2},
	{2, 2, 2, 4, 2, 0, 3, 2},
	{5, 4, 4, 8, 3, 3, 0, 5},
	{1, 1, 1, 2, 2, 2, 5, 0},
}

type pair struct{ from, to addr.IA }

func TestPathsAreTheReferences(t *testing.T) {
	t.Parallel()
	want := map[pair][]string{}
	if !t.Run("reference", func(t *testing.T) {
		l := startExample(t)
		for _, p := range l.pairs() {
			n := examplePaths[p.from.AS()-asA.AS()][p.to.AS()-asA.AS()]
			l.await(fmt.Sprintf("%d paths from %s to %s", n, p.from, p.to), func() (err error) {
				want[p], err = l.describePaths(p)
				return harness.Unless(len(want[p]) == n, "got %q, %v", want[p], err)
			})
		}
	}) {
		return
	}
	for name, ours := range map[string][]addr.IA{
		"leaves":     {asD, asG, asH},
		"transit":    {asA},
		"cores":      {asB, asF},
		"everywhere": {asA, asB, asC, asD, asE, asF, asG, asH},
	} {
		t.Run(name, func(t *testing.T) {
			l := startExample(t, ours...)
			for _, p := range l.pairs() {
				l.await(fmt.Sprintf("the paths from %s to %s", p.from, p.to), func() error {
					got, err := l.describePaths(p)
					return harness.Unless(slices.Equal(got, want[p]), "got %q, %v; want %q", got, err, want[p])
				})
			}
			peeringA, peeringG := scionnet.Interfaces(0)
			for p, sequence := range map[pair]string{
				{asH, asG}: fmt.Sprintf("%s %s#0,%d %s", asH, asA, peeringA, asG),
				{asG, asA}: fmt.Sprintf("%s#%d %s", asG, peeringG, asA),
				{asH, asD}: "0*",
				{asD, asG}: fmt.Sprintf("%s %s %s %s %s %s", asD, asC, asB, asE, asF, asG),
			} {
				l.await("an echo over "+sequence, func() error { return l.ping(p.from, p.to, "--sequence", sequence) })
			}
		})
	}
}

func startExample(t *testing.T, ours ...addr.IA) *lab {
	l := newLab(t, example())
	l.startHosts()
	for ia := range l.Nodes {
		if slices.Contains(ours, ia) {
			l.launch(l.control(ia), quick)
		} else {
			l.startReference(ia)
		}
	}
	return l
}

func (l *lab) pairs() (pairs []pair) {
	for _, from := range l.ASes {
		for _, to := range l.ASes {
			if from != to {
				pairs = append(pairs, pair{from.IA, to.IA})
			}
		}
	}
	return pairs
}

// describePaths gives each path's hops and MTU, provided that a probe comes back over every one.
func (l *lab) describePaths(p pair) (described []string, _ error) {
	paths, err := l.showpaths(p.from, p.to, "--timeout", "10s")
	if err != nil {
		return nil, err
	}
	for _, path := range paths {
		if path.Status != "alive" {
			return nil, fmt.Errorf("%s is %s", path.Sequence, path.Status)
		}
		described = append(described, fmt.Sprint(path.Sequence, " MTU ", path.MTU))
	}
	return described, nil
}
