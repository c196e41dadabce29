package bridge

import (
	"errors"
	"fmt"
	"time"

	"github.com/scionproto/scion/pkg/addr"
)

// Drain takes a remote out of service, or puts it back. It first asks the remote to send elsewhere and withdraws
// its routes, and returns when its packets no longer pass.
func (b *Bridge) Drain(ia addr.IA, drained bool) (RemoteStatus, error) {
	r := b.arbiter.remote(ia)
	if r == nil {
		return RemoteStatus{}, fmt.Errorf("%s is %w", ia, ErrUnknownRemote)
	}
	r.drain(drained, time.Now())
	err := b.applyDrain()
	if err == nil && drained {
		err = b.sleep(r.drainEnds())
	}
	b.arbiter.assess(b.tunnel.current.Load().State, time.Now())
	b.tunnel.setRemotes(b.tunnelRemotes)
	b.Wake()
	return r.status(time.Now()), err
}

func (r *remote) drainEnds() time.Duration {
	r.mu.Lock()
	defer r.mu.Unlock()
	return time.Until(r.drainedAt.Add(drainTime))
}

// DrainGateway takes this whole gateway out of service, or puts it back. It asks every remote to send elsewhere and
// withdraws every route, and returns once no packet crosses. What does arrive is still forwarded.
func (b *Bridge) DrainGateway(drained bool) error {
	b.store.update(b.env.IA, func(stored *record) {
		stored.Drained = drained
		b.drained.Store(drained)
	})
	b.env.Log.Info("gateway's service changed", "drained", drained)
	if err := b.applyDrain(); err != nil || !drained {
		return err
	}
	for deadline, last := time.Now().Add(drainTimeout), b.packets(); ; {
		if err := b.sleep(quietTime); err != nil {
			return err
		}
		count := b.packets()
		switch {
		case !b.drained.Load():
			return errors.New("the drain has been undone meanwhile")
		case count == last && b.importer.routes() == 0:
			return nil
		case !time.Now().Before(deadline):
			return fmt.Errorf("the gateway is drained, but after %s it still has %d routes in BGP, and %d packets crossed in the last %s; "+
				"a router or a remote may have no other way", drainTimeout, b.importer.routes(), count-last, quietTime)
		}
		last = count
	}
}

func (b *Bridge) applyDrain() error {
	b.tunnel.setRemotes(b.tunnelRemotes)
	b.requestPass()
	if err := b.store.flush(); err != nil {
		return fmt.Errorf("done, but a restart would undo it: %w", err)
	}
	return nil
}

// packets counts those that have crossed, either way.
func (b *Bridge) packets() (n uint64) {
	for _, r := range b.tunnel.current.Load().Status().Remotes {
		n += r.SentPackets + r.ReceivedPackets
	}
	return n
}

func (b *Bridge) sleep(d time.Duration) error {
	select {
	case <-b.stopped:
		return errors.New("the drain is stored, but the bridge has stopped before the traffic had moved")
	case <-time.After(d):
		return nil
	}
}
