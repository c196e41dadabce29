package mrt

import (
	"bytes"
	"encoding/hex"
	"errors"
	"math"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/isthmus-gw/isthmus/bgp/wire"
)

func octets(text string) []byte { return must(hex.DecodeString(strings.ReplaceAll(text, " ", ""))) }

func newTestWriter() *Writer {
	at := netip.MustParseAddr
	return NewWriter(time.Unix(1, 0), at("10.0.0.1"), "v", []Session{
		{Peer{at("192.0.2.2"), 64500}, at("10.0.0.2"), wire.Options{TwoOctetAS: true}},
		{Peer{at("2001:db8::3"), 65551}, at("10.0.0.3"), wire.Options{AddPath: [wire.Families]bool{true, true}}},
	})
}

func entry(session int, prefix string, pathID uint32, hop string, attrs wire.Attrs) Entry {
	return Entry{wire.NLRI{Prefix: netip.MustParsePrefix(prefix), PathID: pathID}, session, netip.MustParseAddr(hop).AsSlice(), attrs}
}

var fourOctetPath = wire.Attrs(octets("400206 0201 0001000f"))

// The bytes follow RFC 6396 section 4.3, and RFC 8050 section 4.1.
func TestADumpByteForByte(t *testing.T) {
	w := newTestWriter()
	twoOctets := octets("400206 0202 fbf4 5ba0  c00706 5ba0 0a000009  c01106 0201 00010000  c01208 00010000 0a000009")
	for _, e := range []Entry{
		entry(0, "203.0.113.0/24", 0, "192.0.2.2", twoOctets),
		entry(1, "203.0.113.0/24", 7, "2001:db8::3", fourOctetPath),
		entry(0, "::/0", 0, "2001:db8::3", octets("400204 0201 fbf4  c00706 fbf4 0a000009")),
	} {
		if err := w.Add(e); err != nil {
			t.Fatal(err)
		}
	}
	w.Flush()
	const hop6 = "800e11 10 20010db8000000000000000000000003"
	want := octets("00000001 000d 0001 0000002f 0a000001 0001 76 0002" +
		" 02 0a000002 c0000202 0000fbf4  03 0a000003 20010db8000000000000000000000003 0001000f" +
		" 00000001 000d 0002 00000033 00000000 18cb0071 0001" +
		" 0000 00000001 0021 40020c 0201 0000fbf4 0201 00010000  400304 c0000202  c00708 00010000 0a000009" +
		" 00000001 000d 0008 00000033 00000001 18cb0071 0001" +
		" 0001 00000001 00000007 001d 400206 0201 0001000f " + hop6 +
		" 00000001 000d 0004 00000037 00000002 00 0001" +
		" 0000 00000001 0028 400206 0201 0000fbf4  c00708 0000fbf4 0a000009 " + hop6)
	if got := w.Take(); !bytes.Equal(got, want) || w.Len() != 0 {
		t.Errorf("got  %x\nwant %x", got, want)
	}
}

func TestMorePathsThanARecordHoldsTakeAnother(t *testing.T) {
	w := newTestWriter()
	const paths = math.MaxUint16 + 2
	for id := range uint32(paths) {
		if err := w.Add(entry(1, "203.0.113.0/24", id, "192.0.2.2", fourOctetPath)); err != nil {
			t.Fatal(err)
		}
	}
	w.Flush()
	if got, _ := count(t, w.Take()); got != paths {
		t.Errorf("got %d", got)
	}
}

func TestARouteTooLargeForADumpCostsOnlyItself(t *testing.T) {
	w := newTestWriter()
	large := fourOctetPath.Append(wire.Optional|wire.Transitive, 250, make([]byte, math.MaxUint16-15))
	if err := w.Add(entry(1, "203.0.113.0/24", 1, "192.0.2.2", large)); !errors.Is(err, ErrTooLarge) {
		t.Errorf("got %v", err)
	}
	if err := w.Add(entry(1, "203.0.113.0/24", 2, "192.0.2.2", fourOctetPath)); err != nil {
		t.Fatal(err)
	}
	w.Flush()
	wantTranscript(t, w.Take(), "2001:db8::3 AS65551 203.0.113.0/24#2 [65551] origin 65551")
}
