package gateway_test

import (
	"fmt"
	"net/netip"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/isthmus-gw/isthmus/bridge"
	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/gateway"
	"github.com/isthmus-gw/isthmus/internal/lab/bgppeer"
	"github.com/isthmus-gw/isthmus/scion/tunnel"
)

// hosts returns one in own4 and one in far4, once they reach each other.
func (s *bridgeSite) hosts() (near, far *endHost) {
	s.Helper()
	s.theirs.advertise(far4)
	near, far = s.newEndHost(filepath.Join(s.dir, "packets.sock"), own4), s.newEndHost(s.theirs.socket, far4)
	near.expectToReach(far)
	far.expectToReach(near)
	return near, far
}

func TestPacketsCrossUntilTheirROAGoes(t *testing.T) {
	c := setup{bgp: keys{"originate": list(own4)}, neighbors: []neighbor{up}}
	s := newBridgeSite(t, c)
	near, far := s.hosts()
	paths := ask(s.site, api.BridgePaths, api.RemoteRequest{}).Remotes
	if len(paths) != 1 || len(paths[0].Paths) != 1 || paths[0].Paths[0].State != tunnel.PathInUse {
		t.Errorf("the paths are %s", toJSON(paths))
	}

	for i := range 3 {
		s.configureBridge(c, "local_pref = 300", fmt.Sprintf("deny = \"%d-0\"", 5+i))
		ask(s.site, api.Reload, api.Empty{})
		if !near.reaches(far, 10*time.Second) || !far.reaches(near, 10*time.Second) {
			t.Fatal("a reload has lost a packet")
		}
	}
	s.configureBridge(c, "local_pref = 300", `deny = "1-0"`)
	ask(s.site, api.Reload, api.Empty{})
	s.expectClaim(far4, bridge.StateStandby, "no-permitted-path")
	s.configureBridge(c, "", "")
	ask(s.site, api.Reload, api.Empty{})
	s.expectClaim(far4, bridge.StateAnnounced, "")
	far.expectToReach(near)

	s.publish(vrp(far4, otherAS))
	s.expectClaim(far4, bridge.StateRefused, "wrong-origin")
	s.eventually(func() string {
		if far.reaches(near, 20*time.Millisecond) || ask(s.site, api.GetStatus, api.Empty{}).Bridge.Remotes[0].Tunnel.Dropped["source-not-held"] == 0 {
			return "a drop"
		}
		return ""
	})
}

func TestAClaimThatCoversACacheIsRefused(t *testing.T) {
	c := setup{neighbors: []neighbor{up}}
	s := newBridgeSite(t, c)
	hop, cache := prefix(sigHop4.String()+"/32"), netip.PrefixFrom(netip.MustParseAddrPort(s.cache.Addr()).Addr(), 32)
	s.configureBridge(c, list(far4, far6), list(far4, hop, cache))
	ask(s.site, api.Reload, api.Empty{})
	s.theirs.advertise(far4, hop, cache)
	s.expectClaim(far4, bridge.StateAnnounced, "")
	s.expectClaim(hop, bridge.StateRefused, "covers-underlay")
	s.expectClaim(cache, bridge.StateRefused, "covers-underlay")
}

func TestARestartCarriesPacketsBeforeBGPIsBackAndAnnouncesBeforeEndOfRIB(t *testing.T) {
	router := inner.with(keys{"bridge": "true", "graceful_restart": "true"})
	s := newBridgeSite(t, setup{neighbors: []neighbor{router}})
	to := s.connect(router, restartsIn(time.Hour))
	to.send(to.route(own4))
	near, far := s.hosts()
	s.expectSnapshot()
	s.stop()
	equal(t, "ending", to.ending(), "silent")
	s.cache.Close()

	began := time.Now()
	s.restart()
	near.expectToReach(far)
	far.expectToReach(near)
	t.Logf("packets crossed %s after the start", time.Since(began))

	// The router is back before the remote is.
	s.stop()
	s.theirs.SetRemotes(nil)
	s.restart()
	to = s.connect(router, restartsIn(time.Hour))
	s.must(to.EndOfRIB(s.ctx))
	time.Sleep(1500 * time.Millisecond) // long enough for an End-of-RIB that nothing holds back
	s.theirs.knowSite()
	to.expectBeforeEndOfRIB(bgppeer.IPv4, far4)
}

func TestTheTunnelNeedsItsEntryInTheTopology(t *testing.T) {
	c := setup{neighbors: []neighbor{up}}
	s := newBridgeSite(t, c)
	s.configureBridge(c, "tunnel = {", `tunnel = { id = "other",`)
	_, reloadErr := api.Reload.Call(s.ctx, s.stateDir, api.Empty{})
	_, checkErr := gateway.Check(s.load())
	for _, err := range []error{reloadErr, checkErr} {
		if !strings.Contains(fmt.Sprint(err), "bridge.tunnel: ") {
			t.Errorf("a missing entry gives %v", err)
		}
	}
	s.stop()
	s.restart()
	s.expectMetrics("tunnel_up 0", `notices{condition="TunnelDown",severity="critical"} 1`)
}
