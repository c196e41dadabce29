package main

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/isthmus-gw/isthmus/bgp/policy"
)

// routerHoldTime, in seconds, bounds how long a router sends packets to a host that has died.
const routerHoldTime = 9

// routerSnippet is what a router needs for its session with the gateway.
type routerSnippet struct {
	Program string `json:"program"`
	File    string `json:"file"`
	Text    string `json:"text"`
}

// writeSnippets writes those for the routers that reach us at one address. They send us only our own prefixes.
func (s *initSite) writeSnippets(files *newFiles) (snippets []routerSnippet, err error) {
	for _, us := range s.hostAddresses {
		if !slices.ContainsFunc(s.routerAddresses, func(router netip.Addr) bool { return s.hostAddress(router) == us }) {
			continue
		}
		suffix := ".conf"
		if len(snippets) > 0 {
			suffix = "-" + familyOf(us) + suffix
		}
		for _, r := range []routerSnippet{{Program: "BIRD", Text: s.birdSnippet(us)}, {Program: "FRR", Text: s.frrSnippet(us)}} {
			if r.File, err = files.create(strings.ToLower(r.Program)+suffix, []byte(r.Text)); err != nil {
				return nil, err
			}
			snippets = append(snippets, r)
		}
	}
	return snippets, nil
}

func (s *initSite) learnedIn(family netip.Addr) []policy.Range {
	return slices.DeleteFunc(slices.Clone(s.learned), func(r policy.Range) bool { return r.Prefix.Addr().Is4() != family.Is4() })
}

// birdSnippet names the protocol for our address, so that a router can take the snippets of both of a pair.
func (s *initSite) birdSnippet(us netip.Addr) string {
	var b strings.Builder
	fmt.Fprintf(&b, "protocol bgp isthmus_%s {\n", strings.NewReplacer(".", "_", ":", "_").Replace(us.String()))
	fmt.Fprintf(&b, "  local as %d;\n  neighbor %s as %[1]d;\n  direct;\n  hold time %[3]d;\n", s.asn, us, routerHoldTime)
	for _, family := range s.hostAddresses {
		var patterns []string
		for _, r := range s.learnedIn(family) {
			patterns = append(patterns, fmt.Sprintf("%s{%d,%d}", r.Prefix, r.Min, r.Max))
		}
		export := "none"
		if len(patterns) > 0 {
			export = "where net ~ [ " + strings.Join(patterns, ", ") + " ]"
		}
		fmt.Fprintf(&b, "  %s { import all; export %s; next hop self; };\n", familyOf(family), export)
	}
	return b.String() + "}\n"
}

func (s *initSite) frrSnippet(us netip.Addr) string {
	var lists, families strings.Builder
	for _, family := range s.hostAddresses {
		list := strings.TrimSuffix(familyOf(family), "v4") + " prefix-list isthmus"
		for _, term := range rangeTerms(s.learnedIn(family)) {
			fmt.Fprintf(&lists, "%s permit %s\n", list, term)
		}
		if len(s.learnedIn(family)) == 0 {
			fmt.Fprintf(&lists, "%s deny any\n", list)
		}
		fmt.Fprintf(&families, " address-family %s unicast\n  neighbor %s prefix-list isthmus out\n  neighbor %[2]s activate\n exit-address-family\n",
			familyOf(family), us)
	}
	return fmt.Sprintf("%srouter bgp %d\n neighbor %s remote-as internal\n neighbor %[3]s timers %d %d\n%sexit\n",
		&lists, s.asn, us, routerHoldTime/3, routerHoldTime, &families)
}
