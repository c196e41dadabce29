package tunnel

import (
	"bytes"
	"encoding/hex"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

type collected [][]byte

func (c *collected) accept(packet []byte) { *c = append(*c, bytes.Clone(packet)) }

// encodeFrames returns the plain frames, of up to size bytes, that carry the packets.
func encodeFrames(size int, packets ...[]byte) (frames [][]byte) {
	h := header{bytes: make([]byte, 48), hostsEnd: 36}
	out := &sendBatch{buffer: make([]byte, 0, 4*sendBuffer), single: true}
	hop, e := &nextHop{header: h, size: len(h.bytes) + size, stream: &stream{id: 0xabcde}}, encoder{out: out}
	take := func() {
		for _, r := range out.runs {
			frames = append(frames, out.buffer[r.start+len(h.bytes):r.end])
		}
		out.runs = nil
	}
	for _, p := range packets {
		e.add(hop, p)
		take()
	}
	e.endFrame()
	take()
	return frames
}

type receiving struct {
	reassembly
	pending partials
	got     collected
}

func (r *receiving) frame(b []byte) drop {
	h, ok := parseFrameHeader(b)
	if !ok {
		return dropMalformed
	}
	return r.take(&r.pending, streamID{stream: h.stream}, &h, b[frameHeaderLen:], &r.got)
}

func numbered(i, size int) []byte {
	if i%2 == 0 {
		return udpPacket(ip("10.0.0.1"), ip("10.0.0.2"), bytes.Repeat([]byte{byte(i)}, size))
	}
	return udpPacket(ip("2001:db8::1"), ip("2001:db8::2"), bytes.Repeat([]byte{byte(i)}, size))
}

func TestFrameHeadersAreTheStockSIGs(t *testing.T) {
	var got []string
	for _, frame := range encodeFrames(116, numbered(0, 202), numbered(2, 2)) {
		got = append(got, hex.EncodeToString(frame[:frameHeaderLen]))
	}
	want := []string{"00000000000abcde0000000000000000", "0000ffff000abcde0000000000000001", "0000001e000abcde0000000000000002"}
	if !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestALostFrameCostsOnlyThePacketsInIt(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var packets [][]byte
		for i, size := range rapid.SliceOfN(rapid.IntRange(0, MTU-48), 1, 30).Draw(t, "sizes") {
			packets = append(packets, numbered(i, size))
		}
		size := rapid.IntRange(minFrame-tagLen, 2000).Draw(t, "frame size")
		var r receiving
		lostBytes := make([]bool, 0, 30*MTU)
		for _, frame := range encodeFrames(size, packets...) {
			lost := rapid.IntRange(0, 9).Draw(t, "fate") == 9
			lostBytes = append(lostBytes, slices.Repeat([]bool{lost}, len(frame)-frameHeaderLen)...)
			if len(frame) > size || !lost && r.frame(frame) == dropMalformed {
				t.Fatalf("a frame of %d bytes is too long or malformed", len(frame))
			}
		}
		var want collected
		for _, p := range packets {
			if !slices.Contains(lostBytes[:len(p)], true) {
				want.accept(p)
			}
			lostBytes = lostBytes[len(p):]
		}
		if !slices.EqualFunc(r.got, want, bytes.Equal) {
			t.Fatalf("%d packets have arrived, want %d", len(r.got), len(want))
		}
	})
}

func TestFramesOverTwoPathsMayInterleave(t *testing.T) {
	first, second := encodeFrames(300, numbered(0, 700)), encodeFrames(300, numbered(1, 700))
	var r receiving
	for i := range first {
		second[i][15] += byte(len(first)) // they follow in the same stream, but overtake
		r.frame(second[i])
		r.frame(first[i])
	}
	if want := (collected{numbered(1, 700), numbered(0, 700)}); !slices.EqualFunc(r.got, want, bytes.Equal) {
		t.Errorf("%d packets have arrived", len(r.got))
	}
}

func TestReassemblyIsBounded(t *testing.T) {
	frames := encodeFrames(300, numbered(0, 400))
	var (
		r       reassembly
		got     collected
		senders [2 * maxPartials / maxPartialsPerRemote]partials
	)
	send := func(sender int, stream uint32, frame []byte) drop {
		h, _ := parseFrameHeader(frame)
		return r.take(&senders[sender], streamID{stream: stream}, &h, frame[frameHeaderLen:], &got)
	}
	send(0, 0, frames[0])
	for stream := range uint32(10 * maxPartials) {
		send(1, stream, frames[0])
	}
	if len(r.all) != 1+maxPartialsPerRemote || send(0, 0, frames[1]) != pass || len(got) != 1 {
		t.Fatalf("one sender has taken %d buffers, and %d packets of another have arrived", len(r.all)-1, len(got))
	}
	for stream := range uint32(maxPartialsPerRemote) {
		for sender := range senders {
			send(sender, stream, frames[0])
		}
	}
	held := 0
	for _, list := range senders {
		held += len(list)
	}
	send(0, 99, frames[0])
	if held != maxPartials || len(r.all) != maxPartials || send(0, 99, frames[1]) != pass {
		t.Errorf("all senders hold %d packets in %d buffers, or a new one does not pass", held, len(r.all))
	}
}

func TestAPacketPastTheLimitIsNotReassembled(t *testing.T) {
	for size, want := range map[int]int{maxPacket: 1, maxPacket + 1: 0} {
		var r receiving
		for _, frame := range encodeFrames(1000, numbered(0, size-28)) {
			r.frame(frame)
		}
		if len(r.got) != want {
			t.Errorf("%d packets of %d bytes have arrived", len(r.got), size)
		}
	}
}

func FuzzReassembly(f *testing.F) {
	frames := encodeFrames(116, numbered(0, 202), numbered(1, 2))
	f.Add(frames[0], frames[1], frames[2])
	f.Fuzz(func(t *testing.T, a, b, c []byte) {
		var r receiving
		for _, frame := range [][]byte{a, b, c} {
			r.frame(frame)
		}
		for _, packet := range r.got {
			if packetLength(packet) != len(packet) || len(packet) > maxPacket {
				t.Fatalf("%x is not one packet", packet)
			}
		}
		if len(r.pending)+len(r.free) != len(r.all) {
			t.Fatal("a buffer is lost")
		}
	})
}
