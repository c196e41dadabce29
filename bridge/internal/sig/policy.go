// Package sig tells the reference SCION IP gateway what to accept and to advertise, and watches what it routes.
package sig

import (
	"encoding/json"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strings"

	"github.com/scionproto/scion/pkg/addr"
	"go4.org/netipx"

	"github.com/isthmus-gw/isthmus/bridge/internal/prefixes"
)

// Policy is what a SIG should do. Its lists are sorted.
type Policy struct {
	Local addr.IA
	// Accept has, for each remote, the addresses that may be routed to it.
	Accept map[addr.IA][]netip.Prefix
	// Advertise is what the remotes in Audience are told.
	Advertise []netip.Prefix
	Audience  []addr.IA
}

// Check refuses a policy that is too large to be written, or to be read back.
func (p Policy) Check() error {
	entries := len(p.Advertise) * len(p.Audience)
	for _, list := range p.Accept {
		entries += len(list)
	}
	if entries > maxEntries {
		return fmt.Errorf("the new one would list %d prefixes, and the limit is %d", entries, maxEntries)
	}
	return nil
}

// Files is a policy as the SIG reads it.
type Files struct{ Routing, Traffic string }

// signature marks a traffic policy as ours. The SIG passes over a key that it does not know.
const signature = "written by Isthmus; changes will be undone"

// Files writes no reject line, which could only narrow what another line accepts, and no blank line or
// comment, which the SIG refuses. A remote is in the traffic policy only while something is accepted
// from it: the SIG keeps a silent remote's prefixes for 30 s otherwise, and may prefer them to a live one's.
func (p Policy) Files() Files {
	var routing strings.Builder
	rule := func(action string, from, to addr.IA, list []netip.Prefix) {
		for line := range slices.Chunk(list, prefixesPerLine) {
			fmt.Fprintf(&routing, "%s %s %s", action, from, to)
			separator := byte(' ')
			for _, prefix := range line {
				routing.WriteByte(separator)
				routing.WriteString(prefix.String())
				separator = ','
			}
			routing.WriteByte('\n')
		}
	}
	type remote struct{ Nets []netip.Prefix } // any Nets would bypass the routing policy
	remotes := map[addr.IA]remote{}
	for _, ia := range slices.Sorted(maps.Keys(p.Accept)) {
		rule("accept", ia, p.Local, p.Accept[ia])
		remotes[ia] = remote{[]netip.Prefix{}}
	}
	for _, ia := range p.Audience {
		rule("advertise", p.Local, ia, p.Advertise)
	}
	traffic, _ := json.MarshalIndent(struct { // these types cannot fail
		Comment       string
		ConfigVersion int
		ASes          map[addr.IA]remote
	}{signature, 1, remotes}, "", "  ")
	return Files{routing.String(), string(traffic) + "\n"}
}

// tidy undoes the alignment with which the SIG shows its routing policy.
func tidy(shown string) string {
	var text strings.Builder
	for line := range strings.Lines(shown) {
		text.WriteString(strings.Join(strings.Fields(line), " ") + "\n")
	}
	return text.String()
}

// accepted reads what a routing policy accepts from each remote. Of one that we could not have written,
// nothing is taken for certain.
func accepted(routing string) map[addr.IA]*netipx.IPSet {
	lists := map[addr.IA][]netip.Prefix{}
	for line := range strings.Lines(routing) {
		fields := strings.Fields(line)
		if len(fields) > 0 && fields[0] == "advertise" {
			continue
		}
		if len(fields) != 4 || fields[0] != "accept" {
			return nil
		}
		from, err := addr.ParseIA(fields[1])
		if err != nil || from.IsWildcard() {
			return nil
		}
		for text := range strings.SplitSeq(fields[3], ",") {
			prefix, err := netip.ParsePrefix(text)
			if err != nil {
				return nil
			}
			lists[from] = append(lists[from], prefix)
		}
	}
	sets := map[addr.IA]*netipx.IPSet{}
	for from, list := range lists {
		sets[from] = prefixes.Set(list)
	}
	return sets
}
