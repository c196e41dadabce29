package tunnel

import (
	"net/netip"

	"github.com/gaissmai/bart"
)

// nextHop is the way to one gateway of a remote. It is replaced when anything about it changes.
type nextHop struct {
	header
	// size is the most that a SCION packet may take.
	size int
	// keys is nil for a plain remote, whose frames are numbered by stream.
	keys   *keys
	stream *stream
	// only is nil unless the gateway advertises less than its AS does.
	only *bart.Lite
}

// stream numbers the plain frames over one path. Only the forwarder uses it.
type stream struct {
	id   uint32
	next uint64
}

func (n *nextHop) serves(dst netip.Addr) bool { return n.only == nil || n.only.Contains(dst) }

// encoder packs packets into frames, and those into a batch. It fills each frame, since frames of one size
// leave in one system call, but it never waits for a packet.
type encoder struct {
	out *sendBatch

	// The frame being filled is a whole SCION packet. It is nil between frames.
	to    *nextHop
	frame []byte
	index uint16
}

func (e *encoder) add(to *nextHop, packet []byte) {
	// A packet's fixed header must lie in one frame.
	if e.frame != nil && (to != e.to || e.room() < ipv6HeaderLen) {
		e.endFrame()
	}
	if e.frame == nil {
		e.beginFrame(to)
	}
	if e.index == noIndex {
		e.index = uint16(len(e.frame) - len(to.bytes) - frameHeaderLen)
	}
	for len(packet) > e.room() {
		n := e.room()
		e.frame = append(e.frame, packet[:n]...)
		packet = packet[n:]
		e.endFrame()
		e.beginFrame(to)
	}
	e.frame = append(e.frame, packet...)
}

func (e *encoder) room() int {
	if e.to.keys != nil {
		return e.to.size - tagLen - len(e.frame)
	}
	return e.to.size - len(e.frame)
}

func (e *encoder) beginFrame(to *nextHop) {
	e.to = to
	e.index = noIndex
	e.frame = append(e.out.next(), to.bytes...)
	e.frame = e.frame[:len(e.frame)+frameHeaderLen]
}

func (e *encoder) endFrame() {
	packet, start := e.frame, len(e.to.bytes)
	e.frame = nil
	if keys := e.to.keys; keys != nil {
		packet = keys.seal(packet, start, typeFrame, e.index)
	} else {
		h := frameHeader{version: versionPlain, index: e.index, stream: e.to.stream.id, sequence: e.to.stream.next}
		h.put(packet[start:])
		e.to.stream.next++
	}
	e.to.complete(packet)
	e.out.add(packet, e.to.router)
}

func (e *encoder) flush() {
	if e.frame != nil {
		e.endFrame()
	}
	e.out.flush()
}
