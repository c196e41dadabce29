package gateway_test

import (
	"fmt"
	"net/netip"
	"testing"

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

func TestAnAddressLeadsToTheRouteInUse(t *testing.T) {
	s := newSite(t)
	s.busy()
	prefixesOf := func(x api.Explanation) (all []netip.Prefix) {
		for _, each := range append([]api.Explanation{x}, x.Covering...) {
			all = append(all, each.Prefix)
		}
		return append(all, x.InUse)
	}
	for asked, want := range map[string]string{ // the longest, those that cover it, and the one in use
		"11.1.1.9/32":    "[11.1.1.0/24 11.1.0.0/16 11.1.0.0/16]",
		"11.1.2.9/32":    "[11.1.0.0/16 11.1.0.0/16]",
		"203.0.113.1/32": "[203.0.113.0/24 203.0.113.0/24]",
		"172.16.0.1/32":  "[172.16.0.1/32 invalid Prefix]",
	} {
		equal(t, asked, fmt.Sprint(prefixesOf(ask(s, api.Explain, api.ExplainRequest{Prefix: prefix(asked), Longest: true}))), want)
	}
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
