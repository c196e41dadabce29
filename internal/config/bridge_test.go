package config

import (
	"fmt"
	"net/netip"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/scionproto/scion/pkg/addr"

	"github.com/isthmus-gw/isthmus/bridge"
	"github.com/isthmus-gw/isthmus/scion/tunnel"
)

const bridgeable = scionOnly + "[rpki]\nfile = \"x\"\n[bridge]\n"

func TestBridgeSection(t *testing.T) {
	c := mustLoad(t, bridgeable+`bindings = "own.binding"
next_hop = "192.0.2.9"
deny = "2-0"
tunnel = {}
remote = [{ isd_as = "ISD1-ASff00_0_112", bindings = ["b"], rpki_only = true, encryption = "off", prefer = "hops", allow = ["1-FF00:0:112"] }]
exception = [{ isd_as = "1-FF00:0:112", asn = "AS65001", prefixes = "10.0.0.0/8" }]`)
	in, ia := func(name string) string { return filepath.Join(filepath.Dir(c.Path), name) }, addr.MustParseIA("1-ff00:0:112")
	want := &bridge.Config{
		Bindings: []string{in("own.binding")}, NextHops: []netip.Addr{netip.MustParseAddr("192.0.2.9")}, LocalPref: 90, Interval: 5 * time.Second,
		Filter: tunnel.Filter{Deny: []addr.IA{addr.MustParseIA("2-0")}}, Tunnel: &bridge.Tunnel{Device: "isthmus0"},
		Remotes: []bridge.Remote{{
			IA: ia, Priority: 100, PrefixLimit: 1000, Bindings: []string{in("b")}, RPKIOnly: true,
			Plain: true, Prefer: tunnel.PreferHops, Filter: tunnel.Filter{Allow: []addr.IA{ia}},
		}},
		Exceptions: []bridge.Exception{{IA: ia, ASN: 65001, Prefixes: []netip.Prefix{netip.MustParsePrefix("10.0.0.0/8")}}},
	}
	if !reflect.DeepEqual(c.Bridge, want) || mustLoad(t, scionOnly).Bridge != nil {
		t.Errorf("got  %+v\nwant %+v", c.Bridge, want)
	}
}

func TestBridgeErrors(t *testing.T) {
	observer := "asn = 1\nrouter_id = \"192.0.2.1\"\n[bgp]\nobserve = true\n" + bridgeable
	if !mustLoad(t, observer).Bridge.Observe {
		t.Error("the bridge of an observer acts")
	}
	for text, want := range map[string]string{
		"[bridge]":                                   "needs a control service",
		scionOnly + "[bridge]":                       "without RPKI data",
		observer + "observe = false":                 "while bgp.observe is true",
		bridgeable + `remote = [{ isd_as = "1-1" }]`: "bridge.tunnel: missing",
		bridgeable + `remote = [{ isd_as = "1-1" }, { isd_as = "ISD1-AS1" }]`:            "already the remote at line 7",
		bridgeable + `remote = [{ isd_as = "1-0" }]`:                                     "not an ISD-AS number",
		bridgeable + `sig.http = "127.0.0.1:30456"`:                                      "put [bridge.tunnel] in place of this section",
		bridgeable + `tunnel.device = "tun%d"`:                                           "up to 15 letters",
		bridgeable + `tunnel.device = "sixteen-letters0"`:                                "up to 15 letters",
		bridgeable + `tunnel = { device = "a", socket = "b" }`:                           "only one",
		bridgeable + `next_hop = "self"`:                                                 "want this host's IP address",
		bridgeable + `allow = []`:                                                        "must not be empty",
		bridgeable + `remote = [{ isd_as = "1-1", encryption = "optional" }]`:            "required",
		bridgeable + `next_hop = ["192.0.2.1", "192.0.2.2"]`:                             "more than one address",
		bridgeable + `exception = [{ isd_as = "1-1", asn = 1 }]`:                         "only within the prefixes",
		bridgeable + `exception = [{ isd_as = "1-1", asn = 1, prefixes = "0.0.0.0/0" }]`: "default route",
	} {
		if _, err := loadIn(t, t.TempDir(), text); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("got %v, want %q for\n%s", err, want, text)
		}
	}
}

func TestARouteFromSCIONHidesNoTransitRouteUnasked(t *testing.T) {
	const neighbor = "asn = 1\nrouter_id = \"192.0.2.1\"\n[[bgp.neighbor]]\naddress = \"192.0.2.2\"\nasn = 2\nrole = \"customer\"\nimport = \"all\"\nfamilies = \"ipv4\"\n"
	for keys, warned := range map[string]bool{`export = "all"`: true, `export = "10.0.0.0/8"`: true, `export = "own"`: false, "export = \"all\"\nbridge = true": false} {
		text := neighbor + keys + "\n" + bridgeable
		byDefault, raised := mustLoad(t, text), mustLoad(t, text+"local_pref = 100")
		if byDefault.Bridge.LocalPref != 90 || len(byDefault.Warnings) > 0 || (len(raised.Warnings) > 0) != warned {
			t.Errorf("%s: the default is %d, and 100 gives %v", keys, byDefault.Bridge.LocalPref, raised.Warnings)
		}
	}
}

func TestAFilterThatRulesOutItsRemoteIsWarnedOf(t *testing.T) {
	for keys, warned := range map[string]bool{
		`remote = [{ isd_as = "1-2", allow = "1-1" }]`:                      true,
		`remote = [{ isd_as = "1-2", allow = ["1-1", "1-2"] }]`:             false,
		"deny = \"1-0\"\n" + `remote = [{ isd_as = "1-2" }]`:                true,
		"allow = \"1-0\"\n" + `remote = [{ isd_as = "1-2", deny = "1-1" }]`: false,
	} {
		if got := mustLoad(t, bridgeable+"tunnel = {}\n"+keys).Warnings; strings.Contains(fmt.Sprint(got), "rule out 1-2 itself") != warned {
			t.Errorf("%s gives %v", keys, got)
		}
	}
}
