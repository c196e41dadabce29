package config

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"

	"github.com/isthmus-gw/isthmus/bgp/gate"
)

const inLine = neighbor + "router = { address = \"127.0.0.1:1791\", via = \"127.0.1.2\" }\n"

func TestARouterPutsASessionInLine(t *testing.T) {
	want := gate.Inside{Router: netip.MustParseAddrPort("127.0.0.1:1791"), Via: netip.MustParseAddr("127.0.1.2"), ViaPort: 179}
	for more, self := range map[string]bool{"": false, "next_hop = \"192.0.2.9\"": true, "next_hop = \"192.0.2.9\"\nnext_hop_self = false": false} {
		if n := mustLoad(t, inLine+more).BGP.Neighbors[0]; n.Inside != want || n.NextHopSelf != self {
			t.Errorf("with %q: %+v", more, n)
		}
	}
}

func TestABadRouterIsRefused(t *testing.T) {
	router := func(address, via string) string {
		return fmt.Sprintf("%srouter = { address = %q, via = %q }\n", neighbor, address, via)
	}
	second := "[[bgp.neighbor]]\naddress = \"192.0.2.3\"\nasn = 65003\n"
	for text, want := range map[string]string{
		neighbor + `router = "127.0.0.1"`:                                                   "want a section",
		neighbor + `router = { via = "127.0.1.2" }`:                                         "router.address: missing",
		neighbor + `router = { address = "10.0.0.1"}`:                                       "router.via: missing",
		inLine + "bridge = true":                                                            "cannot go with router",
		router("10.0.0.1", "0.0.0.0"):                                                       "not the address of one host",
		router("10.0.0.1", "2001:db8::1"):                                                   "not of the same family",
		router("10.0.0.1", "10.0.0.1:1792"):                                                 "the router's own address",
		router("10.0.0.1", "127.0.1.2"):                                                     "is a loopback address",
		router("192.0.2.1:1790", "192.0.2.9"):                                               "is the gateway itself",
		router("10.0.0.1", "192.0.2.1:1790"):                                                "give it another port",
		strings.Replace(router("10.0.0.1", "10.0.0.2"), "192.0.2.1:1790", "0.0.0.0", 1):     "give it another port",
		inLine + second + `router = { address = "127.0.0.1:1791", via = "127.0.1.2:1792" }`: "already stands for the neighbour 192.0.2.2",
		inLine + second + `router = { address = "127.0.0.9", via = "127.0.1.2" }`:           "already stands for",
	} {
		if _, err := loadIn(t, t.TempDir(), text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q in it, for:\n%s", err, want, text)
		}
	}
}

func TestTheEmbeddedSpeakersKeysAreWarnedOfInLine(t *testing.T) {
	c := mustLoad(t, strings.Replace(inLine, "[bgp]", "[bgp]\noriginate = \"203.0.113.0/24\"", 1)+"hold_time = 9\nfamilies = \"ipv4\"")
	for _, key := range []string{"bgp.originate", "hold_time", "families"} {
		if !strings.Contains(fmt.Sprint(c.Warnings), key+": has no effect") {
			t.Errorf("no warning of %s in %v", key, c.Warnings)
		}
	}
}

func TestAnInLineSessionThatIsUnsafeIsWarnedOf(t *testing.T) {
	const (
		local, distant = neighbor + `router = { address = "127.0.0.1", via = "127.0.1.2"`, neighbor + `router = { address = "10.0.0.1", via = "10.0.0.2"`
		onlyIPv6       = "\nnext_hop = \"2001:db8::9\""
	)
	for text, want := range map[string]string{
		local + " }":                             "router.password: not set",
		local + `, password = "k" }` + onlyIPv6:  "",
		local + `, password_file = "k" }`:        "",
		distant + " }":                           "",
		distant + " }" + onlyIPv6:                "next_hop: has no IPv4 address",
		distant + " }\nnext_hop = \"192.0.2.9\"": "",
	} {
		got := mustLoad(t, text+"\nimport = \"all\"\nexport = \"own\"").Warnings
		if want == "" && len(got) > 0 || !strings.Contains(fmt.Sprint(got), want) {
			t.Errorf("got %v, want %q, for:\n%s", got, want, text)
		}
	}
}
