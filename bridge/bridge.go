// Package bridge carries prefixes between SCION and BGP. An ISD-AS may claim a prefix only when a binding
// ties it to a BGP AS, and RPKI lets that AS originate the prefix.
//
// A holder verifies bindings, authorise is the rule, the ledger settles who gets which addresses, and a
// crossing follows each accepted prefix into BGP. One goroutine, in loop.go, acts on all of it.
package bridge

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/scionproto/scion/pkg/addr"

	"github.com/isthmus-gw/isthmus/bridge/internal/sig"
	"github.com/isthmus-gw/isthmus/internal/safetext"
	"github.com/isthmus-gw/isthmus/internal/wake"
)

// localSIG is a *sig.SIG but in tests, whose clock no socket could follow.
type localSIG interface {
	Run(context.Context)
	Want(*sig.Files)
	State() sig.State
}

// Bridge is safe for concurrent use.
type Bridge struct {
	env      Environment
	sig      localSIG // nil if there is none
	settings atomic.Pointer[Settings]
	offer    atomic.Pointer[[]byte]
	// wake prompts the loop, and passed the saving.
	wake, passed wake.Signal
	// saving orders writes to the database, and is taken before mu.
	saving sync.Mutex

	// mu guards the rest. It is never held across the network, the disk or a change to the speaker.
	mu sync.Mutex
	// holders has everybody of whom there is a record, configured or not.
	holders map[addr.IA]*holder
	local   local
	remotes []*remote // by priority
	byIA    map[addr.IA]*remote

	rpki      RPKI
	sigState  sig.State
	ledger    *ledger
	crossings map[netip.Prefix]*crossing
	installed map[netip.Prefix]Route

	// urgent asks for a whole pass at once, and stale for a new policy at the next.
	urgent, stale bool
	// started is set once the SIG's policy may be written. restarted is the zero Time at the very first start.
	started   bool
	restarted time.Time
	policy    *sig.Files
	drift     Drift
	policyErr error
	saveErr   error
}

// New restores what the database holds. Nothing happens before Run.
func New(settings *Settings, env Environment) (*Bridge, error) {
	b := &Bridge{
		env: env, wake: wake.NewSignal(), passed: wake.NewSignal(), holders: map[addr.IA]*holder{}, rpki: RPKI{Starting: true},
		crossings: map[netip.Prefix]*crossing{}, installed: map[netip.Prefix]Route{},
	}
	b.ledger = newLedger(func(c *claim) { logVerdict(b.holders[c.party.ia].log, c.prefix, c.verdict) })
	if err := b.load(); err != nil {
		return nil, err
	}
	if len(b.holders) > 0 {
		b.restarted = time.Now()
	}
	b.local.holder = b.holder(env.IA)
	b.local.unsaved = b.restarted.IsZero() // so that the next start knows that it is not the first
	if settings.SIG != nil {
		b.sig = sig.New(sig.Config(*settings.SIG), env.Log, b.sigChanged)
	}
	b.Reconfigure(settings)
	return b, nil
}

func (b *Bridge) holder(ia addr.IA) *holder {
	if b.holders[ia] == nil {
		b.holders[ia] = &holder{ia: ia, log: b.env.Log.With("isd_as", ia)}
	}
	return b.holders[ia]
}

// Reconfigure takes up new settings, all but the SIG's. A remote that stays keeps its routes.
func (b *Bridge) Reconfigure(s *Settings) {
	b.mu.Lock()
	defer b.mu.Unlock()
	now, before := time.Now(), b.byIA
	s = s.after(b.settings.Load())
	b.settings.Store(s)
	b.remotes, b.byIA = nil, map[addr.IA]*remote{}
	for _, c := range s.Remotes {
		r := before[c.IA]
		if delete(before, c.IA); r == nil {
			r = &remote{holder: b.holder(c.IA), lists: map[netip.AddrPort]prefixList{}, absent: reasonUnreachable}
			r.restore()
			b.ledger.setClaims(r.ia, r.claimed)
		}
		r.config, r.rpkiOnly = c, c.RPKIOnly
		r.configure(s, c.Bindings)
		b.verify(r.holder, now)
		b.remotes, b.byIA[c.IA] = append(b.remotes, r), r
	}
	slices.SortFunc(b.remotes, func(x, y *remote) int {
		return cmp.Or(cmp.Compare(y.config.Priority, x.config.Priority), cmp.Compare(x.ia, y.ia))
	})
	for ia, gone := range before {
		if b.ledger.forget(ia); gone.stop != nil {
			gone.stop()
		}
	}
	b.local.configure(s, s.Bindings)
	b.local.prove(b.env.SCION(), now)
	b.verify(b.local.holder, now)
	b.assess(now)
	b.stale = true
	b.hurry()
}

// Wake says that there is new RPKI data. It does not block.
func (b *Bridge) Wake() { b.wake.Raise() }

// hurry asks for a whole pass. The caller holds the mutex.
func (b *Bridge) hurry() {
	b.urgent = true
	b.Wake()
}

func (b *Bridge) sigChanged() {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.hurry()
}

// Offer returns what the control service gives other ASes, or nil before the bridge has started.
func (b *Bridge) Offer() []byte {
	if der := b.offer.Load(); der != nil {
		return *der
	}
	return nil
}

// ErrUnknownRemote is Drain's answer for an ISD-AS that the config does not list.
var ErrUnknownRemote = errors.New("not one of the bridge's remotes")

// Drain takes a remote out of service, or puts it back, and returns once that is stored.
func (b *Bridge) Drain(ia addr.IA, drained bool) (RemoteStatus, error) {
	b.mu.Lock()
	r, now := b.byIA[ia], time.Now()
	if r == nil {
		b.mu.Unlock()
		return RemoteStatus{}, fmt.Errorf("%s is %w", ia, ErrUnknownRemote)
	}
	r.Drained, r.stall, r.unsaved, b.stale = drained, stall{}, true, true
	b.assess(now)
	b.hurry()
	status := r.status(now)
	b.mu.Unlock()
	if err := b.save(snapshotPause); err != nil {
		return status, fmt.Errorf("done, but a restart would undo it: %w", err)
	}
	return status, nil
}

// describe makes an error fit to show, though it may quote a remote.
func describe(err error) string { return safetext.Error(err, maxErrorText) }
