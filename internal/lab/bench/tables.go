package bench

import (
	"errors"
	"fmt"
	"time"

	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/rpki"
)

func (b *bench) inLineRow() ([]Figure, error) {
	t := b.full()
	u, err := medians(b.Runs, b.carry(inLine, t, 1), b.carry(bird, t, 1))
	if err != nil {
		return nil, err
	}
	figures := []Figure{count("routes", len(t.routes)), count("VRPs", len(t.vrps))}
	return append(figures, compare(u[0], "BIRD", u[1], 0.7, 0.8)...), nil
}

func (b *bench) coldRow() ([]Figure, error) {
	u, err := medians(b.Runs, b.coldGate(b.full()), b.coldBIRD(b.full()))
	if err != nil {
		return nil, err
	}
	return compare(u[0], "BIRD", u[1], 0.7, 0.8), nil
}

func (b *bench) embeddedRow() ([]Figure, error) {
	t := b.full()
	u, err := medians(b.Runs, b.carry(embedded, t, 1), b.carry(plainGoBGP, t.unvalidated(), 1))
	if err != nil {
		return nil, err
	}
	return compare(u[0], "plain GoBGP", u[1], 1.1, 1.25), nil
}

func (b *bench) feedsRow() ([]Figure, error) {
	u, err := medians(b.Runs, b.carry(inLine, b.full(), 4), b.carry(inLine, b.full(), 1))
	if err != nil {
		return nil, err
	}
	return compare(u[0], "one feed", u[1], 4.4, 3), nil
}

func (b *bench) linearRow() ([]Figure, error) {
	u, err := medians(b.Runs, b.carry(inLine, b.full(), 1), b.carry(inLine, b.newTable(fullRoutes/10), 1))
	if err != nil {
		return nil, err
	}
	return compare(u[0], "a tenth", u[1], 10, 10), nil
}

func (b *bench) vrpsRow() ([]Figure, error) {
	n := b.scaled(fullVRPs)
	data := rpki.NewTable(rpki.Data{VRPs: generate(b.Seed, 2*n).vrps[:n]})
	load := func(start subject) func() (usage, error) {
		return b.measure(func(r *rig) error { return start(r, 1, data) })
	}
	u, err := medians(b.Runs, load(inLine), load(bird))
	if err != nil {
		return nil, err
	}
	return append([]Figure{count("VRPs", n)}, compare(u[0], "BIRD", u[1], 1, 1)...), nil
}

// measure returns a measurement of all that a process costs from its start until it rests after work.
func (b *bench) measure(work func(*rig) error) func() (usage, error) {
	return func() (u usage, err error) {
		err = b.withRig(func(r *rig) (err error) {
			if err = work(r); err == nil {
				u, err = r.rest()
			}
			return err
		})
		return u, err
	}
}

// carry loads the VRPs, and then sends the table from so many neighbours at once.
func (b *bench) carry(start subject, t *table, neighbors int) func() (usage, error) {
	return b.measure(func(r *rig) error {
		if err := start(r, neighbors, t.data); err != nil {
			return err
		}
		sinks, err := r.feed(t, neighbors)
		for _, s := range sinks {
			_, wrong := s.await(r.ctx)
			err = errors.Join(err, wrong)
		}
		return err
	})
}

// coldGate has the whole table wait in the gate until the VRPs come.
func (b *bench) coldGate(t *table) func() (usage, error) {
	return b.measure(func(r *rig) error {
		if err := inLine(r, 1, nil); err != nil {
			return err
		}
		sinks, err := r.feed(t, 1)
		if err != nil {
			return err
		}
		met := r.deadline("the gate to take the table")
		_, err = r.gateway.AwaitStatus(r.ctx, func(s api.Status) error {
			if n := s.Neighbors[0].Received; n < len(t.routes) {
				return fmt.Errorf("it has %d routes of %d", n, len(t.routes))
			}
			return nil
		})
		if met(); err != nil {
			return err
		}
		r.cache.SetTable(t.data)
		_, err = sinks[0].await(r.ctx)
		return err
	})
}

// coldBIRD has BIRD pass the whole table on, as it does without VRPs, and judge it again when they come.
func (b *bench) coldBIRD(t *table) func() (usage, error) {
	unvalidated := t.unvalidated()
	return b.measure(func(r *rig) error {
		s, err := r.hold(revalidatingBIRD, unvalidated)
		if err != nil {
			return err
		}
		s.expect(t.filtered(t.states))
		_, err = r.timed(s, func() { r.cache.SetTable(t.data) })
		return err
	})
}

// feed starts the table on its way from each neighbour, to a sink of its own.
func (r *rig) feed(t *table, neighbors int) (sinks []*sink, err error) {
	feeders, streams := make([]*peer, neighbors), make([]stream, neighbors)
	for n := range neighbors {
		sinks, streams[n] = append(sinks, t.strictSink(t.filtered(t.states))), t.feed(neighborAS(n), 0)
		if feeders[n], err = r.connect(n, sinks[n]); err != nil {
			return nil, err
		}
	}
	for n, feeder := range feeders {
		r.pour(feeder, streams[n])
	}
	return sinks, nil
}

// hold has the subject take the table from one neighbour, and returns the sink once the subject rests.
func (r *rig) hold(start subject, t *table) (*sink, error) {
	if err := start(r, 1, t.data); err != nil {
		return nil, err
	}
	sinks, err := r.feed(t, 1)
	if err != nil {
		return nil, err
	}
	if _, err := sinks[0].await(r.ctx); err != nil {
		return nil, err
	}
	_, err = r.rest()
	return sinks[0], err
}

// timed returns how long after change the sink was right.
func (r *rig) timed(s *sink, change func()) (time.Duration, error) {
	start := time.Now()
	change()
	right, err := s.await(r.ctx)
	return right.Sub(start), err
}
