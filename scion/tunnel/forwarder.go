package tunnel

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"runtime"
	"time"

	"golang.org/x/sys/unix"
)

// A wake-up costs more than a packet. So while packets come at busyRate or faster, the forwarder sleeps for
// gatherTime before it looks again, as a network card coalesces its interrupts. A lone packet never waits.
const (
	gatherTime = 500 * time.Microsecond
	busyWindow = 8 * time.Millisecond
	busyRate   = 64 // packets in a busyWindow
)

// forwarder moves all packets, in one goroutine.
type forwarder struct {
	data, probe *socket
	device      Device
	sender      *sender
	receiver    *receiver
}

func newForwarder(t *shared, data, probe *socket, device Device) *forwarder {
	delivery := newDelivery(device, &t.dropped[dropDeviceFailed])
	return &forwarder{data, probe, device, newSender(t, device, data, delivery), newReceiver(t, data, probe, delivery)}
}

// run returns an error if the device has gone.
func (f *forwarder) run(ctx context.Context) error {
	stop, err := unix.Eventfd(0, unix.EFD_CLOEXEC)
	if err != nil {
		return err
	}
	defer func() { _ = unix.Close(stop) }()
	signalled := make(chan struct{})
	cancel := context.AfterFunc(ctx, func() {
		_, _ = unix.Write(stop, binary.NativeEndian.AppendUint64(nil, 1)) // it fails only on overflow
		close(signalled)
	})
	defer func() {
		if !cancel() {
			<-signalled
		}
	}()
	return f.loop(stop)
}

func (f *forwarder) loop(stop int) error {
	const stopped, probes, frames, packets = 0, 1, 2, 3
	fds := []unix.PollFd{{Fd: int32(stop)}, {Fd: int32(f.probe.fd)}, {Fd: int32(f.data.fd)}, {Fd: int32(f.device.descriptor())}}
	for i := range fds {
		fds[i].Events = unix.POLLIN
	}
	var load load
	for busy := false; ; {
		if err := await(fds, busy); err != nil {
			return err
		}
		if fds[stopped].Revents != 0 {
			return nil
		}
		if fds[probes].Revents != 0 {
			f.receiver.receiveProbes()
		}
		var received, sent int
		if fds[frames].Revents != 0 {
			received = f.receiver.receiveFrames()
		}
		// What has just been delivered may have been answered at once.
		if fds[packets].Revents != 0 || received > 0 && readable(f.device) {
			var err error
			if sent, err = f.sender.send(); err != nil {
				return fmt.Errorf("the device %s has failed: %w", f.device.Name(), err)
			}
		}
		busy = load.busy(received + sent)
		if busy && max(received, sent) < batchSize {
			_ = unix.Nanosleep(&gatherTimespec, nil) // a signal only shortens it
		}
	}
}

var gatherTimespec = unix.NsecToTimespec(gatherTime.Nanoseconds())

// await returns once a descriptor is readable. If that is likely to be so already, it first looks without waiting,
// which spares the kernel its wait queues.
func await(fds []unix.PollFd, likely bool) error {
	if likely {
		if n, _ := unix.Ppoll(fds, new(unix.Timespec), nil); n > 0 {
			return nil
		}
	}
	for {
		if _, err := unix.Ppoll(fds, nil, nil); !errors.Is(err, unix.EINTR) {
			return err
		}
	}
}

func readable(d Device) bool {
	fds := [1]unix.PollFd{{Fd: int32(d.descriptor()), Events: unix.POLLIN}}
	n, _ := unix.Ppoll(fds[:], new(unix.Timespec), nil)
	return n > 0
}

// load counts the packets of this busyWindow and the last.
type load struct {
	start         time.Time
	current, last int
}

func (l *load) busy(packets int) bool {
	if age := time.Since(l.start); age >= busyWindow {
		l.last = l.current
		if age >= 2*busyWindow {
			l.last = 0
		}
		l.current = 0
		l.start = l.start.Add(age)
		// The runtime takes the processor from a goroutine that has not yielded for 10 ms, and then its monitor
		// polls at 50 kHz, which costs more than yielding.
		if l.last > 0 {
			runtime.Gosched()
		}
	}
	l.current += packets
	return l.last >= busyRate
}
