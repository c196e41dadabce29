package bridge

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/scionproto/scion/pkg/addr"

	"github.com/isthmus-gw/isthmus/scion/lookup"
	"github.com/isthmus-gw/isthmus/scion/tunnel"
)

// plane plays a tunnel. The rig's lock guards it.
type plane struct {
	rig     *rig
	config  tunnel.Config
	local   Tunnel
	remotes map[addr.IA]tunnel.Remote
	table   *tunnel.Table // nil until the first
	states  map[addr.IA]tunnel.State
	err     error
	closed  bool
	rekeys  int
	packets uint64
	kernel  error // as last seen
}

func (r *rig) open(c tunnel.Config, local Tunnel) (_ dataPlane, err error) {
	p := &plane{rig: r, config: c, local: local, states: map[addr.IA]tunnel.State{}}
	r.locked(func() {
		switch {
		case c.Gateway == nil:
		case r.plane.config.Gateway != nil && !r.plane.closed:
			err = errors.New("address already in use")
		case r.noDevice:
			err = errors.New("operation not permitted")
		}
		if err == nil {
			r.plane = p
		}
	})
	return p, err
}

// Run looks at the world five times a second.
func (p *plane) Run(ctx context.Context) {
	defer p.rig.locked(func() { p.closed = true })
	for tick := time.Tick(200 * time.Millisecond); ; {
		select {
		case <-ctx.Done():
			return
		case <-tick:
		}
		if p.look() {
			p.config.Changed()
		}
		var rerouted bool
		p.rig.locked(func() { rerouted, p.kernel = !errors.Is(p.kernel, p.rig.kernel), p.rig.kernel })
		if rerouted {
			p.config.RoutesChanged()
		}
	}
}

func (p *plane) look() (changed bool) {
	p.rig.locked(func() {
		for ia, remote := range p.remotes {
			f, before := p.rig.fars[ia], p.states[ia]
			s := tunnel.State{Prefixes: before.Prefixes, Listed: before.Listed, Down: f.down, Fault: f.fault}
			if len(f.claims) > remote.PrefixLimit {
				s.Fault = tunnel.ReasonPrefixLimit
			}
			if !f.silent && (f.down == nil || errors.Is(f.down, tunnel.ReasonRemoteDraining) || errors.Is(f.down, tunnel.ReasonNoProbeAnswer)) {
				s.Listed = time.Now()
				if sorted := slices.SortedFunc(slices.Values(f.claims), netip.Prefix.Compare); s.Fault == nil && !slices.Equal(sorted, s.Prefixes) {
					s.Prefixes = sorted
				}
			}
			p.states[ia] = s
			changed = changed || fmt.Sprint(s.Down, s.Fault) != fmt.Sprint(before.Down, before.Fault) ||
				s.Listed.Sub(before.Listed) > tunnel.HoldTime ||
				!sameSlice(s.Prefixes, before.Prefixes)
		}
	})
	return changed
}

func (p *plane) Err() (err error) {
	p.rig.locked(func() { err = p.err })
	return err
}

func (p *plane) SetRemotes(list []tunnel.Remote) {
	p.rig.locked(func() {
		p.remotes = map[addr.IA]tunnel.Remote{}
		for _, r := range list {
			p.remotes[r.IA] = r
		}
	})
}

func (p *plane) SetTable(table *tunnel.Table) {
	var check func(*tunnel.Table)
	p.rig.locked(func() { p.table, check = table, p.rig.onTable })
	if check != nil {
		check(table)
	}
	p.config.RoutesChanged()
}

func (p *plane) Rekey() { p.rig.locked(func() { p.rekeys++ }) }

func (p *plane) State(ia addr.IA) (s tunnel.State) {
	var known bool
	if p.rig.locked(func() { s, known = p.states[ia] }); !known {
		s.Down = tunnel.ReasonUnreachable
	}
	return s
}

func (p *plane) Routed(prefix netip.Prefix) (err error) {
	p.rig.locked(func() {
		if err = p.rig.kernel; p.table == nil || p.table.Get(prefix).Holder == 0 {
			err = tunnel.ErrRoutePending
		}
	})
	return err
}

func (p *plane) Via(ia addr.IA, call func(lookup.Path) error) (err error) {
	if p.rig.locked(func() { err = p.rig.fars[ia].down }); errors.Is(err, tunnel.ReasonNoPath) {
		return err
	}
	return call(lookup.Path{Dst: ia})
}

func (p *plane) Status() (s tunnel.Status) {
	p.rig.locked(func() { s.Remotes = []tunnel.RemoteStatus{{IA: alpha, SentPackets: p.packets}} })
	return s
}

func (*plane) Paths(addr.IA) ([]tunnel.PathStatus, error) { return nil, nil }
