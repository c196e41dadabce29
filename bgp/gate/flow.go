package gate

import (
	"context"
	"errors"
	"fmt"
	"io"
	"sync"
	"sync/atomic"
	"time"

	"github.com/isthmus-gw/isthmus/bgp/policy"
	"github.com/isthmus-gw/isthmus/bgp/rib"
	"github.com/isthmus-gw/isthmus/bgp/wire"
	"github.com/isthmus-gw/isthmus/internal/wake"
)

// flow moves the messages of one direction of a session. The package comment draws it.
type flow struct {
	session   *session
	direction policy.Direction
	from, to  *leg

	queue chan wire.Batch
	// readErr says why the queue was closed.
	readErr error
	scopes  scopes

	// opened is closed once open holds the sender's OPEN, and confirmed once its KEEPALIVE has followed.
	open              wire.Open
	opened, confirmed chan struct{}
	// openReceived and openSent are that OPEN before and after the gate's edits. Read them once confirmed is closed.
	openReceived, openSent wire.Message
	// addedRole is the role that the gate has put into that OPEN, if any.
	addedRole wire.Role
	// internetFamilies are those besides unicast in which the sender offers Internet routes. removedFamilies is all or none of them.
	internetFamilies, removedFamilies wire.FamilySet
	// table is the relay's, for other goroutines to read. relaying is closed once it is there.
	table    atomic.Pointer[rib.Table]
	relaying chan struct{}
	// detached, unless nil, will get the result of a write that run has not waited for.
	detached <-chan error

	// unhandled counts the batches that were read and not yet handled. absorbed is set if the last one led to no output.
	// Either proves that the sender lives, which the receiver cannot see.
	unhandled atomic.Int32
	absorbed  atomic.Bool
	// stalls counts the flow's steps that are stalled.
	stalls atomic.Int32
}

func newFlow(s *session, d policy.Direction, from, to *leg) *flow {
	return &flow{
		session: s, direction: d, from: from, to: to,
		queue:     make(chan wire.Batch, queueBatches),
		scopes:    scopes{wake: wake.NewSignal()},
		opened:    make(chan struct{}),
		confirmed: make(chan struct{}),
		relaying:  make(chan struct{}),
	}
}

// read runs until the sender closes. Once the session is over it only drains the connection.
func (f *flow) read(ctx context.Context) {
	reader := wire.NewReader(f.from.conn)
	for {
		batch, err := reader.Next()
		if err != nil {
			f.readErr = err
			break
		}
		f.unhandled.Add(1)
		select {
		case f.queue <- batch:
		case <-ctx.Done():
		}
	}
	close(f.queue)
	_, _ = io.Copy(io.Discard, f.from.conn)
}

// run returns why the flow ended.
func (f *flow) run(ctx context.Context) error {
	first, err := f.handshake(ctx)
	if err != nil {
		return err
	}
	connection := f.session.connection
	connection.RouterHasRole = f.session.flows[policy.Out].open.Role != wire.NoRole
	r := newRelay(f.session.neighbor, f.direction, connection, f.open, f.opposite().open)
	defer f.watch(r.close)
	f.table.Store(r.table)
	close(f.relaying)
	f.watch(func() { r.prepareSignatures(first, new(wire.Update)) })

	prepared := make(chan wire.Batch)
	var lookingAhead sync.WaitGroup
	defer lookingAhead.Wait()
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	lookingAhead.Go(func() { f.lookAhead(ctx, r, prepared) })

	if err := f.receive(r, first); err != nil {
		return err
	}
	return f.loop(ctx, r, prepared)
}

// loop takes one event at a time, and sends what follows from it.
func (f *flow) loop(ctx context.Context, r *relay, prepared <-chan wire.Batch) error {
	always := make(chan struct{})
	close(always)
	silent := f.session.silenceTimer()
	staleTimer := time.After(staleTime)
	var endOfRIBTimer <-chan time.Time
	for {
		// A nil channel turns its case off.
		input := prepared
		// While a write is detached, routes become pending but other messages pile up in ready.
		if len(r.out.ready) > wire.MaxExtendedLen {
			input = nil
		}
		var sweep <-chan struct{}
		if r.table.Sweeping() && !f.scopes.waiting() { // a new scope goes first
			sweep = always
		}
		if endOfRIBTimer == nil && r.endOfRIBDue() {
			endOfRIBTimer = r.settleTimer()
		}

		select {
		case <-ctx.Done():
			return context.Cause(ctx)
		case batch, ok := <-input:
			if !ok {
				return f.readFailure()
			}
			if err := f.receive(r, batch); err != nil {
				return err // it may point into the batch, so keep that
			}
			batch.Release()
			silent = f.session.silenceTimer()
		case <-silent:
			if f.unhandled.Load() == 0 {
				return errSilent
			}
		case <-f.scopes.wake:
			for _, scope := range f.scopes.take() {
				f.watch(func() { r.reevaluate(r.table.Select(scope)) })
			}
		case <-sweep:
			f.watch(r.sweep)
		case err := <-f.detached:
			if err != nil {
				return err
			}
			f.detached = nil
			f.watch(r.packPending)
		case <-endOfRIBTimer:
			endOfRIBTimer = nil
			r.tryEndOfRIB()
		case <-staleTimer:
			staleTimer = f.expireStaleRoutes(r)
		}
		if err := f.send(r); err != nil {
			return err
		}
	}
}

// receive takes one batch through the relay, and sends the result.
func (f *flow) receive(r *relay, batch wire.Batch) (err error) {
	defer f.unhandled.Add(-1)
	f.watch(func() { err = r.receive(batch) })
	if err != nil {
		f.setCause(err)
		f.sendLast(r)
		return err
	}
	if len(r.out.ready) == 0 && len(batch) > 0 {
		f.absorbed.Store(true)
		if interval := f.session.keepaliveInterval(); interval > 0 && f.to.idle() >= interval {
			r.out.pass(wire.AppendKeepalive(nil))
		}
	}
	return f.send(r)
}

// send writes the messages that are ready, once the decisions behind them are on disk.
func (f *flow) send(r *relay) (err error) {
	if len(r.out.ready) == 0 || f.detached != nil {
		return nil
	}
	f.watch(r.policy.Validator.Commit)
	if r.keepsReading() {
		err = f.writeOrDetach(r)
	} else {
		err = f.write(r.out.ready)
	}
	r.out.ready = r.out.ready[:0]
	if cap(r.out.ready) > keptOutput {
		r.out.ready = nil
	}
	return err
}

// sendLast sends what came before the message that ends the session. That message stays the cause, even if this fails.
func (f *flow) sendLast(r *relay) {
	_ = f.send(r)
	if f.detached == nil || <-f.detached != nil {
		return
	}
	// The pending updates go with the session, and so must an End-of-RIB that follows them.
	for m := range wire.Batch(r.out.ready).All() {
		if m.Type() == wire.TypeNotification {
			_ = f.write(m)
		}
	}
}

func (f *flow) write(messages []byte) error {
	if f.session.muted.Load() {
		return nil
	}
	f.absorbed.Store(false)
	if err := f.to.write(messages); err != nil {
		return writeError{fmt.Errorf("writing to the %s: %w", f.to.peer, withoutAddresses(err))}
	}
	return nil
}

// keepAlive sends KEEPALIVEs in place of messages that the gate has absorbed or not yet reached. It sends none for a
// silent sender or a stalled flow, so the receiver's hold timer still does its job.
func (f *flow) keepAlive(ctx context.Context) {
	if !f.session.awaitEstablished(ctx) {
		return
	}
	interval := f.session.keepaliveInterval()
	for wait := interval; interval > 0; {
		select {
		case <-ctx.Done():
			return
		case <-time.After(wait):
		}
		wait = interval - f.to.idle()
		if wait > 0 {
			continue
		}
		wait = interval / 4 // the sender's own KEEPALIVE may be just about to come, and get stuck
		senderLives := f.absorbed.Load() || f.unhandled.Load() > 0
		if senderLives && f.stalls.Load() <= 0 && f.write(wire.AppendKeepalive(nil)) != nil {
			return
		}
	}
}

func (f *flow) readFailure() error {
	if errors.Is(f.readErr, io.EOF) {
		return errClosed
	}
	return withoutAddresses(f.readErr)
}
