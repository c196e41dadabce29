package gateway_test

import (
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/isthmus-gw/isthmus/bridge"
	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/gateway"
	"github.com/isthmus-gw/isthmus/internal/lab/bgppeer"
	"github.com/isthmus-gw/isthmus/internal/lab/scionnet"
	"github.com/isthmus-gw/isthmus/rpki"
	"github.com/isthmus-gw/isthmus/scion/topology"
)

var (
	sigHop4, sigHop6 = addr("198.51.100.9"), addr("2001:db8:ffff::9")
	fromSCION        = bgppeer.LargeCommunity{Global: ourAS, Data1: 1002, Data2: 1}
	takesBridge      = keys{"bridge": "true", "next_hop_self": "true"}
)

// bridgeSite is a leaf AS whose one remote is its core AS. Exceptions stand in for bindings: the remote
// speaks for farAS in far4 and far6, and for our own AS in own6; we do for our own AS in own4 and far2.
type bridgeSite struct {
	*site
	theirs   *farGateway
	sections string
}

func newBridgeSite(t *testing.T, c setup) *bridgeSite {
	s := &bridgeSite{site: newSite(t)}
	n, err := scionnet.Layout(filepath.Join(s.dir, "net"), scionnet.Spec{
		ASes:  []scionnet.AS{{IA: coreAS, Core: true, Gateway: true}, {IA: leafAS, Gateway: true}},
		Links: []scionnet.Link{{A: coreAS, B: leafAS, Type: topology.Child}},
	})
	s.must(err)
	fabric, err := n.Fabric()
	s.must(err)
	t.Cleanup(func() { fabric.Close(); n.Close() })
	s.sections = fmt.Sprintf(`
[scion]
config_dir = %q
id = "cs1"
[bridge]
interval = "100ms"
next_hop = %s
local_pref = 300
tunnel = { socket = "packets.sock" }
remote = [{ isd_as = %[3]q }]
exception = [
	{ isd_as = %[3]q, asn = %d, prefixes = %s },
	{ isd_as = %[3]q, asn = %[6]d, prefixes = %s },
	{ isd_as = %q, asn = %[6]d, prefixes = %[9]s },
]
`, n.Nodes[leafAS].Control[0].Dir, list(sigHop4, sigHop6), coreAS, farAS, list(far4, far6), ourAS, list(own6), leafAS, list(own4, far2))
	s.configureBridge(c, "", "")
	s.publish(vrp(far4, farAS))
	s.restart()
	s.theirs = s.runFarGateway(n.Nodes[coreAS].Control[0])
	return s
}

func (s *bridgeSite) configureBridge(c setup, from, to string) {
	s.configure(c)
	text, err := os.ReadFile(filepath.Join(s.dir, "isthmus.toml"))
	s.must(err)
	s.write("isthmus.toml", string(text)+strings.Replace(s.sections, from, to, 1))
}

func (s *bridgeSite) expectClaim(p netip.Prefix, state bridge.State, reason bridge.Reason) {
	s.Helper()
	askUntil(s.site, api.Explain, api.ExplainRequest{Prefix: p}, func(x api.Explanation) bool {
		return len(x.Claims) == 1 && x.Claims[0].State == state && x.Claims[0].Reason == reason
	})
}

func bridgedVia(hop netip.Addr) func(bgppeer.Route) bool {
	return func(r bgppeer.Route) bool {
		return r.NextHop == hop && slices.Contains(r.LargeCommunities, fromSCION) && slices.Equal(r.Communities, []bgppeer.Community{0xffffff01})
	}
}

func TestRoutesFromSCIONReachOnlyBridgeNeighbours(t *testing.T) {
	c := setup{neighbors: []neighbor{inner.with(takesBridge), down.with(takesBridge), inner2, up}}
	s := newBridgeSite(t, c)
	router, customer, plain, transit := s.connect(inner), s.connect(down), s.connect(inner2), s.connect(up)
	s.theirs.advertise(far4, far6, own6)

	router.expect(far4, hasPath(fmt.Sprint(farAS)), hasPreference(300), bridgedVia(sigHop4))
	router.expect(far6, bridgedVia(sigHop6))
	router.expect(own6, hasPath(""), bridgedVia(sigHop6))
	customer.expect(far4, hasPath(fmt.Sprint(ourAS, farAS)), bridgedVia(sigHop4))
	customer.expect(own6, hasPath(fmt.Sprint(ourAS)), bridgedVia(sigHop6))
	customer.flush(plain, transit)
	for _, p := range []netip.Prefix{far4, far6, own6} {
		plain.expectHistory(p, "")
		transit.expectHistory(p, "")
	}
	x := ask(s.site, api.Explain, api.ExplainRequest{Prefix: prefix("11.1.2.3/32"), Longest: true})
	if x.Prefix != far4 || len(x.Claims) != 1 || !x.Claims[0].Exception || !slices.ContainsFunc(x.Sent, func(r api.SentRoute) bool { return r.Reason == "no-bridge" }) {
		t.Errorf("an address in it is explained as %s", toJSON(x))
	}
	s.expectMetrics(`bridge_claims{state="announced"} 3`, `bridge_bindings{standing="exception"} 3`, `tunnel_up 1`)

	ask(s.site, api.BridgeDrain, api.DrainRequest{IA: coreAS})
	router.expectGone(far4)
	customer.expectGone(own6)
	ask(s.site, api.BridgeDrain, api.DrainRequest{IA: coreAS, Undo: true})
	router.expect(far4)

	s.configureBridge(c, "local_pref = 300", "local_pref = 50")
	s.expectLine(ask(s.site, api.Reload, api.Empty{}).Changes, "[bridge] changed")
	router.expect(far4, hasPreference(50))
	s.configureBridge(c, `remote = [{`, `remote = [{ prefix_limit = 2, bindings = "theirs.binding",`)
	s.expectLine(ask(s.site, api.Reload, api.Empty{}).Warnings, "theirs.binding")
	s.expectClaim(far4, bridge.StateStandby, "prefix-limit")
	s.configureBridge(c, "", "")
	ask(s.site, api.Reload, api.Empty{})
	s.expectClaim(far4, bridge.StateAnnounced, "")
	var many []netip.Prefix
	for a := far6.Addr(); len(many) < 2000; a = a.Next() {
		many = append(many, netip.PrefixFrom(a, 128))
	}
	s.theirs.advertise(many...) // refused by its size, unread
	s.expectClaim(far4, bridge.StateStandby, "prefix-limit")
	s.configureBridge(c, "local_pref = 300", `bindings = ["absent.binding"]`)
	_, reloadErr := api.Reload.Call(s.ctx, s.stateDir, api.Empty{})
	_, checkErr := gateway.Check(s.load())
	for _, err := range []error{reloadErr, checkErr} {
		if !strings.Contains(fmt.Sprint(err), "absent.binding") {
			t.Errorf("a missing binding gives %v", err)
		}
	}
}

func TestARouteFromSCIONNeverGoesBack(t *testing.T) {
	s := newBridgeSite(t, setup{bgp: keys{"originate": list(own4)}, neighbors: []neighbor{inner, up}})
	twin, transit := s.connect(inner), s.connect(up)
	s.expectClaim(own4, bridge.StateAdvertised, "")

	marked := twin.route(far2, farAS)
	marked.LargeCommunities = []bgppeer.LargeCommunity{fromSCION}
	inside := prefix("11.2.1.0/24")
	twin.send(marked, twin.route(inside, farAS))
	s.expectClaim(inside, bridge.StateAdvertised, "")
	if claims := s.explain(far2).Claims; len(claims) > 0 {
		t.Errorf("what another gateway took from SCION is %+v", claims)
	}
	s.must(twin.Withdraw(s.ctx, far2, inside))
	s.expectClaim(inside, bridge.StateGone, "withdrawn")

	// The mark means nothing from outside the AS.
	forged := transit.route(far2, farAS)
	forged.LargeCommunities = marked.LargeCommunities
	transit.send(forged)
	twin.expect(far2, func(r bgppeer.Route) bool { return len(r.LargeCommunities) == 0 })
	s.theirs.expectPrefixes(far2, own4)
}

func TestWhatPassesOnlyWhileObservedStaysOutOfSCION(t *testing.T) {
	r := up.with(keys{"role": `"customer"`, "observe": "true"})
	s := newBridgeSite(t, setup{neighbors: []neighbor{r}})
	s.cache.Set(rpki.Data{VRPs: []rpki.VRP{vrp(far4, farAS)}, ASPAs: []rpki.ASPA{aspa(farAS, otherAS)}})
	s.expectMetrics("rpki_aspas 1")
	from := s.connect(r)
	sound := prefix("11.2.1.0/24")
	from.send(from.route(far2, farAS), from.route(sound))
	s.expectClaim(sound, bridge.StateAdvertised, "")
	x := s.explain(far2)
	equal(t, "the leak", fmt.Sprint(x.Received[0].WouldRefuse, x.Claims), "aspa-invalid[]")
}

func TestARouteFromSCIONDoesNotHideOurOwn(t *testing.T) {
	s := newBridgeSite(t, setup{bgp: keys{"originate": list(own6)}, neighbors: []neighbor{up}})
	transit := s.connect(up)
	transit.expect(own6)
	s.theirs.advertise(own6, far4)
	s.expectClaim(far4, bridge.StateAnnounced, "")
	askUntil(s.site, api.BridgePrefixes, api.ClaimsRequest{Prefix: own6, IA: coreAS}, func(l api.ClaimList) bool {
		return len(l.Claims) == 1 && l.Claims[0].Reason == "originated-here"
	})
	transit.expectHistory(own6, "+")
}

func TestAnAddressIsExplainedByTheLongestRouteOrClaim(t *testing.T) {
	s := newBridgeSite(t, setup{neighbors: []neighbor{inner.with(takesBridge), up}})
	transit, covering := s.connect(up), prefix("11.0.0.0/8")
	s.theirs.advertise(far4)
	s.expectClaim(far4, bridge.StateAnnounced, "")
	for _, p := range []netip.Prefix{covering, farPart} {
		transit.announce(p, otherAS)
		askUntil(s.site, api.Explain, api.ExplainRequest{Prefix: p}, func(x api.Explanation) bool { return len(x.Received) > 0 })
	}
	for host, want := range map[string]netip.Prefix{
		"11.1.1.1/32": farPart, "11.1.2.3/32": far4, "::ffff:11.1.2.3/128": far4, "11.9.9.9/32": covering, "192.0.2.1/32": prefix("192.0.2.1/32"),
	} {
		equal(t, host, ask(s.site, api.Explain, api.ExplainRequest{Prefix: prefix(host), Longest: true}).Prefix, want)
	}
}
