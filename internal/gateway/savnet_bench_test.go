package gateway

import (
	"encoding/binary"
	"io"
	"log/slog"
	"math/rand/v2"
	"net"
	"net/netip"
	"runtime"
	"testing"
	"time"

	"github.com/osrg/gobgp/v4/pkg/packet/bgp"

	"github.com/isthmus-gw/isthmus/bgp/gate"
	"github.com/isthmus-gw/isthmus/internal/config"
	"github.com/isthmus-gw/isthmus/internal/lab/bgppeer"
	"github.com/isthmus-gw/isthmus/internal/state"
	"github.com/isthmus-gw/isthmus/internal/testenv"
	"github.com/isthmus-gw/isthmus/oa"
	"github.com/isthmus-gw/isthmus/rpki"
	"github.com/isthmus-gw/isthmus/sispi"
	"github.com/isthmus-gw/isthmus/sispi/savnet"
)

const (
	benchRoutes, benchASes = 1_200_000, 75_000
	benchLocal, benchPeer  = 64496, 64497
)

// BenchmarkRanking holds the CPU for ranking a full table against the CPU for loading it. Loading is
// counted without GoBGP, which would be nearly all of it.
func BenchmarkRanking(b *testing.B) {
	for name, perPath := range map[string]int{"5-routes-a-path": 5, "every-path-distinct": 1} {
		b.Run(name, func(b *testing.B) {
			random := rand.New(rand.NewPCG(1, 2))
			var data rpki.Data
			var ready []sispi.Entry
			for asn := rpki.ASN(100_000); asn < 100_000+benchASes; asn += 20 {
				data.ASPAs = append(data.ASPAs, rpki.ASPA{Customer: asn + 1, Providers: []rpki.ASN{100_000, 100_001}})
				ready = append(ready, sispi.Entry{ASN: asn})
			}
			table, feed := rpki.NewTable(data), generateFeed(random, perPath)
			start := testenv.CPU()
			side := loadFeed(b, table, feed)
			runtime.GC()
			loaded := testenv.CPU()
			for b.Loop() {
				ranking := savnet.NewRanking(table, savnet.Policy{AdmitUnknown: true})
				side.rank(ranking)
				if s := ranking.Select(ready); s.Paths.Valid+s.Paths.Unknown+s.Paths.Invalid != benchRoutes || len(s.Peers) == 0 {
					b.Fatalf("%+v, %d peers", s.Paths, len(s.Peers))
				}
			}
			b.ReportMetric(float64(testenv.CPU()-loaded)/float64(b.N)/float64(loaded-start), "cpu/loading")
		})
	}
}

// generateFeed makes paths of four ASes: the neighbour, a large transit, a small one and the origin.
func generateFeed(random *rand.Rand, perPath int) (feed []byte) {
	for i := 0; i < benchRoutes; i += perPath {
		body := []byte{0, 0, 0, 32, 0x40, 1, 1, 0, 0x40, 3, 4, 198, 51, 100, 2, 0x40, 2, 18, 2, 4}
		body = binary.BigEndian.AppendUint32(body, benchPeer)
		for _, among := range []uint32{50, 5000, benchASes} {
			body = binary.BigEndian.AppendUint32(body, 100_000+random.Uint32N(among))
		}
		for n := i; n < i+perPath; n++ {
			scattered := uint32(n) * 2_654_435_761 % (1 << 23)
			body = append(body, 24, 1+byte(scattered>>16), byte(scattered>>8), byte(scattered))
		}
		feed = append(feed, bgppeer.Frame(bgp.BGP_MSG_UPDATE, body)...)
	}
	return feed
}

// loadFeed sends the feed through a gate to a router that only reads.
func loadFeed(b *testing.B, table *rpki.Table, feed []byte) *bgpSide {
	router, err := net.Listen("tcp4", "127.0.0.1:0")
	testenv.Must(b, err)
	defer router.Close()
	loopback, log := netip.MustParseAddr("127.0.0.1"), slog.New(slog.DiscardHandler)
	n := config.Neighbor{SessionConfig: gate.SessionConfig{
		Address: netip.AddrPortFrom(loopback, 179), ASN: benchPeer, Passive: true, PrefixLimit: gate.DefaultPrefixLimit,
		Inside: gate.Inside{Router: netip.MustParseAddrPort(router.Addr().String()), Via: loopback},
	}}
	n.Role = "provider"
	n.InLine = true
	n.ImportFilter.All = true
	c := &config.Config{
		ASN: benchLocal, RouterID: netip.MustParseAddr("192.0.2.1"), OA: config.OA{TypeCode: oa.DefaultTypeCode},
		BGP: &config.BGP{Listen: []netip.AddrPort{netip.AddrPortFrom(loopback, 0)}, Neighbors: []config.Neighbor{n}},
	}
	db := testenv.OK(state.Open(b.TempDir()))
	b.Cleanup(func() { db.Close() })
	side := testenv.OK((&Gateway{db: db, now: time.Now, log: log}).openBGP(b.Context(), &transition{config: c, files: &files{}}))
	b.Cleanup(side.close)
	side.start()
	side.revalidator.Install(table, true)

	outside, err := net.Dial("tcp4", side.gate.Listening()[0].String())
	testenv.Must(b, err)
	inside, err := router.Accept()
	testenv.Must(b, err)
	b.Cleanup(func() { outside.Close(); inside.Close() })
	_, err = inside.Write(greeting(benchLocal))
	testenv.Must(b, err)
	go func() { _, _ = (&net.Buffers{greeting(benchPeer), feed}).WriteTo(outside) }()
	_, err = io.CopyN(io.Discard, inside, int64(len(greeting(benchPeer))+len(feed)))
	testenv.Must(b, err)
	return side
}

// greeting is an OPEN with four-octet ASes and no hold time, and a KEEPALIVE.
func greeting(asn uint16) []byte {
	high, low := byte(asn>>8), byte(asn)
	open := bgppeer.Frame(bgp.BGP_MSG_OPEN, []byte{4, high, low, 0, 0, 10, 0, high, low, 8, 2, 6, 65, 4, 0, 0, high, low})
	return append(open, bgppeer.Frame(bgp.BGP_MSG_KEEPALIVE, nil)...)
}
