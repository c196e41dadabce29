package tunnel

import (
	"encoding/binary"
	"errors"
	"net/netip"
	"sync/atomic"

	"golang.org/x/sys/unix"
)

const (
	// batchSize is the most datagrams or packets that one system call moves. The device splits a TCP segment
	// into no more.
	batchSize = 128
	// One send with UDP_SEGMENT takes up to maxSegments datagrams of maxRun bytes together.
	maxSegments = 64
	maxRun      = 65000
	// sendBuffer holds a few such sends.
	sendBuffer = 256 << 10
)

// receiveBatch reads many datagrams in one call.
type receiveBatch struct {
	messages [batchSize]mmsghdr
	vectors  [batchSize]unix.Iovec
	sources  [batchSize]sockaddr
	buffers  [batchSize][maxPacket]byte
}

func newReceiveBatch() *receiveBatch {
	b := new(receiveBatch)
	for i := range b.messages {
		b.vectors[i].Base = &b.buffers[i][0]
		b.vectors[i].SetLen(maxPacket)
		b.messages[i].Iov = &b.vectors[i]
		b.messages[i].SetIovlen(1)
		b.messages[i].Name = &b.sources[i][0]
		b.messages[i].Namelen = unix.SizeofSockaddrInet6
	}
	return b
}

// read returns how many datagrams were waiting. A socket that is not connected reports no error of the network's.
func (b *receiveBatch) read(s *socket) int {
	n, _ := s.transfer(unix.SYS_RECVMMSG, b.messages[:])
	for i := range n {
		b.messages[i].Namelen = unix.SizeofSockaddrInet6
	}
	return n
}

func (b *receiveBatch) datagram(i int) (data []byte, from netip.Addr) {
	return b.buffers[i][:b.messages[i].length], b.sources[i].addr()
}

// run is datagrams that follow one another in the buffer. All but the last have the same size.
type run struct {
	to                      netip.AddrPort
	start, end, size, count int
}

// sendBatch gathers datagrams, and sends them in one call. The kernel, or the network card, splits each run.
type sendBatch struct {
	socket *socket
	failed *atomic.Uint64
	buffer []byte
	runs   []run
	// single is set once the kernel has refused to split a run.
	single bool

	messages [batchSize]mmsghdr
	vectors  [batchSize]unix.Iovec
	targets  [batchSize]sockaddr
	controls [batchSize][]byte
}

func newSendBatch(s *socket, failed *atomic.Uint64) *sendBatch {
	b := &sendBatch{socket: s, failed: failed, buffer: make([]byte, 0, sendBuffer), runs: make([]run, 0, batchSize)}
	header := unix.Cmsghdr{Level: unix.SOL_UDP, Type: unix.UDP_SEGMENT}
	header.SetLen(unix.CmsgLen(2))
	for i := range b.controls {
		b.controls[i] = make([]byte, unix.CmsgSpace(2))
		_, _ = binary.Encode(b.controls[i], binary.NativeEndian, header) // there is room
	}
	return b
}

// next returns an empty slice in which to build the next datagram.
func (b *sendBatch) next() []byte {
	if cap(b.buffer)-len(b.buffer) < maxPacket || len(b.runs) == batchSize {
		b.flush()
	}
	return b.buffer[len(b.buffer):][:0:maxPacket]
}

// add takes what was built there.
func (b *sendBatch) add(datagram []byte, to netip.AddrPort) {
	start, size := len(b.buffer), len(datagram)
	b.buffer = b.buffer[:start+size]
	if len(b.runs) > 0 && !b.single {
		last := &b.runs[len(b.runs)-1]
		open := last.end-last.start == last.count*last.size && last.count < maxSegments
		if open && last.to == to && size <= last.size && last.end-last.start+size <= maxRun {
			last.end += size
			last.count++
			return
		}
	}
	b.runs = append(b.runs, run{to, start, start + size, size, 1})
}

func (b *sendBatch) flush() {
	for i, r := range b.runs {
		b.describe(i, r)
	}
	for sent := 0; sent < len(b.runs); {
		n, err := b.socket.transfer(unix.SYS_SENDMMSG, b.messages[sent:len(b.runs)])
		if err != nil {
			b.retry(sent, err)
			n = 1
		}
		sent += n
	}
	b.runs = b.runs[:0]
	b.buffer = b.buffer[:0]
}

func (b *sendBatch) describe(i int, r run) {
	b.targets[i].set(r.to, b.socket.zone)
	b.vectors[i].Base = &b.buffer[r.start]
	b.vectors[i].SetLen(r.end - r.start)
	m := &b.messages[i]
	*m = mmsghdr{Msghdr: unix.Msghdr{Name: &b.targets[i][0], Namelen: unix.SizeofSockaddrInet6, Iov: &b.vectors[i]}}
	m.SetIovlen(1)
	if r.count > 1 {
		binary.NativeEndian.PutUint16(b.controls[i][unix.CmsgLen(0):], uint16(r.size))
		m.Control = &b.controls[i][0]
		m.SetControllen(len(b.controls[i]))
	}
}

// retry sends a run's datagrams one by one. Splitting fails on a card that computes no checksums (EIO), and for
// datagrams that need fragments.
func (b *sendBatch) retry(i int, cause error) {
	r := b.runs[i]
	if r.count == 1 || errors.Is(cause, unix.EAGAIN) {
		b.failed.Add(uint64(r.count))
		return
	}
	b.single = b.single || errors.Is(cause, unix.EIO)
	for start := r.start; start < r.end; start += r.size {
		b.describe(i, run{to: r.to, start: start, end: min(start+r.size, r.end), count: 1})
		if _, err := b.socket.transfer(unix.SYS_SENDMMSG, b.messages[i:i+1]); err != nil {
			b.failed.Add(1)
		}
	}
}
