package bench

import (
	"fmt"
	"net"
	"sync/atomic"
	"time"

	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/rpki"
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
	var memory Figure
	var sentEarly int64
	halfTime := time.Now().Add(duration / 2)
	slowest, err := p.during(r, func() (err error) {
		memory, err = r.memoryOver(duration, func() error {
			if time.Now().Before(halfTime) {
				sentEarly = sender.sent.Load()
			}
			return nil
		})
		return err
	})
	stop.Store(true)
	figures := []Figure{count("routes", len(t.routes)), seconds("not reading for", duration), memory, probeFigure("", slowest)}
	if r.routers != nil { // the buffers are full by half time, and the router must wait
		late := float64(sender.sent.Load()-sentEarly) / (1 << 20)
		figures = append(figures, mebibytes("sent by the router in the second half", late).atMost(1))
	} else if err == nil {
		err = r.speakerIsHeard(t, p)
	}
	receiver.reading.Unlock()
	if err != nil {
		return nil, err
	}

	met := r.deadline("the last revision to be taken")
	revision := <-last
	met()
	s.expect(func(i int) held {
		h := want(i)
		if h != (held{}) {
			h.label = label(t.routes[i].set, revision)
		}
		return h
	})
	if _, err = s.await(r.ctx); err == nil {
		_, err = r.rest()
	}
	return figures, err
}

// speakerIsHeard checks that the gate still takes GoBGP's changes for the far peer, which does not read.
// The feeder would not notice otherwise, since GoBGP queues them without limit.
func (r *rig) speakerIsHeard(t *table, p *probe) error {
	defer r.deadline("the gate to read from GoBGP")()
	passing := 0
	for _, state := range t.states {
		if state != rpki.Invalid {
			passing++
		}
	}
	awaitSent := func(want int) error {
		_, err := r.gateway.AwaitStatus(r.ctx, func(s api.Status) error {
			if n := s.Neighbors[0].Sent; n != want {
				return fmt.Errorf("it has %d routes for the far peer, not %d", n, want)
			}
			return nil
		})
		return err
	}
	if err := awaitSent(passing + 1); err != nil {
		return err
	}
	var withdrawal stream
	withdrawal.add(withdraw(p.routes))
	r.pour(p.feeder, withdrawal)
	return awaitSent(passing)
}
