package gateway_test

import (
	"fmt"
	"net"
	"net/netip"
	"testing"

	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/lab/rtrcache"
	"github.com/isthmus-gw/isthmus/rpki"
)

func TestAnInvalidRouteStaysOutWhileEverySourceIsReplaced(t *testing.T) {
	s := newSite(t)
	c := setup{neighbors: []neighbor{up, down}}
	s.run(c, vrp(far4, farAS))
	from, to := s.connect(up), s.connect(down)
	from.announce(far4, thiefAS)
	from.announce(far2, thiefAS)
	to.expect(far2)

	successor := s.freePort(s.addr(251))
	c.rpki = keys{"caches": list(successor)}
	s.configure(c)
	s.expectLine(ask(s, api.Reload, api.Empty{}).Warnings, successor.String(), "has no data yet")
	equal(t, "retiring", s.status().RPKI.Retiring[0].Name, s.cache.Addr())
	s.expectLine(s.status().WaitingFor, s.cache.Addr(), "stays in use")
	s.newCache(successor.String()).Set(rpki.Data{VRPs: []rpki.VRP{vrp(far4, farAS), vrp(far2, farAS)}})
	to.expectGone(far2)
	equal(t, "retiring", len(s.status().RPKI.Retiring), 0)

	s.write("vrps.json", fmt.Sprintf(`{"roas": [{"asn": %d, "prefix": %q, "maxLength": 16}]}`, farAS, far4))
	c.rpki = keys{"caches": "", "file": `"vrps.json"`}
	s.reload(c)
	to.expect(far2)

	s.write("slurm.json", slurm(fmt.Sprintf(`{"asn": %d, "prefix": "11.0.0.0/8"}`, farAS)))
	c.rpki = keys{"caches": "", "slurm": `"slurm.json"`}
	s.reload(c)
	to.expectGone(far2)

	c.rpki = keys{"caches": ""}
	s.configure(c)
	s.expectRefusal("would leave no VRP")
	to.expectHistory(far4, "")
	s.expectNoFlap()
}

func TestAReloadChangesWhatHappensWithoutData(t *testing.T) {
	s := newSite(t)
	c := setup{neighbors: []neighbor{up, down}, rpki: keys{"without_data": `"hold"`}}
	s.start(c)
	from, to := s.connect(up), s.connect(down)
	from.announce(far4, farAS)
	expectPhase := func(want api.Phase) {
		s.expectStatus(func(status api.Status) bool { return status.RPKI.Phase == want })
	}
	expectPhase(api.PhaseStarting)

	c.rpki["startup_wait"] = "0"
	s.reload(c)
	expectPhase(api.PhaseHolding)
	to.expectHistory(far4, "")

	c.rpki["without_data"] = `"open"`
	s.reload(c)
	expectPhase(api.PhaseFailingOpen)
	to.expect(far4)
}

// callers notes where each connection comes from.
type callers struct {
	net.Listener
	from chan netip.Addr
}

func (l callers) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err == nil {
		l.from <- netip.MustParseAddrPort(conn.RemoteAddr().String()).Addr()
	}
	return conn, err
}

func TestRTRComesFromItsLocalAddress(t *testing.T) {
	s := newSite(t)
	inner, err := net.Listen("tcp", s.addr(251).String()+":0")
	s.must(err)
	l := callers{inner, make(chan netip.Addr, 16)}
	s.cache = rtrcache.Serve(l)
	defer s.cache.Close()
	s.run(setup{rpki: keys{"local_address": list(addr("::1"), s.addr(7))}}, vrp(far4, farAS))
	equal(t, "source", <-l.from, s.addr(7))

	s.reload(setup{rpki: keys{"local_address": quote(s.addr(8))}})
	s.expectLog("RPKI sources retired")
	equal(t, "source", <-l.from, s.addr(8))

	s.reload(setup{rpki: keys{"local_address": `"192.0.2.77"`}}) // not this host's, so nothing is sent
	status := s.expectStatus(func(status api.Status) bool { return status.RPKI.Sources[0].LastError != nil })
	s.expectLine([]string{status.RPKI.Sources[0].LastError.Message}, "local address 192.0.2.77")
	equal(t, "VRPs", status.RPKI.Counts.VRPs(), 1)
}
