package tunnel

import (
	"context"
	"log/slog"
	"slices"
	"time"

	"github.com/scionproto/scion/pkg/addr"

	"github.com/isthmus-gw/isthmus/scion/lookup"
	"github.com/isthmus-gw/isthmus/scion/pki/trust"
	"github.com/isthmus-gw/isthmus/scion/renewal"
	"github.com/isthmus-gw/isthmus/scion/segment"
	"github.com/isthmus-gw/isthmus/scion/topology"
	"github.com/isthmus-gw/isthmus/scion/transport"
)

// Config describes a tunnel.
type Config struct {
	// SCION returns the control service, which a change of topology replaces.
	SCION func() SCION
	// Gateway is our entry in the topology. Without one, the tunnel binds nothing and only asks the remotes
	// for their prefixes.
	Gateway *topology.Gateway
	// Device is where IP packets come and go. The tunnel closes it. It is nil if and only if Gateway is.
	Device Device
	// Changed is called when a remote's State or Err may be new. RoutesChanged, which may be nil, is called when the
	// answer of Routed may be. Neither must block.
	Changed, RoutesChanged func()
	// Log gets a line for events that a remote can cause at will, so it should limit their rate.
	Log *slog.Logger
}

// SCION is what the tunnel needs of a control service.
type SCION interface {
	Topology() *topology.Topology
	Trust() *trust.Store
	Identity(at time.Time) (renewal.Identity, error)
	Paths(ctx context.Context, to addr.IA) ([]lookup.Path, error)
	FetchTRCs(ctx context.Context, via lookup.Path)
	Endpoint() *transport.Endpoint
}

// Remote describes an AS with which we exchange packets.
type Remote struct {
	IA addr.IA
	// Plain turns encryption off. Both ends must agree, as there is no fallback.
	Plain bool
	// A path must pass all the filters.
	Filters []Filter
	Prefer  Preference
	Service Service
	// PrefixLimit bounds its prefix list, and Interval is how often we ask for that.
	PrefixLimit int
	Interval    time.Duration
}

// Preference says which of the paths that work is the best.
type Preference uint8

// The zero Preference is the default.
const (
	PreferLatency Preference = iota
	PreferHops
)

// Service is what we tell a remote about ourselves. The Table alone decides which packets pass.
type Service uint8

const (
	// InService is the usual state.
	InService Service = iota
	// Draining asks the remote to send elsewhere. An Isthmus gateway reads that in the answers to its probes;
	// with a plain remote, they go unanswered.
	Draining
	// Drained also gives it an empty prefix list.
	Drained
)

// Filter limits the ASes on a path, other than ours. Each must match Allow, unless that is empty, and none may
// match Deny. An AS number of 0 stands for a whole ISD.
type Filter struct{ Allow, Deny []addr.IA }

func (f Filter) permits(p lookup.Path) bool {
	for _, i := range p.Interfaces[1:] {
		matches := func(pattern addr.IA) bool { return segment.Matches(pattern, i.IA) }
		if slices.ContainsFunc(f.Deny, matches) || len(f.Allow) > 0 && !slices.ContainsFunc(f.Allow, matches) {
			return false
		}
	}
	return true
}

// Permits reports whether a path to the remote passes its filters.
func (r *Remote) Permits(p lookup.Path) bool {
	return !slices.ContainsFunc(r.Filters, func(f Filter) bool { return !f.permits(p) })
}

func (r *Remote) filtered() bool {
	return slices.ContainsFunc(r.Filters, func(f Filter) bool { return len(f.Allow)+len(f.Deny) > 0 })
}
