package bmp

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/isthmus-gw/isthmus/internal/wake"
)

// Station describes a monitoring station.
type Station struct {
	// Address is a host, which may be a name, and a port.
	Address string
	// LocalAddress, if set, is the source of our dials. Most stations know a router by it.
	LocalAddress netip.Addr
	RIBs         [RIBs]bool
	// StatsInterval is the time between Statistics Reports.
	StatsInterval time.Duration
}

// Status is the state of one station.
type Status struct {
	Address string `json:"address"`
	Up      bool   `json:"up"`
	// Since is when the session came up or went down.
	Since time.Time `json:"since"`
	// Dumping is set while the station is being sent a whole table.
	Dumping bool `json:"dumping"`
	// BacklogBytes is the size of the changes that wait for it.
	BacklogBytes int64  `json:"backlog_bytes"`
	SentBytes    uint64 `json:"sent_bytes"`
	// Sessions counts those that have begun, and Overruns those that we ended because the station was too slow.
	Sessions  uint64 `json:"sessions"`
	Overruns  uint64 `json:"overruns"`
	LastError string `json:"last_error,omitempty"`
}

// Why we end a station's sessions.
var (
	errRemoved      = errors.New("the station was removed")
	errReconfigured = errors.New("the station's settings have changed")
	errStopping     = errors.New("the gateway is stopping")
)

// station keeps a session with one station.
type station struct {
	Station
	monitor *Monitor
	log     *slog.Logger
	stop    context.CancelCauseFunc
	// stopped is closed once its last connection is.
	stopped chan struct{}
	sent    atomic.Uint64

	mu sync.Mutex
	// session is nil while the station is down.
	session            *session
	since              time.Time
	sessions, overruns uint64
	lastError          string
}

// start runs a station, in place of old unless that is nil.
func (m *Monitor) start(config Station, old *station) *station {
	ctx, stop := context.WithCancelCause(context.Background())
	s := &station{
		Station: config, monitor: m, log: m.log.With("station", config.Address),
		stop: stop, stopped: make(chan struct{}), since: time.Now(),
	}
	m.running.Go(func() {
		defer close(s.stopped)
		if old != nil { // a station may take only one connection from each router
			old.stop(errReconfigured)
			<-old.stopped
		}
		s.run(ctx)
	})
	return s
}

func (s *station) run(ctx context.Context) {
	for pause := firstRetry; ; pause = min(2*pause, lastRetry) {
		began := time.Now()
		err := s.connect(ctx)
		if ctx.Err() != nil {
			return
		}
		if wasUp := s.down(err); wasUp && time.Since(began) >= steadyTime {
			pause = firstRetry
		}
		if !wake.Sleep(ctx, pause) {
			return
		}
	}
}

func dial(ctx context.Context, s Station) (net.Conn, error) {
	dialer := net.Dialer{Timeout: dialTimeout}
	if s.LocalAddress.IsValid() {
		dialer.LocalAddr = net.TCPAddrFromAddrPort(netip.AddrPortFrom(s.LocalAddress, 0))
	}
	return dialer.DialContext(ctx, "tcp", s.Address)
}

// connect returns why there was no session, or why it ended.
func (s *station) connect(ctx context.Context) error {
	conn, err := s.monitor.dial(ctx, s.Station)
	if err != nil {
		return err
	}
	session := newSession(s, conn)
	s.mu.Lock()
	s.session = session
	s.since = time.Now()
	s.sessions++
	s.mu.Unlock()
	s.log.Info("BMP station connected")
	return session.run(ctx)
}

// down notes a failure. A repeat of the last error is not worth a line.
func (s *station) down(err error) (wasUp bool) {
	if op, ok := errors.AsType[*net.OpError](err); ok {
		err = op.Err // without the ports, which differ each time
	}
	s.mu.Lock()
	wasUp = s.session != nil
	repeated := s.lastError == err.Error()
	s.lastError = err.Error()
	s.session = nil
	if wasUp {
		s.since = time.Now()
	}
	if errors.Is(err, errTooSlow) {
		s.overruns++
	}
	s.mu.Unlock()

	if wasUp {
		s.log.Warn("BMP station lost", "error", err)
	} else if !repeated {
		s.log.Warn("cannot connect to a BMP station", "error", err)
	}
	return wasUp
}

func (s *station) status() Status {
	s.mu.Lock()
	defer s.mu.Unlock()
	st := Status{
		Address: s.Address, Since: s.since, SentBytes: s.sent.Load(),
		Sessions: s.sessions, Overruns: s.overruns, LastError: s.lastError,
	}
	if s.session != nil {
		st.Up = true
		st.Dumping = s.session.dumping.Load()
		st.BacklogBytes = s.session.backlog.Size()
	}
	return st
}
