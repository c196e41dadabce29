//go:build interop

package bridge_test

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/isthmus-gw/isthmus/bridge"
	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/interop/harness"
	"github.com/isthmus-gw/isthmus/internal/lab/node"
	"github.com/isthmus-gw/isthmus/internal/lab/sitenet"
	"github.com/isthmus-gw/isthmus/internal/testenv"
	"github.com/isthmus-gw/isthmus/scion/pki"
)

// TestUpkeep loses no packet and no route to what happens in the course of a year.
func TestUpkeep(t *testing.T) {
	t.Parallel()
	n := layOut(t, sitenet.Spec{StayRTR: true, Sites: []sitenet.SiteSpec{
		{Name: "home", BIRD: &sitenet.BIRDSpec{}},
		{Name: "far", Remotes: []string{"home"}},
		{Name: "stock", Kind: sitenet.Stock, Remotes: []string{"home"}},
	}})
	// Two certificates are due for renewal, which fails until the core becomes a CA.
	n.Cores[0].Config.SCION.CA = nil
	for _, s := range []*sitenet.Site{n.home, n.far} {
		n.must(n.SCION.Reissue(s.IA, pki.Validity{NotBefore: n.SCION.Validity.NotBefore, NotAfter: time.Now().Add(50 * time.Minute).Truncate(time.Second)}))
	}
	n.start()
	n.awaitTraffic(n.far, n.stock)
	n.play([]part{
		{"key changes", n.withoutLoss(n.changeKeys)},
		{"a TRC update and a renewal", n.withoutLoss(n.renew)},
		{"a reload", n.withoutLoss(n.reconfigure)},
	})
}

// stream returns once the first packet has arrived.
func (n *network) stream(from, to *sitenet.Site, family int, interval time.Duration) *sitenet.Stream {
	n.Helper()
	stream, err := from.Stream(to, to.Addresses[family], 1400, interval)
	n.must(err)
	n.await("the stream from "+from.Name, func() error { return harness.Unless(stream.Received() > 0, "nothing has come") })
	return stream
}

// withoutLoss has packets cross during a change, and until each gateway has since had the other's prefix list.
func (n *network) withoutLoss(change func()) func() {
	return func() {
		streams := map[string]*sitenet.Stream{
			"to far": n.stream(n.home, n.far, 0, 2*time.Millisecond), "from far": n.stream(n.far, n.home, 1, 2*time.Millisecond),
			// The stock SIG drops a burst of over 64 packets, which a busy machine could make of a faster stream.
			"to stock": n.stream(n.home, n.stock, 1, 25*time.Millisecond), "from stock": n.stream(n.stock, n.home, 0, 25*time.Millisecond),
		}
		before := n.birdUpdates()
		change()
		changed := time.Now()
		for _, g := range []*sitenet.Gateway{n.us, n.far.Gateway()} {
			n.await("new prefix lists", func() error {
				remotes := n.status(g).Bridge.Remotes
				return harness.Unless(!slices.ContainsFunc(remotes, func(r bridge.RemoteStatus) bool { return r.Answered.Before(changed) }), "%+v", remotes)
			})
		}
		for name, stream := range streams {
			if r := stream.Stop(); r.Received != r.Sent || r.Reordered > 0 {
				n.Errorf("%s: %+v; home has dropped %v, and far %v", name, r, n.drops(n.us), n.drops(n.far.Gateway()))
			}
		}
		if after := n.birdUpdates(); after != before {
			n.Errorf("BIRD had been sent %+v, and now %+v", before, after)
		}
	}
}

// rekey waits until what f does has given the gateway new keys.
func (n *network) rekey(g *sitenet.Gateway, f func()) {
	before := n.status(g).Bridge.Tunnel.KeyChanges
	f()
	n.await("new keys", func() error { return harness.Unless(n.status(g).Bridge.Tunnel.KeyChanges > before, "there are none") })
}

func (n *network) changeKeys() {
	for range 5 {
		for _, g := range []*sitenet.Gateway{n.us, n.far.Gateway()} {
			n.rekey(g, func() { n.reload(g) })
		}
	}
}

func (n *network) renew() {
	farChain := func() (certificateEnds time.Time, trc string) {
		entries := ask(n, n.us, api.BridgeMap, bridge.Query{IA: n.far.IA}).Entries
		i := slices.IndexFunc(entries, func(e bridge.Entry) bool { return e.Valid })
		if i < 0 {
			n.Fatalf("far has no valid binding: %+v", entries)
		}
		return entries[i].SCION[0].Expires, entries[i].SCION[3].Name
	}
	oldEnd, _ := farChain()
	_, err := n.SCION.UpdateTRC(1, true)
	n.must(err)
	n.Cores[0].Config.SCION.CA = &node.CA{Enabled: true}
	n.must(n.Cores[0].Stop())
	n.must(n.Cores[0].Start(n.soon()))
	n.reload(n.us, n.far.Gateway())
	n.await("a proof under the new root", func() error {
		end, trc := farChain()
		return harness.Unless(end.After(oldEnd) && trc == "ISD1-B1-S2", "the certificate ends at %s, under %s", end, trc)
	})
	n.await("our own renewal", func() error { return harness.Unless(!n.status(n.us).SCION.Certificate.Overdue, "it is overdue") })
}

// reconfigure changes the config of each end, and its topology.json, for which the control service is replaced.
func (n *network) reconfigure() {
	const mtu = 1300
	for g, remote := range map[*sitenet.Gateway]*sitenet.Site{n.us: n.far, n.far.Gateway(): n.home} {
		file := filepath.Join(g.Config.SCION.ConfigDir, "topology.json")
		changed := strings.Replace(testenv.ReadFile(n, file), `"mtu": 1472`, fmt.Sprint(`"mtu": `, mtu), 1) // the first is the AS's own
		n.must(os.WriteFile(file, []byte(changed), 0o600))
		g.Remote(remote).Prefer = "hops"
		n.rekey(g, func() { n.reload(g) })
		n.await("a path under the new topology", func() error {
			paths := ask(n, g, api.SCIONPaths, api.PathsRequest{Destination: remote.IA}).Paths
			return harness.Unless(len(paths) > 0 && paths[0].MTU == mtu, "%+v", paths)
		})
	}
}
