package config

import (
	"fmt"
	"slices"
	"strings"

	"github.com/isthmus-gw/isthmus/bgp/policy"
)

// maxNamed is how many neighbours a note names. It counts the rest.
const maxNamed = 3

// Notes says what the rules that are on by default do to these neighbours. None of it is a fault.
func (b *BGP) Notes() (notes []string) {
	note := func(text string, applies func(Neighbor) bool) {
		var names []string
		for _, n := range b.Neighbors {
			if applies(n) {
				names = append(names, n.Address.Addr().String())
			}
		}
		everyExternal := !slices.ContainsFunc(b.Neighbors, func(n Neighbor) bool { return applies(n) != b.external(n) })
		if len(names) > maxNamed && everyExternal {
			names = []string{"every external neighbour"}
		} else if len(names) > maxNamed {
			names = append(names[:maxNamed], fmt.Sprintf("and %d more", len(names)-maxNamed))
		}
		if len(names) > 0 {
			notes = append(notes, strings.Join(names, ", ")+": "+text)
		}
	}
	suspended := func(n Neighbor) bool { return b.external(n) && n.InLine && n.Observe }
	ruled := func(n Neighbor) bool { return b.external(n) && !suspended(n) }
	imports := func(n Neighbor) bool { return ruled(n) && !n.ImportFilter.None() }
	exports := func(n Neighbor) bool { return ruled(n) && !n.ExportFilter.None() }

	note("observed in line, so the rules for external sessions only report what they would refuse", suspended)
	note("a path must begin with the neighbour's AS, unless enforce_first_as = false",
		func(n Neighbor) bool { return imports(n) && !n.AnyFirstAS })
	note("a path with an AS_SET does not cross, unless allow_as_set = true",
		func(n Neighbor) bool { return (imports(n) || exports(n)) && !n.AllowASSet })
	note("private and reserved prefixes cross only if a filter range, bgp.prefixes, bgp.originate or a ROA names them",
		func(n Neighbor) bool { return imports(n) || exports(n) })
	note("the role is negotiated, and routes get the Only to Customer attribute (RFC 9234)",
		func(n Neighbor) bool { return ruled(n) && n.Role != "" })
	note("a provider's or a peer's routes are not sent",
		func(n Neighbor) bool { return exports(n) && b.getsOthersRoutes(n) && !n.Role.GetsAllRoutes() })
	note("a path that ASPA rules out is dropped, unless bgp.drop_aspa_invalid = false",
		func(n Neighbor) bool { return imports(n) && n.Role != "" && b.DropASPAInvalid && !n.Observe })
	note("a default route is sent only if export names it exactly", func(n Neighbor) bool {
		return exports(n) && (!n.Role.GetsAllRoutes() || n.ExportFilter.Own && !n.ExportFilter.All)
	})
	note(b.meaningOfOwn(), func(n Neighbor) bool { return exports(n) && n.ExportFilter.Own })
	note("non-transitive extended communities are not sent", exports)
	note("a route is refused if our AS originates its prefix or its next hop is link-local, and graceful shutdown gives it LOCAL_PREF 0",
		func(n Neighbor) bool { return imports(n) && !n.InLine })
	note("\"none\" stops every address family, flowspec and VPN included",
		func(n Neighbor) bool { return n.InLine && (n.ImportFilter.None() || n.ExportFilter.None()) })
	note("labelled unicast and multicast are removed from both OPENs, as the gate cannot validate them",
		func(n Neighbor) bool { return n.InLine && !n.RefusesNothing() })
	note(fmt.Sprintf("a strong route that no ROA covers has the tag %d:%d:%d, not 1", uint32(b.local), policy.TagFunction, policy.StrongNotFoundTag),
		func(n Neighbor) bool { return n.InLine == b.external(n) })
	return notes
}

func (b *BGP) meaningOfOwn() string {
	if len(b.Prefixes) > 0 {
		return "\"own\" is only what bgp.prefixes and bgp.originate list"
	}
	return "\"own\" is any public prefix with our AS as its origin; bgp.prefixes would narrow it"
}
