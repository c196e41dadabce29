package bench

import (
	"errors"
	"net"
	"sync/atomic"
	"time"
)

// stallRow has a neighbour stop reading while the table on its way there is revised again and again.
func stallRow(isEmbedded bool) func(*bench) ([]Figure, error) {
	return func(b *bench) (figures []Figure, err error) {
		t, start := b.full(), subject(inLine)
		if isEmbedded {
			t, start = b.newTable(fullRoutes/40), embedded // beside a large table, a queue that grows would not show
		}
		err = b.withRig(func(r *rig) (err error) {
			r.holdTime = max(r.holdTime, b.Churn)
			if err = start(r, 2, t.data); err == nil {
				figures, err = r.stall(t, b.Churn/5)
			}
			return err
		})
		return figures, err
	}
}

// connectStalling returns who sends the table, who will stop reading it, and what that one should get.
func (r *rig) connectStalling(t *table, s *sink) (sender, receiver *peer, want func(int) held, err error) {
	if r.routers != nil {
		receiver, sender, err = r.connectInLine(0, s, nil)
		return sender, receiver, t.plain, err // the router's choice is not judged again on its way out
	}
	if r.far, err = r.connectDirect(farHost, r.farAS, s); err != nil {
		return nil, nil, nil, err
	}
	sender, err = r.connectDirect(0, neighborAS(0), s) // it gets the probe's route, and none of its own
	return sender, r.far, t.filtered(t.states), err
}

func (r *rig) stall(t *table, duration time.Duration) ([]Figure, error) {
	s, p := newSink(t.internet), newProbe()
	s.probe = p
	sender, receiver, want, err := r.connectStalling(t, s)
	if err != nil {
		return nil, err
	}
	s.expect(want)
	if _, err := r.deliver(sender, t.feed(sender.asn, 0), s); err != nil {
		return nil, err
	}
	if p.feeder, err = r.connect(1, s); err != nil {
		return nil, err
	}

	// The kernel's buffers would take many revisions, and hide the stall.
	if err := receiver.conn.(*net.TCPConn).SetReadBuffer(256 << 10); err != nil {
		return nil, err
	}
	receiver.reading.Lock()
	var stop atomic.Bool
	last := make(chan uint8, 1)
	r.workers.Go(func() {
		revision := uint8(1)
		for ; sender.send(t.feed(sender.asn, revision)) == nil && !stop.Load(); revision = revision%200 + 1 {
		}
		last <- revision
	})
	var halves [2]usage
	slowest, err := p.during(r.ctx, func() (err error) {
		for i := 0; i < len(halves) && err == nil; i++ {
			stopped := pause(r.ctx, duration/2)
			halves[i], err = usageOf(r.process.PID())
			err = errors.Join(stopped, err)
		}
		return err
	})
	stop.Store(true)
	receiver.reading.Unlock()
	if err != nil {
		return nil, err
	}

	revision := <-last
	s.expect(func(i int) held {
		h := want(i)
		if h != (held{}) {
			h.label = label(t.routes[i].set, revision)
		}
		return h
	})
	_, err = s.await(r.ctx)
	return []Figure{
		count("routes", len(t.routes)), seconds("not reading for", duration),
		mebibytes("peak memory at the end", halves[1].peak).against("that at half time", halves[0].peak).atMost(1.1),
		probeFigure("", slowest),
	}, err
}
