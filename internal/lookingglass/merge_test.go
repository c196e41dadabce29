package lookingglass

import (
	"iter"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"

	"github.com/isthmus-gw/isthmus/bgp/policy"
	"github.com/isthmus-gw/isthmus/bgp/rib"
)

func TestMergedTablesAreInOrderAndCountedWhereverAPageEnds(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 100 {
		sessions := make([]policy.Session, random.IntN(5))
		own := make([][]rib.Route, len(sessions))
		var want []rib.Route
		for n := range random.IntN(300) {
			for i := range sessions {
				sessions[i].Neighbor = netip.AddrFrom4([4]byte{3: byte(i)})
				prefix := netip.PrefixFrom(netip.AddrFrom4([4]byte{11, byte(n >> 8), byte(n)}), 24)
				for pathID := range random.Uint32N(3) {
					route := rib.Route{Route: policy.Route{Prefix: prefix, Session: &sessions[i]}, PathID: pathID}
					own[i] = append(own[i], route)
					want = append(want, route)
				}
			}
		}
		var tables []iter.Seq[rib.Route]
		for _, i := range random.Perm(len(own)) {
			tables = append(tables, slices.Values(own[i]))
		}
		limit := 1 + random.IntN(len(want)+1)
		var got []rib.Route
		total := mergeRoutes(tables, func(r rib.Route) bool {
			got = append(got, r)
			return len(got) < limit
		})
		if total != len(want) || !slices.Equal(got, want[:min(limit, len(want))]) {
			t.Fatalf("the first %d of %d routes are wrong, or %d is", limit, len(want), total)
		}
	}
}
