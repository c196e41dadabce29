package bench

import (
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"

	"github.com/isthmus-gw/isthmus/internal/lab/sitenet"
)

const (
	// trafficTime is how long one measurement sends, at scale 1.
	trafficTime = 5 * time.Second
	// Small packets leave one at a time, smallInterval apart, since bursts would flatter a gateway that batches.
	smallInterval = 100 * time.Microsecond
	smallPayload  = 100 - 28
	// A lone packet follows the last after loneInterval.
	loneInterval = 20 * time.Millisecond
)

// crossing is two sites between whose hosts traffic is sent.
type crossing struct {
	bench    *bench
	from, to *sitenet.Site
	// twin, if set, carries the same traffic afterwards. What this crossing's gateways use meanwhile is not
	// counted, since no packet of theirs causes it. On an idle machine that work would cost more.
	twin *crossing
}

func (c crossing) duration() time.Duration {
	return max(time.Duration(c.bench.scaled(int(trafficTime))), 200*time.Millisecond)
}

// cpuPer returns the CPU time of both gateways for each unit that the traffic has delivered.
func (c crossing) cpuPer(traffic func(crossing) (delivered int64, _ error)) (float64, error) {
	var delivered int64
	used, err := c.cpuDuring(func() (err error) {
		delivered, err = traffic(c)
		return err
	})
	switch {
	case err != nil:
		return 0, err
	case delivered == 0:
		return 0, errors.New("nothing has arrived")
	case c.twin == nil:
		return float64(used) / float64(delivered), nil
	}
	idle, err := c.cpuDuring(func() error {
		_, err := traffic(*c.twin)
		return err
	})
	return float64(used-idle) / float64(delivered), err
}

// idleShare returns the percentage of a core that each gateway takes without traffic.
func (c crossing) idleShare() (float64, error) {
	d := 2 * c.duration()
	used, err := c.cpuDuring(func() error { return pause(c.bench.ctx, d) })
	return 100 * used.Seconds() / d.Seconds() / 2, err
}

func (c crossing) cpuDuring(f func() error) (time.Duration, error) {
	before, errBefore := c.cpu()
	err := f()
	after, errAfter := c.cpu()
	return after - before, errors.Join(errBefore, err, errAfter)
}

func (c crossing) cpu() (time.Duration, error) {
	from, errFrom := usageOf(c.from.Gateway().PID())
	to, errTo := usageOf(c.to.Gateway().PID())
	return from.cpu + to.cpu, errors.Join(errFrom, errTo)
}

func (c crossing) cpuPerByte() (float64, error) { return c.cpuPer(crossing.bulk) }

func (c crossing) cpuPerPacket() (float64, error) {
	nanoseconds, err := c.cpuPer(crossing.small)
	return nanoseconds / 1000, err
}

func (c crossing) rate() (float64, error) {
	n, err := c.bulk()
	return float64(8*n) / 1e6 / c.duration().Seconds(), err
}

// bulk runs one TCP flow, and returns the bytes that have arrived in the time.
func (c crossing) bulk() (int64, error) {
	listener, err := c.to.Host.ListenTCP(netip.AddrPortFrom(c.to.Addresses[0], 0))
	if err != nil {
		return 0, err
	}
	defer listener.Close()
	out, err := c.from.Host.DialTCP(c.bench.ctx, netip.MustParseAddrPort(listener.Addr().String()))
	if err != nil {
		return 0, err
	}
	var sending sync.WaitGroup
	defer sending.Wait()
	defer out.Close()
	in, err := listener.AcceptTCP()
	if err != nil {
		return 0, err
	}
	defer in.Close()
	// With no linger, nothing is left to send in the next measurement's time.
	if err := errors.Join(out.SetLinger(0), in.SetReadDeadline(time.Now().Add(c.duration()))); err != nil {
		return 0, err
	}
	sending.Go(func() {
		for block, err := make([]byte, 256<<10), error(nil); err == nil; {
			_, err = out.Write(block)
		}
	})
	n, err := io.CopyBuffer(struct{ io.Writer }{io.Discard}, struct{ io.Reader }{in}, make([]byte, 256<<10))
	if timeout, ok := errors.AsType[net.Error](err); ok && timeout.Timeout() {
		return n, nil
	}
	return n, fmt.Errorf("the flow has ended: %w", err)
}

// small sends datagrams at a steady pace, and returns how many have arrived.
func (c crossing) small() (int64, error) {
	in, err := c.to.Host.ListenUDP(netip.AddrPortFrom(c.to.Addresses[0], 0))
	if err != nil {
		return 0, err
	}
	var (
		arrived atomic.Int64
		reading sync.WaitGroup
	)
	defer reading.Wait()
	defer in.Close()
	reading.Go(func() {
		for buffer := make([]byte, smallPayload); ; arrived.Add(1) {
			if _, err := in.Read(buffer); err != nil {
				return
			}
		}
	})
	out, err := c.from.Host.ListenUDP(netip.AddrPort{})
	if err != nil {
		return 0, err
	}
	defer out.Close()

	// Go's own timers are too coarse for this pace.
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	payload, start := make([]byte, smallPayload), time.Now()
	for due := time.Duration(0); due < c.duration(); due += smallInterval {
		if wait := due - time.Since(start); wait > 0 {
			_ = unix.Nanosleep(new(unix.NsecToTimespec(wait.Nanoseconds())), nil) // a signal only shortens it
		}
		if _, err := out.WriteTo(payload, in.LocalAddr()); err != nil {
			return 0, err
		}
	}
	err = pause(c.bench.ctx, loneInterval)
	return arrived.Load(), err
}

// roundTrip returns the median, in microseconds.
func (c crossing) roundTrip() (float64, error) {
	socket, err := c.from.Host.ListenUDP(netip.AddrPort{})
	if err != nil {
		return 0, err
	}
	defer socket.Close()
	var samples []time.Duration
	payload := make([]byte, smallPayload)
	for range c.duration() / 2 / loneInterval {
		if err := errors.Join(pause(c.bench.ctx, loneInterval), socket.SetReadDeadline(time.Now().Add(sitesPatience))); err != nil {
			return 0, err
		}
		start := time.Now()
		if _, err := socket.WriteToUDPAddrPort(payload, netip.AddrPortFrom(c.to.Addresses[0], sitenet.EchoPort)); err != nil {
			return 0, err
		}
		if _, err := socket.Read(payload); err != nil {
			return 0, err
		}
		samples = append(samples, time.Since(start))
	}
	return float64(percentile(samples, 50).Microseconds()), nil
}
