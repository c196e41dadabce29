package bmp

import (
	"errors"
	"net"
	"os"
	"sync/atomic"
	"time"
)

// output gathers messages, and writes them to a station. Once a write has failed, it drops them.
type output struct {
	conn net.Conn
	sent *atomic.Uint64
	buf  []byte
	err  error
	// updates is where any encoder packs its UPDATEs, before they get their headers.
	updates []byte
}

func (o *output) flushIfFull() {
	if len(o.buf) >= writeSize {
		o.flush()
	}
}

func (o *output) flush() {
	for rest := o.buf; len(rest) > 0 && o.err == nil; {
		rest = rest[o.write(rest):]
	}
	o.buf = o.buf[:0]
}

func (o *output) write(messages []byte) (n int) {
	o.err = o.conn.SetWriteDeadline(time.Now().Add(StallTime))
	if o.err != nil {
		return 0
	}
	n, err := o.conn.Write(messages)
	o.sent.Add(uint64(n))
	switch {
	case !errors.Is(err, os.ErrDeadlineExceeded):
		o.err = err
	case n == 0:
		o.err = errStalled
	}
	return n
}
