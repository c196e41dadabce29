package bridge

import (
	"context"
	"log/slog"
	"net/netip"
	"path/filepath"
	"runtime"
	"testing"
	"time"

	"github.com/scionproto/scion/pkg/addr"
	"go.etcd.io/bbolt"

	"github.com/isthmus-gw/isthmus/bridge/binding"
	"github.com/isthmus-gw/isthmus/bridge/internal/bindtest"
	"github.com/isthmus-gw/isthmus/internal/testenv"
	"github.com/isthmus-gw/isthmus/oa"
	"github.com/isthmus-gw/isthmus/rpki"
	"github.com/isthmus-gw/isthmus/scion/tunnel"
)

const prefixesEach = 100

// crowd is a bridge with many remotes, whose bindings are verified, and a ROA for each of their prefixes.
type crowd struct {
	*rig
	lists map[addr.IA][]netip.Prefix
	first rpki.VRP
	keys  []rpki.RouterKey
}

func newCrowd(b *testing.B, remotes int) *crowd {
	c := &crowd{lists: map[addr.IA][]netip.Prefix{}, rig: &rig{
		world: bindtest.New(time.Now(), home), routes: map[netip.Prefix]Route{}, fars: map[addr.IA]*far{}, plane: new(plane), topology: newTopology(30056),
		verifier: oa.NewVerifier(oa.VerifierConfig{Journal: oa.NewJournal(nil), Wake: func() {}}, oa.NewRecords()),
	}}
	settings := Load(Config{NextHops: []netip.Addr{hop}, Tunnel: new(Tunnel)})
	var data rpki.Data
	for i := range remotes {
		ia, asn := addr.MustIAFrom(1, addr.AS(i+1)), rpki.ASN(65536+i)
		settings.Remotes = append(settings.Remotes, Remote{IA: ia, Bindings: []string{ia.String()}, RPKIOnly: true})
		settings.files[ia.String()] = file{bindings: []*binding.Binding{c.world.Half(c.world.Statement(ia, asn))}}
		data.RouterKeys = append(data.RouterKeys, c.world.RouterKey(asn))
		for j := range prefixesEach {
			p := netip.PrefixFrom(netip.AddrFrom4([4]byte{10 + byte(i>>8), byte(i), byte(2 * j)}), 24)
			c.lists[ia], data.VRPs = append(c.lists[ia], p), append(data.VRPs, rpki.VRP{Prefix: p, MaxLength: 24, ASN: asn})
		}
		c.fars[ia] = &far{claims: c.lists[ia]}
	}
	c.table, c.first = rpki.NewTable(data), data.VRPs[0]
	c.keys = data.RouterKeys
	c.verifier.Update(c.table, time.Now())
	db := must(bbolt.Open(filepath.Join(b.TempDir(), "db"), 0o600, nil))
	b.Cleanup(func() { db.Close() })
	c.Bridge = must(New(settings, Environment{
		IA: home, SCION: func() SCION { return network{c.rig} }, RPKI: func() RPKI { return RPKI{Table: c.table} },
		Router: speaker{c.rig}, DB: db, openTunnel: c.open, Log: slog.New(slog.DiscardHandler),
	}))
	c.tunnel.config = settings.Tunnel
	c.tunnel.current.Store(must(c.tunnel.open()))
	c.tunnel.setRemotes(c.tunnelRemotes)
	c.underlay.addresses.Store(new([]netip.Addr))
	c.settle()
	c.scanner.scan(time.Now())
	c.settle()
	return c
}

// settle does all up to the tunnel's table.
func (c *crowd) settle() {
	for done := false; !done; {
		done = c.decider.decide(time.Now())
	}
}

// claimAll takes every remote's list.
func (c *crowd) claimAll() {
	c.plane.look()
	c.decider.reassess()
	c.settle()
}

// idleTime has one of each round that is less frequent than the tick.
const idleTime = 5 * time.Minute

// idle does what the loops do in idleTime while nothing changes, with the gateway's health checks and the tunnel's
// checks of the kernel's routes.
func (c *crowd) idle() {
	start := time.Now()
	polling := &pollers{stops: map[*remote]context.CancelFunc{}}
	for _, r := range c.arbiter.all() {
		polling.stops[r] = func() {}
	}
	for passed := time.Duration(0); passed < idleTime; passed += tickInterval {
		now := start.Add(passed)
		if passed%time.Minute == 0 {
			c.verifyBindings()
			c.Status()
			c.announcer.kernelRoutesChanged()
		}
		polling.follow(context.Background(), c.arbiter.all())
		c.scanner.scan(now)
		for range 2 { // for the scanner, and for its own tick
			c.decider.reassess()
			c.settle()
		}
		c.announcer.tick(now)
		c.announcer.react(now)
	}
}

func cpuOf(work func()) time.Duration {
	runtime.GC()
	before := testenv.CPU()
	work()
	return testenv.CPU() - before
}

func BenchmarkAuthoriseThousandRemotes(b *testing.B) {
	var first, again time.Duration
	for b.Loop() {
		c := newCrowd(b, 1000)
		first += cpuOf(c.claimAll)
		c.announcer.react(time.Now())
		c.announcer.pass(time.Now())
		again += cpuOf(c.idle)
		if got := c.Status().Claims[StateAnnounced]; got != 1000*prefixesEach {
			b.Fatalf("%d claims are announced", got)
		}
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(first.Seconds()/float64(b.N), "cpu-s")
	idleShare := 100 * again.Seconds() / idleTime.Seconds() / float64(b.N)
	b.ReportMetric(idleShare, "%-of-a-core-idle")
	if idleShare > 1 {
		b.Errorf("the target is 1%% of a core while nothing changes, and it took %.2f%%", idleShare)
	}
	if first > time.Duration(b.N)*time.Second {
		b.Errorf("the target is 1 CPU s, and it took %s", first/time.Duration(b.N))
	}
}

// BenchmarkOneROAChange times the way from new RPKI data, by the tunnel's table, to the withdrawal or the announcement.
func BenchmarkOneROAChange(b *testing.B) {
	const flips = 20_000
	perChange := func(remotes int) float64 {
		c := newCrowd(b, remotes)
		c.claimAll()
		c.announcer.react(time.Now())
		var gone rpki.Update
		gone.WithdrawVRP(c.first)
		tables := [2]*rpki.Table{must(c.table.Apply(&gone)), c.table}
		c.takeEvents()
		cpu := cpuOf(func() {
			for i := range flips {
				c.table = tables[i%2]
				c.settle()
				c.announcer.react(time.Now())
			}
		})
		if events := c.takeEvents(); len(events) != flips {
			b.Fatalf("%d changes of a ROA made %d to the speaker", flips, len(events))
		}
		return float64(cpu.Nanoseconds()) / flips
	}
	var few, many float64
	for b.Loop() {
		few, many = few+perChange(10), many+perChange(1000)
	}
	b.ReportMetric(many/float64(b.N), "ns/op")
	b.ReportMetric(many/few, "x-10-remotes")
	if many > 3*few {
		b.Errorf("with 100 times the remotes, a change costs %.1f times as much", many/few)
	}
}

// BenchmarkPacketsStop times the way from new RPKI data to a table that drops the packets, with 100,000 prefixes of
// 1,000 remotes and 1,000 of our own. Each time, all remotes have just gone down or come up, which is the most work
// that can be ahead of it.
func BenchmarkPacketsStop(b *testing.B) {
	c := newCrowd(b, 1000)
	data := c.table.Data()
	s := *c.settings.Load()
	s.Bindings = []string{"ours"}
	s.files["ours"] = file{bindings: []*binding.Binding{c.world.Half(c.world.Statement(home, homeASN))}}
	data.RouterKeys = append(data.RouterKeys, c.world.RouterKey(homeASN))
	for i := range 1000 {
		s.Advertise = append(s.Advertise, netip.PrefixFrom(netip.AddrFrom4([4]byte{20, byte(i >> 8), byte(i)}), 24))
		data.VRPs = append(data.VRPs, rpki.VRP{Prefix: s.Advertise[i], MaxLength: 24, ASN: homeASN})
	}
	whole := rpki.NewTable(data)
	c.table = whole
	bindtest.Check(c.Reconfigure(&s))
	c.settle()
	c.scanner.scan(time.Now())
	c.claimAll()
	var worst time.Duration
	for b.Loop() {
		var theirROA, theirKey, ourROA rpki.Update // applying one empties it
		theirROA.WithdrawVRP(c.first)
		theirKey.WithdrawKey(c.keys[0])
		ourROA.WithdrawVRP(data.VRPs[len(data.VRPs)-1])
		for update, p := range map[*rpki.Update]netip.Prefix{&theirROA: c.first.Prefix, &theirKey: c.first.Prefix, &ourROA: s.Advertise[999]} {
			passes := func() bool { h := c.plane.table.Get(p); return h.Ours || h.Holder != 0 || len(h.Standby) > 0 }
			if !passes() {
				b.Fatalf("%s is not in the table", p)
			}
			for _, f := range c.fars {
				f.down = map[bool]error{true: tunnel.ReasonNoProbeAnswer}[f.down == nil]
			}
			c.plane.look()
			c.decider.reassess()
			next := must(whole.Apply(update))
			worst = max(worst, cpuOf(func() {
				c.decider.decide(time.Now()) // the round that is under way
				c.table = next
				c.decider.decide(time.Now())
			}))
			if passes() {
				b.Fatalf("%s is still in the table", p)
			}
			c.table = whole
			c.settle()
		}
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(float64(worst.Microseconds())/1000, "worst-cpu-ms")
	if worst > 100*time.Millisecond {
		b.Errorf("the target is 100 ms, and it took %s", worst)
	}
}
