package gate

import (
	"context"
	"errors"
	"fmt"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/isthmus-gw/isthmus/bgp/policy"
	"github.com/isthmus-gw/isthmus/bgp/wire"
)

// How a flow ends. A bare *wire.Notification is a fault that the gate found and must report to both sides.
type (
	// relayedNotification is a NOTIFICATION that one end sent the other.
	relayedNotification struct{ message *wire.Notification }
	// prefixLimitError is the fault after which the neighbour is turned away for a while.
	prefixLimitError struct{ *wire.Notification }
	// outdatedError ends a session that cannot follow a reload. None of its routes may stay, even as a stale one.
	outdatedError struct{ *wire.Notification }
	// writeError is a failure of the receiver, not of the sender.
	writeError struct{ error }
	// flowError names the flow whose sender has caused one of those.
	flowError struct {
		flow *flow
		err  error
	}
)

func (e relayedNotification) Error() string { return "NOTIFICATION: " + e.message.Error() }
func (e flowError) Error() string           { return fmt.Sprintf("from the %s: %v", e.flow.from.peer, e.err) }
func (e flowError) Unwrap() error           { return e.err }
func (e outdatedError) Unwrap() error       { return e.Notification }
func (e prefixLimitError) Unwrap() error    { return e.Notification }

var (
	errClosed  = errors.New("connection closed")
	errSilent  = errors.New("silent for longer than the hold time")
	errNotOpen = errors.New("the OPENs were not exchanged in time")
)

// session is one outside connection and the inside connection that mirrors it.
type session struct {
	neighbor   *neighbor
	connection policy.Connection
	flows      [policy.Directions]*flow
	// since is when the session was established. The neighbour's mutex guards it.
	since time.Time
	// cause is the first reason that was given for the end.
	cause atomic.Pointer[error]
	// stop ends the session from outside. Once muted is set, nothing but a last NOTIFICATION is sent.
	stop  context.CancelCauseFunc
	muted atomic.Bool
	// closed is closed once both connections are.
	closed chan struct{}
}

func newSession(n *neighbor, outside, inside net.Conn) *session {
	c := n.config()
	routerIsLocal, _ := onThisHost(c.Inside.Router.Addr()) // in doubt, we draw no traffic to this host
	s := &session{neighbor: n, closed: make(chan struct{}), connection: policy.Connection{
		Neighbor: n.address, NeighborAS: c.ASN, Local: addrOf(outside.LocalAddr()), RouterIsLocal: routerIsLocal,
		Drained: &n.maintenance.drained,
	}}
	toNeighbor := newLeg(outside, "neighbour")
	toRouter := newLeg(inside, "router")
	s.flows[policy.In] = newFlow(s, policy.In, toNeighbor, toRouter)
	s.flows[policy.Out] = newFlow(s, policy.Out, toRouter, toNeighbor)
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
		wg.Go(func() { end(f.causeOfEnd(ctx, f.run(ctx))) })
	}
	timeout := time.AfterFunc(openTimeout, func() { end(errNotOpen) })
	if s.awaitEstablished(ctx) {
		s.neighbor.established(s)
	}
	timeout.Stop()
	peer := s.reportUp(ctx)
	<-ctx.Done()
	s.cause.CompareAndSwap(nil, new(context.Cause(ctx)))
	cause := *s.cause.Load()
	var last []byte
	if m := s.notification(cause); m != nil {
		s.noteNotification(policy.Out, m)
		last = m.AppendTo(nil)
	}
	s.neighbor.ended(s, cause, parent.Err() != nil)
	s.reportDown(peer, cause, last)

	for _, f := range s.flows {
		defer f.to.conn.Close()
		defer time.AfterFunc(f.linger(cause), func() { f.to.conn.Close() }).Stop()
		wg.Go(func() { f.to.finish(last) })
	}
	wg.Wait()
}

// notification returns the NOTIFICATION, if any, that the gate itself must send to both ends.
func (s *session) notification(cause error) *wire.Notification {
	fault, ok := errors.AsType[*wire.Notification](cause)
	if !ok {
		return nil
	}
	// RFC 8538: after any other NOTIFICATION both sides would keep the routes, as stale ones.
	_, overLimit := errors.AsType[prefixLimitError](cause)
	_, outdated := errors.AsType[outdatedError](cause)
	_, pathDown := errors.AsType[bfdError](cause)
	graceful := s.opened() && s.flows[policy.In].open.GracefulNotification && s.flows[policy.Out].open.GracefulNotification
	if graceful && (overLimit || outdated || pathDown || isAdministrative(cause) || fault.IsDeconfigured()) {
		fault = fault.Hard()
	}
	return fault
}

// relayed returns the error for a NOTIFICATION that one end sends the other during the handshake.
func (s *session) relayed(m wire.Message) error {
	n := m.Notification()
	if n.IsRoleMismatch() {
		n = wire.RoleMismatch(s.describeRoles())
	}
	return relayedNotification{n}
}

// setCause fixes err as the cause before the flow's last write. The receiver may hang up on what it reads
// there, and the opposite flow may be the first to notice.
func (f *flow) setCause(err error) {
	f.session.cause.CompareAndSwap(nil, new(f.attribute(err)))
	relayed, ok := errors.AsType[relayedNotification](err)
	if ok && (f.direction == policy.In || !f.session.muted.Load()) {
		f.session.noteNotification(f.direction, relayed.message)
	}
}

func (f *flow) attribute(err error) error { return flowError{f, err} }

// causeOfEnd names the side that ended the flow.
func (f *flow) causeOfEnd(ctx context.Context, err error) error {
	if _, ok := errors.AsType[writeError](err); !ok {
		return f.attribute(err)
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
	return s.flows[policy.In].hasOpened() && s.flows[policy.Out].hasOpened()
}

func (s *session) hasOtherFamilies() bool {
	return s.opened() && s.flows[policy.In].open.OtherFamilies.Intersect(s.flows[policy.Out].open.OtherFamilies) != ""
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

// holdTime and the two below need both OPENs. It is 0 for a session without a hold timer.
func (s *session) holdTime() time.Duration {
	return min(s.flows[policy.In].open.HoldTime, s.flows[policy.Out].open.HoldTime)
}

func (s *session) keepaliveInterval() time.Duration { return s.holdTime() / 3 }

// silenceTimer fires when a sender that says nothing from now on must be taken for dead.
func (s *session) silenceTimer() <-chan time.Time {
	if s.holdTime() == 0 {
		return nil
	}
	return time.After(silentHoldTimes * s.holdTime())
}
