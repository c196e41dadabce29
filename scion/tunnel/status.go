package tunnel

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"sync/atomic"
	"time"

	"github.com/scionproto/scion/pkg/addr"

	"github.com/isthmus-gw/isthmus/scion/lookup"
)

// State is what a remote claims, and whether it can be reached.
type State struct {
	// Down is nil while a gateway of it answers probes and takes traffic. Otherwise it wraps a Reason. A tunnel
	// without a gateway sends no probes, and goes by the prefix lists.
	Down error
	// Prefixes is the last good union of its gateways' lists, in order, and the same slice while that stays.
	// Listed is when a gateway last gave one, or zero.
	Prefixes []netip.Prefix
	Listed   time.Time
	// Fault is set while its lists or its gateways cannot be used, and wraps a Reason.
	Fault error
	// CallError is the failure of the last call to its control service or to a gateway, if any.
	CallError error
}

// State returns that of a remote.
func (t *Tunnel) State(ia addr.IA) State {
	r := t.remote(ia)
	if r == nil {
		return State{Down: fmt.Errorf("%w: %w", ReasonUnreachable, ErrUnknownRemote)}
	}
	return r.state(time.Now())
}

func (r *remote) state(now time.Time) (s State) {
	s.Prefixes, s.Listed, s.Fault = r.lists.latest()
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.hasNoGateway() {
		s.Fault = r.discoveryErr
	}
	for _, g := range r.gateways {
		s.CallError = cmp.Or(s.CallError, g.callErr)
	}
	s.CallError = cmp.Or(s.CallError, r.discoveryErr)
	s.Down = r.paths.lack()
	if s.Down == nil && !r.up && (r.tunnel.local != nil || now.Sub(s.Listed) > HoldTime) {
		s.Down = r.whyDown(s.CallError)
	}
	return s
}

func (r *remote) whyDown(callErr error) error {
	_, named := errors.AsType[Reason](callErr)
	switch g := r.inUse(); {
	case g != nil && !g.standing().down:
		return ReasonRemoteDraining
	case named:
		return callErr
	case callErr != nil:
		return fmt.Errorf("%w: %w", ReasonUnreachable, callErr)
	case len(r.gateways) == 0 || r.tunnel.local == nil:
		return ReasonUnreachable
	}
	return ReasonNoProbeAnswer
}

// Status is a tunnel at one moment. Its strings are safe to print.
type Status struct {
	// ID and Device are empty for a tunnel without a gateway.
	ID     string `json:"id,omitempty"`
	Device string `json:"device,omitempty"`
	Error  string `json:"error,omitempty"`
	// Dropped counts what no remote is known for. A reason that has not occurred is left out.
	Dropped    map[Drop]uint64 `json:"dropped"`
	KeyChanges uint64          `json:"key_changes"`
	Remotes    []RemoteStatus  `json:"remotes"`
}

// RemoteStatus is the traffic of one remote, and the path that it takes.
type RemoteStatus struct {
	IA        addr.IA `json:"isd_as"`
	Encrypted bool    `json:"encrypted"`
	Up        bool    `json:"up"`
	Reason    Reason  `json:"reason,omitempty"`
	Error     string  `json:"error,omitempty"`
	// OneWay is set for a plain remote whose probes come only over paths that we refuse, so that it sends us nothing.
	OneWay bool `json:"one_way,omitempty"`

	SentPackets     uint64 `json:"sent_packets"`
	SentBytes       uint64 `json:"sent_bytes"`
	ReceivedPackets uint64 `json:"received_packets"`
	ReceivedBytes   uint64 `json:"received_bytes"`
	// Dropped counts its packets, and those that claim to be. Switches counts the changes of path or gateway.
	Dropped  map[Drop]uint64  `json:"dropped"`
	Switches map[Cause]uint64 `json:"switches"`
	InUse    *PathStatus      `json:"in_use,omitempty"`
}

// PathState says why a path is in use or not.
type PathState string

// Those from PathStandby to PathDraining work, and could take over.
const (
	PathInUse     PathState = "in-use"
	PathStandby   PathState = "standby"
	PathLossy     PathState = "lossy"
	PathSmallMTU  PathState = "small-mtu"
	PathDraining  PathState = "draining"
	PathDown      PathState = "down"
	PathNotProbed PathState = "not-probed"
	PathDenied    PathState = "denied"
)

// PathStatus is one path to a remote. Only one that is probed has a gateway, and only one that answers has measurements.
type PathStatus struct {
	// Hops is as in "1-ff00:0:111 41>1 1-ff00:0:110".
	Hops    string         `json:"hops"`
	Links   int            `json:"links"`
	Gateway netip.AddrPort `json:"gateway,omitzero"`
	State   PathState      `json:"state"`
	// Latency is the smoothed round trip and Jitter its mean deviation, both in milliseconds. Loss is the share
	// of the last 128 probes.
	Latency float64 `json:"latency_ms,omitempty"`
	Jitter  float64 `json:"jitter_ms,omitempty"`
	Loss    float64 `json:"loss"`
	// MTU is what the beacons promise, and Size the largest SCION packet that we send.
	MTU    int       `json:"mtu"`
	Size   int       `json:"size,omitempty"`
	Expiry time.Time `json:"expiry"`
}

// Status returns the state.
func (t *Tunnel) Status() Status {
	s := Status{Error: describe(t.Err()), Dropped: map[Drop]uint64{}, KeyChanges: t.keyChanges.Load(), Remotes: []RemoteStatus{}}
	if t.local != nil {
		s.ID = t.local.ID
		s.Device = t.forwarder.device.Name()
	}
	t.dropped.addTo(s.Dropped)
	now := time.Now()
	for _, r := range t.remotes.Load().list {
		s.Remotes = append(s.Remotes, r.status(now))
	}
	return s
}

func (r *remote) status(now time.Time) RemoteStatus {
	down := r.state(now).Down
	s := RemoteStatus{
		IA: r.ia, Encrypted: !r.plain, Up: down == nil, Error: describe(down), Dropped: map[Drop]uint64{},
		SentPackets: r.traffic.sentPackets.Load(), SentBytes: r.traffic.sentBytes.Load(),
		ReceivedPackets: r.traffic.receivedPackets.Load(), ReceivedBytes: r.traffic.receivedBytes.Load(),
	}
	recent := func(at *atomic.Int64) bool { return now.Sub(time.Unix(at.Load(), 0)) < HoldTime }
	s.OneWay = recent(&r.untracedProbe) && !recent(&r.tracedProbe)
	s.Reason, _ = errors.AsType[Reason](down)
	r.traffic.dropped.addTo(s.Dropped)
	r.mu.Lock()
	defer r.mu.Unlock()
	s.Switches = maps.Clone(r.switches)
	if g := r.inUse(); g != nil && !g.standing().down {
		s.InUse = new(r.monitorStatus(g, g.inUse()))
	}
	return s
}

// Paths returns the known paths to a remote: those that are probed, to each gateway, and then the rest.
func (t *Tunnel) Paths(ia addr.IA) ([]PathStatus, error) {
	r := t.remote(ia)
	if r == nil {
		return nil, ErrUnknownRemote
	}
	list, known := r.probedPaths()
	probed := map[string]bool{}
	for _, p := range list {
		probed[p.Hops] = true
	}
	for _, p := range known {
		switch {
		case !r.config.Load().Permits(p):
			list = append(list, pathStatus(p, PathDenied))
		case !probed[p.String()]:
			list = append(list, pathStatus(p, PathNotProbed))
		}
	}
	slices.SortStableFunc(list, func(a, b PathStatus) int { return falseFirst(a.State != PathInUse, b.State != PathInUse) })
	return list, nil
}

func (r *remote) probedPaths() (_ []PathStatus, known []lookup.Path) {
	r.mu.Lock()
	defer r.mu.Unlock()
	list := []PathStatus{}
	for _, g := range r.gateways {
		for _, m := range g.monitors {
			list = append(list, r.monitorStatus(g, m))
		}
	}
	return list, r.paths.known
}

func pathStatus(p lookup.Path, state PathState) PathStatus {
	return PathStatus{Hops: p.String(), Links: len(p.Interfaces) / 2, State: state, MTU: int(p.MTU), Expiry: p.Expiry}
}

func (r *remote) monitorStatus(g *gateway, m *monitor) PathStatus {
	s, q := pathStatus(m.path, PathStandby), &m.standing
	s.Gateway = g.Data
	switch {
	case q.down:
		s.State = PathDown
		s.Loss = 1
		return s
	case g == r.inUse() && m == g.inUse():
		s.State = PathInUse
	case q.silent():
		s.State = PathDown
	case q.draining:
		s.State = PathDraining
	case q.lossy():
		s.State = PathLossy
	case q.shrunk:
		s.State = PathSmallMTU
	}
	s.Latency = float64(m.smoothed.Microseconds()) / 1000
	s.Jitter = float64(m.variation.Microseconds()) / 1000
	s.Loss = q.loss()
	s.Size = m.size
	return s
}
