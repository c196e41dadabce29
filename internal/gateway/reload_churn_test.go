package gateway_test

import (
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
)

// Filters change, and a third neighbour comes and goes, with no wait for the routes that are under way.
// After each round the receiver must have exactly the routes that both filters let through.
func TestReloadsUnderChurnEndInTheRightTable(t *testing.T) {
	t.Parallel()
	var all []netip.Prefix
	for i := range byte(24) {
		all = append(all, netip.PrefixFrom(netip.AddrFrom4([4]byte{10, 3, i}), 24))
	}
	for _, mode := range []string{"embedded", "in line"} {
		t.Run(mode, func(t *testing.T) {
			s, random := newSite(t), rand.New(rand.NewPCG(1, 2))
			some := func() []netip.Prefix {
				return slices.DeleteFunc(slices.Clone(all), func(netip.Prefix) bool { return random.IntN(4) == 0 })
			}
			sender, receiver := up.with(keys{}), down.with(keys{})
			var from, to *peer
			if mode == "embedded" {
				s.run(setup{neighbors: []neighbor{sender, receiver}})
				from, to = s.connect(sender), s.connect(receiver)
			} else {
				r := s.inLine(receiver)
				receiver = r.neighbor
				s.run(setup{neighbors: []neighbor{receiver}})
				to, from = s.connectInLine(r)
			}
			for range 6 {
				var sent, imports, exports []netip.Prefix
				for range 4 {
					sent, imports, exports = some(), some(), some()
					s.must(from.Withdraw(s.ctx, all...))
					for _, p := range sent {
						from.announce(p, farAS)
					}
					sender.keys["import"], receiver.keys["export"] = list(imports...), list(exports...)
					s.reload(setup{neighbors: []neighbor{receiver, sender, other}[:2+random.IntN(2)]})
				}
				to.expectOnly(slices.DeleteFunc(sent, func(p netip.Prefix) bool {
					return !slices.Contains(exports, p) || mode == "embedded" && !slices.Contains(imports, p)
				})...)
			}
		})
	}
}
