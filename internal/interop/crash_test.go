//go:build interop

package interop

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/lab/bgppeer"
	"github.com/isthmus-gw/isthmus/internal/lab/node"
	"github.com/isthmus-gw/isthmus/internal/lab/rtrcache"
	"github.com/isthmus-gw/isthmus/internal/testenv"
	"github.com/isthmus-gw/isthmus/oa"
	"github.com/isthmus-gw/isthmus/rpki"
)

var crashes = flag.Uint64("kills", 20, "how many lives of a gateway end in kill -9, at most 250")

const (
	// crashWindow is the longest that a gateway lives once it has acknowledged a change of each kind.
	crashWindow = 80 * time.Millisecond
	// roasPerLife bounds how many routes one life clears.
	roasPerLife = 64
	// gracePerLife is how many grace clocks one life may start. An origin can have 1,000.
	gracePerLife = 4
	// startWindow is the longest that a gateway lives which is killed as it starts.
	startWindow = 100 * time.Millisecond
)

// crashRig is a gateway whose own routes are all Invalid at each start. What it then does with one
// depends on its stored state alone.
type crashRig struct {
	gateway
	us, far party
	cache   *rtrcache.Cache
	invalid rpki.Data
	// commanded are released and held by turns. Those in fresh have yet to be given a ROA.
	commanded, fresh []netip.Prefix

	mu sync.Mutex
	// standing has what the gateway has acknowledged, and unsure the changes that it was killed over.
	standing, unsure map[netip.Prefix]string
	commands, routes int
	// pleas are attested routes that are too long for their ROA, and graced has when each was seen to pass.
	pleas  []bgppeer.Route
	graced map[netip.Prefix]time.Time
}

// The gateway acknowledges a release with the command's exit status, and an own route or the start of a
// grace period by announcing the route.
func TestKillKeepsWhatWasAcknowledged(t *testing.T) {
	testenv.NeedNamespace(t)
	us, far, near := party4(1), party4(2), party4(3)
	c := &crashRig{
		gateway: newGateway(t, "gateway"), us: us, far: far,
		standing: map[netip.Prefix]string{}, unsure: map[netip.Prefix]string{}, graced: map[netip.Prefix]time.Time{},
	}
	c.invalid = rpki.Data{VRPs: far.roas(netip.MustParsePrefix("2001:db8::/32")), RouterKeys: []rpki.RouterKey{c.keygen(far, keyFile)}}
	c.cache = startCache(t, c.invalid)
	config := us.config(c.cache.Addr(), us.awaits(far), us.awaits(near))
	for i := range 8 + int(*crashes)*roasPerLife {
		config.BGP.Originate, c.standing[numbered(i+1)] = append(config.BGP.Originate, numbered(i+1)), "held"
	}
	c.commanded, c.fresh = config.BGP.Originate[:8], config.BGP.Originate[8:]
	c.signPleas()
	must(t, c.Configure(config))

	random := rand.New(rand.NewPCG(0, 0))
	for life := range *crashes {
		c.dieStarting(time.Duration(random.Int64N(int64(startWindow))))
		c.run(config)
		c.check(life)
		c.liveAndDie(far.connect(t, us), near.connect(t, us), life)
		c.cache.Set(c.invalid)
	}
	c.run(config)
	c.check(*crashes)
	c.checkGrace(far.connect(t, us))
	t.Logf("%d kills under churn, and as many during a start, lost none of %d commands, %d announcements and %d grace clocks",
		*crashes, c.commands, c.routes, len(c.graced))
}

func (c *crashRig) dieStarting(after time.Duration) {
	p, err := node.StartProcess(filepath.Join(c.Dir, "log"), c.Program, "run", "-c", c.ConfigFile())
	must(c.t, err)
	select {
	case <-p.Exited():
		c.t.Fatalf("it did not start: %v", p.Wait())
	case <-time.After(after):
		p.Kill()
	}
}

func (c *crashRig) liveAndDie(sender, witness *bgppeer.Peer, seed uint64) {
	ctx := soon(c.t)
	var busy, workers sync.WaitGroup
	works := []func(acknowledged func()) error{
		func(acknowledged func()) error {
			return c.churn(ctx, sender, witness, c.pleas[seed*gracePerLife:][:gracePerLife], acknowledged)
		},
		func(acknowledged func()) error { return c.publish(ctx, witness, acknowledged) },
		func(acknowledged func()) error { return c.command(ctx, rand.New(rand.NewPCG(seed, 1)), acknowledged) },
	}
	// One kind's write stores all that is pending, and would hide another's that is missing. So some lives lack it.
	for _, work := range works[:min(1+seed%4, 3)] {
		busy.Add(1)
		workers.Go(func() {
			var first sync.Once
			err := work(func() { first.Do(busy.Done) })
			first.Do(func() {
				c.t.Errorf("life %d acknowledged nothing: %v", seed, err)
				busy.Done()
			})
		})
	}
	busy.Wait()
	time.Sleep(time.Duration(rand.New(rand.NewPCG(seed, 0)).Int64N(int64(crashWindow)))) // picks the moment, and waits for nothing
	c.Kill()
	workers.Wait()
}

// signPleas has far attest routes as Valid, by RPKI data of its own.
func (c *crashRig) signPleas() {
	text, err := os.ReadFile(filepath.Join(c.Dir, keyFile))
	must(c.t, err)
	key, err := oa.ParseKey(text)
	must(c.t, err)
	var prefixes []netip.Prefix
	for i := range int(*crashes) * gracePerLife {
		prefixes = append(prefixes, numbered(0x8000+i))
	}
	origin := oa.NewOriginator(oa.OriginatorConfig{
		ASN: rpki.ASN(c.far.asn), Prefixes: prefixes, Keys: oa.Keys{Current: key}, Validity: 24 * time.Hour,
		Journal: oa.NewJournal(nil), Wake: func() {}, Log: slog.New(slog.DiscardHandler),
	}, oa.Records{}, time.Now())
	origin.Update(rpki.NewTable(rpki.Data{VRPs: c.far.roas(prefixes...), RouterKeys: c.invalid.RouterKeys}), false)
	origin.Advance(time.Now())
	for _, prefix := range prefixes {
		r := c.far.route(prefix)
		r.Extra = []bgppeer.Attribute{{
			Flags: bgppeer.Optional | bgppeer.Transitive, Type: oa.DefaultTypeCode, Value: []byte(origin.Clear(prefix, true).Attestation),
		}}
		c.pleas = append(c.pleas, r)
	}
}

// churn announces and withdraws routes until the session ends. Each plea's first turn starts its grace clock.
func (c *crashRig) churn(ctx context.Context, sender, witness *bgppeer.Peer, pleas []bgppeer.Route, acknowledged func()) error {
	for i := 0; ; i++ {
		plea := pleas[i%len(pleas)]
		if err := sender.Announce(ctx, plea); err != nil {
			return err
		}
		if _, err := witness.WaitRoute(ctx, plea.Prefix); err != nil {
			return err
		}
		if i < len(pleas) {
			c.graced[plea.Prefix] = time.Now()
		}
		acknowledged()
		if err := errors.Join(sender.Withdraw(ctx, plea.Prefix), witness.WaitGone(ctx, plea.Prefix)); err != nil {
			return err
		}
	}
}

// checkGrace finds a clock that was lost by its starting again.
func (c *crashRig) checkGrace(sender *bgppeer.Peer) {
	const period = 2 * time.Hour
	must(c.t, sender.Announce(soon(c.t), c.pleas...))
	for prefix, seen := range c.graced {
		r, err := c.AwaitRoute(soon(c.t), prefix, c.far.addr, func(r api.ExplainedRoute) bool { return r.Verdict == "grace" })
		if must(c.t, err); r.GraceEnds.After(seen.Add(period)) {
			c.t.Errorf("grace for %s had begun by %s, but ends at %s", prefix, seen, r.GraceEnds)
		}
	}
}

// command releases and holds routes until a command fails. Only the first goes through "oa release": the
// others make its call themselves, or nearly every kill would fall while that program was starting.
func (c *crashRig) command(ctx context.Context, random *rand.Rand, acknowledged func()) (err error) {
	for first := true; ; first = false {
		prefix := c.commanded[random.IntN(len(c.commanded))]
		procedure, to := api.Release, "released"
		c.mu.Lock()
		if c.standing[prefix] == to {
			procedure, to = api.Revoke, "held"
		}
		c.mu.Unlock()
		if first {
			_, err = c.Command(ctx, "oa", "release", prefix.String(), fmt.Sprint("--undo=", to == "held"), "-c", c.ConfigFile())
		} else {
			_, err = procedure.Call(ctx, c.StateDir(), api.PrefixRequest{Prefix: prefix})
		}
		if c.note(prefix, to, &c.commands, err); err != nil {
			return err
		}
		acknowledged()
	}
}

// publish clears one route after another. Once announced, a route must be kept when it is Invalid again.
func (c *crashRig) publish(ctx context.Context, witness *bgppeer.Peer, acknowledged func()) error {
	data := rpki.Data{VRPs: slices.Clone(c.invalid.VRPs), RouterKeys: c.invalid.RouterKeys}
	for range roasPerLife {
		prefix := c.fresh[0]
		c.fresh, data.VRPs = c.fresh[1:], append(data.VRPs, c.us.roas(prefix)...)
		c.cache.Set(data)
		_, err := witness.WaitRoute(ctx, prefix)
		if c.note(prefix, "kept", &c.routes, err); err != nil {
			return err
		}
		acknowledged()
	}
	return nil
}

func (c *crashRig) note(prefix netip.Prefix, standing string, count *int, err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if err != nil {
		c.unsure[prefix] = standing
		return
	}
	c.standing[prefix] = standing
	*count++
}

func (c *crashRig) check(kills uint64) {
	list, err := node.Await(soon(c.t), c.Gateway, api.Held, api.Empty{}, func(list api.HeldList) error {
		if n := len(list.Held) + len(list.Announced); n != len(c.standing) {
			return fmt.Errorf("%d routes fail pre-validation, want %d", n, len(c.standing))
		}
		return nil
	})
	must(c.t, err)
	for _, r := range slices.Concat(list.Held, list.Announced) {
		if r.Standing != c.standing[r.Prefix] && r.Standing != c.unsure[r.Prefix] {
			c.t.Fatalf("after %d kills, %s is %s, want %s", kills, r.Prefix, r.Standing, c.standing[r.Prefix])
		}
		c.standing[r.Prefix] = r.Standing
	}
	clear(c.unsure)
}
