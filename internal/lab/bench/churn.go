package bench

import (
	"cmp"
	"context"
	"maps"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/isthmus-gw/isthmus/rpki"
)

// In each churnTick so many sets of routes change, and so many VRPs. They are drawn from churningVRPs.
const (
	churnTick            = 50 * time.Millisecond
	churnSets, churnVRPs = 40, 20
	churningVRPs         = 20_000
)

// churnRow compares the far peer's table with the reference at the end, and memory late with memory early.
func churnRow(start subject, routes int) func(*bench) ([]Figure, error) {
	return func(b *bench) (figures []Figure, err error) {
		c := newChurner(b.newTable(routes), b.Seed)
		err = b.withRig(func(r *rig) (err error) {
			r.holdTime = shortHoldTime
			if err = start(r, 1, c.data); err == nil {
				figures, err = r.churn(c, b.Churn)
			}
			return err
		})
		return figures, err
	}
}

func (r *rig) churn(c *churner, duration time.Duration) ([]Figure, error) {
	s := newSink(c.internet)
	s.expect(c.filtered(c.states))
	feeder, err := r.connect(0, s)
	if err != nil {
		return nil, err
	}
	if _, err := r.deliver(feeder, c.feed(feeder.asn, 0), s); err != nil {
		return nil, err
	}
	memory, err := r.memoryOver(duration, func() error { return c.step(r, feeder) })
	if err != nil {
		return nil, err
	}
	s.expect(c.reference())
	if _, err := s.await(r.ctx); err != nil {
		return nil, err
	}
	_, err = r.rest()
	return []Figure{
		count("routes", len(c.routes)), seconds("churn for", duration),
		count("changes to routes", c.routeChanges), count("changes to VRPs", c.vrpChanges),
		memory,
	}, err
}

// memoryOver calls step in each churnTick, and compares resident memory late with that early. The peak
// would hide all growth below that of the first load.
func (r *rig) memoryOver(duration time.Duration, step func() error) (Figure, error) {
	var most [4]float64
	tick := time.Tick(churnTick)
	for quarter := range most {
		for end := time.Now().Add(duration / 4); most[quarter] == 0 || time.Now().Before(end); <-tick {
			u, err := usageOf(r.process.PID())
			if err = cmp.Or(context.Cause(r.ctx), err, step()); err != nil {
				return Figure{}, err
			}
			most[quarter] = max(most[quarter], u.resident)
		}
	}
	return mebibytes("most memory in the last quarter", most[3]).against("that in the second", most[1]).atMost(1.1), nil
}

// churner changes routes and VRPs at random, and keeps plain lists of where that has led.
type churner struct {
	*table
	*rand.Rand
	// revisions has each route's, or gone.
	revisions []int
	current   map[rpki.VRP]bool
	// toggled are the VRPs that come and go: some of the table's, and some that rule routes out.
	toggled                  []rpki.VRP
	routeChanges, vrpChanges int
}

const gone = -1

func newChurner(t *table, seed uint64) *churner {
	c := &churner{table: t, Rand: newRandom(seed, 3), revisions: make([]int, len(t.routes)), current: map[rpki.VRP]bool{}}
	for _, v := range t.vrps {
		c.current[v] = true
	}
	for range min(churningVRPs, len(t.routes)/10) / 2 {
		prefix := t.routes[c.IntN(len(t.routes))].prefix
		c.toggled = append(c.toggled, t.vrps[c.IntN(len(t.vrps))], rpki.VRP{Prefix: prefix, MaxLength: uint8(prefix.Bits()), ASN: 1})
	}
	return c
}

func (c *churner) step(r *rig, feeder *peer) (err error) {
	var s stream
	for range churnSets {
		// Either the whole set changes or its first routes do, so that sets split and join again.
		set := c.sets[c.IntN(len(c.sets))]
		if c.IntN(8) == 0 {
			set.to = set.from + 1 + c.IntN(set.to-set.from)
		}
		routes, revision := c.routes[set.from:set.to], c.IntN(256)
		if c.IntN(8) == 0 {
			revision = gone
			s.add(withdraw(routes))
		} else {
			s.add(c.announce(feeder.asn, announcement{routes: routes, revision: uint8(revision)}))
		}
		for i := set.from; i < set.to; i++ {
			c.revisions[i] = revision
		}
		c.routeChanges += len(routes)
	}
	var u rpki.Update
	for range churnVRPs {
		if v := c.toggled[c.IntN(len(c.toggled))]; c.current[v] {
			delete(c.current, v)
			u.WithdrawVRP(v)
		} else {
			c.current[v] = true
			u.AnnounceVRP(v)
		}
		c.vrpChanges++
	}
	if c.data, err = c.data.Apply(&u); err != nil {
		return err
	}
	r.cache.SetTable(c.data)
	return feeder.send(s)
}

func (c *churner) reference() func(int) held {
	states := c.statesUnder(slices.Collect(maps.Keys(c.current)))
	return func(i int) held {
		if c.revisions[i] == gone || states[i] == rpki.Invalid {
			return held{}
		}
		return held{origin: c.origin(i), label: label(c.routes[i].set, uint8(c.revisions[i]))}
	}
}
