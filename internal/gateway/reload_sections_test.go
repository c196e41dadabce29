package gateway_test

import (
	"fmt"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/isthmus-gw/isthmus/bridge"
	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/lab/rpkilab"
	"github.com/isthmus-gw/isthmus/internal/lab/scionnet"
	"github.com/isthmus-gw/isthmus/scion/pki"
	"github.com/isthmus-gw/isthmus/scion/topology"
)

func (s *site) configText() string {
	text, err := os.ReadFile(filepath.Join(s.dir, "isthmus.toml"))
	s.must(err)
	return string(text)
}

// reloadText holds that a dry run says what the reload then does.
func (s *site) reloadText(text string) api.Reloaded {
	s.Helper()
	s.write("isthmus.toml", text)
	forecast := ask(s, api.DryRun, api.Empty{})
	done := ask(s, api.Reload, api.Empty{})
	equal(s.T, "the dry run", fmt.Sprint(forecast.Changes, forecast.Resets), fmt.Sprint(done.Changes, done.Resets))
	return done
}

func before(text, header string) string {
	head, _, _ := strings.Cut(text, header)
	return head
}

func TestAReloadAddsAndRemovesBGP(t *testing.T) {
	s := newSite(t)
	restarting := up.with(keys{"graceful_restart": "true"})
	s.configure(setup{bgp: originating, neighbors: []neighbor{restarting, down}})
	whole := s.configText()
	bare := fmt.Sprintf("state_dir = %q\n", s.stateDir)
	s.write("isthmus.toml", bare)
	s.restart()

	s.expectLine(s.reloadText(whole).Changes, "[bgp] added")
	from, to := s.connect(restarting, restartsIn(time.Hour)), s.connect(down)
	from.announce(far4, thiefAS)
	equal(t, "the phase", s.status().RPKI.Phase, api.PhaseStarting)
	s.publish(vrp(far4, farAS))
	to.expect(own4, s.key.signed(notFound))
	from.flush(to)
	to.expectHistory(far4, "")

	equal(t, "resets", len(s.reloadText(before(whole, "[oa]")).Resets), 2)
	equal(t, "the end, despite graceful restart", from.ending(), "6/3")
	refused(s, api.Held, api.Empty{}, "no [bgp] section")
	s.expectNoListener(s.bgp)

	s.reloadText(whole) // now that there is data
	s.connect(down).expect(own4, s.key.signed(notFound))
	s.reloadText(bare)
	equal(t, "the phase", s.status().RPKI.Phase, api.PhaseUnused)
}

func TestAReloadAddsAndRemovesTheBridgeAndSCION(t *testing.T) {
	s := newBridgeSite(t, setup{neighbors: []neighbor{inner.with(takesBridge)}})
	whole := s.configText()
	router := s.connect(inner)
	s.theirs.advertise(far4)
	router.expect(far4)
	control := s.status().SCION.Address

	s.expectLine(s.reloadText(before(whole, "[bridge]")).Changes, "[bridge] removed")
	router.expectGone(far4)
	s.expectLine(s.reloadText(before(whole, "[scion]")).Changes, "[scion] removed")
	refused(s.site, api.SCIONTrust, api.Empty{}, "no [scion] section")

	// Both sides are open by the time that this is refused.
	s.write("isthmus.toml", strings.Replace(whole, s.http.String(), s.cache.Addr(), 1))
	s.expectRefusal("api.http")
	squatter, err := net.Listen("tcp", control.String())
	s.must(err)
	s.write("isthmus.toml", whole)
	refused(s.site, api.DryRun, api.Empty{}, "address already in use")
	s.expectRefusal("address already in use")
	squatter.Close()

	equal(t, "changes", fmt.Sprint(s.reloadText(whole).Changes), "[[scion] added [bridge] added]")
	router.expect(far4, bridgedVia(sigHop4))
	s.expectNoFlap()
}

func TestTheBridgeOutlivesBGP(t *testing.T) {
	s := newBridgeSite(t, setup{neighbors: []neighbor{inner.with(takesBridge)}})
	whole := s.configText()
	s.theirs.advertise(far4)
	s.expectClaim(far4, bridge.StateAnnounced, "")

	s.expectLine(s.reloadText(before(whole, "[oa]")+s.sections).Changes, "[bridge] restarted")
	askUntil(s.site, api.BridgePrefixes, api.ClaimsRequest{}, func(l api.ClaimList) bool {
		return len(l.Claims) == 1 && l.Claims[0].Authorised && l.Claims[0].State != bridge.StateAnnounced
	})
	s.reloadText(whole)
	s.connect(inner).expect(far4, bridgedVia(sigHop4))
}

func TestNewSCIONSettingsKeepTheBeaconsThatTheyAllow(t *testing.T) {
	s := newSCIONSite(t, pki.Validity{}, "", scionnet.Link{A: coreAS, B: leafAS, Type: topology.Child})
	s.restart()
	text := s.configText()
	stopCore := s.runCore()
	s.expectMetrics("scion_beacons 2", `scion_segments{type="up"} 2`)
	stopCore()

	moved := filepath.Join(s.dir, "moved")
	s.must(os.Rename(s.leaf.Dir, moved))
	text = strings.Replace(text, s.leaf.Dir, moved, 1)
	s.expectLine(s.reloadText(text+"policy.up.best = 7\n").Changes, "scion.config_dir changed")
	s.expectLinks(2, 2)
	s.expectMetrics("scion_ready 1")

	for _, usage := range []string{"propagation", "up", "down"} {
		text += fmt.Sprintf("policy.%s.deny = %q\n", usage, coreAS)
	}
	s.reloadText(text)
	equal(t, "beacons", len(ask(s.site, api.SCIONBeacons, api.BeaconsRequest{}).Beacons), 0)
}

func TestAReloadAddsChangesAndRemovesSiSPI(t *testing.T) {
	s := newSite(t)
	s.publish()
	r := s.startWithSiSPI(setup{neighbors: []neighbor{up}}, nil, nil)
	whole := s.configText()
	r.issue(upAS, time.Hour)
	s.connect(up).announce(far4)
	hasPeers := func(n int) func(api.Status) bool {
		return func(status api.Status) bool { return status.SiSPI.Peers == n }
	}
	s.expectLine(s.reloadText(before(whole, "[sispi]")).Changes, "[sispi] removed")
	refused(s, api.SiSPIPeers, api.Empty{}, "no [sispi] section")
	s.expectLine(s.reloadText(whole+"admit_unknown = true\n").Changes, "[sispi] added")
	s.expectStatus(hasPeers(1))

	// The new validation cannot end, and the old one's objects serve meanwhile.
	silent, err := rpkilab.New(rpkilab.Config{Dir: filepath.Join(s.dir, "silent"), Now: time.Now(), Serve: true, Module: "rsync://" + s.freePort(s.addr(230)).String() + "/repo/"})
	s.must(err)
	defer silent.Close()
	silent.Intercept(func(_ http.ResponseWriter, request *http.Request) { <-request.Context().Done() })
	s.reloadText(strings.NewReplacer(r.TALFile, silent.TALFile, r.RootsFile, silent.RootsFile).Replace(whole) + "admit_unknown = true\n")
	equal(t, "runs", s.status().SiSPI.Runs, 0)
	equal(t, "peers", len(ask(s, api.SiSPIPeers, api.Empty{}).Peers), 1)

	s.reloadText(whole + fmt.Sprintf("admit_unknown = true\ndeny = %d\n", upAS))
	s.expectStatus(hasPeers(0))
	s.expectNoFlap()
}
