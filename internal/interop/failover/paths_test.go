//go:build interop

package failover_test

import (
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/scionproto/scion/pkg/addr"

	"github.com/isthmus-gw/isthmus/internal/interop/harness"
	"github.com/isthmus-gw/isthmus/internal/lab/outage"
	"github.com/isthmus-gw/isthmus/internal/lab/scionnet"
	"github.com/isthmus-gw/isthmus/internal/lab/sitenet"
	"github.com/isthmus-gw/isthmus/scion/tunnel"
)

func TestABadPathIsLeft(t *testing.T) {
	n := start(t, sitenet.Spec{Cores: 2, Sites: []sitenet.SiteSpec{
		{Name: "home", BIRD: &sitenet.BIRDSpec{}},
		{Name: "far", Remotes: []string{"home"}, Relayed: true},
		{Name: "stock", Kind: sitenet.Stock, Remotes: []string{"home"}, Relayed: true},
	}})
	remotes := n.Sites[1:]
	for _, s := range remotes {
		n.must(n.home.AwaitTraffic(n.soon(), s))
		n.must(outage.AwaitChoice(n.soon(), n.home, s))
	}
	before := n.birdUpdates()
	var wg sync.WaitGroup
	for _, s := range remotes {
		wg.Go(func() { n.impairInTurn(s) })
	}
	wg.Wait()
	if after := n.birdUpdates(); after != before {
		t.Errorf("BIRD had been sent %+v, and now %+v", before, after)
	}
}

// impairInTurn has the loss and the cut last, since a path is shunned for a while after those.
func (n *network) impairInTurn(to *sitenet.Site) {
	for _, c := range []struct {
		name string
		how  scionnet.Impairment
	}{{"slow", outage.Slow}, {"narrow", outage.Narrow}, {"lossy", outage.Lossy}, {"cut", outage.Cut}} {
		m, err := outage.Impair(n.soon(), n.home, to, c.how, patience)
		n.Logf("%s link to %s: %+v", c.name, to.Name, m)
		if err != nil || !m.Left {
			n.Errorf("the %s link to %s was not left: %v", c.name, to.Name, err)
			return
		}
	}
}

func TestEqualPathsAndDeny(t *testing.T) {
	n := start(t, sitenet.Spec{Cores: 2, Sites: []sitenet.SiteSpec{
		{Name: "home", BIRD: &sitenet.BIRDSpec{}, Relayed: true},
		{Name: "far", Relayed: true},
	}})
	n.must(outage.AwaitChoice(n.soon(), n.home, n.far))
	n.stayOnOnePath()
	n.denyThePathInUse()
	n.denyAllPaths()
}

func (n *network) switches() map[tunnel.Cause]uint64 {
	return n.remote(n.home.Gateway(), n.far).Tunnel.Switches
}

// stayOnOnePath allows for a busy machine, where a border router that waits for the CPU does make its path silent.
func (n *network) stayOnOnePath() {
	before := n.switches()
	m, err := outage.LeaveAlone(n.soon(), n.home, n.far, 5*time.Second)
	n.must(err)
	after := n.switches()
	stalled := after[tunnel.CauseSilent] > before[tunnel.CauseSilent]
	if !stalled && (m.Switches > 0 || m.Reordered > 0) || m.Lost > 0 {
		n.Errorf("%+v; the switches were %v, and are %v", m, before, after)
	}
}

func (n *network) deny(from, to *sitenet.Site, ases ...addr.IA) {
	from.Gateway().Remote(to).Deny = ases
	n.must(from.Gateway().Reload(n.soon()))
}

func (n *network) denyThePathInUse() {
	n.awaitRoutes(true)
	before := n.birdUpdates()
	core := 0
	if !strings.Contains(n.remote(n.home.Gateway(), n.far).Tunnel.InUse.Hops, n.core(0).String()) {
		core = 1
	}
	n.deny(n.home, n.far, n.core(core))
	// far may still call over that core, and is then refused over it.
	data := n.home.Gateway().SIG.Data.Port()
	n.awaitNone("frames and probes", core, func(d *outage.Datagram) bool {
		return d.SCION.SrcIA == n.home.IA && d.UDP.SrcPort == data
	})
	n.deny(n.far, n.home, n.core(core))
	n.awaitNone("packets between the sites", core, n.isBetweenSites)
	if after := n.birdUpdates(); after != before {
		n.Errorf("BIRD had been sent %+v, and now %+v", before, after)
	}
}

func (n *network) core(index int) addr.IA {
	uplinks := slices.DeleteFunc(slices.Clone(n.SCION.Links), func(l scionnet.Link) bool { return l.B != n.home.IA })
	return uplinks[index].A
}

func (n *network) isBetweenSites(d *outage.Datagram) bool {
	ends := []addr.IA{n.home.IA, n.far.IA}
	return slices.Contains(ends, d.SCION.SrcIA) && slices.Contains(ends, d.SCION.DstIA)
}

// awaitNone waits for a time without such packets on a core's links, in which traffic crosses and each gateway
// fetches a prefix list.
func (n *network) awaitNone(what string, core int, matches func(*outage.Datagram) bool) {
	var seen atomic.Int64
	for _, s := range n.Sites {
		s.Relays[core].Tap(func(_ scionnet.Direction, packet []byte) bool {
			if d, ok := outage.Decode(packet); ok && matches(d) {
				seen.Add(1)
			}
			return true
		})
		defer s.Relays[core].Tap(nil)
	}
	n.await("an end to "+what+" over the denied AS", func() error {
		seen.Store(0)
		began := time.Now()
		n.await("new prefix lists", func() error {
			n.must(n.home.AwaitTraffic(n.soon(), n.far))
			ours, theirs := n.remote(n.home.Gateway(), n.far), n.remote(n.far.Gateway(), n.home)
			fresh := began.Add(time.Second) // so that the whole call lies within the time
			return harness.Unless(ours.Answered.After(fresh) && theirs.Answered.After(fresh), "%+v and %+v", ours, theirs)
		})
		return harness.Unless(seen.Load() == 0, "%d have crossed it", seen.Load())
	})
}

func (n *network) denyAllPaths() {
	before := n.home.Gateway().Remote(n.far).Deny
	n.deny(n.home, n.far, n.core(0), n.core(1))
	n.awaitRoutes(false)
	if r := n.remote(n.home.Gateway(), n.far); r.Reason != "no-permitted-path" {
		n.Errorf("home says %+v", r)
	}
	if n.home.Echo(n.far.Addresses[0], []byte("by which path?")) == nil {
		n.Error("a packet has crossed")
	}
	n.deny(n.home, n.far, before...)
	n.awaitRoutes(true)
	n.must(n.home.AwaitTraffic(n.soon(), n.far))
}

func TestAFlappingRemoteIsDamped(t *testing.T) {
	n := start(t, sitenet.Spec{Sites: []sitenet.SiteSpec{{Name: "home", BIRD: &sitenet.BIRDSpec{}}, {Name: "far", Relayed: true}}})
	g := n.home.Gateway()
	flaps := 0
	for ; n.remote(g, n.far).Reason != "damped"; flaps++ {
		if flaps == 8 {
			t.Fatalf("after %d losses: %+v", flaps, n.remote(g, n.far))
		}
		n.awaitRoutes(true)
		n.far.Relays[0].Cut(true)
		n.awaitRoutes(false)
		n.far.Relays[0].Cut(false)
		n.await("far's return", func() error {
			r := n.remote(g, n.far)
			return harness.Unless(r.Reason == "" || r.Reason == "damped", "%+v", r)
		})
	}
	if r := n.remote(g, n.far); flaps < 4 || !r.Tunnel.Up || time.Until(r.DampedUntil) < 10*time.Second {
		t.Errorf("after %d losses: %+v", flaps, r)
	}
	// The time is for a wrong announcement to show.
	time.Sleep(time.Second)
	n.awaitRoutes(false)
	_, err := g.Command(n.soon(), "bridge", "drain", "--undo", n.far.IA.String(), "-c", g.ConfigFile())
	n.must(err)
	n.awaitRoutes(true)
}
