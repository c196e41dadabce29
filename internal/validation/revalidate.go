package validation

import (
	"context"
	"errors"
	"log/slog"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/isthmus-gw/isthmus/bgp/gate"
	"github.com/isthmus-gw/isthmus/bgp/policy"
	"github.com/isthmus-gw/isthmus/bgp/rib"
	"github.com/isthmus-gw/isthmus/bgp/speaker"
	"github.com/isthmus-gw/isthmus/bgp/wire"
	"github.com/isthmus-gw/isthmus/internal/config"
	"github.com/isthmus-gw/isthmus/oa"
	"github.com/isthmus-gw/isthmus/rpki"
)

// Revalidator keeps routes in step with a Validator's answers. It has the gate evaluate those that a change bears on,
// and keeps each prefix of bgp.originate in the speaker for as long as it may go out.
type Revalidator struct {
	validator *Validator
	localAS   uint32
	gate      *gate.Gate
	speaker   *speaker.Speaker
	log       *slog.Logger
	// verifiesPaths is set if any neighbour has a role. Otherwise no ASPA bears on any route.
	verifiesPaths atomic.Bool

	// mu orders the changes that are made to the speaker. A reload takes it before it pauses the gate.
	mu         sync.Mutex
	originated map[netip.Prefix]bool
	// keepHeld is set if an embedded neighbour is observed, and so must get held prefixes too.
	keepHeld bool
}

// NewRevalidator does nothing yet. Run must follow.
func NewRevalidator(c Config, v *Validator, g *gate.Gate, s *speaker.Speaker) *Revalidator {
	r := &Revalidator{validator: v, localAS: uint32(c.ASN), gate: g, speaker: s, log: c.Log, originated: map[netip.Prefix]bool{}}
	r.verifiesPaths.Store(c.BGP.AnyRole())
	r.keepHeld = c.BGP.ObservesEmbedded()
	v.setKeepHeld(r.keepHeld)
	return r
}

// Install takes new RPKI data, or nil if there is none.
func (r *Revalidator) Install(table *rpki.Table, failOpen bool) {
	v := r.validator
	if table != nil {
		v.table.Store(table)
	}
	r.reevaluateReceived(v.Verifier.Update(table, v.now()))
	v.Originator.Update(table, failOpen)
	r.Advance()

	// Only now may End-of-RIB pass: the speaker has our own prefixes, so no neighbour will drop them as stale.
	waiting := table == nil && !failOpen
	failedOpen := v.failOpen.Swap(failOpen)
	if v.waiting.Swap(waiting) != waiting || failedOpen != failOpen {
		r.reevaluateAll()
	}
}

// FollowClock is for when the wall clock has been set. No timer runs for an attestation that is stale, or a grace period
// that is over, so every route is evaluated.
func (r *Revalidator) FollowClock() {
	r.validator.rewind()
	r.reevaluateAll()
	r.validator.wake.Raise()
}

// Advance acts on a change to the Originator, which may also bring Run's next turn forward.
func (r *Revalidator) Advance() {
	r.actOnDue()
	r.validator.wake.Raise()
}

// Run makes the changes that the clock brings: renewals, expiries and the ends of grace. It also stores the withdrawn
// VRPs, for which neither routes nor the next table should wait.
func (r *Revalidator) Run(ctx context.Context) {
	v := r.validator
	for {
		next := r.actOnDue()
		v.Store.Flush()
		sleep := min(next.Sub(v.now()), maxSleep)
		if v.Store.Failing() {
			sleep = min(sleep, writeRetry)
		}
		select {
		case <-ctx.Done():
			return
		case <-v.wake:
		case <-time.After(sleep):
		}
	}
}

// actOnDue acts on all that is due, and returns when more will be.
func (r *Revalidator) actOnDue() (next time.Time) {
	r.mu.Lock()
	defer r.mu.Unlock()
	now := r.validator.now()
	affected, next := r.validator.Verifier.Advance(now)
	r.reevaluateReceived(affected)

	changes, ownNext := r.validator.Originator.Advance(now)
	r.followOwn(changes, nil)
	if ownNext.Before(next) {
		return ownNext
	}
	return next
}

// Reload takes up new settings, and calls swapPolicies. No route is evaluated in between, or one could
// get by on half of each config.
func (r *Revalidator) Reload(whole *config.Config, keys oa.Keys, swapPolicies func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	c, originator := whole.BGP, r.validator.Originator
	resume := r.gate.Pause()
	rejudge := r.validator.reconfigure(whole, keys)
	added, removed := originator.SetPrefixes(c.Originate, r.validator.now())
	changes, _ := originator.Advance(r.validator.now())
	r.verifiesPaths.Store(c.AnyRole())
	swapPolicies()
	resume()

	if r.keepHeld != c.ObservesEmbedded() {
		r.keepHeld = !r.keepHeld
		r.validator.setKeepHeld(r.keepHeld)
		for _, own := range originator.Failed() {
			changes = append(changes, oa.Change{Prefix: own.Prefix, Configured: own.Configured, Standing: own.Standing})
		}
	}
	r.followOwn(slices.Concat(added, changes), removed)
	if rejudge {
		r.gate.Reevaluate(policy.In, rib.All())
	}
}

// followOwn makes own routes follow their standings. The caller holds the mutex. A held prefix is taken out of the
// speaker, where it would be the best path and hide a working one from another AS.
func (r *Revalidator) followOwn(changes []oa.Change, deconfigured []netip.Prefix) {
	r.validator.Commit()
	var announce, withdraw []netip.Prefix
	originate := func(prefix netip.Prefix, want bool) {
		switch {
		case want && !r.originated[prefix]:
			r.originated[prefix] = true
			announce = append(announce, prefix)
		case !want && r.originated[prefix]:
			delete(r.originated, prefix)
			withdraw = append(withdraw, prefix)
		}
	}
	changed := slices.Clone(deconfigured)
	for _, c := range changes {
		changed = append(changed, c.Prefix)
		r.validator.settleRivalry(c.Prefix)
		if c.Configured && c.Standing != oa.Waiting {
			originate(c.Prefix, c.Standing.GoesOut() || r.keepHeld)
		}
	}
	for _, prefix := range deconfigured {
		originate(prefix, false)
	}
	for change, prefixes := range map[int][]netip.Prefix{+1: announce, -1: withdraw} {
		for _, prefix := range prefixes {
			if prefix.Bits() > 0 { // a default route is never our own
				r.validator.CountOriginated(prefix, change)
			}
		}
	}
	r.gate.Reevaluate(policy.In, rib.Within(r.validator.originated.takeChanged()))
	err := errors.Join(r.speaker.Originate(announce), r.speaker.Withdraw(withdraw))
	if err != nil && !errors.Is(err, speaker.ErrBusy) {
		r.log.Error("the speaker refused a change", "error", err)
	}
	r.gate.Reevaluate(policy.Out, rib.Within(changed).Where(r.isOwn))
}

func (r *Revalidator) isOwn(a *policy.Attributes) bool { return a.Origin() == r.localAS }

func (r *Revalidator) reevaluateAll() {
	r.gate.Reevaluate(policy.In, rib.All())
	r.gate.Reevaluate(policy.Out, rib.All())
}

func (r *Revalidator) reevaluateReceived(affected oa.Affected) {
	if affected.All {
		r.reevaluateAll()
		return
	}
	within := rib.Within(affected.Within)
	r.gate.Reevaluate(policy.In, within)
	r.gate.Reevaluate(policy.Out, within) // a VRP can admit a blackhole, or special-purpose space
	if len(affected.AttestedBy) > 0 {
		listed := among(affected.AttestedBy)
		r.gate.Reevaluate(policy.In, rib.All().Where(func(a *policy.Attributes) bool {
			return a.Find(r.validator.AttestationCode()) != nil && listed(rpki.ASN(a.Origin()))
		}))
	}
	if len(affected.Customers) > 0 && r.verifiesPaths.Load() {
		listed := among(affected.Customers)
		r.gate.Reevaluate(policy.In, rib.All().Where(func(a *policy.Attributes) bool {
			var room [32]rpki.ASN
			path, _ := wire.AppendASNs(room[:0], a.Path())
			return slices.ContainsFunc(path, listed)
		}))
	}
}

func among(asns []rpki.ASN) func(rpki.ASN) bool {
	sorted := slices.Sorted(slices.Values(asns))
	return func(asn rpki.ASN) bool {
		_, found := slices.BinarySearch(sorted, asn)
		return found
	}
}
