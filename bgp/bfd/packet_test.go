package bfd

import (
	"slices"
	"testing"
	"time"
)

// downPacket is laid out by RFC 5880 section 4.1: version 1, Down, multiplier 3, discriminators 7 and 0, 1 s and 300 ms.
var downPacket = []byte{0x20, 0x40, 3, 24, 0, 0, 0, 7, 0, 0, 0, 0, 0, 0x0f, 0x42, 0x40, 0, 0x04, 0x93, 0xe0, 0, 0, 0, 0}

func edited(at int, value byte, more ...byte) []byte {
	payload := slices.Concat(downPacket, more)
	payload[at] = value
	return payload
}

func TestTheFirstPacketIsAsTheRFCLaysItOut(t *testing.T) {
	var got []byte
	newMachine(false, 7, defaults, func(p packet) { got = encode(p) }, time.Now()).transmit(time.Now())
	if !slices.Equal(got, downPacket) {
		t.Errorf("got %x, want %x", got, downPacket)
	}
}

func TestBadPacketsAreDiscarded(t *testing.T) {
	withPassword := edited(1, 0x44, 1, 4, 1, 'x')
	withPassword[lengthAt] = 28
	for name, c := range map[string]struct {
		payload []byte
		want    Discard
	}{
		"good":                          {downPacket, accepted},
		"padded":                        {slices.Concat(downPacket, make([]byte, 100)), accepted},
		"AdminDown":                     {edited(1, 0), accepted},
		"empty":                         {nil, Malformed},
		"cut":                           {downPacket[:23], Malformed},
		"version 0":                     {edited(0, 0), Malformed},
		"version 2":                     {edited(0, 0x40), Malformed},
		"length 23":                     {edited(3, 23), Malformed},
		"length 25":                     {edited(3, 25), Malformed},
		"multiplier 0":                  {edited(2, 0), Malformed},
		"multipoint":                    {edited(1, 0x41), Malformed},
		"no My Discriminator":           {edited(7, 0), Malformed},
		"Init, no Your Discriminator":   {edited(1, 0x80), Malformed},
		"Up, no Your Discriminator":     {edited(1, 0xc0), Malformed},
		"the A bit without its section": {edited(1, 0x44), Malformed},
		"a password":                    {withPassword, Authenticated},
	} {
		if _, got := decode(c.payload); got != c.want {
			t.Errorf("%s: got %q, want %q", name, got, c.want)
		}
	}
}

// Whatever a peer sends, we answer with good packets, and never wake without work.
func FuzzReceive(f *testing.F) {
	f.Add(downPacket, edited(11, 1), uint16(300))
	f.Fuzz(func(t *testing.T, first, second []byte, pause uint16) {
		now := time.Unix(1e9, 0)
		m := newMachine(true, 1, defaults, func(p packet) {
			if _, reason := decode(encode(p)); reason != accepted {
				t.Fatalf("we sent %+v", p)
			}
		}, now)
		for _, payload := range [][]byte{first, second, first, nil} {
			if p, reason := decode(payload); reason == accepted {
				m.receive(p, now)
			}
			m.expire(now)
			m.transmit(now)
			if next := m.deadline(); !next.IsZero() && !next.After(now) {
				t.Fatalf("the next deadline is %s ago", now.Sub(next))
			}
			now = now.Add(time.Duration(pause) * ms)
		}
	})
}
