// Package bridge carries prefixes and their packets between SCION and BGP. An ISD-AS may claim a prefix only when
// a binding ties it to a BGP AS, and RPKI lets that AS originate the prefix.
//
//	tunnel ──▶ remote ─────claims────▶ arbiter ──winners──▶ importer ──routes──▶ BGP
//	BGP ─────▶ advertiser ──our prefixes──┘  └────table───▶ tunnel
//
// The advertiser and each remote have a holder, which verifies their bindings. The arbiter settles, in its
// ledger, who holds which prefix. Three loops move the results from part to part:
//
//	decider    RPKI and the remotes ─▶ the tunnel's table. It never waits for BGP, so packets stop in time.
//	scanner    the clock and the BGP table ─▶ bindings, our candidates and our offer
//	announcer  winners ─▶ the speaker
//
// Each part has its own state, under its own lock or replaced whole. Locks nest only from the tunnel's driver to the
// arbiter, from either to a remote or the tunnel, and from a remote to the store. None is held during a signature
// check, a call to the Router or a network request.
package bridge

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/scionproto/scion/pkg/addr"

	"github.com/isthmus-gw/isthmus/internal/safetext"
	"github.com/isthmus-gw/isthmus/internal/wake"
	"github.com/isthmus-gw/isthmus/scion/pki"
	"github.com/isthmus-gw/isthmus/scion/tunnel"
)

// Bridge is safe for concurrent use, but calls of Reconfigure must not overlap.
type Bridge struct {
	env      Environment
	settings atomic.Pointer[Settings]
	rpki     atomic.Pointer[RPKI] // the data that the decider last took up

	store      *store
	advertiser *advertiser
	arbiter    *arbiter
	importer   *importer
	tunnel     *tunnelDriver
	underlay   *underlay

	decider   *decider
	scanner   *scanner
	announcer *announcer

	started atomic.Bool // the tunnel has its first table
	drained atomic.Bool // the whole gateway is
	// stopped is closed when Run ends.
	stopped chan struct{}
}

// ErrUnknownRemote is the answer for an ISD-AS that the config does not list.
var ErrUnknownRemote = errors.New("not one of the bridge's remotes")

// New restores what the database holds. Nothing is opened, and nothing happens, before Run.
func New(settings *Settings, env Environment) (*Bridge, error) {
	store, err := openStore(env.DB, env.Log)
	if err != nil {
		return nil, err
	}
	if env.openTunnel == nil {
		env.openTunnel = openTunnel
	}
	b := &Bridge{env: env, store: store, arbiter: newArbiter(), importer: newImporter(env.Router, env.Log), stopped: make(chan struct{})}
	b.rpki.Store(&RPKI{Starting: true})
	b.drained.Store(store.get(env.IA).record.Drained)
	b.advertiser = newAdvertiser(b.newHolder(env.IA), env.SCION)
	b.decider = newDecider(b)
	b.scanner = newScanner(b)
	b.announcer = newAnnouncer(b)
	b.underlay = &underlay{env: env, settings: &b.settings, changed: b.Wake, refresh: wake.NewSignal()}
	b.tunnel = newTunnelDriver(env, func() {
		b.decider.reassess()
		b.announcer.wake.Raise()
	}, b.announcer.kernelRoutesChanged)
	return b, b.Reconfigure(settings)
}

func (b *Bridge) newHolder(ia addr.IA) *holder {
	h := &holder{ia: ia, log: b.env.Log.With("isd_as", ia), store: b.store}
	h.sources = func() (*RPKI, pki.History) { return b.rpki.Load(), b.env.SCION().Trust().History(ia.ISD()) }
	stored := b.store.get(ia)
	h.current.Store(&credentials{serials: stored.record.Serials})
	h.gone.Store(&stored.snapshot.Gone)
	return h
}

// Run works until ctx ends. The tunnel then closes, but the speaker keeps its routes, for a graceful restart.
func (b *Bridge) Run(ctx context.Context) {
	defer close(b.stopped)
	var wg sync.WaitGroup
	wg.Go(func() { b.store.run(ctx, b.scanner.save, b.advertiser, b.arbiter.all) })
	wg.Go(func() { b.tunnel.run(ctx) })
	wg.Go(func() { b.underlay.run(ctx) })
	wg.Go(func() { b.decider.run(ctx) })
	wg.Go(func() { b.scanner.run(ctx) })
	wg.Go(func() { b.announcer.run(ctx) })
	wg.Wait()
}

// Reconfigure takes up new settings. A remote that stays keeps its routes. An error says why the tunnel cannot be
// opened; the settings hold all the same, and the bridge keeps trying.
func (b *Bridge) Reconfigure(s *Settings) error {
	s = s.after(b.settings.Load())
	var remotes []*remote
	for _, c := range s.Remotes {
		r := b.arbiter.remote(c.IA)
		if r == nil {
			r = &remote{holder: b.newHolder(c.IA), changed: b.reviewRemote, askAgain: wake.NewSignal()}
			r.restore()
		}
		r.configure(s, c)
		remotes = append(remotes, r)
	}
	b.advertiser.configure(s)
	b.settings.Store(s)
	b.underlay.refresh.Raise()
	b.arbiter.setRemotes(remotes)
	b.tunnel.setRemotes(b.tunnelRemotes)
	defer b.scanner.wake.Raise()
	defer b.requestPass()
	return b.tunnel.configure(s.Tunnel)
}

// tunnelRemotes asks for no traffic while we only observe, or are drained. The remotes still get our prefix list.
func (b *Bridge) tunnelRemotes() (list []tunnel.Remote) {
	s, service, now := b.settings.Load(), tunnel.InService, time.Now()
	if s.Observe || b.drained.Load() {
		service = tunnel.Draining
	}
	for _, r := range b.arbiter.all() {
		list = append(list, r.forTunnel(s.Filter, service, now))
	}
	return list
}

// Wake says that there is new RPKI data. It does not block.
func (b *Bridge) Wake() { b.decider.wake.Raise() }

// requestPass has every remote and every route looked at.
func (b *Bridge) requestPass() {
	b.decider.reassess()
	b.announcer.requestPass()
}

// reviewRemote has the loops act on a remote's new offer.
func (b *Bridge) reviewRemote(r *remote) {
	b.decider.reassess()
	b.importer.review(r)
	b.announcer.wake.Raise()
}

// verifyBindings does so for ours and the remotes'.
func (b *Bridge) verifyBindings() {
	b.advertiser.update(b.advertiser.prove)
	for _, r := range b.arbiter.all() {
		r.update(func(*credentials) {})
	}
}

// Offer returns what the control service gives other ASes, or nil before the bridge has started.
func (b *Bridge) Offer() []byte {
	if der := b.advertiser.offer.Load(); der != nil {
		return *der
	}
	return nil
}

// describe makes an error fit to show, though it may quote a remote.
func describe(err error) string { return safetext.Error(err, maxErrorText) }
