package bmp

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/isthmus-gw/isthmus/bgp/rib"
	"github.com/isthmus-gw/isthmus/internal/wake"
)

var (
	errTooSlow       = errors.New("the station is too slow")
	errStalled       = fmt.Errorf("%w: it has taken nothing for %s", errTooSlow, StallTime)
	errOverrun       = fmt.Errorf("%w: %d MiB of changes were waiting for it", errTooSlow, MaxBacklog>>20)
	errTooManyEvents = fmt.Errorf("%w: %d peer events were waiting for it", errTooSlow, maxPeerEvents)
	errClosed        = errors.New("the station closed the connection")
)

// session is one connection to a station.
type session struct {
	station *station
	out     output
	backlog *rib.Backlog
	// peers are those that the station has as up, in the order in which they came.
	peers   []*monitoredPeer
	dumping atomic.Bool
	// abort ends the session without a last message. Any goroutine may call it.
	abort context.CancelCauseFunc
	// events wait to be sent. The monitor's mutex guards them.
	events []peerEvent
}

func newSession(s *station, conn net.Conn) *session {
	return &session{station: s, out: output{conn: conn, sent: &s.sent}, backlog: rib.NewBacklog(MaxBacklog)}
}

// run returns why the session ended, once its connection is closed. The end of stop has it send a Termination.
func (s *session) run(stop context.Context) error {
	var watching sync.WaitGroup
	defer watching.Wait()
	ctx, abort := context.WithCancelCause(context.WithoutCancel(stop))
	defer abort(nil)
	s.abort = abort
	watching.Go(func() { s.closeAtEnd(ctx, stop) })
	watching.Go(func() {
		_, err := io.Copy(io.Discard, s.out.conn) // a station has nothing to say (section 3.2)
		abort(cmp.Or(err, errClosed))
	})

	m := s.station.monitor
	s.out.buf = appendInitiation(s.out.buf, m.system)
	for _, e := range m.subscribe(s) {
		s.handle(e, false)
	}
	defer m.unsubscribe(s)
	defer func() {
		for _, p := range s.peers {
			p.close()
		}
	}()

	s.loop(ctx, stop)
	if stop.Err() != nil {
		s.terminate(context.Cause(stop))
	}
	return cmp.Or(context.Cause(ctx), s.out.err, context.Cause(stop))
}

// closeAtEnd closes the connection, which also ends a write that the station is not taking.
func (s *session) closeAtEnd(ctx, stop context.Context) {
	select {
	case <-ctx.Done():
	case <-s.backlog.Overrun():
		s.abort(errOverrun)
	case <-stop.Done():
		wake.Sleep(ctx, linger)
	}
	s.out.conn.Close()
}

func (s *session) loop(ctx, stop context.Context) {
	stats := time.NewTicker(s.station.StatsInterval)
	defer stats.Stop()
	always := make(chan struct{})
	close(always)
	for {
		s.sendChanges()
		more := s.sendDump()
		s.out.flush()
		s.dumping.Store(more)
		if s.out.err != nil {
			return
		}
		var work <-chan struct{} = always
		if !more {
			work = s.backlog.Wake
			wake.Sleep(stop, gatherTime)
		}
		select {
		case <-work:
		case <-stats.C:
			for _, p := range s.peers {
				p.sendStatistics()
			}
		case <-ctx.Done():
			return
		case <-stop.Done():
			return
		}
	}
}

// sendChanges sends all that waits. It goes before each part of a dump, so that a long dump lets no backlog build up.
func (s *session) sendChanges() {
	for _, e := range s.station.monitor.takeEvents(s) {
		s.handle(e, true)
	}
	for _, p := range s.peers {
		p.sendChanges()
	}
}

// sendDump sends one part of a dump, and reports whether there was any.
func (s *session) sendDump() bool {
	for _, p := range s.peers {
		if p.dumping() {
			s.dumping.Store(true)
			p.sendDump()
			return true
		}
	}
	return false
}

// handle sends a Peer Up or Peer Down. live is false for a peer that was up before the station.
func (s *session) handle(e peerEvent, live bool) {
	if i := slices.IndexFunc(s.peers, func(p *monitoredPeer) bool { return p.Remote.Addr() == e.addr }); i >= 0 {
		s.peers[i].sendChanges() // often they tell why the session ended
		s.peers[i].close()
		s.peers = slices.Delete(s.peers, i, i+1)
	}
	s.out.buf = append(s.out.buf, e.message...)
	s.out.flushIfFull()
	if e.up != nil {
		s.peers = append(s.peers, s.follow(e.up, live))
	}
}

func (s *session) terminate(cause error) {
	reason := closedForNow
	if errors.Is(cause, errRemoved) {
		reason = closedForGood
	}
	s.sendChanges()
	s.out.buf = appendTermination(s.out.buf, reason)
	s.out.flush()
}
