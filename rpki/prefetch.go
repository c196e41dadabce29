package rpki

import (
	"net/netip"
	"runtime"
	"slices"
)

// Prefetch makes lookups of these prefixes quicker for a moment. It goes down the trie for many at once,
// so that their waits for memory overlap.
func (t *Table) Prefetch(prefixes []netip.Prefix) {
	const width, entriesInALine = 32, 2
	var read uint8
	for chunk := range slices.Chunk(prefixes, width) {
		nodes, routes := make([]*node, 0, width), make([]entry, 0, width)
		for _, p := range chunk {
			if t != nil && p.IsValid() {
				hi, lo := network(p)
				nodes, routes = append(nodes, &t.vrps[familyOf(p)]), append(routes, entry{hi: hi, lo: lo})
			}
		}
		for depth, deeper := 0, true; deeper; depth += stride {
			deeper = false
			for _, n := range nodes { // a loop with no branch to guess wrong
				read += uint8(n.size)
			}
			for i, n := range nodes {
				if children := n.children; children != nil {
					nodes[i], deeper = &children[routes[i].digit(depth)], true
				}
			}
		}
		for i := 0; i < maxLeaf/3; i += entriesInALine {
			for _, n := range nodes {
				if len(n.entries) > 0 {
					read += n.entries[min(i, len(n.entries)-1)].bits
				}
			}
		}
	}
	runtime.KeepAlive(read)
}
