package bench

import (
	"fmt"
	"log/slog"
	"time"

	"github.com/isthmus-gw/isthmus/bgp/bfd"
	"github.com/isthmus-gw/isthmus/internal/api"
)

const bfdNeighbors = 100

// bfdRow fails if either end of any BFD session sees a failure, at the default timers, while full tables load.
func (b *bench) bfdRow() (figures []Figure, _ error) {
	t := b.full()
	for _, part := range []struct {
		name  string
		start subject
		feeds int
	}{{"in line", inLine, 4}, {"embedded", embedded, 1}} {
		err := b.withRig(func(r *rig) error {
			r.bfd = true
			if err := part.start(r, max(part.feeds, b.scaled(bfdNeighbors)), t.data); err != nil {
				return err
			}
			peers, sessions, err := r.startBFDPeers()
			if err != nil {
				return err
			}
			defer peers.Close()
			if err := r.awaitBFD(); err != nil {
				return err
			}
			began := time.Now()
			sinks, err := r.feed(t, part.feeds)
			if err != nil {
				return err
			}
			for _, s := range sinks {
				if _, err := s.await(r.ctx); err != nil {
					return err
				}
			}
			figures = append(figures, count(part.name+": sessions", sessions), seconds(part.name+": no failure in", time.Since(began)))
			return r.awaitBFD()
		})
		if err != nil {
			return nil, fmt.Errorf("%s: %w", part.name, err)
		}
	}
	return figures, nil
}

// startBFDPeers runs the other end of each of the gateway's BFD sessions. A failure there fails the run.
func (r *rig) startBFDPeers() (_ *bfd.Service, sessions int, _ error) {
	status, err := r.status()
	if err != nil {
		return nil, 0, err
	}
	var configs []bfd.Config
	for _, n := range status.Neighbors {
		for _, s := range n.BFD {
			configs = append(configs, bfd.Config{
				Path:   bfd.Path{Local: s.Peer, Peer: s.Local, Multihop: s.Multihop},
				Timers: bfd.Timers{Interval: bfd.DefaultInterval, Multiplier: bfd.DefaultMultiplier},
			})
		}
	}
	peers := bfd.NewService(r.ctx, slog.New(slog.DiscardHandler), func(path bfd.Path, diagnostic string) {
		r.fail(fmt.Errorf("BFD has failed at %s: %s", path.Local, diagnostic))
	})
	peers.Set(configs)
	return peers, len(configs), nil
}

// awaitBFD waits until the gateway has every session Up at the default timers. One that has ever failed fails the run.
func (r *rig) awaitBFD() error {
	defer r.deadline("BFD to come up")()
	_, err := r.gateway.AwaitStatus(r.ctx, func(status api.Status) error {
		for _, n := range status.Neighbors {
			for _, s := range n.BFD {
				if s.Failures > 0 {
					r.fail(fmt.Errorf("BFD with %s has failed: %s", s.Peer, s.LastFailure))
				}
				if s.Failures > 0 || s.DetectionTimeMS != bfd.DefaultMultiplier*bfd.DefaultInterval.Milliseconds() {
					return fmt.Errorf("BFD with %s is %s: %s", s.Peer, s.State, s.Cause())
				}
			}
		}
		return nil
	})
	return err
}
