package tunnel

import (
	"context"
	"encoding/binary"
	"math/rand/v2"
	"slices"
	"time"

	gatewaypb "github.com/scionproto/scion/pkg/proto/gateway"
	"google.golang.org/protobuf/proto"
)

// A probe's data is the monitor's ID, a sequence number, a byte of flags and padding. The answer repeats it.
const (
	probeLen     = 17
	probeFlags   = 16
	flagDraining = 1 << 0
	// plainProbeOverhead is what protobuf adds to 128 bytes of data or more.
	plainProbeOverhead = 6
)

// answerPause is how long an idle remote is left alone while a probe is under way.
const answerPause = 250 * time.Millisecond

// prober sends all probes, on one clock, so that those of a tick leave in one system call.
type prober struct {
	*shared
	out *sendBatch
	// demand is how many probes a second the remotes have asked for in this tick. stretch is how far the last
	// tick's was over the budget.
	demand, stretch float64
	data            [maxPacket]byte
}

func (p *prober) run(ctx context.Context) {
	ticker := time.NewTicker(fastProbe)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
			p.tick()
		}
	}
}

func (p *prober) beginTick() {
	// The margin is for probes that leave early, and for the rounding to ticks.
	p.stretch = max(1, p.demand*1.25/probeBudget)
	p.demand = 0
}

func (p *prober) tick() {
	p.beginTick()
	// The remotes of a batch share a reading of the clock, which must be fresh for the round trips to be right.
	for remotes := range slices.Chunk(p.remotes.Load().list, batchSize) {
		now := time.Now()
		for _, r := range remotes {
			p.visit(r, now)
		}
		p.out.flush()
	}
}

// schedule is the prober's own record of a remote.
type schedule struct {
	// sent is the count of packets that it has seen, which last rose at active.
	sent   uint64
	active time.Time
	// demand is the probes a second that it asks for.
	demand float64
	// It needs no look before next, unless hops is no longer current.
	next time.Time
	hops *[]nextHop
}

// visit looks at an idle remote that is well only when a probe or its answer is due, since a look costs more than a probe.
func (p *prober) visit(r *remote, now time.Time) {
	s := &r.schedule
	if sent := r.traffic.sentPackets.Load(); sent != s.sent {
		s.sent = sent
		s.active = now
		s.next = now
	}
	if !now.Before(s.next) || s.hops != r.hops.Load() {
		s.next = now.Add(p.probe(r, now))
	}
	p.demand += s.demand
}

// probe sends what is due, and returns how long the remote can be left alone.
func (p *prober) probe(r *remote, now time.Time) time.Duration {
	r.mu.Lock()
	defer r.mu.Unlock()
	changed := r.choose(now)
	for _, g := range r.gateways {
		changed = r.tend(g, now) || changed
	}
	if changed {
		r.publish()
	}
	inUse := r.inUse()
	pace := pace{up: r.up, active: now.Sub(r.schedule.active) < activeTime, suspect: inUse != nil && inUse.standing().overdue > 0}
	r.schedule.demand = 0
	r.schedule.hops = r.hops.Load()
	pause := idleProbe
	for _, g := range r.gateways {
		if !r.plain && (g.keys == nil || !g.keys.usable()) {
			continue
		}
		for _, m := range g.monitors {
			interval := pace.interval(&m.standing, m.id == g.choice.current && (g == inUse || g.only != nil))
			r.schedule.demand += (1 + 1.0/sizeProbeEvery) / interval.Seconds()
			if wait := time.Duration(float64(interval)*p.stretch*(1-m.early)) - fastProbe/2 - now.Sub(m.lastProbe); wait > 0 {
				pause = min(pause, wait)
			} else {
				p.send(m, g.keys, now)
			}
			if m.settled < m.next && m.lastProbe.Add(downTime).After(now) {
				pause = min(pause, answerPause)
			}
		}
	}
	if !pace.up || pace.active || pace.suspect {
		return 0
	}
	return pause
}

// pace is what the intervals of a remote's probes depend on.
type pace struct {
	up, active bool
	// suspect is set while an answer is overdue on the path in use.
	suspect bool
}

func (p pace) interval(q *quality, inUse bool) time.Duration {
	switch {
	case q.down && (p.active || !p.up):
		return downProbe
	case q.down:
		return idleStandbyProbe
	case p.active && (inUse || p.suspect):
		return fastProbe
	case p.active || p.suspect || q.overdue > 0:
		return standbyProbe
	case inUse:
		return idleProbe
	}
	return idleStandbyProbe
}

func (p *prober) send(m *monitor, k *keys, now time.Time) {
	m.lastProbe = now
	m.early = rand.Float64() / 4 //nolint:gosec // nothing secret
	if m.firstProbe.IsZero() {
		m.firstProbe = now
	}
	p.encode(m, k, m.send(now, 0), 0)
	if size := m.sizeToProbe(); size != 0 && !m.standing.down {
		p.encode(m, k, m.send(now, size), size)
	}
}

// encode pads the probe to a SCION packet of the given size, unless that is 0.
func (p *prober) encode(m *monitor, k *keys, sequence uint64, size int) {
	binary.BigEndian.PutUint64(p.data[:], m.id)
	binary.BigEndian.PutUint64(p.data[8:], sequence)
	start := len(m.probe.bytes)
	packet := append(p.out.next(), m.probe.bytes...)
	if k == nil {
		probe := &gatewaypb.ProbeRequest{Data: p.data[:max(probeLen, size-start-plainProbeOverhead)]}
		packet, _ = proto.MarshalOptions{}.MarshalAppend(packet, &gatewaypb.ControlRequest{Request: &gatewaypb.ControlRequest_Probe{Probe: probe}}) // bytes cannot fail
	} else {
		packet = append(packet[:start+frameHeaderLen], p.data[:max(probeLen, size-start-frameHeaderLen-tagLen)]...)
		packet = k.seal(packet, start, typeProbe, 0)
	}
	m.probe.complete(packet)
	p.out.add(packet, m.probe.router)
}

// tend acts on what has become of a gateway and its paths, and reports whether its next hop may have changed.
// The caller holds the lock.
func (r *remote) tend(g *gateway, now time.Time) (changed bool) {
	q := g.standing()
	// Silence on every path may mean that the gateway has restarted.
	if silent := q.down || q.silent(); silent != g.silent {
		g.silent = silent
		changed = true
		if silent && g.keys != nil {
			g.requestKeys()
		}
	}
	if m := g.inUse(); m != nil && m.size != g.size {
		g.size = m.size
		changed = true
	}
	failed := func(m *monitor) bool { return m.failed(now) }
	if len(r.paths.permitted) <= len(g.monitors) || !slices.ContainsFunc(g.monitors, failed) {
		return changed
	}
	working := r.workingPaths()
	for _, m := range g.monitors {
		if failed(m) {
			r.paths.fail(m.path, working)
		}
	}
	r.selectPaths(g, func(m *monitor) bool { return !failed(m) })
	for _, m := range g.monitors {
		if failed(m) { // no other was more promising
			m.firstProbe = now
		}
	}
	return true
}

// takeAnswer takes the data of a probe that has come back.
func (r *remote) takeAnswer(data []byte, now time.Time) drop {
	if len(data) < probeLen {
		return dropMalformed
	}
	id := binary.BigEndian.Uint64(data)
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, g := range r.gateways {
		for _, m := range g.monitors {
			if m.id == id {
				r.answered = now
				m.answer(binary.BigEndian.Uint64(data[8:]), data[probeFlags]&flagDraining != 0, now)
			}
		}
	}
	return pass
}
