package gate

import (
	"context"
	"fmt"
	"maps"
	"net"
	"net/netip"
	"slices"
	"time"

	"github.com/isthmus-gw/isthmus/bgp/policy"
	"github.com/isthmus-gw/isthmus/bgp/rib"
	"github.com/isthmus-gw/isthmus/bgp/wire"
)

// Reload is a new list of neighbours and of addresses to listen on, for which all that can fail has been done. Apply or Abort must follow, before the
// next Prepare.
type Reload struct {
	gate    *Gate
	configs []Neighbor
	// neighbors has one for each of configs. It is the gate's present one if that can keep its session.
	neighbors []*neighbor
	byAddress map[netip.Addr]*neighbor
	// listeners take the neighbours' dials.
	listeners []*listener
	// dryRun is set if Apply will not follow.
	dryRun bool
}

// Prepare opens the listeners and sets the keys that the neighbours need. No session notices.
func (g *Gate) Prepare(ctx context.Context, listen []netip.AddrPort, neighbors []Neighbor) (*Reload, error) {
	return g.prepare(ctx, listen, neighbors, false)
}

// Try is Prepare for a dry run, so Apply must not follow. The present listeners keep their keys, and the new ones are
// closed again at once.
func (g *Gate) Try(ctx context.Context, listen []netip.AddrPort, neighbors []Neighbor) (*Reload, error) {
	r, err := g.prepare(ctx, listen, neighbors, true)
	if err == nil {
		r.Abort()
	}
	return r, err
}

func (g *Gate) prepare(ctx context.Context, listen []netip.AddrPort, neighbors []Neighbor, dryRun bool) (*Reload, error) {
	r := &Reload{gate: g, configs: neighbors, byAddress: map[netip.Addr]*neighbor{}, dryRun: dryRun}
	if err := r.prepare(ctx, listen); err != nil {
		r.Abort()
		return nil, err
	}
	return r, nil
}

func (r *Reload) prepare(ctx context.Context, listenOn []netip.AddrPort) error {
	departing := r.departing(listenOn)
	open := map[netip.AddrPort]*listener{}
	for l, n := range viaListeners(r.gate.all()) {
		open[n.config().Inside.viaAddrPort()] = l
	}
	for _, config := range r.configs {
		n := r.gate.neighbor(config.Address.Addr())
		if n == nil || !config.keepsSession(n.config()) {
			n = newNeighbor(r.gate, config)
		}
		r.neighbors = append(r.neighbors, n)
		r.byAddress[n.address] = n
		if n.via != nil || config.Passive {
			continue
		}
		via := config.Inside.viaAddrPort()
		var err error
		if n.via, err = r.listenerAt(ctx, via, open[via], n.insideKey(), departing); err != nil {
			return fmt.Errorf("inside leg of neighbour %s: %w", n.address, err)
		}
	}
	present := r.gate.outside()
	for _, addr := range listenOn {
		var kept *listener
		if i := slices.IndexFunc(present, func(l *listener) bool { return l.isAt(addr) }); i >= 0 {
			kept = present[i]
		}
		l, err := r.listenerAt(ctx, addr, kept, outsideKeys(r.neighbors), departing)
		if err != nil {
			return fmt.Errorf("bgp.listen: %w", err)
		}
		r.listeners = append(r.listeners, l)
	}
	return nil
}

// departing returns the listeners that Apply will close. A new one may overlap them.
func (r *Reload) departing(listenOn []netip.AddrPort) (all []net.Listener) {
	for _, l := range r.gate.outside() {
		if !slices.ContainsFunc(listenOn, l.isAt) {
			all = append(all, l.Listener)
		}
	}
	for l := range viaListeners(r.gate.all()) {
		if !slices.ContainsFunc(r.configs, func(c Neighbor) bool { return !c.Passive && l.isAt(c.Inside.viaAddrPort()) }) {
			all = append(all, l.Listener)
		}
	}
	return all
}

// listenerAt takes over the listener that is already at addr, if there is one, or else opens one. It returns the former
// even with an error, so that Abort restores its keys.
func (r *Reload) listenerAt(ctx context.Context, addr netip.AddrPort, present *listener, keys md5Keys, departing []net.Listener) (*listener, error) {
	switch {
	case present == nil:
		return listen(ctx, addr, keys, departing...)
	case r.dryRun:
		return present, present.tryKeys(keys)
	}
	return present, present.addKeys(keys)
}

// ViaPort returns what Gate.ViaPort will return after Apply.
func (r *Reload) ViaPort(neighbor netip.Addr) uint16 { return r.byAddress[neighbor].viaPort() }

// Abort undoes Prepare. It may be called again.
func (r *Reload) Abort() { r.gate.releaseListeners(r.neighbors, r.listeners) }

// Pause keeps the gate from evaluating any route until resume is called, so that all new policies, and new settings of
// their Validator, take effect as one. Sessions are kept alive meanwhile. A Validator must not call it.
func (g *Gate) Pause() (resume func()) {
	g.pause.Lock()
	return g.pause.Unlock
}

// Apply puts the new neighbours in force. Once the gate runs, call it during a Pause. It does not wait for routes to follow.
func (r *Reload) Apply() {
	g := r.gate
	g.mu.Lock()
	before := g.neighbors
	beforeByAddress := g.byAddress
	beforeListeners := g.listeners
	g.listeners = r.listeners
	g.neighbors = r.neighbors
	g.byAddress = r.byAddress
	g.mu.Unlock()

	g.updateBFD() // a neighbour that is removed hears AdminDown before its Cease
	for _, old := range before {
		if r.byAddress[old.address] == nil {
			old.deconfigure(wire.Deconfigured())
		}
	}
	reevaluate := map[*flow]rib.Scope{}
	for i, n := range r.neighbors {
		switch old := beforeByAddress[n.address]; {
		case old == nil:
		case old != n:
			old.deconfigure(wire.Reconfigured())
		default:
			maps.Copy(reevaluate, n.reconfigure(r.configs[i]))
		}
	}
	// Only now, or what one neighbour's new policy lets in could leave by another's old one.
	for f, scope := range reevaluate {
		f.scopes.add(scope)
	}
	g.updateBFD() // for those that keep their session
	g.releaseListeners(before, beforeListeners)
	if g.isClosed() {
		g.Close() // once more, for the new listeners
	}
	g.changed.Raise()
}

// deconfigure ends the sessions of a neighbour that is no longer the gate's, and those that are about to begin.
func (n *neighbor) deconfigure(cease *wire.Notification) {
	n.mu.Lock()
	n.cease = cease
	n.mu.Unlock()
	for _, s := range n.connected() {
		s.muted.Store(true) // or a last route might pass under its old policy
		s.stop(cease)
	}
}

// reconfigure swaps in a config that keeps the session, and returns the routes of each flow that must be evaluated again.
func (n *neighbor) reconfigure(c Neighbor) map[*flow]rib.Scope {
	old := n.current.Swap(&c)
	difference := c.Policy.Compare(old.Policy)
	kept := n.resetOutdated(old)
	if c.PrefixLimit > old.PrefixLimit {
		n.mu.Lock()
		n.idleUntil = time.Time{}
		n.mu.Unlock()
	}
	reevaluate := map[*flow]rib.Scope{}
	for d := range policy.Directions {
		if !difference.Reevaluate[d] {
			continue
		}
		scope := rib.All()
		if prefixes, narrowed := c.Policy.Affected(d, old.Policy); narrowed {
			scope = rib.Within(prefixes)
		}
		for _, s := range kept {
			reevaluate[s.flows[d]] = scope
		}
	}
	return reevaluate
}

// resetOutdated ends the sessions that cannot go on under the config in force, and returns the others.
func (n *neighbor) resetOutdated(old *Neighbor) (kept []*session) {
	for _, s := range n.connected() {
		why := s.outdated(n.config(), old)
		if why == "" {
			kept = append(kept, s)
			continue
		}
		s.muted.Store(true)
		s.stop(outdatedError{wire.Reconfigured().Because(why)})
	}
	return kept
}

// outdated says why the session cannot go on under c, or is empty. A role that only the gate announced
// is no reason: a neighbour without one of its own has ignored it.
func (s *session) outdated(c, old *Neighbor) (why string) {
	if local := c.LocalAddress; local != old.LocalAddress && local.IsValid() && !c.Passive && local != s.connection.Local {
		return "the local address is now " + local.String()
	}
	for _, f := range s.flows {
		if !f.hasOpened() {
			continue
		}
		if mismatch := f.roleMismatch(c); mismatch != "" && !c.Policy.Suspended() {
			return "role mismatch: " + mismatch
		}
		// The gate keeps no route of those families, so it can neither withdraw them nor send them later.
		if stopsAll(c.Policy, f.direction) != stopsAll(old.Policy, f.direction) && s.hasOtherFamilies() {
			return `a filter changed to or from "none", and the session has other families than unicast`
		}
		if f.familiesOutdated(c) {
			return "the new policy changes whether " + f.internetFamilies.String() + " may be negotiated"
		}
	}
	return ""
}

// releaseListeners closes those of the given listeners, and of the given neighbours', that are not in use, and removes
// the keys that are not.
func (g *Gate) releaseListeners(former []*neighbor, formerOutside []*listener) {
	setKeys := func(l *listener, keys md5Keys) {
		if err := l.setKeys(keys); err != nil && !g.isClosed() {
			g.log.Error("cannot change a listener's keys", "error", err)
		}
	}
	inUse := viaListeners(g.all())
	for l := range viaListeners(former) {
		if n := inUse[l]; n != nil {
			setKeys(l, n.insideKey())
		} else {
			l.Close()
		}
	}
	for _, l := range formerOutside {
		if !slices.Contains(g.outside(), l) {
			l.Close()
		}
	}
	for _, l := range g.outside() {
		setKeys(l, outsideKeys(g.all()))
	}
}

// viaListeners returns the listeners that routers dial, each with its neighbour.
func viaListeners(neighbors []*neighbor) map[*listener]*neighbor {
	all := map[*listener]*neighbor{}
	for _, n := range neighbors {
		if n.via != nil {
			all[n.via] = n
		}
	}
	return all
}

func outsideKeys(neighbors []*neighbor) md5Keys {
	keys := md5Keys{}
	for _, n := range neighbors {
		keys[n.address] = n.config().Password
	}
	return keys
}

func (n *neighbor) insideKey() md5Keys {
	inside := n.config().Inside
	return md5Keys{inside.Router.Addr(): inside.Password}
}
