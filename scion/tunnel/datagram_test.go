package tunnel

import (
	"bytes"
	"net/netip"
	"slices"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/scionproto/scion/pkg/addr"
	"github.com/scionproto/scion/pkg/slayers"
	"github.com/scionproto/scion/pkg/slayers/path"
	"github.com/scionproto/scion/pkg/slayers/path/scion"

	"github.com/isthmus-gw/isthmus/scion/internal/pkitest"
	"github.com/isthmus-gw/isthmus/scion/internal/segtest"
	"github.com/isthmus-gw/isthmus/scion/lookup"
	"github.com/isthmus-gw/isthmus/scion/segment"
)

// pathsBetween has a path of each shape between 1-5 and 1-6: over the core, by a shortcut, and by peering.
func pathsBetween() (there, back []lookup.Path) {
	n := segtest.New("1-1 1-2", "1-3 1-4 1-5 1-6")
	n.Peer("1-3 30>40 1-4")
	segments := func(routes ...string) (list []*segment.Verified) {
		for _, route := range routes {
			list = append(list, n.Segment(route, segtest.Now))
		}
		return list
	}
	five := segments("1-1 1>2 1-3 3>4 1-5")
	six := segments("1-2 5>6 1-4 7>8 1-6", "1-1 1>2 1-3 9>10 1-6")
	cores := segments("1-1 11>12 1-2", "1-2 12>11 1-1")
	return lookup.Combine(isdAS("1-5"), isdAS("1-6"), five, cores, six), lookup.Combine(isdAS("1-6"), isdAS("1-5"), six, cores, five)
}

// arrived returns a path as the last router leaves it.
func arrived(raw []byte) *scion.Decoded {
	p := new(scion.Decoded)
	if err := p.DecodeFromBytes(raw); err != nil {
		panic(err)
	}
	p.PathMeta.CurrHF, p.PathMeta.CurrINF = uint8(p.NumHops-1), uint8(p.NumINF-1)
	return p
}

// scionPacket has slayers build a packet.
func scionPacket(from, to host, p path.Path, payload []byte) []byte {
	s := slayers.SCION{FlowID: 1, NextHdr: slayers.L4UDP, SrcIA: from.ia, DstIA: to.ia, PathType: p.Type(), Path: p}
	_, _ = s.SetSrcAddr(addr.HostIP(from.Addr())), s.SetDstAddr(addr.HostIP(to.Addr()))
	u := slayers.UDP{SrcPort: from.Port(), DstPort: to.Port()}
	u.SetNetworkLayerForChecksum(&s)
	out := gopacket.NewSerializeBuffer()
	if err := gopacket.SerializeLayers(out, gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}, &s, &u, gopacket.Payload(payload)); err != nil {
		panic(err)
	}
	return out.Bytes()
}

var (
	five = host{isdAS("1-5"), netip.MustParseAddrPort("192.0.2.5:30056")}
	six  = host{isdAS("1-6"), netip.MustParseAddrPort("[2001:db8::6]:30856")}
)

func TestHeadersAndAnswersAreThoseOfSlayers(t *testing.T) {
	there, _ := pathsBetween()
	for _, p := range there {
		h, start := pkitest.Must(newHeader(five, six, p.Raw, five.AddrPort)), arrived(p.Raw)
		start.PathMeta.CurrHF, start.PathMeta.CurrINF = 0, 0
		sent := append(slices.Clone(h.bytes), "odd"...)
		h.complete(sent)
		if want := scionPacket(five, six, start, []byte("odd")); !bytes.Equal(sent, want) {
			t.Errorf("%s:\ngot  %x\nwant %x", p, sent, want)
		}

		var d datagram
		if d.parse(scionPacket(five, six, arrived(p.Raw), []byte("ping"))) != pass || !d.checksumIsRight() || string(d.payload()) != "ping" {
			t.Fatalf("%s is not read", p)
		}
		got, want := d.appendAnswer(nil, []byte("pong!")), scionPacket(six, five, pkitest.Must(arrived(p.Raw).Reverse()), []byte("pong!"))
		if !bytes.Equal(got, want) {
			t.Errorf("%s:\ngot  %x\nwant %x", p, got, want)
		}
	}
}

func tracesTo(known links, p *scion.Decoded, source addr.IA) bool {
	var d datagram
	return d.parse(scionPacket(five, six, p, []byte("x"))) == pass && known.lead(six.ia, source, d.path.appendIngresses(nil))
}

func TestAPathIsTracedToItsSourceAlone(t *testing.T) {
	there, back := pathsBetween()
	if len(there) != 3 || !slices.ContainsFunc(there, func(p lookup.Path) bool { return p.Peering }) {
		t.Fatalf("the paths are %v", there)
	}
	for _, p := range there {
		for _, source := range []string{"1-1", "1-2", "1-3", "1-4", "1-5", "1-6"} {
			if got := tracesTo(linksOf(back), arrived(p.Raw), isdAS(source)); got != (source == "1-5") {
				t.Errorf("%s is traced to %s: %t", p, source, got)
			}
		}
		others := slices.DeleteFunc(slices.Clone(back), func(q lookup.Path) bool { return len(q.Interfaces) >= len(p.Interfaces) })
		if tracesTo(linksOf(others), arrived(p.Raw), five.ia) {
			t.Errorf("%s is traced without its links", p)
		}
	}
}

// 1-7 hangs off 1-3 at interface 20, and makes up the hops before its own.
func TestAnASOffThePathsCannotPassForTheRemote(t *testing.T) {
	_, back := pathsBetween()
	forged := &scion.Decoded{
		Base:       scion.Base{PathMeta: scion.MetaHdr{CurrINF: 2, CurrHF: 6, SegLen: [3]uint8{3, 2, 2}}, NumINF: 3, NumHops: 7},
		InfoFields: []path.InfoField{{ConsDir: true}, {}, {ConsDir: true}},
		HopFields: []path.HopField{
			{ConsEgress: 4},
			{ConsIngress: 3, ConsEgress: 20},
			{ConsIngress: 21},
			{ConsIngress: 21},
			{ConsIngress: 2, ConsEgress: 20},
			{ConsIngress: 2, ConsEgress: 9},
			{ConsIngress: 10},
		},
	}
	if tracesTo(linksOf(back), forged, five.ia) {
		t.Error("a path through a third AS is traced to the remote")
	}
	// A router also takes a packet that arrives at the first hop of a segment, and then nobody has checked the
	// segments before. Here a core neighbour of 1-1 does so, and then a parent and a child of 1-4.
	for name, p := range map[string]*scion.Decoded{
		"core": {
			Base:       scion.Base{PathMeta: scion.MetaHdr{CurrINF: 2, CurrHF: 7, SegLen: [3]uint8{3, 2, 3}}, NumINF: 3, NumHops: 8},
			InfoFields: []path.InfoField{{}, {ConsDir: true}, {ConsDir: true}},
			HopFields: []path.HopField{
				{ConsIngress: 4},
				{ConsIngress: 2, ConsEgress: 3},
				{ConsEgress: 1},
				{ConsIngress: 99, ConsEgress: 11},
				{ConsIngress: 12},
				{ConsEgress: 5},
				{ConsIngress: 6, ConsEgress: 7},
				{ConsIngress: 8},
			},
		},
		"parent": joinedAtFour(path.InfoField{ConsDir: true}, path.HopField{ConsIngress: 99, ConsEgress: 7}, path.HopField{ConsIngress: 8}),
		"child":  joinedAtFour(path.InfoField{}, path.HopField{ConsEgress: 99, ConsIngress: 7}, path.HopField{ConsEgress: 8}),
	} {
		if tracesTo(linksOf(back), p, five.ia) {
			t.Errorf("a path that is entered at a %s link is traced to the remote", name)
		}
		// Without that ingress, the routers must have crossed over.
		entered := &p.HopFields[p.PathMeta.SegLen[0]]
		entered.ConsIngress %= 99
		entered.ConsEgress %= 99
		if !tracesTo(linksOf(back), p, five.ia) {
			t.Errorf("the %s path is refused for another reason", name)
		}
	}
	there, _ := pathsBetween()
	mixed := arrived(there[0].Raw)
	mixed.InfoFields[0].Peer = !mixed.InfoFields[0].Peer
	if new(datagram).parse(scionPacket(five, six, mixed, []byte("x"))) != dropMalformed {
		t.Error("segments that disagree on peering are read")
	}
}

// joinedAtFour has a made-up segment from 1-5 over 1-3 to 1-4, and then the given one.
func joinedAtFour(info path.InfoField, hops ...path.HopField) *scion.Decoded {
	return &scion.Decoded{
		Base:       scion.Base{PathMeta: scion.MetaHdr{CurrINF: 1, CurrHF: 4, SegLen: [3]uint8{3, 2}}, NumINF: 2, NumHops: 5},
		InfoFields: []path.InfoField{{ConsDir: true}, info},
		HopFields:  append([]path.HopField{{ConsEgress: 4}, {ConsIngress: 3, ConsEgress: 30}, {ConsIngress: 40}}, hops...),
	}
}

func FuzzDatagram(f *testing.F) {
	there, _ := pathsBetween()
	for _, p := range there {
		f.Add(scionPacket(five, six, arrived(p.Raw), []byte("payload")))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		var d datagram
		if d.parse(data) != pass {
			return
		}
		d.checksumIsRight()
		if n := len(d.path.appendIngresses(nil)); n >= scion.MaxHops {
			t.Fatalf("%d interfaces", n)
		}
		var s slayers.SCION
		answer := d.appendAnswer(nil, d.payload())
		if err := s.DecodeFromBytes(answer, gopacket.NilDecodeFeedback); err != nil || s.DstIA != d.src || len(answer) > len(data) {
			t.Fatalf("the answer of %d bytes is for %s: %v", len(answer), s.DstIA, err)
		}
	})
}
