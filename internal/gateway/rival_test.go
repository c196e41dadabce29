package gateway_test

import (
	"slices"
	"testing"

	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/lab/bgppeer"
	"github.com/isthmus-gw/isthmus/rpki"
)

// expectRefused waits until, of the routes for far4, only that of n is refused, and for this reason.
func (s *site) expectRefused(n neighbor, reason string) {
	s.Helper()
	askUntil(s, api.Explain, api.ExplainRequest{Prefix: far4}, func(x api.Explanation) bool {
		refused := slices.DeleteFunc(x.Received, func(r api.ExplainedRoute) bool { return r.Passed })
		return len(refused) == 1 && refused[0].Neighbor == s.addr(n.host) && refused[0].Reason == reason
	})
}

func TestAHeldRouteOfAnInternalRouterHidesNoValidOne(t *testing.T) {
	s := newSite(t)
	reflected := inner2.with(keys{"route_reflector_client": "true"})
	c := setup{oa: keys{"on_invalid": `"withdraw"`}, neighbors: []neighbor{up, down, inner, reflected}}
	s.run(c, vrp(far4, farAS))
	router, internal, from, to := s.connect(inner), s.connect(inner2), s.connect(up), s.connect(down)
	displaced := func() {
		t.Helper()
		s.expectRefused(inner, "held")
		to.expect(far4, hasPath("65001 65002 65010"))
		internal.expect(far4, hasPath("65002 65010"))
		s.expectStanding(far4, "held")
	}
	announced := func() {
		t.Helper()
		to.expect(far4, hasPath("65001"))
		s.expectRefused(up, "own-prefix")
	}
	mistake := router.route(far4)
	mistake.LocalPref = new(uint32(500))
	router.send(mistake)
	s.expectStanding(far4, "held")
	from.announce(far4, farAS)
	displaced()

	// Without a rival, the route serves inside the AS.
	s.must(from.Withdraw(s.ctx, far4))
	internal.expect(far4, hasPath(""), hasPreference(500))
	from.announce(far4, farAS)
	displaced()
	from.Close()
	internal.expect(far4, hasPath(""))
	to.expectGone(far4)

	// Now the rival comes first.
	s.must(router.Withdraw(s.ctx, far4))
	internal.expectGone(far4)
	s.connect(up).announce(far4, farAS)
	to.expect(far4)
	router.send(mistake)
	displaced()

	ask(s, api.Release, api.PrefixRequest{Prefix: far4})
	announced()
	ask(s, api.Revoke, api.PrefixRequest{Prefix: far4})
	displaced()
	s.publish(vrp(far4, farAS), vrp(far4, ourAS))
	announced()
	s.publish(vrp(far4, farAS))
	displaced()

	observed := c
	observed.neighbors = []neighbor{up, down.with(keys{"observe": "true"}), inner, reflected}
	s.reload(observed)
	announced()
	s.reload(c)
	displaced()

	s.must(router.Withdraw(s.ctx, far4))
	s.expectMetrics("oa_held_routes 0")
	to.expect(far4, hasPath("65001 65002 65010"))
}

func TestOnlyABetterClaimDisplacesAnInternalRoute(t *testing.T) {
	t.Parallel()
	valid := []rpki.VRP{vrp(far4, farAS)}
	withinOurs := append(slices.Clone(valid), vrp(prefix("11.0.0.0/15"), ourAS))
	for name, c := range map[string]struct {
		vrps        []rpki.VRP
		role        string
		bgp         keys
		communities []bgppeer.Community
		displaced   bool
	}{
		"a customer within our ROA":         {vrps: withinOurs, role: `"customer"`, displaced: true},
		"a provider within our ROA":         {vrps: withinOurs, role: `"provider"`},
		"NotFound":                          {},
		"NotFound outside our space":        {bgp: keys{"prefixes": list(own4)}, displaced: true},
		"a route that is to stay in the AS": {vrps: valid, communities: []bgppeer.Community{0xffffff01}},
	} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t)
			neighbors := []neighbor{up.with(keys{"role": c.role}), down, inner}
			s.run(setup{bgp: c.bgp, oa: keys{"strict": "true"}, neighbors: neighbors}, c.vrps...)
			router, from, to := s.connect(inner), s.connect(up), s.connect(down)
			ours := router.route(far4)
			ours.Communities = c.communities
			router.send(ours)
			router.flush(to)
			from.announce(far4, farAS)
			if c.displaced {
				to.expect(far4, hasPath("65001 65002 65010"))
				return
			}
			s.expectRefused(up, "own-prefix")
			from.flush(to)
			to.expectHistory(far4, "")
		})
	}
}
