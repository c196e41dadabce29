package tunnel

import (
	"errors"
	"math"
	"os"
	"sync/atomic"

	"golang.org/x/sys/unix"
)

// newBuffers has room in each for the largest IP packet. Only the pages that are written cost memory.
func newBuffers() [][]byte {
	// The odd size keeps the buffers' beginnings in different sets of the processor's cache.
	const size = headroom + ipv6HeaderLen + math.MaxUint16 + 1993
	block, buffers := make([]byte, batchSize*size), make([][]byte, batchSize)
	for i := range buffers {
		buffers[i] = block[i*size:][:size:size]
	}
	return buffers
}

// isGone reports the error of a device that has been deleted.
func isGone(err error) bool {
	return errors.Is(err, os.ErrClosed) || errors.Is(err, unix.EBADF) || errors.Is(err, unix.EFAULT)
}

// delivery gathers packets for the device, which joins the segments of a flow before the kernel sees them.
type delivery struct {
	device           Device
	failed           *atomic.Uint64
	buffers, waiting [][]byte
}

func newDelivery(device Device, failed *atomic.Uint64) *delivery {
	return &delivery{device, failed, newBuffers(), make([][]byte, 0, batchSize)}
}

// next returns a slice to which to append the next packet.
func (d *delivery) next() []byte {
	if len(d.waiting) == batchSize {
		d.flush()
	}
	return d.buffers[len(d.waiting)][:headroom]
}

// add takes what was built there.
func (d *delivery) add(buffer []byte) { d.waiting = append(d.waiting, buffer) }

func (d *delivery) flush() {
	if len(d.waiting) > 0 && d.device.write(d.waiting) != nil {
		d.failed.Add(1)
	}
	d.waiting = d.waiting[:0]
}
