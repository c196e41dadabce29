package gate

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/isthmus-gw/isthmus/bgp/internal/wire"
)

// How a flow ends. A bare *wire.Notification is a fault that the gate found and must report to both sides.
type (
	// notified is a NOTIFICATION that passed through.
	notified struct{ message *wire.Notification }
	// prefixLimitError is the fault after which the neighbour is turned away for a while.
	prefixLimitError struct{ *wire.Notification }
	// writeError is a failure of the receiver, not of the sender.
	writeError struct{ error }
)

func (e notified) Error() string         { return "NOTIFICATION: " + e.message.Error() }
func (e prefixLimitError) Unwrap() error { return e.Notification }

var (
	errClosed  = errors.New("connection closed")
	errSilent  = errors.New("silent for longer than the hold time")
	errNotOpen = errors.New("the OPENs were not exchanged in time")
)

// session is one outside connection and the inside connection that mirrors it.
type session struct {
	neighbor *neighbor
	// local is our end of the outside connection.
	local netip.Addr
	flows [2]*flow
	// since is when the session was established. The neighbour's mutex guards it.
	since time.Time
	// cause is the first reason that was given for the end.
	cause atomic.Pointer[error]
	// stop ends the session from outside. Once muted is set, nothing but the farewell is sent.
	stop  context.CancelCauseFunc
	muted atomic.Bool
}

func newSession(n *neighbor, outside, inside net.Conn) *session {
	s := &session{neighbor: n, local: addrOf(outside.LocalAddr())}
	out, in := newLeg(outside, "neighbour"), newLeg(inside, "router")
	s.flows = [...]*flow{Inward: newFlow(s, Inward, out, in), Outward: newFlow(s, Outward, in, out)}
	return s
}

// run returns once both connections are closed.
func (s *session) run(parent context.Context) {
	ctx, end := context.WithCancelCause(parent)
	defer end(nil)
	var wg sync.WaitGroup
	for _, f := range s.flows {
		wg.Go(func() { f.read(ctx) })
		wg.Go(func() { f.keepAlive(ctx) })
		wg.Go(func() { end(f.explain(ctx, f.pump(ctx))) })
	}
	timeout := time.AfterFunc(openTimeout, func() { end(errNotOpen) })
	if s.awaitEstablished(ctx) {
		s.neighbor.established(s)
	}
	timeout.Stop()
	<-ctx.Done()
	s.cause.CompareAndSwap(nil, new(context.Cause(ctx)))
	cause := *s.cause.Load()
	s.neighbor.ended(s, cause, parent.Err() != nil)

	last := s.farewell(cause)
	closeBoth := func() {
		for _, f := range s.flows {
			f.to.conn.Close()
		}
	}
	defer closeBoth()
	defer time.AfterFunc(linger, closeBoth).Stop()
	for _, f := range s.flows {
		wg.Go(func() { f.to.finish(last) })
	}
	wg.Wait()
}

// farewell returns the NOTIFICATION, if any, that the gate owes both sides.
func (s *session) farewell(cause error) []byte {
	fault, ok := errors.AsType[*wire.Notification](cause)
	if !ok {
		return nil
	}
	// RFC 8538: after any other NOTIFICATION both sides would keep the routes, as stale ones.
	if _, leak := errors.AsType[prefixLimitError](cause); (leak || fault.IsDeconfigured()) && s.opened() &&
		s.flows[Inward].open.GracefulNotification && s.flows[Outward].open.GracefulNotification {
		fault = fault.Hard()
	}
	return fault.AppendTo(nil)
}

// blame fixes err as the cause before the flow's last write. The receiver may hang up on what it reads
// there, and the opposite flow may be the first to notice.
func (f *flow) blame(err error) { f.session.cause.CompareAndSwap(nil, new(f.named(err))) }

func (f *flow) named(err error) error { return fmt.Errorf("from the %s: %w", f.from.peer, err) }

// explain names the side that ended the flow.
func (f *flow) explain(ctx context.Context, err error) error {
	if _, ok := errors.AsType[writeError](err); !ok {
		return f.named(err)
	}
	// The receiver has gone, and the other flow may still have to pass on its NOTIFICATION.
	select {
	case <-ctx.Done():
	case <-time.After(linger):
	}
	return err
}

// opened reports whether both OPENs have been read.
func (s *session) opened() bool {
	for _, f := range s.flows {
		select {
		case <-f.opened:
		default:
			return false
		}
	}
	return true
}

func (s *session) awaitEstablished(ctx context.Context) bool {
	for _, f := range s.flows {
		select {
		case <-f.confirmed:
		case <-ctx.Done():
			return false
		}
	}
	return true
}

// relayFor, holdTime and silence need both OPENs.
func (s *session) relayFor(f *flow) *relay {
	return newRelay(s.neighbor, f.direction, s.local, f.open, f.opposite().open)
}

func (s *session) holdTime() time.Duration {
	return min(s.flows[Inward].open.HoldTime, s.flows[Outward].open.HoldTime)
}

// silence fires when a peer that says nothing from now on must be taken for dead.
func (s *session) silence() <-chan time.Time {
	if s.holdTime() == 0 {
		return nil
	}
	return time.After(silentHoldTimes * s.holdTime())
}
