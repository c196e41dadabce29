package bridge

import (
	"cmp"
	"errors"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/isthmus-gw/isthmus/bridge/binding"
	"github.com/isthmus-gw/isthmus/internal/wake"
	"github.com/isthmus-gw/isthmus/scion/tunnel"
)

// remote is a configured remote, and what it last answered.
type remote struct {
	*holder
	changed func(*remote) // has the loops act on a new offer
	// askAgain has its offer fetched before the interval is over.
	askAgain wake.Signal

	mu       sync.Mutex
	config   Remote
	interval time.Duration
	// drainedAt is when the drain began, and zero for one that is older than this run.
	drained   bool
	drainedAt time.Time
	offerErr  error
	// offered is set once its control service has answered.
	offered bool

	// The rest is as last assessed. upSince is zero while the tunnel has it down.
	state    tunnel.State
	claimed  []netip.Prefix
	upSince  time.Time
	outOfUse Reason
	damping  damping
	// heard is set once the ledger has all that it has to say.
	heard bool
}

// restore starts a new remote from what is stored of it.
func (r *remote) restore() {
	stored := r.store.get(r.ia)
	r.drained = stored.record.Drained
	r.claimed = stored.snapshot.Claims
	r.outOfUse = reasonUnreachable

	cs := r.current.Load() // nobody else has seen it yet
	cs.replaceFetched(stored.snapshot.Bindings)
	cs.attestations = stored.snapshot.attestations()
}

// snapshot returns what to store, or false while that would cost the bindings that are stored.
func (r *remote) snapshot() (s snapshot, ok bool) {
	cs := r.current.Load()
	s.Gone = *r.gone.Load()
	if !cs.conclusive || !cs.bound() {
		return s, cs.conclusive
	}
	for _, c := range slices.Concat(cs.fetched, cs.kept) {
		if c.err == nil {
			s.Bindings = append(s.Bindings, c.Raw)
		}
	}
	s.setAttestations(cs.attestations)
	s.Claims = r.claims()
	return s, true
}

func (r *remote) claims() []netip.Prefix {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.claimed
}

func (r *remote) configure(s *Settings, c Remote) {
	r.update(func(cs *credentials) {
		cs.files = s.credentials(c.Bindings)
		cs.exceptions = s.exceptions(r.ia)
		cs.rpkiOnly = c.RPKIOnly
	})
	r.mu.Lock()
	defer r.mu.Unlock()
	r.config = c
	r.interval = cmp.Or(s.Interval, DefaultInterval)
}

func (r *remote) priority() uint32 {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.config.Priority
}

// forTunnel takes the filter and the service that hold for all remotes.
func (r *remote) forTunnel(all tunnel.Filter, service tunnel.Service, now time.Time) tunnel.Remote {
	r.mu.Lock()
	defer r.mu.Unlock()
	return tunnel.Remote{
		IA: r.ia, Plain: r.config.Plain, Filters: []tunnel.Filter{all, r.config.Filter}, Prefer: r.config.Prefer,
		Service: max(service, r.service(now)), PrefixLimit: cmp.Or(r.config.PrefixLimit, DefaultPrefixLimit), Interval: r.interval,
	}
}

// drain also ends any damping, since the operator has spoken.
func (r *remote) drain(drained bool, now time.Time) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if drained && !r.drained {
		r.drainedAt = now
	}
	r.drained = drained
	r.damping = damping{}
	r.store.update(r.ia, func(stored *record) { stored.Drained = drained })
}

// takeOffer verifies the bindings of a new offer. What cannot be read replaces nothing.
func (r *remote) takeOffer(der []byte) error {
	o, err := parseOffer(der)
	if err != nil {
		r.log.Warn("offer refused", "reason", binding.ReasonMalformed, "error", describe(err))
		return err
	}
	r.update(func(cs *credentials) {
		cs.replaceFetched(o.bindings)
		cs.attestations = o.attestations
	})
	r.snapshotDue.Store(true)
	r.changed(r)
	return nil
}

// noteOffer takes the outcome of a call for the offer, and returns the time until the next.
func (r *remote) noteOffer(answered bool, err error) time.Duration {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.offerErr = err
	r.offered = r.offered || answered
	return r.interval
}

// awaited reports whether routes may yet come of the remote, once it answers.
func (r *remote) awaited() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return !r.heard && !r.drained
}

// assess takes what the tunnel knows, and returns what the ledger needs. Until the first prefix list, and while
// the lists are broken, the remote holds what it last claimed.
func (r *remote) assess(state tunnel.State, now time.Time) (_ eligibility, claimed []netip.Prefix) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.state = state
	if !state.Listed.IsZero() && state.Fault == nil && !sameSlice(state.Prefixes, r.claimed) {
		r.claimed = state.Prefixes
		r.snapshotDue.Store(true)
		r.askAgain.Raise() // for the attestations
	}
	if state.Down != nil {
		r.upSince = time.Time{}
	} else if r.upSince.IsZero() {
		r.upSince = now
		r.askAgain.Raise()
	}
	r.setOutOfUse(r.problem(now), now)
	r.heard = r.outOfUse == "" && r.offered && !state.Listed.IsZero()
	return eligibility{r.current.Load().grants, r.config.Priority, r.outOfUse, r.service(now) == tunnel.Drained}, r.claimed
}

// The caller holds the lock for all that follows.

func (r *remote) service(now time.Time) tunnel.Service {
	switch {
	case !r.drained:
		return tunnel.InService
	case now.Sub(r.drainedAt) < drainTime:
		return tunnel.Draining
	}
	return tunnel.Drained
}

// problem says why the remote cannot be used.
func (r *remote) problem(now time.Time) Reason {
	reason, failing := errors.AsType[tunnel.Reason](cmp.Or(r.state.Fault, r.state.Down))
	switch {
	case r.drained:
		return reasonDrained
	case failing:
		return Reason(reason)
	case r.state.Down != nil, min(now.Sub(r.state.Listed), now.Sub(r.upSince)) > tunnel.HoldTime:
		return reasonUnreachable
	case r.damping.suppressed(now):
		return reasonDamped
	}
	return ""
}

func (r *remote) setOutOfUse(reason Reason, now time.Time) {
	before := r.outOfUse
	r.outOfUse = reason
	switch reason {
	case before:
		return
	case "":
		r.log.Info("remote in use")
		return
	}
	r.log.Warn("remote out of use", "reason", reason, "error", describe(r.lastError()))
	worked := before == "" || before == reasonDamped
	planned := reason == reasonDrained || reason == reasonRemoteDraining
	if worked && !planned && r.damping.flap(now) {
		r.log.Warn("the remote keeps failing, so its routes will wait", "reason", reasonDamped, "until", r.damping.until)
	}
}

func (r *remote) lastError() error { return cmp.Or(r.state.Fault, r.state.Down, r.state.CallError) }
