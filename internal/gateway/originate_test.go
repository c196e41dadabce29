package gateway_test

import (
	"errors"
	"net/netip"
	"testing"
	"time"

	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/lab/bgppeer"
	"github.com/isthmus-gw/isthmus/rpki"
)

var originating = keys{"originate": list(own4)}

func refused[Request, Response any](s *site, p api.Procedure[Request, Response], request Request, why string) {
	s.Helper()
	_, err := p.Call(s.ctx, s.stateDir, request)
	if _, ok := errors.AsType[api.RefusedError](err); !ok || !hasLine([]string{err.Error()}, why) {
		s.Errorf("got %v, want a refusal with %q", err, why)
	}
}

func TestEveryAttestingNeighborGetsTheSameBytes(t *testing.T) {
	s := newSite(t)
	s.run(setup{bgp: keys{"originate": list(own4, own6)}, neighbors: []neighbor{up, down, inner, other.with(keys{"attest": ""})}},
		vrp(own4, ourAS))
	first, second, internal, plain := s.connect(up), s.connect(down), s.connect(inner), s.connect(other)
	for p, c := range map[netip.Prefix]claim{own4: valid, own6: notFound} {
		r := first.expect(p, s.key.signed(c))
		equal(t, "flags", r.Extra[0].Flags, 0xd0)
		second.expect(p, attestedAs(r))
		internal.expect(p, attestedAs(r))
		plain.expect(p, unattested)
		first.expectHistory(p, "+")
	}
	s.expectMetrics("oa_signatures_made_total 2", `oa_status{status="enabled"} 1`)
	x := s.explain(own4)
	equal(t, "key in explain", x.Own.Claim.SKI, s.key.SKI)
	for _, r := range x.Sent {
		equal(t, "signed for "+r.Neighbor.String(), r.Attestation == "signed", r.Neighbor != s.addr(other.host))
	}
}

func TestAnInvalidPrefixIsHeldUntilAROAAllowsIt(t *testing.T) {
	s := newSite(t)
	s.run(setup{bgp: originating, neighbors: []neighbor{up, down}}, vrp(own4, farAS))
	from, to := s.connect(up), s.connect(down)
	from.flush(to)
	to.expectHistory(own4, "")
	s.expectMetrics("oa_held_routes 1", `oa_own_routes{reason="rpki-invalid",standing="held"} 1`, "oa_prevalidation_failures_total 1")
	s.expectLog("own route held", "reason=rpki-invalid", "203.0.113.0/24-24 AS65010")
	s.expectLine(s.status().Alerts, "held for rpki-invalid")
	held := ask(s, api.Held, api.Empty{}).Held
	if len(held) != 1 || held[0].Prefix != own4 || held[0].Reason != "rpki-invalid" || len(held[0].VRPs) != 1 {
		t.Errorf("held: %+v", held)
	}

	from.announce(own4, farAS) // a held prefix must not hide its rightful holder's
	to.expect(own4, hasPath("65001 65002 65010"))

	s.publish(vrp(own4, farAS), vrp(own4, ourAS))
	to.expect(own4, hasPath("65001"), s.key.signed(valid))
	s.expectMetrics("oa_held_routes 0")
	equal(t, "alerts", len(s.status().Alerts), 0)
}

func TestAReleaseSurvivesARestartAndCanBeUndone(t *testing.T) {
	s := newSite(t)
	s.run(setup{bgp: keys{"originate": list(own4, own6)}, neighbors: []neighbor{up}}, vrp(own4, farAS))
	to, request := s.connect(up), api.PrefixRequest{Prefix: own4}
	refused(s, api.Release, api.PrefixRequest{Prefix: far4}, "not among our own routes")
	refused(s, api.Release, api.PrefixRequest{Prefix: own6}, "is cleared, not held")
	equal(t, "standing", ask(s, api.Release, request).Standing, "released")
	to.expect(own4, unattested)

	s.restart()
	to = s.connect(up)
	to.expect(own4, unattested)
	s.expectMetrics("oa_invalid_announced_routes 1", "oa_held_routes 0")
	equal(t, "listed", len(ask(s, api.Held, api.Empty{}).Announced), 1)

	equal(t, "standing", ask(s, api.Revoke, request).Standing, "held")
	to.expectGone(own4)
	s.restart()
	s.expectStanding(own4, "held")
}

func TestAnAnnouncedPrefixThatTurnsInvalidIsKeptThroughFlapsAndRestarts(t *testing.T) {
	s := newSite(t)
	s.run(setup{bgp: originating, neighbors: []neighbor{up}}, vrp(own4, ourAS))
	to := s.connect(up)
	first := to.expect(own4, s.key.signed(valid))

	s.publish(vrp(own4, farAS))
	s.expectStanding(own4, "kept")
	s.expectMetrics("oa_invalid_announced_routes 1", "oa_signatures_made_total 1")
	s.expectLine(s.status().Alerts, "kept for rpki-invalid")
	to.expectHistory(own4, "+")
	to.Close()
	s.connect(up).expect(own4, attestedAs(first))

	s.restart()
	s.expectStanding(own4, "kept")
	s.connect(up).expect(own4, unattested)
}

func TestAPrefixThatNoNeighborEverGotIsNotKept(t *testing.T) {
	s := newSite(t)
	s.run(setup{bgp: originating, neighbors: []neighbor{up}}, vrp(own4, ourAS))
	s.expectStanding(own4, "cleared")
	s.expectNote(own4, "no neighbour gets this route")
	s.publish(vrp(own4, farAS))
	s.expectStanding(own4, "held")
}

func TestAnOwnPrefixFollowsRTRAlone(t *testing.T) {
	t.Parallel()
	for onInvalid, want := range map[string]struct{ standing, history string }{"keep": {"kept", "+++"}, "withdraw": {"held", "++-+"}} {
		t.Run(onInvalid, func(t *testing.T) {
			s := newSite(t)
			s.run(setup{bgp: originating, oa: keys{"on_invalid": `"` + onInvalid + `"`}, neighbors: []neighbor{up, down}}, vrp(own4, ourAS))
			from, to := s.connect(up), s.connect(down)
			to.expect(own4, s.key.signed(valid))

			s.publish()
			to.expect(own4, s.key.signed(notFound))
			equal(t, "state", s.explain(own4).Own.ROV, rpki.NotFound)

			s.publish(vrp(own4, farAS))
			s.expectMetrics(`oa_own_routes{reason="rpki-invalid",standing="` + want.standing + `"} 1`)
			s.expectLine(s.status().Alerts, want.standing+" for rpki-invalid")
			if onInvalid == "withdraw" {
				to.expectGone(own4)
			}
			from.flush(to)

			s.publish(vrp(own4, ourAS))
			to.expect(own4, s.key.signed(valid))
			s.expectMetrics(`oa_own_routes{reason="",standing="cleared"} 1`, "oa_held_routes 0", "oa_invalid_announced_routes 0")
			to.expectHistory(own4, want.history)
			s.expectNoFlap()
		})
	}
}

func TestStrictModeHoldsNotFoundToo(t *testing.T) {
	s := newSite(t)
	s.run(setup{bgp: keys{"originate": list(own4, own6)}, oa: keys{"strict": "true"}, neighbors: []neighbor{up, down}}, vrp(own4, ourAS))
	from, to := s.connect(up), s.connect(down)
	to.expect(own4, s.key.signed(strictlyValid))
	from.flush(to)
	to.expectHistory(own6, "")
	equal(t, "reason", s.expectStanding(own6, "held").Reason, "strict-not-found")
}

func TestAnInternalRoutersRouteIsCheckedOnlyOnItsWayOut(t *testing.T) {
	s := newSite(t)
	s.run(setup{neighbors: []neighbor{inner.with(keys{"route_reflector_client": "true"}), inner2, up, down}},
		vrp(own4, ourAS), vrp(far4, farAS))
	router, internal, upstream, to := s.connect(inner), s.connect(inner2), s.connect(up), s.connect(down)
	upstream.announce(far4, farAS)
	to.expect(far4)

	router.send(router.route(own4), router.route(far4))
	internal.expect(own4, unattested, tagged(0))
	upstream.expect(own4, attestedAs(to.expect(own4, hasPath("65001"), s.key.signed(valid))))
	equal(t, "source", s.expectStanding(far4, "held").Source, "internal-router")
	router.send(router.route(farPart)) // no other route could be Valid, so it hides none
	internal.expect(farPart, hasPath(""), tagged(0))
	s.expectMetrics(s.sample("bgp_withheld_routes", up, `reason="held"`, 1))
	askUntil(s, api.Explain, api.ExplainRequest{Prefix: farPart}, func(x api.Explanation) bool { return len(x.Sent) == 3 })
	for _, r := range s.explain(farPart).Sent {
		equal(t, "passed to "+r.Neighbor.String(), r.Passed, r.Neighbor == s.addr(inner2.host))
	}

	ask(s, api.Release, api.PrefixRequest{Prefix: far4})
	to.expect(far4, hasPath("65001"), unattested)
	s.must(router.Withdraw(s.ctx, far4))
	to.expect(far4, hasPath("65001 65002 65010"))
	askUntil(s, api.Explain, api.ExplainRequest{Prefix: far4}, func(x api.Explanation) bool { return x.Own == nil })
}

func TestAnInternalRouterMayGiveTheNextHopThatWeGiveIt(t *testing.T) {
	s := newSite(t)
	s.run(setup{neighbors: []neighbor{up, inner.with(keys{"next_hop": list(ourHop4, ourHop6)})}})
	to, router := s.connect(up), s.connect(inner)
	for p, hop := range map[netip.Prefix]netip.Addr{own4: ourHop4, own6: ourHop6} {
		r := router.route(p)
		r.NextHop = hop
		router.send(r)
		to.expect(p, hasPath("65001"))
	}
}

func TestAnObserverDropsHoldsAndPrefersNothing(t *testing.T) {
	s := newSite(t)
	origin := s.publishedSigner(farAS)
	s.run(setup{bgp: keys{"observe": "true", "originate": list(own4)}, neighbors: []neighbor{up, down, inner}},
		vrp(own4, farAS), vrp(far4, farAS), vrp(far2, farAS))
	from, external, internal := s.connect(up), s.connect(down), s.connect(inner)
	from.send(from.route(far2, thiefAS),
		origin.sign(from.route(far4, farAS), valid, time.Now()), origin.sign(from.route(farPart, farAS), valid, time.Now()))

	for p, tag := range map[netip.Prefix]uint32{far4: 1, farPart: 3, far2: 4} {
		internal.expect(p, tagged(tag), hasPreference(100))
		external.expect(p, tagged(0))
	}
	external.expect(own4, unattested)
	s.expectStanding(own4, "observed")
	s.expectNote(far2, "passes only because its session is observed")
	s.expectLog("route would be rejected", far2.String(), "reason=rpki-invalid")
	s.expectMetrics("observe 1", "oa_held_routes 0", s.sample("oa_routes", up, `verdict="rejected"`, 1))
	equal(t, "refused", len(s.status().Neighbors[0].Refused), 0)
}

func TestAnotherTypeCodeCarriesTheAttestation(t *testing.T) {
	s := newSite(t)
	s.run(setup{bgp: originating, oa: keys{"type_code": "200"}, neighbors: []neighbor{up}})
	r := s.connect(up).expect(own4, unattested)
	a, _ := r.Attribute(200)
	equal(t, "signed", s.key.signed(notFound)(withAttestation(bgppeer.Route{Prefix: own4}, a.Value)), true)
}
