package gate

import (
	"errors"
	"fmt"
	"net"
	"os"
	"slices"
	"sync/atomic"
	"time"
)

// leg is one of a session's two connections.
type leg struct {
	conn net.Conn
	// peer names the other end, for messages.
	peer string

	// turn is held across a write, so that messages do not mix. A write may block for minutes, and
	// testing/synctest cannot wait that out on a mutex.
	turn chan struct{}
	// broken is set once a write has failed, perhaps in the middle of a message.
	broken  bool
	written atomic.Pointer[time.Time]
}

func newLeg(conn net.Conn, peer string) *leg {
	l := &leg{conn: conn, peer: peer, turn: make(chan struct{}, 1)}
	l.written.Store(new(time.Now()))
	return l
}

func (l *leg) idle() time.Duration { return time.Since(*l.written.Load()) }

func (l *leg) write(messages []byte) error {
	l.turn <- struct{}{}
	defer func() { <-l.turn }()
	return l.writeInTurn(messages)
}

func (l *leg) writeInTurn(messages []byte) error {
	if l.broken {
		return net.ErrClosed
	}
	var err error
	for piece := range slices.Chunk(messages, keptOutput) { // a peer that takes a table slowly still takes it
		if err = l.conn.SetWriteDeadline(time.Now().Add(sendHoldTime)); err == nil {
			_, err = l.conn.Write(piece)
		}
		if err != nil {
			break
		}
	}
	l.broken = err != nil
	l.written.Store(new(time.Now()))
	if errors.Is(err, os.ErrDeadlineExceeded) {
		return fmt.Errorf("the %s has not taken our messages for %s", l.peer, sendHoldTime)
	}
	return err
}

// finish sends the last message, if any, and then the end of the stream. Closing outright would reset
// a connection that has unread input, and the peer might lose the NOTIFICATION that says why.
func (l *leg) finish(last []byte) {
	l.turn <- struct{}{}
	defer func() { <-l.turn }()
	if len(last) > 0 {
		_ = l.writeInTurn(last) // the session is over either way
	}
	l.broken = true
	if tcp, ok := l.conn.(*net.TCPConn); ok {
		_ = tcp.CloseWrite()
	}
}
