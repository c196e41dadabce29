package gateway_test

import (
	"log/slog"
	"net"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/net/ipv4"

	"github.com/isthmus-gw/isthmus/bgp/bfd"
	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/lab/bgppeer"
	"github.com/isthmus-gw/isthmus/internal/testenv"
)

// bfdPeer is the other end of one BFD session. A failure there fails the test.
type bfdPeer struct {
	*bfd.Service
	s    *site
	path bfd.Path
}

// patientBFD survives a busy machine.
var patientBFD = keys{"bfd": "true", "bfd_multiplier": "100"}

func (s *site) bfdPeer(path bfd.Path) bfdPeer {
	service := bfd.NewService(s.ctx, slog.New(slog.DiscardHandler), func(_ bfd.Path, diagnostic string) {
		s.Errorf("BFD has failed at %s: %s", path.Local, diagnostic)
	})
	s.Cleanup(service.Close)
	service.Set([]bfd.Config{{Path: path, Timers: bfd.Timers{Interval: bfd.DefaultInterval, Multiplier: 100}}})
	return bfdPeer{service, s, path}
}

// hears waits until the gateway has said that state.
func (p bfdPeer) hears(state bfd.State) {
	p.s.Helper()
	p.s.eventually(func() string {
		if p.Status(p.path).RemoteState != state {
			return "the gateway to say " + state.String()
		}
		return ""
	})
}

func (s *site) expectBFD(done func(api.BFDStatus) bool) api.Status {
	s.Helper()
	return s.expectStatus(func(st api.Status) bool { return len(st.Neighbors[0].BFD) > 0 && done(st.Neighbors[0].BFD[0]) })
}

func TestNothingPlannedIsABFDFailure(t *testing.T) {
	s := newSite(t)
	// With two addresses to listen on, only the BGP session says which is BFD's.
	listen := keys{"listen": list(s.bgp, s.freePort(s.addr(9)))}
	without := setup{bgp: listen, neighbors: []neighbor{up}}
	with := setup{bgp: listen, neighbors: []neighbor{up.with(patientBFD)}}
	s.run(without)
	p := s.connect(up)
	s.expectStatus(func(st api.Status) bool { return st.Neighbors[0].State == api.SessionEstablished })

	s.reload(with)
	status := s.expectBFD(func(b api.BFDStatus) bool { return b.Local == s.addr(1) })
	s.expectLine(status.Alerts, "BFD with", "is Down", "we do not hear the peer")
	path := bfd.Path{Local: s.addr(up.host), Peer: s.addr(1)}
	theirs := s.bfdPeer(path)
	theirs.hears(bfd.Up)
	s.expectMetrics(`bfd_session_up{leg="neighbor",neighbor="` + path.Local.String() + `"} 1`)
	theirs.Close()
	s.expectBFD(func(b api.BFDStatus) bool { return b.RemoteState == api.BFDAdminDown && b.Failures == 0 })
	theirs = s.bfdPeer(path)
	theirs.hears(bfd.Up)

	s.reload(without)
	theirs.hears(bfd.AdminDown)
	s.reload(with)
	theirs.hears(bfd.Up)
	s.must(p.Err())
	s.expectNoFlap()

	name := s.addr(up.host).String()
	ask(s, api.ShutDownNeighbor, api.MaintenanceRequest{Neighbor: name})
	theirs.hears(bfd.AdminDown)
	ask(s, api.EnableNeighbor, api.MaintenanceRequest{Neighbor: name})
	theirs.hears(bfd.Up)
	s.reload(setup{bgp: listen, neighbors: []neighbor{down}})
	theirs.hears(bfd.AdminDown)
	s.reload(with)
	s.connect(up)
	theirs.hears(bfd.Up)
	s.stop()
	theirs.hears(bfd.AdminDown)
}

func TestABFDFailureLeavesNoStaleRoute(t *testing.T) {
	keepsRoutesAfterACease := func(c *bgppeer.Config) {
		c.GracefulRestart = &bgppeer.GracefulRestart{Time: time.Hour, Notification: true}
	}
	for name, c := range map[string]struct {
		restart option
		want    string
	}{"RFC 4724": {restartsIn(time.Hour), "6/10"}, "RFC 8538": {keepsRoutesAfterACease, "6/9"}} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t)
			r := s.inLine(up.with(patientBFD), c.restart)
			s.run(setup{neighbors: []neighbor{r.neighbor}})
			outside, inside := s.connectInLine(r, c.restart)
			s.failBFD(s.addr(up.host))
			equal(t, "the router's NOTIFICATION", inside.ending(), c.want)
			equal(t, "the neighbour's NOTIFICATION", outside.ending(), c.want)
			status := s.expectBFD(func(b api.BFDStatus) bool { return b.Failures == 1 })
			if n := status.Neighbors[0]; n.Flaps != 1 || !strings.Contains(n.LastError, "BFD down: control detection time expired") {
				t.Errorf("the neighbour is %+v", n)
			}
		})
	}
}

// failBFD brings the session Up with one Init, and then says no more.
func (s *site) failBFD(from netip.Addr) {
	conn, err := net.ListenUDP("udp4", net.UDPAddrFromAddrPort(netip.AddrPortFrom(from, 3784)))
	if err != nil {
		testenv.Missing(s, "BFD's port to itself: "+err.Error())
	}
	defer conn.Close()
	s.must(conn.SetDeadline(time.Now().Add(patience)))
	s.must(ipv4.NewConn(conn).SetTTL(255))
	theirs := make([]byte, 24)
	testenv.OK(conn.Read(theirs))
	ours := slices.Concat([]byte{0x20, 0x80, 3, 24, 0, 0, 0, 1}, theirs[4:8], []byte{0, 0, 0, 1, 0, 0, 0, 1, 0, 0, 0, 0})
	testenv.OK(conn.WriteToUDPAddrPort(ours, netip.AddrPortFrom(s.addr(1), 3784)))
}
