package tunnel

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/scionproto/scion/pkg/addr"

	"github.com/isthmus-gw/isthmus/scion/lookup"
)

// wire is how a simulated path treats a probe and its answer together.
type wire struct {
	rtt, jitter time.Duration
	loss        float64
	carries     int // 0 for any size
}

type arrival struct {
	at       time.Time
	monitor  *monitor
	sequence uint64
}

// simulation runs one gateway's probes and choice, under traffic, on a clock of its own.
type simulation struct {
	gateway
	random   *rand.Rand
	prefer   Preference
	wires    []wire
	now      time.Time
	onTheWay []arrival
	// stalledUntil holds back all answers.
	stalledUntil time.Time
	causes       []Cause
}

func simulate(seed uint64, prefer Preference, wires ...wire) *simulation {
	s := &simulation{random: rand.New(rand.NewPCG(seed, 0)), prefer: prefer, wires: wires, now: time.Unix(1e9, 0)}
	for i := range wires {
		m := newMonitor()
		m.path.Interfaces = make([]lookup.Interface, 2*(len(wires)-i)) // the last has the fewest hops
		m.size, m.fullSize, m.minSize = 1472, 1472, 400
		s.monitors = append(s.monitors, m)
	}
	s.run(20 * time.Second)
	s.causes = nil
	return s
}

func (s *simulation) current() int { return slices.Index(s.monitors, s.inUse()) }

func (s *simulation) tick() {
	s.now = s.now.Add(fastProbe)
	s.onTheWay = slices.DeleteFunc(s.onTheWay, func(a arrival) bool {
		if a.at.Before(s.stalledUntil) {
			a.at = s.stalledUntil
		}
		if a.at.After(s.now) {
			return false
		}
		a.monitor.answer(a.sequence, false, a.at)
		return true
	})
	if cause := s.choose(s.prefer, s.now); cause != "" {
		s.causes = append(s.causes, cause)
	}
	pace := pace{up: true, active: true, suspect: s.standing().overdue > 0}
	for i, m := range s.monitors {
		if s.now.Sub(m.lastProbe) < pace.interval(&m.standing, m == s.inUse()) {
			continue
		}
		m.lastProbe = s.now
		w := s.wires[i]
		at := s.now.Add(w.rtt + time.Duration(s.random.Float64()*float64(w.jitter)))
		send := func(size int) {
			if sequence := m.send(s.now, size); s.random.Float64() >= w.loss && (w.carries == 0 || size <= w.carries) {
				s.onTheWay = append(s.onTheWay, arrival{at, m, sequence})
			}
		}
		send(0)
		if size := m.sizeToProbe(); size != 0 {
			send(size)
		}
	}
}

func (s *simulation) run(d time.Duration) {
	for end := s.now.Add(d); s.now.Before(end); {
		s.tick()
	}
}

// leaves returns how long it takes until another path is in use, or a minute.
func (s *simulation) leaves() time.Duration {
	start := s.now
	for len(s.causes) == 0 && s.now.Sub(start) < time.Minute {
		s.tick()
	}
	return s.now.Sub(start)
}

const ms = time.Millisecond

var near, farther = wire{rtt: 10 * ms, jitter: 2 * ms}, wire{rtt: 30 * ms, jitter: 2 * ms}

func TestAPathThatGoesBadIsLeftInTime(t *testing.T) {
	for name, c := range map[string]struct {
		becomes wire
		cause   Cause
		within  time.Duration
	}{
		"cut":                {wire{loss: 1}, CauseSilent, 250 * ms},
		"5% lost each way":   {wire{rtt: 10 * ms, loss: 0.0975}, CauseLoss, 10 * time.Second},
		"large packets lost": {wire{rtt: 10 * ms, carries: 900}, CauseSize, 2 * time.Second},
		"50 ms more":         {wire{rtt: 60 * ms}, CauseLatency, 4 * time.Second},
	} {
		for seed := range uint64(50) {
			s := simulate(seed, PreferLatency, near, farther)
			s.wires[0] = c.becomes
			// Three losses in a row look like a cut.
			if took := s.leaves(); took > c.within || s.current() != 1 || s.causes[0] != c.cause && s.causes[0] != CauseSilent {
				t.Fatalf("%s, seed %d: after %s, path %d is in use, for %v", name, seed, took, s.current(), s.causes)
			}
		}
	}
}

func TestEqualPathsAndStallsCauseNoSwitch(t *testing.T) {
	noisy := wire{rtt: 20 * ms, jitter: 8 * ms}
	for seed := range uint64(10) {
		s := simulate(seed, PreferLatency, noisy, noisy, noisy)
		for range 20 {
			s.stalledUntil = s.now.Add(time.Duration(s.random.IntN(1000)) * ms)
			s.run(15 * time.Second)
		}
		if len(s.causes) > 0 {
			t.Fatalf("seed %d: %v", seed, s.causes)
		}
	}
}

func TestPreferenceDecidesAmongPathsThatWork(t *testing.T) {
	if byLatency, byHops := simulate(1, PreferLatency, near, farther), simulate(1, PreferHops, near, farther); byLatency.current() != 0 || byHops.current() != 1 {
		t.Errorf("by latency path %d, by hops path %d", byLatency.current(), byHops.current())
	}
}

func TestAPathIsTakenAgainOnlyOnceItHasProvedItself(t *testing.T) {
	s := simulate(1, PreferLatency, near, farther)
	s.wires[0].loss = 1
	s.run(time.Minute)
	s.wires[0], s.causes = near, nil
	if took := s.leaves(); took < provenTime || took > 2*provenTime || s.current() != 0 {
		t.Errorf("after %s, path %d is in use", took, s.current())
	}
}

// Traffic that fills a queue makes whichever path it takes the slower one.
func TestSwitchingDiesDown(t *testing.T) {
	s := simulate(1, PreferLatency, near, near)
	for range 30 * 60 {
		s.wires = []wire{near, near}
		s.wires[s.current()] = farther
		s.run(time.Second)
	}
	if n := len(s.causes); n < 2 || n > 13 {
		t.Errorf("%d switches in half an hour", n)
	}
}

func TestFramesShrinkToWhatTheOnlyPathCarries(t *testing.T) {
	s := simulate(1, PreferLatency, near)
	s.wires[0].carries = 900
	s.run(3 * time.Second)
	shrunk := s.inUse().size
	s.wires[0].carries = 0
	s.run(3 * time.Second)
	if shrunk != 768 || s.inUse().size != 1472 || s.inUse().lost() != 0 {
		t.Errorf("the size fell to %d and rose to %d, with %d probes lost", shrunk, s.inUse().size, s.inUse().lost())
	}
}

func TestAnOutageDoesNotShrinkFrames(t *testing.T) {
	s := simulate(1, PreferLatency, near)
	s.wires[0].loss = 1
	s.run(2 * time.Second)
	for s.wires[0] = near; s.inUse().standing.silent(); {
		s.tick()
	}
	if size := s.inUse().size; size != 1472 {
		t.Errorf("the size is %d", size)
	}
}

func TestEveryPathGetsATryAndTheDisjointStandbyStays(t *testing.T) {
	var paths pathSet
	for id := range uint16(8) {
		first := lookup.Interface{IA: holderA, ID: 100}
		if id == 7 {
			first.ID++
		}
		paths.permitted = append(paths.permitted, lookup.Path{Interfaces: []lookup.Interface{first, {IA: holderB, ID: id}}})
	}
	g, tried := new(gateway), map[uint16]bool{}
	setPath := func(m *monitor, p lookup.Path) error {
		m.path, m.standing, tried[p.Interfaces[1].ID] = p, quality{latency: time.Duration(p.Interfaces[1].ID)}, true
		return nil
	}
	g.selectPaths(&paths, nil, setPath)
	inUse, disjoint := g.monitors[0], g.monitors[1]
	g.choice.current = inUse.id
	if g.explore(&paths, PreferLatency, setPath); len(tried) != probedPaths {
		t.Error("a path has lost its place before its first probe")
	}
	for range 6 {
		for _, m := range g.monitors {
			m.firstProbe = time.Unix(1, 0)
		}
		g.explore(&paths, PreferLatency, setPath)
	}
	if len(tried) != 8 || g.inUse() != inUse || g.monitors[1] != disjoint || disjoint.path.Interfaces[1].ID != 7 {
		t.Errorf("tried: %v", tried)
	}
}

func TestPathsPastTheLimitAreLeftOut(t *testing.T) {
	now := time.Now()
	over := func(via addr.IA, id uint16, links int, life time.Duration) lookup.Path {
		return lookup.Path{Interfaces: slices.Repeat([]lookup.Interface{{IA: via, ID: id}}, 2*links), Expiry: now.Add(life)}
	}
	var found []lookup.Path
	for id := range uint16(maxPaths) {
		found = append(found, over(holderA, id, 2, time.Hour))
	}
	// The permitted come first, and then the short. One that is about to expire goes, and one that is found again is renewed.
	permitted, short := over(holderB, 1, 3, time.Hour), over(holderA, 1, 1, time.Hour)
	earlier := []lookup.Path{short, permitted, over(holderB, 2, 1, time.Second), over(holderA, 0, 2, time.Minute)}
	got := merge(earlier, found, &Remote{Filters: []Filter{{Deny: []addr.IA{holderA}}}}, now)
	if len(got) != maxPaths || !sameLinks(got[0], permitted) || !sameLinks(got[1], short) || got[2].Expiry != found[0].Expiry {
		t.Errorf("%d paths, beginning with %v", len(got), got[:3])
	}
}

func TestProbedPathsShareLittle(t *testing.T) {
	over := func(ids ...uint16) (p lookup.Path) {
		for _, id := range ids {
			p.Interfaces = append(p.Interfaces, lookup.Interface{IA: holderA, ID: id}, lookup.Interface{IA: holderB, ID: id})
		}
		return p
	}
	all := []lookup.Path{over(1, 2), over(1, 3), over(1, 4), over(5, 6, 2), over(7, 8, 9)}
	paths, g := pathSet{permitted: all, failures: map[lookup.Interface]int{}}, new(gateway)
	selected := func() (indexes []int) {
		g.selectPaths(&paths, func(*monitor) bool { return false }, func(m *monitor, p lookup.Path) error { m.path = p; return nil })
		for _, m := range g.monitors {
			indexes = append(indexes, slices.IndexFunc(all, func(p lookup.Path) bool { return sameLinks(p, m.path) }))
		}
		return indexes
	}
	if got := selected(); !slices.Equal(got, []int{0, 4, 1}) {
		t.Errorf("at first %v", got)
	}
	paths.fail(all[0], nil)
	paths.fail(all[1], nil)
	if got := selected(); !slices.Equal(got[:2], []int{4, 3}) {
		t.Errorf("after two failures %v", got)
	}
	g.AllowInterfaces = []uint64{3}
	if got := selected(); !slices.Equal(got, []int{1}) {
		t.Errorf("with allow_interfaces %v", got)
	}
}
