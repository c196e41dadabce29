package tunnel

import (
	"math/bits"
	"slices"
	"time"
)

const (
	// probeRing holds the probes of downTime at the fastest pace.
	probeRing = 128
	// rttSamples is how many round trips the least is taken from. Queues come and go, but a longer way stays.
	rttSamples = 8
	// An answer is overdue minTimeout after the usual round trip at the soonest, and the first after firstTimeout.
	minTimeout   = 20 * time.Millisecond
	firstTimeout = 500 * time.Millisecond
)

// smallerSizes are tried in turn on a path that loses large packets.
var smallerSizes = []int{1280, 1024, 768, 512}

// sentProbe has a size if it is as large as a frame.
type sentProbe struct {
	at   time.Time
	size int
}

// measurement is what the probes over one path have shown. It reads no clock.
type measurement struct {
	// Those from settled up to next wait for their answers.
	probes        [probeRing]sentProbe
	settled, next uint64
	forgiven      uint64 // those before it are no losses

	// answered is when the last answer came, and answeredProbe when its probe had left.
	answered, answeredProbe time.Time
	upSince                 time.Time
	draining                bool

	// smoothed and variation are as in RFC 6298.
	smoothed, variation time.Duration
	recent              [rttSamples]time.Duration
	answers             int
	// losses has a bit for each of the last samples, set if it was lost.
	losses  [lossWindow / 64]uint64
	samples int

	// size is what the path carries, from minSize to fullSize.
	size, minSize, fullSize int
	sizeMisses              int
	small, large            int // probes sent
}

// send notes a probe, and returns its sequence number.
func (m *measurement) send(now time.Time, size int) uint64 {
	if m.next-m.settled == probeRing {
		m.settled++
	}
	m.probes[m.next%probeRing] = sentProbe{now, size}
	m.next++
	if size == 0 {
		m.small++
	} else {
		m.large++
	}
	return m.next - 1
}

// sizeToProbe returns 0 unless a large probe should follow the small one that has just left.
func (m *measurement) sizeToProbe() int {
	switch {
	case m.sizeMisses > 0:
		return m.size
	case m.small%sizeProbeEvery != 2:
		return 0
	case m.large%2 == 0:
		return m.fullSize
	}
	return m.size
}

// answer takes the answer to a probe. A path keeps packets in order, so all earlier ones are lost.
func (m *measurement) answer(sequence uint64, draining bool, now time.Time) {
	if sequence < m.settled || sequence >= m.next {
		return
	}
	if m.down(now) {
		// What was lost while the far end was away says nothing about the path.
		*m = measurement{
			probes: m.probes, settled: sequence, next: m.next, upSince: now,
			size: m.fullSize, minSize: m.minSize, fullSize: m.fullSize,
		}
	}
	// A large probe says nothing about size if the small one before it was lost too.
	for first := m.settled; m.settled < sequence; m.settled++ {
		if p := m.probes[m.settled%probeRing]; m.settled >= m.forgiven && (p.size == 0 || m.settled == first) {
			m.lose(p)
		}
	}
	m.settled++
	p := m.probes[sequence%probeRing]
	m.answered = now
	m.answeredProbe = p.at
	m.draining = draining
	if p.size == 0 {
		m.sample(false)
		m.roundTrip(now.Sub(p.at))
	} else if p.size >= m.size {
		m.size = min(p.size, m.fullSize)
		m.sizeMisses = 0
	}
}

func (m *measurement) lose(p sentProbe) {
	switch p.size {
	case 0:
		m.sample(true)
	case m.size:
		m.sizeMisses++
	}
	if m.sizeMisses < lostSizeProbes {
		return
	}
	m.sizeMisses = 0
	if i := slices.IndexFunc(smallerSizes, func(s int) bool { return s < m.size }); i >= 0 {
		m.size = max(smallerSizes[i], m.minSize)
	}
}

func (m *measurement) sample(lost bool) {
	m.losses[1] = m.losses[1]<<1 | m.losses[0]>>63
	m.losses[0] <<= 1
	if lost {
		m.losses[0] |= 1
	}
	m.samples = min(m.samples+1, lossWindow)
}

func (m *measurement) roundTrip(rtt time.Duration) {
	if m.answers == 0 {
		m.smoothed = rtt
	}
	m.variation += ((m.smoothed - rtt).Abs() - m.variation) / 4
	m.smoothed += (rtt - m.smoothed) / 8
	m.recent[m.answers%rttSamples] = rtt
	m.answers++
}

func (m *measurement) lost() int {
	return bits.OnesCount64(m.losses[0]) + bits.OnesCount64(m.losses[1])
}

// overdue counts, up to silentProbes, the small probes in a row whose answers are late, and says when the second
// of them left.
func (m *measurement) overdue(now time.Time) (n int, second time.Time) {
	timeout := firstTimeout
	if m.answers > 0 {
		timeout = m.smoothed + max(4*m.variation, minTimeout)
	}
	for i := m.settled; i < m.next && n < silentProbes; i++ {
		p := &m.probes[i%probeRing]
		if p.size != 0 {
			continue
		}
		if now.Sub(p.at) < timeout {
			break
		}
		n++
		if n == 2 {
			second = p.at
		}
	}
	return n, second
}

func (m *measurement) down(now time.Time) bool {
	if m.answered.IsZero() {
		return true
	}
	overdue, _ := m.overdue(now)
	return overdue == silentProbes && now.Sub(m.answered) >= downTime
}

func (m *measurement) quality(now time.Time) quality {
	q := quality{
		down: m.down(now), upSince: m.upSince, answeredProbe: m.answeredProbe, draining: m.draining,
		lost: m.lost(), samples: m.samples, shrunk: m.size < m.fullSize, latency: downTime,
	}
	q.overdue, q.silentSince = m.overdue(now)
	if m.answers > 0 {
		q.latency = slices.Min(m.recent[:min(m.answers, rttSamples)])
	}
	return q
}

// forgive keeps the probes that a restarted gateway could not answer from counting as the path's losses.
func (m *measurement) forgive() { m.forgiven = m.next }
