package tunnel

import (
	"context"
	"errors"
	"math/rand/v2"
	"reflect"
	"slices"
	"sync"
	"time"

	"connectrpc.com/connect"

	"github.com/isthmus-gw/isthmus/internal/wake"
	"github.com/isthmus-gw/isthmus/scion/lookup"
	"github.com/isthmus-gw/isthmus/scion/topology"
	"github.com/isthmus-gw/isthmus/scion/transport"
)

// leastPause comes between two rounds of calls, however often they are asked for.
const leastPause = 100 * time.Millisecond

// repeat calls ask until ctx ends: after the time that it returns, or sooner when signalled. While that time is
// zero, it tries again at doubling delays.
func repeat(ctx context.Context, sooner wake.Signal, ask func() time.Duration) {
	for delay := retryDelay; ; {
		start := time.Now()
		pause := ask()
		if pause == 0 {
			pause = delay
			delay = min(2*delay, maxRetryDelay)
		} else {
			delay = retryDelay
		}
		select {
		case <-ctx.Done():
			return
		case <-sooner:
		case <-time.After(pause - rand.N(pause/8)): //nolint:gosec // it only spreads the remotes' calls
		}
		if !wake.Sleep(ctx, leastPause-time.Since(start)) {
			return
		}
	}
}

// isUnanswered reports a failure for which the path may be to blame.
func isUnanswered(err error) bool {
	_, named := errors.AsType[Reason](err)
	return err != nil && !named && !connect.IsWireError(err) && !errors.Is(err, context.Canceled)
}

// run finds the remote's paths and gateways, apart so that neither waits for the other.
func (r *remote) run(ctx context.Context) {
	var wg sync.WaitGroup
	defer wg.Wait()
	discover := wake.NewSignal()
	wg.Go(func() { repeat(ctx, discover, func() time.Duration { return r.discover(ctx, &wg) }) })
	wg.Go(func() { r.fetchTRCs(ctx) })
	repeat(ctx, r.refresh, func() time.Duration {
		defer discover.Raise()
		return r.lookUpPaths(ctx)
	})
}

// fetchTRCs is paced, since anybody can show us a chain.
func (r *remote) fetchTRCs(ctx context.Context) {
	for more := true; more; more = wake.Sleep(ctx, maxRetryDelay) {
		select {
		case <-ctx.Done():
			return
		case <-r.untrusted:
		}
		if path, err := r.pathFor(nil); err == nil {
			ctx, cancel := context.WithTimeout(ctx, callTimeout)
			r.scion().FetchTRCs(ctx, path)
			cancel()
		}
	}
}

func (r *remote) lookUpPaths(ctx context.Context) time.Duration {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	found, err := r.scion().Paths(ctx, r.ia)
	now := time.Now()
	known := merge(r.knownPaths(), found, r.config.Load(), now)

	r.mu.Lock()
	defer r.mu.Unlock()
	lacked := r.paths.lack() != nil
	r.paths.known = known
	r.paths.lookupErr = err
	if r.up || len(r.paths.failures) > maxPaths*probedPaths {
		clear(r.paths.failures)
	}
	r.applyPaths(now)
	if r.up && now.Sub(r.upChanged) > provenTime {
		for _, g := range r.gateways {
			g.explore(&r.paths, r.config.Load().Prefer, r.pathSetter(g))
		}
	}
	if lacked != (r.paths.lack() != nil) {
		r.tunnel.changed()
	}
	// A remote that has long had no path at all is looked up less and less often.
	if pause := now.Sub(r.upChanged) / 4; len(known) == 0 && pause > maxRetryDelay {
		return min(pause, refreshTime)
	}
	if err != nil || r.paths.lack() != nil || !r.up && r.tunnel.local != nil {
		return 0
	}
	// After an outage the paths come back one by one, so the pause doubles at first.
	pause := min(max(now.Sub(r.upChanged), firstRefresh), refreshTime)
	// A later issue of each path must come before the present one ends.
	for _, p := range r.paths.permitted {
		pause = min(pause, max(p.Expiry.Sub(now)-expiryMargin, time.Second))
	}
	return pause
}

func (r *remote) knownPaths() []lookup.Path {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.paths.known
}

// discover keeps the gateways that it knows while the control service is silent, as they forward without it.
func (r *remote) discover(ctx context.Context, wg *sync.WaitGroup) time.Duration {
	var (
		listed []topology.Gateway
		taken  lookup.Path
	)
	err := r.via(nil, func(path lookup.Path) (err error) {
		taken = path
		ctx, cancel := context.WithTimeout(ctx, callTimeout)
		defer cancel()
		listed, err = r.client.gateways(ctx, path)
		return err
	})
	r.mu.Lock()
	defer r.mu.Unlock()
	hadNone, bad := r.hasNoGateway(), errors.Is(err, ReasonBadGateways)
	r.discoveryErr = err
	if err == nil || bad {
		r.setGateways(ctx, wg, listed)
	}
	// An AS on the path may have made up the answer, so the next comes by another.
	if bad || err == nil && !r.up && r.tunnel.local != nil && time.Since(r.upChanged) > downTime {
		r.paths.fail(taken, r.workingPaths())
	}
	if hadNone != r.hasNoGateway() {
		r.tunnel.changed()
	}
	if err != nil && r.paths.lack() == nil {
		return 0
	}
	return 2 * refreshTime // each lookup of paths brings it sooner
}

func (r *remote) hasNoGateway() bool {
	return len(r.gateways) == 0 && errors.Is(r.discoveryErr, ReasonBadGateways)
}

// setGateways keeps a gateway that still proves itself with its keys, whatever the list says.
func (r *remote) setGateways(ctx context.Context, wg *sync.WaitGroup, listed []topology.Gateway) {
	r.gateways = slices.DeleteFunc(r.gateways, func(g *gateway) bool {
		if !r.plain && !g.standing().down || slices.ContainsFunc(listed, func(l topology.Gateway) bool { return reflect.DeepEqual(l, g.Gateway) }) {
			return false
		}
		g.removed.Store(true)
		g.stop()
		return true
	})
	for _, l := range listed {
		if len(r.gateways) == MaxGateways || slices.ContainsFunc(r.gateways, func(g *gateway) bool { return g.Control == l.Control }) {
			continue
		}
		g := &gateway{Gateway: l, id: rand.Uint64() | 1, call: wake.NewSignal()} //nolint:gosec // nothing secret
		running, stop := context.WithCancel(ctx)
		g.stop = stop
		r.gateways = append(r.gateways, g)
		r.selectPaths(g, nil)
		calls := &gatewayCalls{remote: r, gateway: g}
		wg.Go(func() { repeat(running, g.call, func() time.Duration { return calls.round(running) }) })
	}
	r.choose(time.Now())
	r.publish()
}

// gatewayCalls is the goroutine that asks one gateway for keys and for its prefixes.
type gatewayCalls struct {
	remote  *remote
	gateway *gateway
	list    prefixList
	path    lookup.Path // of the last round
}

func (c *gatewayCalls) round(ctx context.Context) time.Duration {
	r, g := c.remote, c.gateway
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	r.mu.Lock()
	g.abort = cancel
	rekey := !r.plain && r.tunnel.local != nil && (g.rekey || g.keys == nil || g.standing().down)
	g.rekey = false
	r.mu.Unlock()

	err := r.via(g, func(path lookup.Path) error {
		to := c.connect(path)
		if rekey {
			if err := c.exchangeKeys(ctx, to); err != nil {
				return err
			}
			rekey = false
		}
		return c.fetchPrefixes(ctx, to)
	})

	r.mu.Lock()
	defer r.mu.Unlock()
	g.abort = nil
	g.rekey = g.rekey || rekey
	g.callErr = err
	if err != nil {
		return 0
	}
	return r.config.Load().Interval
}

// connect ends the connection over the last path, which may no longer be permitted.
func (c *gatewayCalls) connect(path lookup.Path) transport.Destination {
	if c.path.Raw != nil && !sameLinks(c.path, path) {
		c.remote.scion().Endpoint().HangUp(c.remote.gatewayAt(c.gateway.Control, c.path))
	}
	c.path = path
	return c.remote.gatewayAt(c.gateway.Control, path)
}

func (c *gatewayCalls) exchangeKeys(ctx context.Context, to transport.Destination) error {
	r, g := c.remote, c.gateway
	k, instance, err := r.exchangeKeys(ctx, to, r.tunnel.instance)
	if err != nil {
		return err
	}
	if !r.keyring.add(k) {
		return errors.New("the key ID is taken")
	}
	r.tunnel.keyChanges.Add(1)
	r.mu.Lock()
	defer r.mu.Unlock()
	restarted := instance != g.instance
	g.keys = k
	g.instance = instance
	for _, m := range g.monitors {
		if restarted {
			m.forgive()
		}
		if restarted || m.standing.down {
			m.lastProbe = time.Time{}
		}
	}
	r.publish()
	return nil
}

func (c *gatewayCalls) fetchPrefixes(ctx context.Context, to transport.Destination) error {
	r := c.remote
	limit := r.config.Load().PrefixLimit
	list, err := r.prefixes(ctx, to, c.list, limit)
	if err != nil {
		if !connect.IsWireError(err) || connect.CodeOf(err) == connect.CodePermissionDenied {
			r.scion().Endpoint().HangUp(to) // either end may have a new chain by now
		}
		return err
	}
	list.at = time.Now()
	c.list = list
	changed, partial := r.lists.take(c.gateway, list, limit)

	r.mu.Lock()
	defer r.mu.Unlock()
	for _, g := range r.gateways {
		g.only = partial[g]
	}
	r.publish()
	if changed {
		r.tunnel.changed()
	}
	return nil
}
