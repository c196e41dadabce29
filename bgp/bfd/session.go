package bfd

import (
	"context"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/isthmus-gw/isthmus/internal/wake"
)

// Status is the state of one session.
type Status struct {
	Path
	State, RemoteState State
	// Since is when the session came Up or ceased to be.
	Since time.Time
	// TransmitInterval and DetectionTime are as negotiated. They are 0 unless the session is Up.
	TransmitInterval, DetectionTime time.Duration
	Failures                        uint64
	// LastFailure is the diagnostic of the latest failure.
	LastFailure string
	// Error says why the session cannot receive or send.
	Error string
	// Discarded has a count for each reason.
	Discarded map[Discard]uint64
}

// snapshot is the part of a Status that seldom changes. It is never modified.
type snapshot struct {
	state, remoteState              State
	since                           time.Time
	transmitInterval, detectionTime time.Duration
	failures                        uint64
	lastFailure                     string
	openErr, sendErr                error
}

type session struct {
	path Path
	// published is for readers, who so take no lock. changed is raised for each new one.
	published atomic.Pointer[snapshot]
	changed   wake.Signal
	discarded [len(discards)]atomic.Uint64

	mu      sync.Mutex
	machine *machine
	// sockets is nil until they have opened.
	sockets          *sockets
	openErr, sendErr error
	// A retired session ends once it has given notice, unless it is configured again before that.
	retired, ended bool
}

func newSession(c Config, discriminator uint32) *session {
	s := &session{path: c.Path, changed: wake.NewSignal()}
	s.machine = newMachine(c.Multihop, discriminator, c.Timers, s.send, time.Now())
	s.configure(c)
	return s
}

// configure reports false if the session has ended. What the peer must be told has been sent when it returns.
func (s *session) configure(c Config) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.ended {
		return false
	}
	s.retired = false
	s.apply(c.Timers, c.AdminDown)
	return true
}

// retire says AdminDown, and has the session end.
func (s *session) retire() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.retired {
		s.retired = true
		s.apply(s.machine.timers, true)
	}
}

// apply needs the mutex.
func (s *session) apply(timers Timers, adminDown bool) {
	now := time.Now()
	s.machine.configure(timers, adminDown, now)
	if s.sockets != nil {
		s.machine.transmit(now)
		_ = s.sockets.in.SetReadDeadline(now) // wakes run
	}
	s.publish()
}

// run returns once the session has ended, or ctx has.
func (s *session) run(ctx context.Context, closing <-chan struct{}) {
	for !s.open(ctx) {
		select {
		case <-closing:
		case <-time.After(openRetry):
		}
		if s.endIfRetired() {
			return
		}
	}
	defer s.sockets.close()
	defer context.AfterFunc(ctx, s.sockets.close)()
	for ctx.Err() == nil {
		s.step()
		if s.endIfRetired() {
			return
		}
		s.sockets.wait()
	}
}

func (s *session) open(ctx context.Context) bool {
	sockets, err := openSockets(ctx, s.path)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.sockets = sockets
	s.openErr = err
	s.publish()
	return err == nil
}

func (s *session) endIfRetired() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.ended = s.retired && !s.machine.givingNotice()
	return s.ended
}

// step takes all that has arrived, and then does what is due.
func (s *session) step() {
	s.mu.Lock()
	defer s.mu.Unlock()
	// A pause after the last read must not count as silence, so the time is taken before it.
	var beforeRead time.Time
	for range maxReads {
		beforeRead = time.Now()
		payload, ttl, ok := s.sockets.read()
		if !ok {
			break
		}
		if reason := s.receive(payload, ttl); reason != accepted {
			s.discarded[slices.Index(discards[:], reason)].Add(1)
		}
	}
	s.machine.expire(beforeRead)
	s.machine.transmit(time.Now())
	_ = s.sockets.in.SetReadDeadline(s.machine.deadline())
	s.publish()
}

func (s *session) receive(payload []byte, ttl int) Discard {
	if !s.path.Multihop && ttl != maxTTL {
		return LowTTL
	}
	p, reason := decode(payload)
	if reason != accepted {
		return reason
	}
	return s.machine.receive(p, time.Now())
}

// send is the machine's, so the mutex is held.
func (s *session) send(p packet) { s.sendErr = s.sockets.send(encode(p)) }

// publish needs the mutex.
func (s *session) publish() {
	m := s.machine
	current := snapshot{
		state: m.state, remoteState: m.remote.state, since: m.since, failures: m.failures, openErr: s.openErr, sendErr: s.sendErr,
	}
	if m.state == Up {
		current.transmitInterval = m.transmitInterval()
		current.detectionTime = m.detectionTime()
	}
	if m.failures > 0 {
		current.lastFailure = m.lastFailure.String()
	}
	if last := s.published.Load(); last == nil || *last != current {
		s.published.Store(new(current))
		s.changed.Raise()
	}
}

func (s *session) status() Status {
	p := s.published.Load()
	st := Status{
		Path: s.path, State: p.state, RemoteState: p.remoteState, Since: p.since,
		TransmitInterval: p.transmitInterval, DetectionTime: p.detectionTime,
		Failures: p.failures, LastFailure: p.lastFailure, Discarded: map[Discard]uint64{},
	}
	if p.openErr != nil {
		st.Error = p.openErr.Error()
	} else if p.sendErr != nil {
		st.Error = "cannot send: " + p.sendErr.Error()
	}
	for i, reason := range discards {
		st.Discarded[reason] = s.discarded[i].Load()
	}
	return st
}

// report passes on what changes, until done is closed. It may miss a state that is soon over, but no failure.
func (s *session) report(done <-chan struct{}, log *slog.Logger, onFailure func(Path, string)) {
	log = log.With("peer", s.path.Peer, "local", s.path.Local)
	var last Status
	for {
		select {
		case <-done:
			return
		case <-s.changed:
		}
		st := s.status()
		switch {
		case st.Failures > last.Failures:
			onFailure(s.path, st.LastFailure)
			log.Warn("BFD has failed", "diagnostic", st.LastFailure)
		case last.State == Up && (st.State == Down || st.State == Init):
			log.Info("the peer has turned BFD off, or restarted it")
		}
		if st.State == Up && st.Since != last.Since {
			log.Info("BFD is up")
		}
		if st.Error != "" && st.Error != last.Error {
			log.Warn("BFD cannot run", "error", st.Error)
		}
		last = st
	}
}
