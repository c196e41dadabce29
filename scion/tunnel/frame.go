package tunnel

import "encoding/binary"

// A frame's first byte tells the formats apart. docs/implementers/tunnel-format.md has them to the byte.
const (
	versionPlain     = 0
	versionEncrypted = 1
	// A plain probe and its answer are protobuf messages, whose field 1 comes first.
	plainProbeTag = 0x0a
)

const (
	frameHeaderLen = 16
	// noIndex is the index of a frame in which no packet begins.
	noIndex    = 0xffff
	streamMask = 1<<20 - 1
)

// messageType is what an encrypted message holds. It is the first byte of the sequence number, so each type has
// a counter of its own and no nonce repeats.
type messageType uint8

const (
	typeFrame messageType = iota
	typeProbe
	typeProbeAnswer
	messageTypes

	counterBits = 56
)

// frameHeader begins a plain frame or an encrypted message.
type frameHeader struct {
	version, session uint8
	index            uint16
	// stream is the key ID of an encrypted message.
	stream   uint32
	sequence uint64
}

func (h *frameHeader) messageType() messageType { return messageType(h.sequence >> counterBits) }
func (h *frameHeader) counter() uint64          { return h.sequence & (1<<counterBits - 1) }

func (h *frameHeader) put(b []byte) {
	b[0] = h.version
	b[1] = h.session
	binary.BigEndian.PutUint16(b[2:], h.index)
	binary.BigEndian.PutUint32(b[4:], h.stream)
	binary.BigEndian.PutUint64(b[8:], h.sequence)
}

func parseFrameHeader(b []byte) (_ frameHeader, ok bool) {
	if len(b) < frameHeaderLen {
		return frameHeader{}, false
	}
	return frameHeader{b[0], b[1], binary.BigEndian.Uint16(b[2:]), binary.BigEndian.Uint32(b[4:]), binary.BigEndian.Uint64(b[8:])}, true
}
