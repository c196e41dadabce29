package bridge

import (
	"bytes"
	"context"
	"errors"
	"maps"
	"sync"
	"time"

	"connectrpc.com/connect"

	"github.com/isthmus-gw/isthmus/internal/wake"
	"github.com/isthmus-gw/isthmus/scion/lookup"
	"github.com/isthmus-gw/isthmus/scion/tunnel"
)

// pollers asks each remote's control service for its offer. The tunnel fetches the prefix lists.
type pollers struct {
	scion  func() SCION
	tunnel *tunnelDriver
	wg     sync.WaitGroup
	stops  map[*remote]context.CancelFunc
}

// follow starts and stops polling, so that just these remotes are asked.
func (p *pollers) follow(ctx context.Context, remotes []*remote) {
	removed := maps.Clone(p.stops)
	for _, r := range remotes {
		delete(removed, r)
		if p.stops[r] == nil {
			ctx, stop := context.WithCancel(ctx)
			p.stops[r] = stop
			p.wg.Go(func() { p.poll(ctx, r) })
		}
	}
	for r, stop := range removed {
		stop()
		delete(p.stops, r)
	}
}

func (p *pollers) poll(ctx context.Context, r *remote) {
	var last []byte // the last offer that could be read
	for {
		var offer []byte
		err := p.tunnel.current.Load().Via(r.ia, func(path lookup.Path) (err error) {
			offer, err = p.scion().Bindings(ctx, path, last)
			return err
		})
		if ctx.Err() != nil {
			return
		}
		answered := err == nil || connect.CodeOf(err) == connect.CodeUnimplemented // as a stock control service says
		if err == nil && !bytes.Equal(offer, last) {
			if err = r.takeOffer(offer); err == nil {
				last = offer
			}
		}
		pause := r.noteOffer(answered, err)
		// With no path there is no next one to try. The remote is asked again as soon as it is up.
		if !answered && !errors.Is(err, tunnel.ReasonNoPath) {
			pause = min(pause, retryDelay)
		}
		next := time.After(pause)
		if !wake.Sleep(ctx, passPause) {
			return
		}
		select {
		case <-ctx.Done():
			return
		case <-r.askAgain:
		case <-next:
		}
	}
}
