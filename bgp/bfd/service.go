package bfd

import (
	"context"
	"crypto/rand"
	"encoding/binary"
	"log/slog"
	"sync"
	"time"
)

// Config asks for a session.
type Config struct {
	Path
	Timers
	// AdminDown keeps the session in that state.
	AdminDown bool
}

// merge returns the config of a session that serves both (RFC 5882 section 4.1).
func (c Config) merge(other Config) Config {
	switch {
	case c.AdminDown:
		return other
	case other.AdminDown:
		return c
	case other.Interval*time.Duration(other.Multiplier) < c.Interval*time.Duration(c.Multiplier):
		return other
	}
	return c
}

// Service runs sessions.
type Service struct {
	log       *slog.Logger
	onFailure func(Path, string)
	// abort ends the sessions at once.
	ctx     context.Context
	abort   context.CancelFunc
	closing chan struct{}
	// running counts the sessions, and reporting the goroutines that call the client.
	running, reporting sync.WaitGroup

	mu sync.Mutex
	// sessions has the retired ones too, until they end.
	sessions       map[Path]*session
	discriminators map[uint32]bool
	closed         bool
}

// NewService returns a service without sessions. It calls onFailure, with the diagnostic, when a session that was Up
// goes Down. AdminDown at either end is no failure, nor is a restart of the peer's session that soon comes Up.
// Close must follow.
func NewService(ctx context.Context, log *slog.Logger, onFailure func(_ Path, diagnostic string)) *Service {
	v := &Service{
		log: log, onFailure: onFailure, closing: make(chan struct{}), sessions: map[Path]*session{}, discriminators: map[uint32]bool{},
	}
	v.ctx, v.abort = context.WithCancel(context.WithoutCancel(ctx))
	return v
}

// Set makes these the sessions. One that goes on keeps its state, and one that is left out has said AdminDown when Set
// returns. One whose sockets cannot be opened keeps trying, and has the cause in its status.
func (v *Service) Set(configs []Config) {
	wanted := map[Path]Config{}
	for _, c := range configs {
		if other, ok := wanted[c.Path]; ok {
			c = other.merge(c)
		}
		wanted[c.Path] = c
	}
	v.mu.Lock()
	defer v.mu.Unlock()
	if v.closed {
		return
	}
	for path, s := range v.sessions {
		if _, ok := wanted[path]; !ok {
			s.retire()
		}
	}
	for path, c := range wanted {
		if s := v.sessions[path]; s == nil || !s.configure(c) {
			v.start(c)
		}
	}
}

// start needs the mutex.
func (v *Service) start(c Config) {
	discriminator := v.newDiscriminator()
	s := newSession(c, discriminator)
	v.sessions[c.Path] = s
	done := make(chan struct{})
	v.reporting.Go(func() { s.report(done, v.log, v.onFailure) })
	v.running.Go(func() {
		s.run(v.ctx, v.closing)
		close(done)
		v.mu.Lock()
		defer v.mu.Unlock()
		delete(v.discriminators, discriminator)
		if v.sessions[c.Path] == s {
			delete(v.sessions, c.Path)
		}
	})
}

// newDiscriminator needs the mutex.
func (v *Service) newDiscriminator() uint32 {
	for {
		var random [4]byte
		rand.Read(random[:])
		if d := binary.BigEndian.Uint32(random[:]); d != 0 && !v.discriminators[d] {
			v.discriminators[d] = true
			return d
		}
	}
}

// Status shows a path that has no session as Down.
func (v *Service) Status(path Path) Status {
	v.mu.Lock()
	s := v.sessions[path]
	v.mu.Unlock()
	if s == nil {
		s = &session{path: path}
		s.published.Store(&snapshot{state: Down, remoteState: Down})
	}
	return s.status()
}

// Close says AdminDown on all sessions, and waits a moment for the peers to confirm it. It may be called again.
func (v *Service) Close() {
	v.mu.Lock()
	if !v.closed {
		v.closed = true
		for _, s := range v.sessions {
			s.retire()
		}
		close(v.closing)
	}
	v.mu.Unlock()
	defer v.abort()
	defer time.AfterFunc(closeTime, v.abort).Stop()
	v.running.Wait()
	v.reporting.Wait()
}
