package tunnel

import (
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/isthmus-gw/isthmus/scion/lookup"
	"github.com/isthmus-gw/isthmus/scion/topology"
)

// monitor is one path to one gateway, while it is probed.
type monitor struct {
	// id is in its probes, and cannot be guessed by those who do not see them.
	id     uint64
	path   lookup.Path
	stream *stream
	// probe and data are the headers for the gateway's two addresses.
	probe, data header

	measurement
	// standing is as of the prober's last tick.
	standing              quality
	firstProbe, lastProbe time.Time
	// early shortens the next interval by up to a quarter, so that the remotes' probes do not leave in bursts.
	early float64
}

//nolint:gosec // the runtime's generator is ChaCha8
func newMonitor() *monitor {
	m := &monitor{id: rand.Uint64() | 1, stream: &stream{id: rand.Uint32() & streamMask}}
	m.standing = quality{id: m.id, down: true}
	return m
}

// setPath takes the first path, or a later issue of it.
func (m *monitor) setPath(p lookup.Path, t *topology.Topology, ours, theirs *topology.Gateway) error {
	link, ok := t.Interfaces[p.Interfaces[0].ID]
	if !ok {
		return fmt.Errorf("we have no interface %d", p.Interfaces[0].ID)
	}
	// Probes leave from the data address too. At the probe address, a plain answer would look like a request.
	from := host{t.IA, ours.Data}
	probe, err := newHeader(from, host{p.Dst, theirs.Probe}, p.Raw, link.Router)
	if err != nil {
		return err
	}
	data, err := newHeader(from, host{p.Dst, theirs.Data}, p.Raw, link.Router)
	if err != nil {
		return err
	}
	fullSize, minSize := min(int(p.MTU), int(t.MTU), maxPacket), max(len(data.bytes), len(probe.bytes))+minFrame
	if fullSize < minSize {
		return fmt.Errorf("its MTU of %d leaves no room for a frame", fullSize)
	}
	if m.size == m.fullSize || m.size > fullSize {
		m.size = fullSize
	}
	m.path = p
	m.probe = probe
	m.data = data
	m.fullSize = fullSize
	m.minSize = minSize
	return nil
}

func (m *monitor) assess(now time.Time) {
	m.standing = m.quality(now)
	m.standing.id = m.id
	m.standing.hops = len(m.path.Interfaces) / 2
}

// failed reports a path that is down, and has had its time to answer.
func (m *monitor) failed(now time.Time) bool {
	return m.standing.down && !m.firstProbe.IsZero() && now.Sub(m.firstProbe) >= downTime
}
