package tunnel

import (
	"bytes"
	"maps"
	"net/netip"
	"slices"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/scionproto/scion/pkg/addr"
	"pgregory.net/rapid"
)

var holderA, holderB, holderC = isdAS("1-1"), isdAS("1-2"), isdAS("1-3")

func sampleTable() *Table {
	return new(Table).With(map[netip.Prefix]Holding{
		prefix("10.1.0.0/16"):     {Ours: true},
		prefix("10.2.0.0/16"):     {Holder: holderA, Standby: []addr.IA{holderB}},
		prefix("10.2.1.0/24"):     {Ours: true},
		prefix("10.2.2.0/24"):     {Holder: holderC},
		prefix("10.2.3.0/24"):     {Standby: []addr.IA{holderC}},
		prefix("2001:db8:1::/48"): {Ours: true},
		prefix("2001:db8:2::/48"): {Holder: holderA},
	})
}

func udp(src, dst string) []byte { return udpPacket(ip(src), ip(dst), []byte("payload")) }

// behindOptions puts a destination options header before the payload of an IPv6 packet.
func behindOptions(packet []byte) []byte {
	out := slices.Concat(packet[:ipv6HeaderLen], []byte{packet[6], 0, 1, 4, 0, 0, 0, 0}, packet[ipv6HeaderLen:])
	out[6] = 60
	out[5] += 8
	return out
}

func TestWhatMayEnter(t *testing.T) {
	redirect := serialize(ip("10.1.0.254"), ip("10.1.0.1"), layers.IPProtocolICMPv4,
		&layers.ICMPv4{TypeCode: layers.CreateICMPv4TypeCode(5, 1)}, gopacket.Payload(udp("10.1.0.1", "10.2.0.1")))
	laterFragment := icmpError(ip("10.2.0.1"), ip("10.1.0.1"), []byte("no header"))
	laterFragment[7] = 1
	for name, c := range map[string]struct {
		from   addr.IA
		packet []byte
		want   drop
	}{
		"from the holder":                    {holderA, udp("10.2.0.1", "10.1.0.1"), pass},
		"over IPv6":                          {holderA, udp("2001:db8:2::1", "2001:db8:1::1"), pass},
		"from a standby holder":              {holderB, udp("10.2.0.1", "10.1.0.1"), pass},
		"from a holder that is down":         {holderC, udp("10.2.3.1", "10.1.0.1"), pass},
		"with another's source":              {holderC, udp("10.2.0.1", "10.1.0.1"), dropSourceNotHeld},
		"from another's more-specific":       {holderA, udp("10.2.2.1", "10.1.0.1"), dropSourceNotHeld},
		"from one whose holder is down":      {holderA, udp("10.2.3.1", "10.1.0.1"), dropSourceNotHeld},
		"from our more-specific":             {holderA, udp("10.2.1.1", "10.1.0.1"), dropSourceNotHeld},
		"from nobody's":                      {holderA, udp("192.0.2.1", "10.1.0.1"), dropSourceNotHeld},
		"for an address not advertised":      {holderA, udp("10.2.0.1", "192.0.2.1"), dropNotAdvertised},
		"for another remote":                 {holderA, udp("10.2.0.1", "10.2.2.1"), dropNotAdvertised},
		"an error from a router on the way":  {holderA, icmpError(ip("192.0.2.1"), ip("10.1.0.1"), udp("10.1.0.1", "10.2.0.1")), pass},
		"an error over IPv6":                 {holderA, icmpError(ip("2001:db8:9::1"), ip("2001:db8:1::1"), udp("2001:db8:1::1", "2001:db8:2::1")), pass},
		"an error about another's flow":      {holderA, icmpError(ip("10.2.0.1"), ip("10.1.0.1"), udp("10.1.0.1", "10.2.2.1")), dropSourceNotHeld},
		"the same behind an extension":       {holderA, behindOptions(icmpError(ip("2001:db8:2::1"), ip("2001:db8:1::1"), udp("2001:db8:1::1", "2001:db8:9::1"))), dropSourceNotHeld},
		"an error for a third party":         {holderA, icmpError(ip("10.2.0.1"), ip("192.0.2.1"), udp("10.1.0.1", "10.2.0.1")), dropNotAdvertised},
		"an error that quotes nothing":       {holderA, icmpError(ip("10.2.0.1"), ip("10.1.0.1"), []byte("no header")), dropMalformed},
		"a redirect in our router's name":    {holderA, redirect, dropSourceNotHeld},
		"a later fragment":                   {holderA, laterFragment, pass},
		"an IPv4 address in an IPv6 address": {holderA, udp("::ffff:10.2.0.1", "2001:db8:1::1"), dropMalformed},
	} {
		got := dropMalformed
		if p := new(ipPacket); p.parse(c.packet) {
			got = sampleTable().inward(c.from, p)
		}
		if got != c.want {
			t.Errorf("%s: %q, want %q", name, dropNames[got], dropNames[c.want])
		}
	}
}

func TestWhatMayLeave(t *testing.T) {
	for name, c := range map[string]struct {
		packet []byte
		to     addr.IA
		want   drop
	}{
		"for the holder":                    {udp("10.1.0.1", "10.2.0.1"), holderA, pass},
		"by the longest match":              {udp("10.1.0.1", "10.2.2.1"), holderC, pass},
		"for a holder that is down":         {udp("10.1.0.1", "10.2.3.1"), 0, dropNoRoute},
		"for our more-specific":             {udp("10.1.0.1", "10.2.1.1"), 0, dropNoRoute},
		"from an address not advertised":    {udp("192.0.2.1", "10.2.0.1"), holderA, dropSourceNotAdvertised},
		"an error from a router on the way": {icmpError(ip("192.0.2.1"), ip("10.2.0.1"), udp("10.2.0.1", "10.1.0.1")), holderA, pass},
		"an error about another's packet":   {icmpError(ip("10.1.0.1"), ip("10.2.0.1"), udp("10.2.2.1", "10.1.0.1")), holderA, dropSourceNotAdvertised},
	} {
		var p ipPacket
		p.parse(c.packet)
		if to, got := sampleTable().outward(&p); to != c.to || got != c.want {
			t.Errorf("%s: to %s, %q", name, to, dropNames[got])
		}
	}
}

func TestOurMoreSpecificsAreCutOutOfKernelRoutes(t *testing.T) {
	table := new(Table).With(map[netip.Prefix]Holding{prefix("10.0.0.0/8"): {Ours: true}, prefix("10.2.1.0/24"): {Ours: true}})
	want := []netip.Prefix{prefix("10.2.0.0/24"), prefix("10.2.2.0/23")}
	if got := table.routes(prefix("10.2.0.0/22")); !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestTablesAgreeWithAListAndNeverChange(t *testing.T) {
	prefixes := rapid.Custom(func(t *rapid.T) netip.Prefix {
		return netip.PrefixFrom(netip.AddrFrom4([4]byte{10, 0, rapid.Byte().Draw(t, "byte"), 0}), rapid.IntRange(16, 24).Draw(t, "bits")).Masked()
	})
	holdings := rapid.SampledFrom([]Holding{{}, {Ours: true}, {Holder: holderA}, {Holder: holderB}})
	rapid.Check(t, func(t *rapid.T) {
		tables, models := []*Table{{}}, []map[netip.Prefix]Holding{{}}
		for i, changes := range rapid.SliceOfN(rapid.MapOfN(prefixes, holdings, 1, 60), 1, 8).Draw(t, "changes") {
			model := maps.Clone(models[i])
			maps.Copy(model, changes)
			maps.DeleteFunc(model, func(_ netip.Prefix, h Holding) bool { return h.isZero() })
			tables, models = append(tables, tables[i].With(changes)), append(models, model)
		}
		a := prefixes.Draw(t, "probe").Addr().Next()
		for i, table := range tables {
			var longest netip.Prefix
			ours := false
			for p, h := range models[i] {
				ours = ours || h.Ours && p.Contains(a)
				if p.Contains(a) && p.Bits() > longest.Bits() {
					longest = p
				}
			}
			if got, want := table.Lookup(a), models[i][longest]; got.Ours != want.Ours || got.Holder != want.Holder || table.advertises(a) != ours {
				t.Fatalf("table %d says %v of %s, want %v", i, got, a, want)
			}
		}
	})
}

func TestOurErrorsAreWellFormed(t *testing.T) {
	for _, c := range []struct {
		src, dst   netip.Addr
		kind, code uint8
		size       int
	}{{ip("192.0.2.1"), ip("10.2.0.1"), 3, 13, 576}, {ip("2001:db8:9::1"), ip("2001:db8:2::1"), 1, 5, 1280}} {
		packet := udpPacket(c.src, c.dst, bytes.Repeat([]byte{7}, 1401))
		want := serialize(c.dst, c.src, layers.IPProtocolICMPv6, &layers.ICMPv6{TypeCode: layers.CreateICMPv6TypeCode(c.kind, c.code)},
			gopacket.Payload(append(make([]byte, 4), packet[:c.size-48]...)))
		if c.src.Is4() {
			want = serialize(c.dst, c.src, layers.IPProtocolICMPv4, &layers.ICMPv4{TypeCode: layers.CreateICMPv4TypeCode(c.kind, c.code)},
				gopacket.Payload(packet[:c.size-28]))
		}
		if got := appendUnreachable(nil, packet, dropSourceNotAdvertised); !bytes.Equal(got, want) {
			t.Errorf("got  %x\nwant %x", got[:60], want[:60])
		}
	}
}

func TestChecksumsAgreeWithGopacket(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		data := rapid.SliceOfN(rapid.SampledFrom([]byte{0, 1, 0x80, 0xfe, 0xff, 0xff, 0xff}), 0, 200).Draw(t, "data")
		if got, want := checksum(0).add(data).value(), gopacket.FoldChecksum(gopacket.ComputeChecksum(data, 0)); got != want {
			t.Fatalf("got %04x, want %04x", got, want)
		}
	})
}

func FuzzIPPacket(f *testing.F) {
	f.Add(udp("10.2.0.1", "10.1.0.1"))
	f.Add(icmpError(ip("192.0.2.1"), ip("10.1.0.1"), udp("10.1.0.1", "10.2.0.1")))
	f.Add(behindOptions(icmpError(ip("2001:db8:2::1"), ip("2001:db8:1::1"), udp("2001:db8:1::1", "2001:db8:2::1"))))
	table := sampleTable()
	f.Fuzz(func(t *testing.T, packet []byte) {
		var p, answer ipPacket
		if !p.parse(packet) {
			return
		}
		if table.inward(holderA, &p) == pass && !table.advertises(p.dst) {
			t.Fatalf("a packet for %s has entered", p.dst)
		}
		if !answer.parse(appendUnreachable(nil, packet, dropNoRoute)) || answer.quoted != p.ends {
			t.Fatalf("the error about %v quotes %v", p.ends, answer.quoted)
		}
	})
}
