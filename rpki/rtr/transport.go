package rtr

import (
	"bufio"
	"context"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"os"
	"time"
)

// transport is a connection on which nothing waits without a deadline.
type transport struct {
	conn     net.Conn
	buffer   *bufio.Reader // reads through Read
	deadline time.Time
	idling   bool // no answer is due, so silence is not a stall
}

func (c *Client) dial(ctx context.Context) (*transport, error) {
	ctx, cancel := context.WithTimeout(ctx, connectTimeout)
	defer cancel()
	conn, err := c.config.Dial(ctx, "tcp", c.config.Address)
	if err != nil {
		return nil, &failure{reason: ReasonConnect, text: err.Error()}
	}
	if c.config.TLS != nil {
		secure := tls.Client(conn, c.config.TLS)
		if err := secure.HandshakeContext(ctx); err != nil {
			conn.Close()
			return nil, &failure{reason: ReasonTLS, text: "TLS handshake: " + err.Error()}
		}
		conn = secure
	}
	return newTransport(conn), nil
}

func newTransport(conn net.Conn) *transport {
	t := &transport{conn: conn}
	t.buffer = bufio.NewReaderSize(t, maxPDULength+1)
	return t
}

func (t *transport) Read(p []byte) (int, error) {
	deadline := t.deadline
	if stall := time.Now().Add(stallTimeout); !t.idling && stall.Before(deadline) {
		deadline = stall
	}
	_ = t.conn.SetReadDeadline(deadline) // It fails on a closed connection, and so does Read.
	n, err := t.conn.Read(p)
	// In TLS 1.3 a refused client certificate shows only now.
	if op, ok := errors.AsType[*net.OpError](err); ok && op.Op == "remote error" {
		err = &failure{reason: ReasonTLS, text: err.Error()}
	}
	return n, err
}

// receive returns the next PDU, which must be complete by the deadline.
func (t *transport) receive(deadline time.Time) (pdu, error) {
	t.deadline = deadline
	t.idling = false
	return readPDU(t.buffer)
}

// await waits for the cache to start a PDU, and reports whether it did so before until.
func (t *transport) await(until time.Time) (bool, error) {
	if !time.Now().Before(until) {
		return false, nil
	}
	t.deadline = until
	t.idling = true
	_, err := t.buffer.Peek(1)
	if errors.Is(err, os.ErrDeadlineExceeded) {
		return false, nil
	}
	return err == nil, err
}

func (t *transport) send(p pdu) error {
	_ = t.conn.SetWriteDeadline(time.Now().Add(writeTimeout)) // as in Read
	_, err := t.conn.Write(p)
	return err
}

// sendErrorReport sends an Error Report and reads on until the cache hangs up. To close over unread data
// would reset the connection, and the report could be lost.
func (t *transport) sendErrorReport(report pdu) {
	_ = t.conn.SetDeadline(time.Now().Add(errorReportTimeout)) // as in Read
	if _, err := t.conn.Write(report); err == nil {
		_, _ = io.Copy(io.Discard, t.conn) // The connection is being given up either way.
	}
}
