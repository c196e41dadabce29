package bfd

import (
	"math/rand/v2"
	"time"

	codec "github.com/osrg/gobgp/v4/pkg/packet/bfd"
)

// Timers are our side's wishes. The peer may ask for longer intervals.
type Timers struct {
	// Interval is both the Desired Min TX Interval and the Required Min RX Interval.
	Interval time.Duration
	// Multiplier is how many of our packets the peer may miss.
	Multiplier uint8
}

// intervals are bfd.DesiredMinTxInterval and bfd.RequiredMinRxInterval.
type intervals struct{ tx, rx time.Duration }

// remote is what the peer's last packet said.
type remote struct {
	state         State
	discriminator uint32
	intervals
	multiplier uint8
	demand     bool
	final      bool
	// restarted is set if the peer has given up its session for a new one, while ours is Up.
	restarted bool
	// heard is when it came. It is zero once a Detection Time has passed.
	heard time.Time
}

// unheard is a peer before its first packet (RFC 5880 section 6.8.1).
var unheard = remote{state: Down, intervals: intervals{rx: time.Microsecond}}

// machine is the state of one session. After any other call, transmit must follow.
type machine struct {
	multihop      bool
	discriminator uint32
	timers        Timers
	send          func(packet)

	state      State
	diagnostic codec.DiagnosticType
	since      time.Time
	remote     remote
	// failures counts the changes from Up to Down, but for the peer's AdminDown or restart. lastFailure is the latest's cause.
	failures    uint64
	lastFailure codec.DiagnosticType
	// restartEnds, unless zero, is when the peer's restart becomes a failure after all.
	restartEnds time.Time

	// advertised is in our packets, and confirmed is what the peer is known to have. They differ during a Poll Sequence.
	advertised, confirmed intervals
	// sent is the last packet but for Finals, without its Poll bit.
	sent   packet
	sentAt time.Time
	// jitter is the share of the transmit interval that passes before the next packet.
	jitter float64

	// Until noticeEnds the peer may still take the session for Up, so AdminDown is repeated each noticeInterval.
	noticeEnds     time.Time
	noticeInterval time.Duration
}

func newMachine(multihop bool, discriminator uint32, timers Timers, send func(packet), now time.Time) *machine {
	m := &machine{multihop: multihop, discriminator: discriminator, timers: timers, send: send, remote: unheard}
	m.enter(Down, codec.DiagnosticNoDiagnostic, now)
	return m
}

func (m *machine) enter(state State, diagnostic codec.DiagnosticType, now time.Time) {
	switch {
	case state == Up || state == AdminDown:
		m.restartEnds = time.Time{}
	case m.state != Up || m.remote.state == AdminDown: // RFC 5882 section 4.2
	case m.remote.restarted: // RFC 5882 section 3.3; FRR does it as the BGP session comes up
		m.restartEnds = now.Add(restartTime)
	default:
		m.fail(diagnostic)
	}
	if m.state == Up || state == Up || m.since.IsZero() {
		m.since = now
	}
	m.state = state
	m.diagnostic = diagnostic
	m.negotiate()
}

func (m *machine) fail(diagnostic codec.DiagnosticType) {
	m.failures++
	m.lastFailure = diagnostic
}

// negotiate brings the advertised intervals into line with the timers and the state (RFC 5880 section 6.8.3).
func (m *machine) negotiate() {
	wanted := intervals{tx: m.timers.Interval, rx: m.timers.Interval}
	switch {
	case m.state != Up:
		wanted.tx = max(wanted.tx, slowInterval)
		m.advertised = wanted
		m.confirmed = wanted
	case !m.polling() && !m.remote.final: // or else a late Final could end the wrong Poll Sequence
		m.advertised = wanted
	}
}

func (m *machine) polling() bool { return m.advertised != m.confirmed }

// configure sets the timers, and enables or disables the session (RFC 5880 section 6.8.16).
func (m *machine) configure(timers Timers, adminDown bool, now time.Time) {
	switch {
	case adminDown && m.state != AdminDown:
		if m.state != Down {
			m.noticeInterval = m.transmitInterval()
			m.noticeEnds = now.Add(time.Duration(m.timers.Multiplier) * max(m.advertised.tx, m.noticeInterval))
		}
		m.enter(AdminDown, codec.DiagnosticAdministrativelyDown, now)
	case !adminDown && m.state == AdminDown:
		m.noticeEnds = time.Time{}
		m.enter(Down, m.diagnostic, now)
	}
	m.timers = timers
	m.negotiate()
}

// givingNotice reports whether the peer has yet to confirm our AdminDown, and could still hear it in time.
func (m *machine) givingNotice() bool { return !m.noticeEnds.IsZero() }

// receive takes a packet that decode has accepted (RFC 5880 section 6.8.6).
func (m *machine) receive(p packet, now time.Time) Discard {
	if p.YourDiscriminator != 0 && p.YourDiscriminator != m.discriminator {
		return WrongDiscriminator
	}
	restarted := m.state == Up && p.YourDiscriminator == 0 && p.MyDiscriminator != m.remote.discriminator
	if restarted && m.multihop {
		// No TTL guards this session, so anybody may have sent that. If it is true, the old session will fall silent.
		m.remote.restarted = true
		return WrongDiscriminator
	}
	// We have not said Down, so this is no answer to us. FRR sends it as it deletes a session that it is about to replace.
	deleted := m.state == Up && State(p.State) == Down && p.Diagnostic == codec.DiagnosticNeighborSignaledSessionDown
	m.remote = remote{
		state: State(p.State), discriminator: p.MyDiscriminator,
		intervals:  intervals{tx: duration(p.DesiredMinTxInterval), rx: duration(p.RequiredMinRxInterval)},
		multiplier: p.DetectTimeMultiplier, demand: p.Demand, final: p.Final, restarted: restarted || deleted, heard: now,
	}
	if m.remote.state == AdminDown {
		m.restartEnds = time.Time{}
	}
	if p.Final {
		m.confirmed = m.advertised
	}
	switch theirs := m.remote.state; {
	case m.state == AdminDown:
		if theirs == Down || theirs == AdminDown {
			m.noticeEnds = time.Time{}
		}
		return accepted
	case theirs == AdminDown && m.state != Down, theirs == Down && m.state == Up:
		m.enter(Down, codec.DiagnosticNeighborSignaledSessionDown, now)
	case theirs == Down && m.state == Down:
		m.enter(Init, m.diagnostic, now)
	case theirs == Init && m.state != Up, theirs == Up && m.state == Init:
		m.enter(Up, codec.DiagnosticNoDiagnostic, now)
	}
	m.negotiate()
	if p.Poll {
		final := m.packet()
		final.Final = true
		m.send(final)
	}
	return accepted
}

// detectionTime is that of RFC 5880 section 6.8.4.
func (m *machine) detectionTime() time.Duration {
	return time.Duration(m.remote.multiplier) * max(m.advertised.rx, m.confirmed.rx, m.remote.tx)
}

// expire ends what has run out. All packets that arrived before now must have been received.
func (m *machine) expire(now time.Time) {
	if !now.Before(m.noticeEnds) {
		m.noticeEnds = time.Time{}
	}
	if !m.restartEnds.IsZero() && !now.Before(m.restartEnds) {
		m.restartEnds = time.Time{}
		m.fail(codec.DiagnosticNeighborSignaledSessionDown)
	}
	if m.remote.heard.IsZero() || now.Sub(m.remote.heard) < m.detectionTime() {
		return
	}
	if m.state == Init || m.state == Up {
		m.enter(Down, codec.DiagnosticControlDetectionTimeExpired, now)
	}
	m.remote = unheard
}

// transmitInterval is that of RFC 5880 section 6.8.7, but that a notice keeps the earlier pace. At the slow one, a
// single lost AdminDown would be a failure to the peer.
func (m *machine) transmitInterval() time.Duration {
	if m.givingNotice() {
		return m.noticeInterval
	}
	return max(min(m.advertised.tx, m.confirmed.tx), m.remote.rx)
}

// nextPacket returns when the periodic packet is due, or zero if the peer wants none.
func (m *machine) nextPacket() time.Time {
	onDemand := m.remote.demand && m.state == Up && m.remote.state == Up && !m.polling()
	if onDemand || m.remote.rx == 0 {
		return time.Time{}
	}
	return m.sentAt.Add(time.Duration(m.jitter * float64(m.transmitInterval())))
}

// transmit sends a packet if one is due, or if it would say something new.
func (m *machine) transmit(now time.Time) {
	p := m.packet()
	if due := m.nextPacket(); p == m.sent && (due.IsZero() || now.Before(due)) {
		return
	}
	m.sent = p
	m.sentAt = now
	m.jitter = 1 - rand.Float64()/4 //nolint:gosec // it only keeps systems out of step
	p.Poll = m.polling()
	m.send(p)
}

// deadline returns when expire or transmit next has work, or zero for never.
func (m *machine) deadline() time.Time {
	first := earlier(m.nextPacket(), earlier(m.noticeEnds, m.restartEnds))
	if m.remote.heard.IsZero() {
		return first
	}
	return earlier(first, m.remote.heard.Add(m.detectionTime()))
}

// earlier takes the zero time for never.
func earlier(a, b time.Time) time.Time {
	if a.IsZero() || !b.IsZero() && b.Before(a) {
		return b
	}
	return a
}

// packet leaves the C bit clear, since BFD and BGP share this process's fate.
func (m *machine) packet() packet {
	return packet{
		Version: version, Diagnostic: m.diagnostic, State: codec.StateType(m.state), DetectTimeMultiplier: m.timers.Multiplier,
		MyDiscriminator: m.discriminator, YourDiscriminator: m.remote.discriminator,
		DesiredMinTxInterval: microseconds(m.advertised.tx), RequiredMinRxInterval: microseconds(m.advertised.rx),
	}
}
