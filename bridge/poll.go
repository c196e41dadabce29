package bridge

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/scionproto/scion/pkg/addr"

	"github.com/isthmus-gw/isthmus/internal/wake"
	"github.com/isthmus-gw/isthmus/scion/lookup"
	"github.com/isthmus-gw/isthmus/scion/pki"
)

// poll asks a remote's control service and its SIGs apart, so that neither waits for the other.
func (b *Bridge) poll(ctx context.Context, r *remote) {
	var wg sync.WaitGroup
	found := wake.NewSignal()
	wg.Go(func() {
		b.repeat(ctx, nil, func(ways *ways) bool { return b.askControl(ctx, r, ways, found) })
	})
	b.repeat(ctx, found, func(ways *ways) bool { return b.askSIGs(ctx, r, ways) })
	wg.Wait()
}

func (b *Bridge) repeat(ctx context.Context, sooner <-chan struct{}, ask func(*ways) (answered bool)) {
	ways := &ways{blame: map[lookup.Interface]int{}}
	for {
		pause := cmp.Or(b.settings.Load().Interval, DefaultInterval)
		if !ask(ways) {
			pause = min(pause, retryDelay)
		}
		select {
		case <-ctx.Done():
			return
		case <-sooner:
		case <-time.After(pause):
		}
	}
}

func (b *Bridge) askControl(ctx context.Context, r *remote, ways *ways, found wake.Signal) (answered bool) {
	b.mu.Lock()
	known, knownGateways := r.offer, r.gateways
	b.mu.Unlock()
	var (
		gateways []netip.AddrPort
		offer    []byte
	)
	scion := b.env.SCION()
	path, err := ways.choose(ctx, scion, r.ia)
	if err == nil {
		gateways, err = scion.Gateways(ctx, path)
	}
	offerErr := err
	if err == nil {
		offer, offerErr = scion.Bindings(ctx, path, known)
	} else {
		ways.failed(path)
	}
	b.deliver(ctx, func(now time.Time) bool {
		r.takeGateways(gateways, err)
		if !slices.Equal(r.gateways, knownGateways) {
			found.Raise()
		}
		changed := r.takeOffer(offer, offerErr)
		if changed {
			b.verify(r.holder, now)
		}
		return changed
	})
	return err == nil
}

func (b *Bridge) askSIGs(ctx context.Context, r *remote, ways *ways) (answered bool) {
	b.mu.Lock()
	gateways, limit := r.gateways, r.prefixLimit()
	b.mu.Unlock()
	if len(gateways) == 0 {
		return false
	}
	var lists map[netip.AddrPort]prefixList
	scion := b.env.SCION()
	path, err := ways.choose(ctx, scion, r.ia)
	if err == nil {
		lists, err = askEach(ctx, gateways, func(ctx context.Context, gateway netip.AddrPort) ([]netip.Prefix, error) {
			return scion.Prefixes(ctx, path, gateway, limit)
		})
		if len(lists) == 0 {
			ways.failed(path)
		}
	}
	b.deliver(ctx, func(now time.Time) bool {
		// A SIG that was struck off while we waited no longer speaks for the remote.
		maps.DeleteFunc(lists, func(gateway netip.AddrPort, _ prefixList) bool { return !slices.Contains(r.gateways, gateway) })
		if r.sigErr = err; len(lists) == 0 {
			return false
		}
		before := r.trouble(now)
		changed := r.takeLists(lists, now)
		if changed {
			b.ledger.setClaims(r.ia, r.claimed)
		}
		return changed || r.trouble(now) != before
	})
	return len(lists) > 0
}

// askEach returns the lists of the SIGs that answer, and the error of one that does not.
func askEach(
	ctx context.Context, gateways []netip.AddrPort, ask func(context.Context, netip.AddrPort) ([]netip.Prefix, error),
) (_ map[netip.AddrPort]prefixList, failure error) {
	ctx, cancel := context.WithTimeout(ctx, prefixesTimeout)
	defer cancel()
	var (
		mu sync.Mutex
		wg sync.WaitGroup
	)
	lists := map[netip.AddrPort]prefixList{}
	for _, gateway := range gateways {
		wg.Go(func() {
			list, err := ask(ctx, gateway)
			slices.SortFunc(list, netip.Prefix.Compare)
			mu.Lock()
			defer mu.Unlock()
			if tooLong := errors.Is(err, pki.ReasonLimit); err == nil || tooLong {
				lists[gateway] = prefixList{prefixes: list, tooLong: tooLong}
			} else {
				failure = err
			}
		})
	}
	wg.Wait()
	return lists, failure
}

// deliver runs take under the mutex, unless the remote has been removed, and has the news acted on.
func (b *Bridge) deliver(ctx context.Context, take func(now time.Time) (news bool)) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if ctx.Err() == nil && take(time.Now()) {
		b.hurry()
	}
}

// ways picks among the paths to one remote. A failure is held against each interface on the path, so the
// next attempt shares as little with it as can be, and a path that works is kept.
type ways struct{ blame map[lookup.Interface]int }

func (w *ways) choose(ctx context.Context, scion SCION, to addr.IA) (lookup.Path, error) {
	paths, err := scion.Paths(ctx, to)
	if err != nil {
		return lookup.Path{}, err
	}
	return slices.MinFunc(paths, func(a, b lookup.Path) int { return w.against(a) - w.against(b) }), nil
}

func (w *ways) against(p lookup.Path) (sum int) {
	for _, i := range p.Interfaces {
		sum += w.blame[i]
	}
	return sum
}

func (w *ways) failed(p lookup.Path) {
	if len(w.blame) > maxBlamed {
		clear(w.blame)
	}
	for _, i := range p.Interfaces {
		w.blame[i]++
	}
}
