package tunnel

import (
	"context"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/isthmus-gw/isthmus/internal/wake"
	"github.com/isthmus-gw/isthmus/scion/lookup"
)

// remote is an AS with which we exchange packets. calls.go has its goroutines, and probe.go what the prober does.
type remote struct {
	client
	tunnel *shared
	log    *slog.Logger
	stop   context.CancelFunc // nil until it runs
	// refresh has its paths and gateways looked up at once.
	refresh wake.Signal

	// The forwarder reads these without a lock. hops has the gateway in use first.
	config  atomic.Pointer[Remote]
	links   atomic.Pointer[links]
	hops    atomic.Pointer[[]nextHop]
	keyring keyring
	traffic traffic
	// Only the prober uses schedule, and only the forwarder partials.
	schedule schedule
	partials partials
	// tracedProbe and untracedProbe are when a plain probe last came that its path did show to be the remote's,
	// and one that it did not, in Unix seconds.
	tracedProbe, untracedProbe atomic.Int64

	lists prefixLists

	mu           sync.Mutex
	paths        pathSet
	gateways     []*gateway
	discoveryErr error
	choice       choice
	switches     map[Cause]uint64
	// up is as of the last choice, and has been so since upChanged.
	up        bool
	upChanged time.Time
	// answered is when the last probe came back.
	answered time.Time
}

// traffic counts the IP packets of one remote.
type traffic struct {
	sentPackets, sentBytes         atomic.Uint64
	receivedPackets, receivedBytes atomic.Uint64
	dropped                        dropCounters
}

func newRemote(t *shared, c Remote) *remote {
	r := &remote{
		client: client{t.authenticator, c.IA, c.Plain, wake.NewSignal()}, tunnel: t, log: t.log.With("isd_as", c.IA), refresh: wake.NewSignal(),
		lists: prefixLists{byGateway: map[*gateway]prefixList{}},
		paths: pathSet{failures: map[lookup.Interface]int{}}, switches: map[Cause]uint64{}, upChanged: time.Now(),
	}
	r.configure(c)
	return r
}

// configure returns once no new packet can take a path that the filters refuse.
func (r *remote) configure(c Remote) {
	r.mu.Lock()
	defer r.mu.Unlock()
	before := r.config.Swap(&c)
	sameFilter := func(a, b Filter) bool { return slices.Equal(a.Allow, b.Allow) && slices.Equal(a.Deny, b.Deny) }
	if before == nil || !slices.EqualFunc(before.Filters, c.Filters, sameFilter) {
		r.applyPaths(time.Now())
		r.refresh.Raise()
	}
	if before != nil && (before.PrefixLimit != c.PrefixLimit || before.Interval != c.Interval) {
		for _, g := range r.gateways {
			g.call.Raise()
		}
	}
}

// mayAnswer reports whether a probe or a call may be answered over the way that it came, which is given as in
// [links.lead]. Without keys, only that way shows who sent it.
func (r *remote) mayAnswer(interfaces []uint16) bool {
	return !r.plain && !r.config.Load().filtered() || r.sentOver(interfaces)
}

func (r *remote) sentOver(interfaces []uint16) bool {
	return r.links.Load().lead(r.tunnel.ia, r.ia, interfaces)
}

// heardFrom takes the instance ID in a request for keys. A gateway that we do not know by it is new, or has
// restarted and lost ours.
func (r *remote) heardFrom(instance instanceID) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if slices.ContainsFunc(r.gateways, func(g *gateway) bool { return g.instance == instance }) {
		return
	}
	r.refresh.Raise()
	for _, g := range r.gateways {
		g.requestKeys()
		if g.keys != nil && g.abort != nil {
			g.abort()
		}
	}
}

// rekey has the keys replaced that are due.
func (r *remote) rekey(due func(*keys) bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, g := range r.gateways {
		if g.keys != nil && due(g.keys) {
			g.requestKeys()
		}
	}
}

// via runs a call over the path in use or, while there is none, over the one that has failed least.
func (r *remote) via(to *gateway, call func(lookup.Path) error) error {
	path, err := r.pathFor(to)
	if err != nil {
		return err
	}
	if err = call(path); isUnanswered(err) {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.paths.fail(path, r.workingPaths())
	}
	return err
}

// pathFor takes nil for the control service.
func (r *remote) pathFor(to *gateway) (lookup.Path, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	fits := func(p lookup.Path) bool { return to == nil || to.reaches(p) }
	for _, p := range r.workingPaths() {
		if fits(p) {
			return p, nil
		}
	}
	if p, ok := r.paths.next(nil, fits); ok {
		return p, nil
	}
	if err := r.paths.lack(); err != nil {
		return lookup.Path{}, err
	}
	return lookup.Path{}, ReasonNoPermittedPath
}

// The caller holds the lock for all that follows.

// workingPaths returns those that answer and carry packets of full size. Each gateway's in use comes before its others.
func (r *remote) workingPaths() (working []lookup.Path) {
	for _, inUse := range []bool{true, false} {
		for _, g := range r.gateways {
			for _, m := range g.monitors {
				if q := &m.standing; !q.down && !q.silent() && !q.shrunk && inUse == (m.id == g.choice.current) {
					working = append(working, m.path)
				}
			}
		}
	}
	return working
}

// applyPaths brings all in line with the known paths, the filters and the topology.
func (r *remote) applyPaths(now time.Time) {
	config := r.config.Load()
	r.paths.filter(config)
	r.links.Store(new(linksOf(r.paths.permitted)))
	for _, g := range r.gateways {
		r.selectPaths(g, func(m *monitor) bool { return !m.failed(now) })
	}
	r.choose(now)
	r.publish()
}

func (r *remote) selectPaths(g *gateway, keep func(*monitor) bool) {
	if r.tunnel.local != nil {
		g.selectPaths(&r.paths, keep, r.pathSetter(g))
	}
}

func (r *remote) pathSetter(g *gateway) func(*monitor, lookup.Path) error {
	t, theirs := r.scion().Topology(), g.Gateway
	if !r.plain {
		// Nobody vouches for the addresses that discovery gives, so the probes must prove the one that matters.
		theirs.Probe = theirs.Data
	}
	return func(m *monitor, p lookup.Path) error { return m.setPath(p, t, r.tunnel.local, &theirs) }
}

func (r *remote) inUse() *gateway {
	for _, g := range r.gateways {
		if g.id == r.choice.current {
			return g
		}
	}
	return nil
}

// choose picks each gateway's path, and then the gateway. It reports whether any choice has changed.
func (r *remote) choose(now time.Time) (changed bool) {
	prefer, hadChoice := r.config.Load().Prefer, r.choice.current != 0
	var cause Cause
	all := make([]quality, 0, MaxGateways)
	for _, g := range r.gateways {
		if moved := g.choose(prefer, now); moved != "" {
			changed = true
			if g.id == r.choice.current {
				cause = moved
			}
		}
		all = append(all, g.standing())
	}
	if moved := r.choice.update(all, prefer, now); moved != "" {
		changed = true
		cause = moved
	}
	g := r.inUse()
	if cause != "" && hadChoice {
		r.switches[cause]++
		r.log.Info("traffic moved", "cause", cause, "gateway", g.Data, "path", g.inUse().path.String())
	}
	if up := g != nil && r.isUp(g, now); up != r.up {
		r.up = up
		r.upChanged = now
		r.refresh.Raise()
		r.tunnel.changed()
	}
	return changed
}

// isUp judges the remote by the gateway in use. If that one's path has expired or is now denied, a path that is
// yet to be probed gets time to answer, so that the routes do not flap.
func (r *remote) isUp(g *gateway, now time.Time) bool {
	if g.inUse() == nil {
		return r.up && len(g.monitors) > 0 && now.Sub(r.answered) < downTime
	}
	q := g.standing()
	return !q.down && !q.draining
}

// publish hands the forwarder the next hops. The other gateways follow the one in use, for the prefixes that it lacks.
func (r *remote) publish() {
	var hops []nextHop
	for _, g := range r.gateways {
		switch hop, ok := g.nextHop(); {
		case !ok:
		case g.id == r.choice.current:
			hops = slices.Insert(hops, 0, hop)
		case !g.standing().down:
			hops = append(hops, hop)
		}
	}
	r.hops.Store(&hops)
}
