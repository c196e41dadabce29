package gateway_test

import (
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/isthmus-gw/isthmus/bgp/wire"
	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/lab/bgppeer"
)

func (s *site) naming(n neighbor) api.MaintenanceRequest {
	return api.MaintenanceRequest{Neighbor: s.addr(n.host).String()}
}

func isMarked(r bgppeer.Route) bool   { return slices.Contains(r.Communities, 0xffff0000) }
func isUnmarked(r bgppeer.Route) bool { return !isMarked(r) }

func (s *site) expectTurnedAway(n neighbor) {
	s.Helper()
	if p, err := bgppeer.Dial(s.ctx, s.peerConfig(n), s.bgp); err == nil {
		p.Close()
		s.Error("a neighbour that is shut down got a session")
	}
}

func (s *site) conditions() (names []string) {
	for _, notice := range s.status().Notices {
		names = append(names, notice.Condition)
	}
	return names
}

func TestADrainMovesTrafficAndKeepsTheLastResort(t *testing.T) {
	s := newSite(t)
	preferred := up.with(keys{"local_pref": "200", "description": `"Transit A"`})
	s.run(setup{bgp: keys{"originate": list(own4)}, neighbors: []neighbor{preferred, other, inner}}, vrp(own4, ourAS))
	a, b, router := s.connect(up), s.connect(other), s.connect(inner)
	a.send(a.route(far4, farAS), a.route(far2, farAS))
	b.announce(far4, 65020, farAS)
	b.flush(router)
	router.expect(far4, hasPreference(200))

	ask(s, api.DrainNeighbor, api.MaintenanceRequest{Neighbor: "transit a"})
	router.expect(far4, hasPath("65004 65020 65010"), isUnmarked)
	router.expect(far2, hasPreference(0), isMarked)
	a.expect(own4, isMarked)
	b.expect(own4, isUnmarked)
	s.expectMetrics(s.sample("bgp_session_drained", up, "", 1), s.sample("bgp_session_drained", other, "", 0))
	s.expectLine(s.status().Alerts, "Transit A", "drained since")
	s.expectNote(far2, "is drained")

	ask(s, api.DrainNeighbor, api.MaintenanceRequest{Neighbor: "Transit A", Undo: true})
	router.expect(far4, hasPreference(200), isUnmarked)
	a.expect(own4, isUnmarked)
	equal(t, "a route was withdrawn", strings.Contains(router.history(far4)+router.history(far2)+a.history(own4), "-"), false)
	s.expectNoFlap()
}

func TestMaintenanceLastsUntilItsNeighbourIsRemoved(t *testing.T) {
	s := newSite(t)
	configOf := func(neighbors ...neighbor) setup {
		return setup{bgp: keys{"originate": list(own4)}, neighbors: neighbors}
	}
	s.run(configOf(up, down.with(graceful), other))
	ask(s, api.DrainNeighbor, s.naming(up))
	ask(s, api.ShutDownNeighbor, s.naming(other))
	shut := ask(s, api.ShutDownNeighbor, api.MaintenanceRequest{Neighbor: s.addr(down.host).String(), Message: "optics"}).Shutdown

	began := time.Now()
	s.restart()
	s.expectTurnedAway(down)
	s.connect(up).expect(own4, isMarked)
	if waited := time.Since(began); waited >= 30*time.Second {
		t.Errorf("the speaker waited %s for the End-of-RIB of a neighbour that is shut down", waited)
	}
	again := ask(s, api.ShutDownNeighbor, s.naming(down)).Shutdown
	equal(t, "the shutdown", toJSON(again), toJSON(shut))
	s.expectMetrics(s.sample("bgp_session_shutdown", down, "", 1), s.sample("bgp_session_shutdown", up, "", 0))
	equal(t, "shown as down", slices.Contains(s.conditions(), "SessionDown"), false)

	resetting := keys{"hold_time": `"30s"`}
	s.reload(configOf(up.with(resetting), down.with(resetting), other))
	s.expectTurnedAway(down)
	s.connect(up).expect(own4, isMarked)

	s.reload(configOf(down, other))
	s.reload(configOf(up, down, other))
	s.start(configOf(up, other))
	s.start(configOf(up, down, other))
	s.connect(up).expect(own4, isUnmarked)
	s.connect(down).expect(own4)
	s.expectTurnedAway(other)

	ask(s, api.EnableNeighbor, s.naming(other))
	s.restart()
	s.connect(other).expect(own4)
}

func TestGracefulRestartKeepsNoRouteOfANeighbourThatIsShutDownOrReset(t *testing.T) {
	for name, command := range map[string]api.Procedure[api.MaintenanceRequest, api.Neighbor]{"shutdown": api.ShutDownNeighbor, "reset": api.ResetNeighbor} {
		for _, lost := range []bool{false, true} {
			t.Run(fmt.Sprint(name, ", lost before: ", lost), func(t *testing.T) {
				s := newSite(t)
				s.run(setup{neighbors: []neighbor{up.with(graceful), down}})
				from, to := s.connect(up, restartsIn(time.Hour)), s.connect(down)
				from.announce(far4, farAS)
				s.must(from.EndOfRIB(s.ctx))
				to.expect(far4)
				if lost {
					from.Close()
					s.expectNote(far4, "stale route")
				}
				ask(s, command, s.naming(up))
				to.expectGone(far4)

				ask(s, api.EnableNeighbor, s.naming(up))
				s.connect(up).announce(far2, farAS)
				to.expect(far2)
			})
		}
	}
}

// refuseOpen connects as n until the gateway sends its OPEN, and answers that with Bad Peer AS.
func (s *site) refuseOpen(n neighbor) (at time.Time) {
	s.Helper()
	dialer := net.Dialer{LocalAddr: &net.TCPAddr{IP: s.addr(n.host).AsSlice()}}
	s.eventually(func() string {
		conn, err := dialer.DialContext(s.ctx, "tcp", s.bgp.String())
		s.must(err)
		defer conn.Close()
		s.must(conn.SetDeadline(time.Now().Add(patience)))
		if _, err := conn.Read(make([]byte, 1)); err != nil {
			return "an OPEN"
		}
		at = time.Now()
		_, err = conn.Write(wire.BadPeerAS(ourAS, thiefAS).AppendTo(nil))
		s.must(err)
		_, _ = io.Copy(io.Discard, conn) // until the gate hangs up
		return ""
	})
	return at
}

// GoBGP stays Idle twice as long after each refused OPEN, up to 2 minutes.
func TestAResetEndsThePauseAfterRefusedOPENs(t *testing.T) {
	t.Parallel()
	for name, n := range map[string]neighbor{"plain": up, "graceful restart": up.with(graceful)} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t)
			s.run(setup{neighbors: []neighbor{n}})
			const refusals, pause = 4, 16 * time.Second
			var last time.Time
			for range refusals {
				last = s.refuseOpen(n)
			}
			ask(s, api.ResetNeighbor, s.naming(n))
			s.connect(n)
			if waited := time.Since(last); waited >= pause {
				t.Errorf("the neighbour was turned away for %s", waited)
			}
		})
	}
}

func TestANeighbourIsShownInDetail(t *testing.T) {
	s := newSite(t)
	withEVPN := func(c *bgppeer.Config) { c.Families = []bgppeer.Family{bgppeer.IPv4, 25<<16 | 70} }
	r := s.inLine(up.with(keys{"role": `"provider"`, "export": `"own"`}), withEVPN)
	s.run(setup{neighbors: []neighbor{r.neighbor}})
	outside, _ := s.connectInLine(r, withEVPN, restartsIn(time.Minute), func(c *bgppeer.Config) { c.HoldTime = 60 * time.Second })
	name := api.NeighborRequest{Neighbor: s.addr(up.host).String()}
	session := askUntil(s, api.ShowNeighbor, name, func(n api.Neighbor) bool { return n.Session != nil }).Session
	equal(t, "ends", fmt.Sprint(session.Local, session.Remote.Addr(), session.LocalRouterID, session.RemoteRouterID),
		fmt.Sprint(s.bgp, s.addr(up.host), addr("11.0.0.200"), addr("11.0.0.2")))
	equal(t, "timers", fmt.Sprint(session.HoldTime, session.Keepalive, session.LocalHoldTime, session.RemoteHoldTime), "60 20 90 60")
	equal(t, "families", fmt.Sprint(session.Families, session.OtherFamilies), "[IPv4 unicast] [L2VPN EVPN]")
	for _, want := range []api.Capability{
		{Code: 9, Name: "role", Sent: "customer"},
		{Code: 64, Name: "graceful restart", Received: "60 s for IPv4 unicast, L2VPN EVPN"},
		{Code: 65, Name: "four-octet AS", Sent: "AS65001", Received: "AS65002"},
	} {
		if !slices.Contains(session.Capabilities, want) {
			t.Errorf("%+v lacks %+v", session.Capabilities, want)
		}
	}

	_ = outside.Notify(s.ctx, bgppeer.Notification{Code: 6, Subcode: 2, Data: []byte("\x04work")}) // the gate may have hung up
	n := askUntil(s, api.ShowNeighbor, name, func(n api.Neighbor) bool { return n.Session == nil })
	equal(t, "the NOTIFICATION", n.NotificationReceived.Meaning+": "+n.NotificationReceived.Message, "administrative shutdown: work")
}

func TestABadCommandForANeighbourChangesNothing(t *testing.T) {
	s := newSite(t)
	twin := keys{"description": `"exchange"`}
	s.run(setup{neighbors: []neighbor{up.with(keys{"description": `"transit-a"`}), down.with(twin), other.with(twin), inner}})
	for request, want := range map[api.MaintenanceRequest]string{
		{}:                      "no neighbour is named",
		{Neighbor: "11.9.9.9"}:  "11.9.9.9 is not a neighbour",
		{Neighbor: "transit-b"}: `did you mean "transit-a"?`,
		{Neighbor: "nobody"}:    `"isthmus status" lists them`,
		{Neighbor: "exchange"}:  fmt.Sprintf("describes %s and %s", s.addr(down.host), s.addr(other.host)),

		{Neighbor: "transit-a", Message: strings.Repeat("x", 256)}: "RFC 9003 allows 255",
	} {
		_, err := api.ShutDownNeighbor.Call(s.ctx, s.stateDir, request)
		s.expectLine([]string{fmt.Sprint(err)}, want)
	}
	equal(t, "something is shut down", slices.Contains(s.conditions(), "NeighborShutDown"), false)

	ask(s, api.ShutDownNeighbor, s.naming(up))
	_, err := api.ResetNeighbor.Call(s.ctx, s.stateDir, s.naming(up))
	refusal, _ := errors.AsType[api.RefusedError](err)
	s.expectLine([]string{string(refusal)}, "is shut down", "neighbor enable")
}
