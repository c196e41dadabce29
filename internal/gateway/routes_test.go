package gateway_test

import (
	"fmt"
	"net/netip"
	"testing"
	"time"

	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/lab/bgppeer"
)

func TestRoutesAreShownAsOnTheSession(t *testing.T) {
	s := newSite(t)
	s.run(setup{neighbors: []neighbor{up.with(keys{"local_pref": "120"}), down.with(keys{"prepend": "1", "med": "5", "communities": `["65003:9"]`})}}, vrp(far4, farAS))
	from, to := s.connect(up), s.connect(down)
	route := from.route(far4, farAS)
	route.MED = new(uint32(70))
	route.Communities = []bgppeer.Community{65002<<16 | 1}
	from.send(route)
	to.expect(far4, hasPath("65001 65001 65002 65010"))

	x := s.explain(far4)
	equal(t, "received", toJSON(x.Received[0].Attributes), `{"origin":"igp","med":70,"communities":["65002:1"]}`)
	equal(t, "imported", toJSON(x.Received[0].Imported), `{"origin":"igp","med":70,"local_pref":120,"communities":["65002:1"]}`)
	sent := ask(s, api.Routes, api.RoutesRequest{Sent: true}).Routes[0]
	equal(t, "sent", sent.ASPath+" "+toJSON(sent.Attributes), `65001 65001 65002 65010 {"origin":"igp","med":5,"communities":["65002:1","65003:9"]}`)
}

// expectLongest takes the longest prefix for an address, those that cover it, and the one in use.
func (s *site) expectLongest(address, want string) {
	s.Helper()
	x := ask(s, api.Explain, api.ExplainRequest{Prefix: prefix(address), Longest: true})
	var all []netip.Prefix
	for _, each := range append([]api.Explanation{x}, x.Covering...) {
		all = append(all, each.Prefix)
	}
	equal(s.T, address, fmt.Sprint(append(all, x.InUse)), want)
}

func TestAnAddressLeadsToTheRouteInUse(t *testing.T) {
	s := newSite(t)
	s.busy()
	s.expectLongest("11.1.1.9/32", "[11.1.1.0/24 11.1.0.0/16 11.1.0.0/16]")
	s.expectLongest("11.1.2.9/32", "[11.1.0.0/16 11.1.0.0/16]")
	s.expectLongest("203.0.113.1/32", "[203.0.113.0/24 203.0.113.0/24]")
	s.expectLongest("172.16.0.1/32", "[172.16.0.1/32 invalid Prefix]")
}

func TestAHeldPrefixIsNotTheOneInUse(t *testing.T) {
	s := newSite(t)
	s.run(setup{bgp: keys{"originate": list(far4, farPart)}, neighbors: []neighbor{up}}, vrp(far4, ourAS))
	s.connect(up).expect(far4)
	s.expectStanding(farPart, "held")
	s.expectLongest("11.1.1.9/32", "[11.1.1.0/24 11.1.0.0/16 11.1.0.0/16]")

	ask(s, api.Release, api.PrefixRequest{Prefix: farPart})
	s.expectLongest("11.1.1.9/32", "[11.1.1.0/24 11.1.1.0/24]")
}

func TestAStaleRouteIsTheOneInUse(t *testing.T) {
	s := newSite(t)
	s.run(setup{neighbors: []neighbor{up.with(graceful), down}})
	from, to := s.connect(up, restartsIn(time.Hour)), s.connect(down)
	to.announce(far4, farAS)
	from.send(from.route(farPart, farAS), from.route(far6, farAS))
	s.must(from.EndOfRIB(s.ctx))
	from.expect(far4)
	from.flush(to)
	from.Close()
	s.expectNote(farPart, "stale route")
	s.expectNote(far6, "stale route")
	s.expectLongest("11.1.1.9/32", "[11.1.1.0/24 11.1.1.0/24]")
	s.expectLongest("11.1.2.9/32", "[11.1.0.0/16 11.1.0.0/16]")
	s.expectLongest("2001:db8:2::9/128", "[2001:db8:2::/48 2001:db8:2::/48]")
}

func TestLargeAttributesEndAnAnswerEarly(t *testing.T) {
	s := newSite(t)
	s.run(setup{neighbors: []neighbor{up.with(keys{"import": `"none"`})}})
	from := s.connect(up)
	const size = 3000
	large := []bgppeer.Attribute{{Flags: 0xc0, Type: 200, Value: make([]byte, size)}}
	routes := make([]bgppeer.Route, api.MaxAttributeBytes/size+1)
	for i := range routes {
		routes[i] = from.route(netip.PrefixFrom(netip.AddrFrom4([4]byte{11, byte(i >> 8), byte(i)}), 24), farAS)
		routes[i].Extra = large
	}
	from.send(routes...)
	s.expectMetrics(s.sample("bgp_received_routes", up, "", len(routes)))
	list, err := api.Routes.Call(s.Context(), s.stateDir, api.RoutesRequest{})
	s.must(err)
	if len(list.Routes) >= len(routes) || len(list.Routes) < len(routes)*9/10 || list.Total != len(routes) {
		t.Errorf("got %d of %d routes", len(list.Routes), list.Total)
	}
}

func TestTheAttestationIsNamedAmongTheAttributes(t *testing.T) {
	s := newSite(t)
	s.busy()
	r := s.explain(far2).Received[0]
	equal(t, "received", toJSON(r.Attributes.Other), `[{"code":240,"name":"attestation","flags":208,"value":"6a756e6b"}]`)
	equal(t, "imported", len(r.Imported.Other), 0)
}
