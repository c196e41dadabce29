package gate

import (
	"bytes"
	"time"

	"github.com/isthmus-gw/isthmus/bgp/policy"
	"github.com/isthmus-gw/isthmus/bgp/wire"
)

// Notification is a NOTIFICATION that a neighbour sent, or was sent. It never changes.
type Notification struct {
	*wire.Notification
	At time.Time
	// endedSession is set unless it ended a connection that had not become a session.
	endedSession bool
}

// outweighs reports whether an operator learns more from last than from next. An end that has shut a session down
// often turns later connections away with a NOTIFICATION that says nothing.
func (last *Notification) outweighs(next *Notification, lastSession time.Time) bool {
	if last == nil || last.At.Before(lastSession) || next.endedSession || next.Communication() != "" {
		return false
	}
	return last.endedSession || last.Communication() != ""
}

// noteNotification records a NOTIFICATION on the connection with the neighbour.
func (s *session) noteNotification(d policy.Direction, m *wire.Notification) {
	if m.IsCollision() {
		return
	}
	kept := *m
	kept.Data = bytes.Clone(m.Data)
	next := &Notification{Notification: &kept, At: time.Now(), endedSession: s.isConfirmed()}

	n := s.neighbor
	n.mu.Lock()
	defer n.mu.Unlock()
	if !n.notifications[d].outweighs(next, n.lastSession) {
		n.notifications[d] = next
	}
}

// isConfirmed reports whether both ends have sent their first KEEPALIVE.
func (s *session) isConfirmed() bool {
	for _, f := range s.flows {
		select {
		case <-f.confirmed:
		default:
			return false
		}
	}
	return true
}
