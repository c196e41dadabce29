package bfd

import (
	"testing"
	"time"

	codec "github.com/osrg/gobgp/v4/pkg/packet/bfd"
	"pgregory.net/rapid"
)

const ms = time.Millisecond

var defaults = Timers{DefaultInterval, DefaultMultiplier}

// end is a machine, with what it has sent and what is on its way to it.
type end struct {
	*machine
	sent  []sent
	inbox []sent
	// lose is how many of its next packets are lost.
	lose int
}

type sent struct {
	packet
	at time.Time
}

// pair is two machines on a wire, under a clock of their own.
type pair struct {
	now   time.Time
	delay time.Duration
	a, b  *end
}

func newPair(a, b Timers) *pair {
	p := &pair{now: time.Unix(1e9, 0), delay: ms, a: &end{}, b: &end{}}
	p.a.machine = newMachine(false, 1, a, p.wire(p.a, p.b), p.now)
	p.b.machine = newMachine(false, 2, b, p.wire(p.b, p.a), p.now)
	return p
}

func upPair(t *testing.T) *pair {
	p := newPair(defaults, defaults)
	p.run(5 * time.Second)
	p.expect(t, Up, Up, 0)
	return p
}

func (p *pair) wire(from, to *end) func(packet) {
	return func(out packet) {
		from.sent = append(from.sent, sent{out, p.now})
		if from.lose > 0 {
			from.lose--
			return
		}
		decoded, reason := decode(encode(out))
		if reason != accepted || out.Poll && out.Final {
			panic("a machine has sent a bad packet")
		}
		to.inbox = append(to.inbox, sent{decoded, p.now.Add(p.delay)})
	}
}

// run wakes the machines only for a packet or at their deadline, as a session does.
func (p *pair) run(d time.Duration) {
	for until := p.now.Add(d); ; {
		next := until
		for _, e := range []*end{p.a, p.b} {
			for len(e.inbox) > 0 && !e.inbox[0].at.After(p.now) {
				e.receive(e.inbox[0].packet, p.now)
				e.inbox = e.inbox[1:]
			}
			e.expire(p.now)
			e.transmit(p.now)
		}
		for _, e := range []*end{p.a, p.b} {
			next = earlier(next, e.deadline())
			if len(e.inbox) > 0 {
				next = earlier(next, e.inbox[0].at)
			}
		}
		if p.now.Equal(until) {
			return
		}
		p.now = next
	}
}

func (p *pair) expect(t rapid.TB, a, b State, failures uint64) {
	t.Helper()
	if p.a.state != a || p.b.state != b || p.a.failures+p.b.failures != failures {
		t.Fatalf("%s and %s after %d failures, want %s and %s after %d", p.a.state, p.b.state, p.a.failures+p.b.failures, a, b, failures)
	}
}

const forever = 1 << 30

func TestSilenceFailsASessionAtTheDetectionTime(t *testing.T) {
	p := newPair(defaults, Timers{500 * ms, 4})
	p.run(5 * time.Second)
	p.b.lose = forever
	p.run(p.delay)
	p.run(p.a.remote.heard.Add(2*time.Second).Sub(p.now) - 1) // the peer's multiplier, and the longer interval
	p.expect(t, Up, Up, 0)
	p.run(1)
	p.expect(t, Down, Up, 1)
	p.run(p.delay)
	if p.a.lastFailure != codec.DiagnosticControlDetectionTimeExpired || p.b.lastFailure != codec.DiagnosticNeighborSignaledSessionDown {
		t.Errorf("the diagnostics are %q and %q", p.a.lastFailure, p.b.lastFailure)
	}
	if last := p.a.sent[len(p.a.sent)-1]; last.YourDiscriminator != 0 || last.DesiredMinTxInterval != 1e6 {
		t.Errorf("after the failure it sent %+v", last.packet)
	}
	p.b.lose = 0
	p.run(3 * time.Second)
	p.expect(t, Up, Up, 2)
}

func TestAPeerThatWasNeverUpIsNoFailure(t *testing.T) {
	p := newPair(defaults, defaults)
	p.b.lose = forever
	p.run(time.Minute)
	p.expect(t, Down, Init, 0)
	if n := len(p.a.sent); n < 60 || n > 81 {
		t.Errorf("%d packets in a minute, want one every 0.75 to 1 s", n)
	}
	p.a.lose = forever
	p.run(4 * time.Second)
	p.expect(t, Down, Down, 0)
}

func TestAPeersRestartIsAFailureOnlyIfItDoesNotComeUp(t *testing.T) {
	for _, multihop := range []bool{false, true} {
		for _, hearsUs := range []bool{true, false} {
			p := upPair(t)
			p.a.multihop = multihop
			p.b.machine = newMachine(multihop, 3, defaults, p.wire(p.b, p.a), p.now)
			if !hearsUs {
				p.a.lose = forever
			}
			p.run(7 * time.Second)
			if hearsUs {
				p.expect(t, Up, Up, 0)
			} else {
				p.expect(t, Init, Down, 1)
			}
			p.b.lose = forever
			p.run(time.Second)
			if p.a.failures != 1 {
				t.Errorf("%d failures in all", p.a.failures)
			}
		}
	}
}

func TestFRRsDeletionOfASessionIsAFailureOnlyIfNoneFollows(t *testing.T) {
	for _, follows := range []bool{true, false} {
		p := upPair(t)
		last := p.b.packet()
		last.State = codec.StateDown
		last.Diagnostic = codec.DiagnosticNeighborSignaledSessionDown
		p.a.receive(last, p.now)
		p.b.machine = newMachine(false, 3, defaults, p.wire(p.b, p.a), p.now)
		if !follows {
			p.b.lose = forever
		}
		p.run(restartTime)
		if follows {
			p.expect(t, Up, Up, 0)
		} else if p.a.failures != 1 {
			t.Errorf("%d failures", p.a.failures)
		}
	}
}

func TestPacketsAreJittered(t *testing.T) {
	p := upPair(t)
	p.a.sent = nil
	p.run(5 * time.Minute)
	shortest := time.Hour
	var longest time.Duration
	for i, s := range p.a.sent[1:] {
		gap := s.at.Sub(p.a.sent[i].at)
		shortest = min(shortest, gap)
		longest = max(longest, gap)
	}
	if shortest < 225*ms || shortest > 235*ms || longest < 290*ms || longest > 300*ms {
		t.Errorf("gaps from %s to %s, want from 225 to 300 ms", shortest, longest)
	}
}

func TestAdminDownIsNoFailureThoughItsFirstPacketIsLost(t *testing.T) {
	for lost := range 2 {
		p := upPair(t)
		p.a.lose = lost
		p.a.configure(defaults, true, p.now)
		p.run(310 * ms)
		if p.a.givingNotice() {
			t.Error("the peer's answer has not ended the notice")
		}
		p.a.lose = forever
		p.run(time.Minute)
		p.expect(t, AdminDown, Down, 0)
		p.a.lose = 0
		p.a.configure(defaults, false, p.now)
		p.run(3 * time.Second)
		p.expect(t, Up, Up, 0)
	}
}

func TestANoticeThatNobodyAnswersEnds(t *testing.T) {
	p := upPair(t)
	p.b.lose = forever
	p.a.configure(defaults, true, p.now)
	p.run(900*ms - 1)
	giving := p.a.givingNotice()
	p.run(1)
	if !giving || p.a.givingNotice() {
		t.Error("the notice did not last for the peer's Detection Time")
	}
}

func TestNoChangeOfTimersFailsASession(t *testing.T) {
	timers := rapid.Custom(func(t *rapid.T) Timers {
		return Timers{time.Duration(rapid.IntRange(50, 3000).Draw(t, "ms")) * ms, rapid.Uint8Range(MinMultiplier, 5).Draw(t, "multiplier")}
	})
	rapid.Check(t, func(t *rapid.T) {
		p := newPair(timers.Draw(t, "a"), timers.Draw(t, "b"))
		p.delay = time.Duration(rapid.IntRange(1, 20).Draw(t, "delay")) * ms
		p.run(20 * time.Second)
		for range rapid.IntRange(1, 12).Draw(t, "changes") {
			e := []*end{p.a, p.b}[rapid.IntRange(0, 1).Draw(t, "end")]
			e.configure(timers.Draw(t, "timers"), false, p.now)
			p.run(time.Duration(rapid.IntRange(0, 4000).Draw(t, "pause")) * ms)
		}
		p.run(30 * time.Second)
		p.expect(t, Up, Up, 0)
		interval := max(p.a.timers.Interval, p.b.timers.Interval)
		if p.a.polling() || p.a.transmitInterval() != interval || p.a.detectionTime() != time.Duration(p.b.timers.Multiplier)*interval {
			t.Fatalf("it has settled on %s and %s", p.a.transmitInterval(), p.a.detectionTime())
		}
	})
}

// RFC 5880 section 6.8.3.
func TestSomeChangesWaitForTheFinal(t *testing.T) {
	p := upPair(t)
	p.a.configure(Timers{time.Second, 3}, false, p.now)
	p.run(0)
	if got := p.a.transmitInterval(); got != 300*ms {
		t.Errorf("it sends every %s before the peer has agreed", got)
	}
	p.run(5 * time.Second)
	p.a.configure(defaults, false, p.now)
	p.run(0)
	if got := p.a.detectionTime(); got != 3*time.Second {
		t.Errorf("its Detection Time is %s before the peer has sped up", got)
	}
}

func TestAPeerCanAskForNoPackets(t *testing.T) {
	for name, edit := range map[string]func(*packet){
		"Demand mode":      func(p *packet) { p.Demand = true },
		"an interval of 0": func(p *packet) { p.RequiredMinRxInterval = 0 },
	} {
		p := upPair(t)
		asking := p.b.packet()
		edit(&asking)
		p.a.sent = nil
		for range 20 {
			p.a.receive(asking, p.now)
			p.a.transmit(p.now)
			p.now = p.now.Add(300 * ms)
		}
		asking.Poll = true
		p.a.receive(asking, p.now)
		if len(p.a.sent) != 1 || !p.a.sent[0].Final {
			t.Errorf("under %s it sent %+v, want only a Final", name, p.a.sent)
		}
	}
}

func TestAMultihopSessionIsNotEndedByAPacketWithoutItsDiscriminators(t *testing.T) {
	for _, c := range []struct {
		multihop    bool
		mine, yours uint32
		want        State
	}{{true, 9, 0, Up}, {true, 2, 9, Up}, {true, 2, 0, Down}, {true, 9, 1, Down}, {false, 9, 0, Down}, {false, 2, 9, Up}} {
		p := upPair(t)
		p.a.multihop = c.multihop
		down := p.b.packet()
		down.State = codec.StateDown
		down.MyDiscriminator = c.mine
		down.YourDiscriminator = c.yours
		if reason := p.a.receive(down, p.now); p.a.state != c.want || (reason == WrongDiscriminator) != (c.want == Up) {
			t.Errorf("%+v: %s, %q", c, p.a.state, reason)
		}
	}
}
