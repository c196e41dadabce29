package sitenet

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// EchoPort is where each site's host sends UDP back.
	EchoPort = 7

	echoTimeout = 250 * time.Millisecond
	// streamTimeout is how long the last packets of a stream may take, on a busy machine.
	streamTimeout = 3 * time.Second
	socketBuffer  = 4 << 20
)

func (s *Site) serveEcho() error {
	for _, address := range s.Addresses {
		socket, err := s.Host.ListenUDP(netip.AddrPortFrom(address, EchoPort))
		if err != nil {
			return err
		}
		_ = socket.SetReadBuffer(socketBuffer) // less only loses more of a burst
		s.network.onClose(func() { socket.Close() })
		go func() {
			for buffer := make([]byte, 1<<16); ; {
				n, from, err := socket.ReadFromUDPAddrPort(buffer)
				if err != nil {
					return
				}
				s.Echoed.Add(1)
				_, _ = socket.WriteToUDPAddrPort(buffer[:n], from)
			}
		}()
	}
	return nil
}

// Echo sends one datagram from the site's host to an EchoPort, and waits a moment for it to come back.
func (s *Site) Echo(to netip.Addr, payload []byte) error {
	socket, err := s.Host.ListenUDP(netip.AddrPort{})
	if err != nil {
		return err
	}
	defer socket.Close()
	if _, err := socket.WriteToUDPAddrPort(payload, netip.AddrPortFrom(to, EchoPort)); err != nil {
		return err
	}
	if err := socket.SetReadDeadline(time.Now().Add(echoTimeout)); err != nil {
		return err
	}
	_, err = socket.Read(make([]byte, 1))
	return err
}

// AwaitTraffic waits until the hosts of the other sites answer this one's, in both families.
func (s *Site) AwaitTraffic(ctx context.Context, others ...*Site) error {
	for _, other := range others {
		for _, to := range other.Addresses {
			if err := await(ctx, func() error { return s.Echo(to, []byte("anyone there?")) }); err != nil {
				return fmt.Errorf("%s gets no answer from %s at %s: %w", s.Name, other.Name, to, err)
			}
		}
	}
	return nil
}

// Stream is numbered datagrams at a steady pace, from one host to another. Nothing comes back.
type Stream struct {
	in, out  *net.UDPConn
	stop     chan struct{}
	sending  sync.WaitGroup
	reading  sync.WaitGroup
	sent     atomic.Int64
	received atomic.Int64
	result   StreamResult
}

// StreamResult is what has become of a Stream.
type StreamResult struct {
	Sent, Received int
	// Reordered counts those that came after a later one, or again.
	Reordered int
	// Gap is the longest time between two arrivals, and Last is when the last one came.
	Gap  time.Duration
	Last time.Time
}

// Stream starts one to the host of another site, at one of its Addresses. size is that of the payload, at least 8.
func (s *Site) Stream(to *Site, address netip.Addr, size int, interval time.Duration) (_ *Stream, err error) {
	st := &Stream{stop: make(chan struct{})}
	if st.in, err = to.Host.ListenUDP(netip.AddrPortFrom(address, 0)); err != nil {
		return nil, err
	}
	if st.out, err = s.Host.ListenUDP(netip.AddrPort{}); err != nil {
		return nil, errors.Join(err, st.in.Close())
	}
	_ = st.in.SetReadBuffer(socketBuffer) // less only loses more of a burst
	st.reading.Go(st.read)
	st.sending.Go(func() { st.send(make([]byte, size), interval) })
	return st, nil
}

func (st *Stream) send(payload []byte, interval time.Duration) {
	for tick := time.Tick(interval); ; {
		binary.BigEndian.PutUint64(payload, uint64(st.sent.Add(1)))
		_, _ = st.out.WriteTo(payload, st.in.LocalAddr()) // a failure counts as a loss
		select {
		case <-tick:
		case <-st.stop:
			return
		}
	}
}

func (st *Stream) read() {
	var highest uint64
	for buffer := make([]byte, 8); ; {
		if _, err := st.in.Read(buffer); err != nil {
			return
		}
		r, now, number := &st.result, time.Now(), binary.BigEndian.Uint64(buffer)
		if !r.Last.IsZero() {
			r.Gap = max(r.Gap, now.Sub(r.Last))
		}
		r.Last = now
		if number <= highest {
			r.Reordered++
		}
		highest = max(highest, number)
		st.received.Add(1)
	}
}

// Received is the count so far.
func (st *Stream) Received() int { return int(st.received.Load()) }

// Stop ends the stream, once all has arrived or has had its time. Call it once.
func (st *Stream) Stop() StreamResult {
	close(st.stop)
	st.sending.Wait()
	ctx, cancel := context.WithTimeout(context.Background(), streamTimeout)
	defer cancel()
	_ = await(ctx, func() error {
		if st.received.Load() < st.sent.Load() {
			return errors.New("some are missing")
		}
		return nil
	})
	st.out.Close()
	st.in.Close()
	st.reading.Wait()
	st.result.Sent = int(st.sent.Load())
	st.result.Received = st.Received()
	return st.result
}
