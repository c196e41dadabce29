package config

import (
	"fmt"
	"strings"
	"testing"
)

func TestNoPacketsAreDrawnToTheGatewayUnlessItsHostForwards(t *testing.T) {
	const (
		ours     = "originate = '203.0.113.0/24'"
		bare     = "asn = 65002; import = 'all'; "
		provider = bare + "export = 'own'; next_hop = '192.0.2.10'"
		internal = "asn = 65001"
		router   = "router = { address = '10.0.0.1', via = '10.0.0.2' }; "
	)
	overIPv6 := func(text string) string { return strings.Replace(text, "192.0.2.2", "2001:db8::2", 1) }
	for text, refused := range map[string]bool{
		border(ours, bare+"export = 'own'"):                                            true,
		border(ours, bare+"export = 'own'; next_hop = '2001:db8::1'"):                  true,
		border(ours, internal):                                                         true,
		border("", bare+"export = 'own'", internal):                                    true,
		border("", bare+"export = 'all'", provider):                                    true,
		border("prefixes = '11.0.0.0/8'", bare+"export = '11.1.0.0/16'", provider):     true,
		border("", internal+"; next_hop_self = true", provider):                        true,
		border("", router+bare+"export = 'own'; next_hop_self = true"):                 true,
		border(ours, internal, provider, bare+"export = 'own'; next_hop = '10.0.0.9'"): true,
		overIPv6(border(ours, bare+"export = 'own'")):                                  true,

		overIPv6(border(ours, provider)):                         false,
		border(ours, bare+"export = 'own'; next_hop = 'self'"):   false,
		border(ours, bare+"export = '198.51.100.0/24'"):          false,
		border(ours, bare+"export = 'none'"):                     false,
		border(ours, internal, provider):                         false,
		border("", internal, internal, provider):                 false,
		border("", bare+"export = 'own'", bare+"export = 'own'"): false,
	} {
		_, err := loadIn(t, t.TempDir(), text)
		if (err != nil) != refused || refused && !strings.Contains(err.Error(), `name the router that forwards them, or say "self"`) {
			t.Errorf("%s\ngot %v", text, err)
		}
	}
}

func TestAnInternalNeighborGetsOurPrefixesWithTheOthersNextHop(t *testing.T) {
	for hop, want := range map[string]string{"192.0.2.10": "[192.0.2.10] false", "self": "[] true"} {
		text := border("originate = '203.0.113.0/24'", "asn = 65001", "asn = 65002; export = 'own'; next_hop = '"+hop+"'")
		n := mustLoad(t, text).BGP.Neighbors[0]
		if got := fmt.Sprint(n.NextHops, n.HostForwards); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}
