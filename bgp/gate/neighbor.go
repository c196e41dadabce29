package gate

import (
	"errors"
	"log/slog"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/isthmus-gw/isthmus/bgp/policy"
	"github.com/isthmus-gw/isthmus/bgp/wire"
)

// neighbor is a neighbour's config in force, and the state of its connections.
type neighbor struct {
	gate    *Gate
	address netip.Addr
	log     *slog.Logger
	current atomic.Pointer[Neighbor]
	// via takes the router's dials. It is nil for a passive neighbour.
	via *listener
	// resuming is set until the first session after a restart of the gate alone.
	resuming    atomic.Bool
	malformed   atomic.Uint64
	maintenance *maintenanceState
	// local is our address in the latest session, or nil before the first.
	local atomic.Pointer[netip.Addr]
	// bfdOff is set once the gate is about to end the session for good.
	bfdOff atomic.Bool

	mu sync.Mutex
	// connections counts the sessions, and those whose second leg is still being dialled.
	connections int
	sessions    []*session
	flaps       uint64
	downSince   time.Time
	lastError   string
	// lastSession is when the latest session was established.
	lastSession time.Time
	// notifications has the last that the neighbour sent, and the last that it was sent.
	notifications [policy.Directions]*Notification
	// refusedAt is when a NOTIFICATION last ended a handshake, unless there has been a session since.
	refusedAt time.Time
	// idleUntil is when a neighbour that broke its prefix limit may connect again.
	idleUntil time.Time
	nextDial  time.Time
	dialPause time.Duration
	// cease is set once a reload has removed or replaced the neighbour. It ends any session that still begins.
	cease *wire.Notification
}

func newNeighbor(g *Gate, c Neighbor) *neighbor {
	address := c.Address.Addr()
	n := &neighbor{gate: g, address: address, log: g.log.With("neighbor", address), downSince: time.Now()}
	n.current.Store(&c)
	n.maintenance = new(maintenanceState)
	if replaced := g.neighbor(address); replaced != nil {
		n.maintenance = replaced.maintenance
	}
	return n
}

func (n *neighbor) config() *Neighbor      { return n.current.Load() }
func (n *neighbor) policy() *policy.Policy { return n.config().Policy }

// viaPort is 0 for a passive neighbour, and for nil.
func (n *neighbor) viaPort() uint16 {
	if n == nil || n.via == nil {
		return 0
	}
	return addrPortOf(n.via.Addr()).Port()
}

// refusedShutDown is the reason code for a connection that the operator does not want.
const refusedShutDown = "shutdown"

// reserve takes one of the neighbour's connections, or gives the reason code for why not.
func (n *neighbor) reserve() (refusal string) {
	n.mu.Lock()
	defer n.mu.Unlock()
	switch {
	case n.maintenance.load().IsShutDown():
		return refusedShutDown
	case time.Now().Before(n.idleUntil):
		return "prefix-limit"
	case n.connections >= maxConnections:
		return "too-many-connections"
	}
	n.connections++
	return ""
}

func (n *neighbor) unreserve() {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.connections--
}

// mayDial paces dials: the router tries every few seconds, however long the neighbour is down.
func (n *neighbor) mayDial() bool {
	n.mu.Lock()
	defer n.mu.Unlock()
	now := time.Now()
	if now.Before(n.nextDial) {
		return false
	}
	n.dialPause = max(firstDialPause, min(2*n.dialPause, n.config().ConnectRetry))
	n.nextDial = now.Add(n.dialPause)
	return true
}

func (n *neighbor) connected() []*session {
	n.mu.Lock()
	defer n.mu.Unlock()
	return slices.Clone(n.sessions)
}

func (n *neighbor) began(s *session) {
	n.mu.Lock()
	n.sessions = append(n.sessions, s)
	cease := n.cease
	n.mu.Unlock()
	if cease != nil {
		s.stop(cease)
	}
	if m := n.maintenance.load(); m.IsShutDown() { // since its connection was reserved
		s.muted.Store(true)
		s.stop(m.cease())
	}
}

func (n *neighbor) established(s *session) {
	n.mu.Lock()
	s.since = time.Now()
	n.lastSession = s.since
	n.dialPause = 0
	n.nextDial = time.Time{}
	n.mu.Unlock()
	n.resuming.Store(false)
	n.learnLocalAddress(s.connection.Local)
	n.log.Info("session established", "asn", n.config().ASN)
}

// establishedSession returns nil if there is none. The caller holds the mutex.
func (n *neighbor) establishedSession() (newest *session) {
	for _, s := range n.sessions {
		if !s.since.IsZero() && (newest == nil || s.since.After(newest.since)) {
			newest = s
		}
	}
	return newest
}

func (n *neighbor) ended(s *session, cause error, stopping bool) {
	relayed, ok := errors.AsType[relayedNotification](cause)
	collision := ok && relayed.message.IsCollision()
	causeText := cause.Error()

	n.mu.Lock()
	n.sessions = slices.DeleteFunc(n.sessions, func(other *session) bool { return other == s })
	down := !s.since.IsZero() && n.establishedSession() == nil
	if down {
		n.downSince = time.Now()
	}
	if isAdministrative(cause) {
		n.lastError = ""
	}
	lost := down && !collision && !isAdministrative(cause)
	if lost {
		n.flaps++
		n.lastError = causeText
		n.refusedAt = time.Time{}
	}
	if _, ok := errors.AsType[prefixLimitError](cause); ok {
		n.idleUntil = time.Now().Add(prefixLimitIdle)
	}
	n.mu.Unlock()

	switch {
	case stopping || collision:
	case lost:
		n.log.Warn("session lost", "error", cause)
	default:
		n.failed(cause)
	}
}

// failed notes an attempt that led to no session. A repeat of the last error is not worth a line. Nor is an end that
// hangs up because it is Idle after a NOTIFICATION, which would hide the cause.
func (n *neighbor) failed(err error) {
	text := err.Error()
	n.mu.Lock()
	if isNotification(err) {
		n.refusedAt = time.Now()
	}
	idle := isHangUp(err) && time.Since(n.refusedAt) < errorWait
	isNew := n.establishedSession() == nil && n.lastError != text && !idle && !n.maintenance.load().IsShutDown()
	if isNew {
		n.lastError = text
	}
	n.mu.Unlock()
	if isNew {
		n.log.Info("no session", "error", err)
	}
}

func isNotification(err error) bool {
	_, ours := errors.AsType[*wire.Notification](err)
	_, relayed := errors.AsType[relayedNotification](err)
	return ours || relayed
}

func isHangUp(err error) bool {
	return errors.Is(err, errClosed) || errors.Is(err, syscall.ECONNRESET) || errors.Is(err, syscall.ECONNREFUSED) || errors.Is(err, syscall.EPIPE)
}
