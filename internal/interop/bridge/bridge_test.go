//go:build interop

package bridge_test

import (
	"crypto/sha256"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/isthmus-gw/isthmus/bridge"
	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/interop/harness"
	"github.com/isthmus-gw/isthmus/rpki"
	"github.com/isthmus-gw/isthmus/rpki/object"
)

// TestBridge is one story, since the network is slow to build. Each part leaves it working.
func TestBridge(t *testing.T) {
	n := newNetwork(t)
	n.awaitTraffic(n.far, n.stock)
	for _, part := range []struct {
		name string
		play func()
	}{
		{"the routes", n.checkRoutes},
		{"the refusals", n.checkRefusals},
		{"a TRC update and a renewal", n.renewWithoutFlap},
		{"the ROA and the checklist go", n.loseROAAndChecklist},
		{"the router key goes", n.loseRouterKey},
		{"the binding expires", n.letBindingExpire},
		{"the local SIG dies", n.loseLocalSIG},
		{"a remote SIG dies and the last path fails", n.loseRemotes},
		{"a restart", n.restart},
	} {
		t.Log(part.name)
		part.play()
	}
	if heard := n.rogue.host.heard.Load(); heard > 0 {
		t.Errorf("%d packets reached the AS that is not bound", heard)
	}
}

func (n *network) awaitTraffic(sites ...*site) {
	n.Helper()
	for _, s := range sites {
		n.await("an answer from "+s.name, func() error {
			if err := n.echo(n.home.host, s.host.address, s.name); err != nil {
				return fmt.Errorf("%w; %+v", err, ask(n, n.us, api.BridgePrefixes, api.ClaimsRequest{IA: s.ia}))
			}
			return harness.Unless(n.birdHas(s.prefix), "BIRD has no route")
		})
	}
}

func (n *network) checkRoutes() {
	for s, wants := range map[*site][]string{n.far: {"(64496, 1001, 1)", "BGP.f0 [t]:"}, n.stock: nil} {
		wants = append(wants, "BGP.as_path: "+strconv.Itoa(int(s.asn))+"\n", "BGP.next_hop: 192.0.2.102\n", "BGP.local_pref: 250\n",
			"BGP.community: (65535,65281)\n", "(64496, 1002, 1)")
		n.await("the route to "+s.name, func() error {
			shown := n.birdc("show route all " + s.prefix.String())
			return harness.Unless(!slices.ContainsFunc(wants, func(want string) bool { return !strings.Contains(shown, want) }), "want %q in\n%s", wants, shown)
		})
	}
}

func (n *network) awaitReason(s *site, p netip.Prefix, want bridge.Reason) {
	n.Helper()
	n.await(fmt.Sprintf("%s for the claim of %s to %s", want, s.name, p), func() error {
		list := ask(n, n.us, api.BridgePrefixes, api.ClaimsRequest{IA: s.ia})
		return harness.Unless(slices.ContainsFunc(list.Claims, func(c bridge.Claim) bool { return c.Prefix == p && c.Reason == want }), "%+v", list)
	})
}

func (n *network) checkRefusals() {
	for prefix, reason := range map[string]bridge.Reason{"198.18.0.0/25": "too-long", "198.19.0.0/24": "not-found", "0.0.0.0/0": "default-route"} {
		n.awaitReason(n.stock, netip.MustParsePrefix(prefix), reason)
	}
	n.awaitReason(n.rogue, n.far.prefix, "no-binding")
	n.awaitReason(n.rogue, netip.MustParsePrefix("203.0.113.0/25"), "no-binding")
	if shown := n.birdc("show route protocol isthmus count"); !strings.Contains(shown, "\n2 of ") {
		n.Errorf("BIRD should have two routes from the bridge:\n%s", n.birdc("show route"))
	}
	if routes := n.ip(n.home.router, "route show dev sig"); strings.Count(routes, "\n") != 2 {
		n.Errorf("the SIG should have two routes:\n%s", routes)
	}
	// The rogue's host is no deaf witness: it hears what its own SIG's host sends it.
	neighbor := &endHost{host: n.rogue.router, address: n.rogue.prefix.Addr().Next()}
	n.await("the rogue's host", func() error { return n.echo(neighbor, n.rogue.host.address, n.rogue.name) })
	n.rogue.host.heard.Store(0)
	n.awaitTraffic(n.far)
}

func (n *network) renewWithoutFlap() {
	before := n.birdCounts()
	farChain := func() (certificateEnds time.Time, trc string) {
		entries := ask(n, n.us, api.BridgeMap, bridge.Query{IA: n.far.ia}).Entries
		if i := slices.IndexFunc(entries, func(e bridge.Entry) bool { return e.Valid }); i >= 0 {
			return entries[i].SCION[0].Expires, entries[i].SCION[3].Name
		}
		n.Fatalf("far has no valid binding: %+v", entries)
		return
	}
	oldEnd, _ := farChain()
	_, err := n.UpdateTRC(1, true)
	n.must(err)
	n.restoreCA()
	n.reload(n.core)
	n.reload(n.us)
	n.reload(n.them)
	n.await("a proof under the new root", func() error {
		end, trc := farChain()
		return harness.Unless(end.After(oldEnd) && trc == "ISD1-B1-S2", "the certificate ends at %s, under %s", end, trc)
	})
	n.await("our own renewal", func() error { return harness.Unless(!n.status(n.us).SCION.Certificate.Overdue, "it is overdue") })
	n.awaitTraffic(n.far, n.stock)
	if after := n.birdCounts(); after != before {
		n.Errorf("BIRD had received %s, and now %s", before, after)
	}
}

// wantGone fails unless BIRD loses the site's route in time.
func (n *network) wantGone(s *site, cause string, since time.Time, limit time.Duration) {
	n.Helper()
	n.await("the withdrawal of "+s.prefix.String(), func() error { return harness.Unless(!n.birdHas(s.prefix), "BIRD has it") })
	took := time.Since(since).Round(10 * time.Millisecond)
	if n.Logf("withdrawn within %s of %s", took, cause); took > limit {
		n.Errorf("the limit is %s", limit)
	}
}

// learn publishes, and returns the last moment at which the gateway was seen not to know yet.
func (n *network) learn(count func(rpki.Counts) int) (unaware time.Time) {
	before := count(n.status(n.us).RPKI.Counts)
	unaware = time.Now()
	n.publish()
	n.await("new RPKI data", func() error {
		asked := time.Now()
		if count(n.status(n.us).RPKI.Counts) != before {
			return nil
		}
		unaware = asked
		return harness.Unless(false, "the count is still %d", before)
	})
	return unaware
}

// handOverChecklist plays the two steps for a site on stock software, and returns the checklist.
func (n *network) handOverChecklist(serial int) []byte {
	name := fmt.Sprint("stock", serial)
	n.command(n.us, "bridge", "bind", "--asn", n.stock.asn.String(), "--isd-as", n.stock.ia.String(), "--trc", "scion/certs/ISD1-B1-S1.trc",
		"--serial", strconv.Itoa(serial), "--out", name+".statement")
	statement, err := os.ReadFile(filepath.Join(n.us.Dir, name+".statement"))
	n.must(err)
	checklist, err := n.lab.CA.IssueChecklist(object.Checklist{
		Resources: object.NewResources([]rpki.ASN{n.stock.asn}, nil), Files: []object.File{{Name: name + ".statement", Hash: sha256.Sum256(statement)}},
	}, n.lab.Validity)
	n.must(err)
	n.write(filepath.Join(n.us.Dir, "stock.sig"), string(checklist))
	_ = os.Remove(filepath.Join(n.us.Dir, "stock.binding"))
	n.command(n.us, "bridge", "bind", "--statement", name+".statement", "--checklist", "stock.sig", "--out", "stock.binding")
	return checklist
}

func (n *network) loseROAAndChecklist() {
	n.must(n.lab.CA.Withdraw("far.roa", time.Now()))
	n.wantGone(n.far, "the loss of the ROA", n.learn(rpki.Counts.VRPs), 2*time.Second)
	n.awaitReason(n.far, n.far.prefix, "not-found")

	checklist, err := os.ReadFile(filepath.Join(n.us.Dir, "stock.sig"))
	n.must(err)
	n.must(n.lab.CA.Revoke(checklist, time.Now()))
	n.publish()
	if !n.birdHas(n.stock.prefix) {
		n.Fatal("the route of stock went with another's ROA")
	}
	asked := time.Now()
	n.reload(n.us) // which validates the repository
	n.wantGone(n.stock, "the revocation of the checklist", asked, 2*time.Second)
	n.awaitReason(n.stock, n.stock.prefix, "bad-checklist")
	n.await("the SIG to route nothing", func() error {
		routes := n.ip(n.home.router, "route show")
		return harness.Unless(!strings.Contains(routes, "dev sig"), "%s", routes)
	})

	n.issueROA(n.far)
	n.publish()
	n.handOverChecklist(2)
	n.reload(n.us)
	n.awaitTraffic(n.far, n.stock)
}

func (n *network) loseRouterKey() {
	n.must(n.lab.CA.Withdraw("far.cer", time.Now()))
	n.wantGone(n.far, "the loss of the router key", n.learn(func(c rpki.Counts) int { return c.RouterKeys }), 2*time.Second)
	n.awaitReason(n.far, n.far.prefix, "unknown-router-key")
	n.certify(n.far, n.them)
	n.publish()
	n.awaitTraffic(n.far)
}

// letBindingExpire goes by stock's, which home takes from a file at once.
func (n *network) letBindingExpire() {
	rebind := func(serial int, end time.Time) {
		n.must(os.Remove(filepath.Join(n.us.Dir, "stock.binding")))
		n.command(n.us, "bridge", "bind", "--asn", n.stock.asn.String(), "--isd-as", n.stock.ia.String(), "--trc", "scion/certs/ISD1-B1-S1.trc",
			"--serial", strconv.Itoa(serial), "--not-after", end.Format(time.RFC3339), "--out", "stock.binding",
			"--ca-cert", n.lab.CACertFile, "--ca-key", n.lab.CAKeyFile, "--ca-uri", n.lab.TrustAnchor.URI("ca.cer"))
		n.reload(n.us)
	}
	end := time.Now().Add(4 * time.Second).Truncate(time.Second)
	rebind(3, end)
	n.wantGone(n.stock, "the binding's end", end, 2*time.Second)
	if time.Now().Before(end) {
		n.Error("the route went before the binding did")
	}
	n.awaitReason(n.stock, n.stock.prefix, "binding-expired")
	rebind(4, end.Add(time.Hour))
	n.awaitTraffic(n.stock, n.far)
}

func (n *network) loseLocalSIG() {
	died := time.Now()
	n.home.sig.Kill()
	n.wantGone(n.far, "the local SIG's death", died, 10*time.Second)
	n.awaitReason(n.stock, n.stock.prefix, "sig-down")
	n.startSIG(n.home)
	n.awaitTraffic(n.far, n.stock)
}

func (n *network) loseRemotes() {
	died := time.Now()
	n.stock.sig.Kill()
	n.wantGone(n.stock, "the remote SIG's death", died, 30*time.Second)
	if !n.birdHas(n.far.prefix) {
		n.Fatal("the route of far went with another's SIG")
	}
	cut := time.Now()
	n.farLink.Cut(true)
	n.wantGone(n.far, "the last path's failure", cut, 30*time.Second)
	n.startSIG(n.stock)
	n.farLink.Cut(false)
	n.awaitTraffic(n.far, n.stock)
}

// restart shows that the bindings are kept, since far's control service is not there to give them again.
func (n *network) restart() {
	n.awaitReason(n.rogue, n.far.prefix, "no-binding")
	policy := n.Nodes[n.home.ia].SIG.RoutingPolicy
	before, err := os.Stat(policy)
	n.must(err)
	n.them.Kill()
	n.us.Kill()
	n.run(n.us)
	n.await("far's stored binding", func() error {
		entries := ask(n, n.us, api.BridgeMap, bridge.Query{IA: n.far.ia}).Entries
		return harness.Unless(len(entries) == 1 && entries[0].Valid, "%+v", entries)
	})
	n.run(n.them)
	n.awaitTraffic(n.far, n.stock)
	n.await("the end of the start", func() error { return harness.Unless(!n.status(n.us).Bridge.Starting, "it is starting") })
	after, err := os.Stat(policy)
	if n.must(err); !os.SameFile(before, after) {
		n.Error("the restart rewrote the SIG's policy")
	}
}
