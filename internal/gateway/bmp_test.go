package gateway_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"maps"
	"net"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/isthmus-gw/isthmus/bgp/mrt"
	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/lab/bgppeer"
	"github.com/isthmus-gw/isthmus/internal/lab/bmpstation"
)

type station struct {
	bmpstation.Station
	s       *site
	address string
}

// newStation takes one session.
func (s *site) newStation() *station {
	l, err := net.ListenTCP("tcp", net.TCPAddrFromAddrPort(netip.AddrPortFrom(s.addr(200), 0)))
	s.must(err)
	st := &station{s: s, address: l.Addr().String()}
	done := make(chan error, 1)
	go func() {
		conn, err := l.Accept()
		if err == nil {
			defer conn.Close()
			err = st.Read(conn)
		}
		done <- err
	}()
	s.Cleanup(func() {
		s.stop()
		l.Close()
		s.must(<-done)
	})
	return st
}

func (st *station) keys() keys { return keys{"bmp": fmt.Sprintf("[{ address = %q }]", st.address)} }

func (st *station) expectEvent(format string, args ...any) {
	st.s.Helper()
	st.s.eventually(func() string {
		if want := fmt.Sprintf(format, args...); !slices.Contains(st.Events(), want) {
			return fmt.Sprintf("%q among %q", want, st.Events())
		}
		return ""
	})
}

// expectRoutes waits for just these routes in one RIB, each with attributes that have some text.
func (st *station) expectRoutes(n neighbor, rib string, want map[bgppeer.Key]string) {
	st.s.Helper()
	st.s.eventually(func() string {
		got := map[bgppeer.Key]string{}
		for key, attrs := range st.Routes() {
			if key.Peer == st.s.addr(n.host) && key.RIB == rib {
				got[bgppeer.Key{Prefix: key.Prefix, PathID: key.PathID}] = attrs
			}
		}
		if !maps.EqualFunc(got, want, strings.Contains) {
			return fmt.Sprintf("%v in %s, not %v", want, rib, got)
		}
		return ""
	})
}

func TestAStationSeesWhatWasRefusedAndWhatPolicyChanged(t *testing.T) {
	s := newSite(t)
	st := s.newStation()
	preferred := up.with(keys{"local_pref": "150"})
	s.run(setup{top: st.keys(), neighbors: []neighbor{preferred, down.with(keys{"med": "7"})}}, vrp(far4, farAS), vrp(far6, thiefAS))
	sender := s.connect(preferred)
	s.connect(down)
	sender.announce(far4, farAS)
	sender.announce(far6, farAS)
	good, bad := bgppeer.Key{Prefix: far4}, bgppeer.Key{Prefix: far6}
	st.expectEvent("up %s AS%d 11.0.0.%d at %s", s.addr(up.host), up.asn, up.host, s.bgp.Addr())
	st.expectRoutes(up, "in-pre", map[bgppeer.Key]string{good: "", bad: ""})
	st.expectRoutes(up, "in-post", map[bgppeer.Key]string{good: "{LocalPref: 150}"})
	st.expectRoutes(down, "out-post", map[bgppeer.Key]string{good: fmt.Sprintf("{Nexthop: %s} {Med: 7}", ourHop4)})
	s.noAlias("BMP", fmt.Sprint(st.Routes(), st.Events()))

	s.publish(vrp(far4, thiefAS), vrp(far6, farAS))
	st.expectRoutes(up, "in-post", map[bgppeer.Key]string{bad: ""})
	st.expectRoutes(up, "in-pre", map[bgppeer.Key]string{good: "", bad: ""})
	s.expectMetrics(fmt.Sprintf("bmp_station_up{station=%q} 1", st.address))

	s.stop()
	st.expectEvent("down %s 1 6/2", s.addr(up.host))
	st.expectEvent("termination 0")
}

func TestAStationSeesEveryPathInLineAndWhoEndedASession(t *testing.T) {
	s := newSite(t)
	st := s.newStation()
	withPaths := func(c *bgppeer.Config) { c.AddPath = bgppeer.AddPathBoth }
	r := s.inLine(up, withPaths, restartsIn(patience))
	s.run(setup{top: st.keys(), neighbors: []neighbor{r.neighbor}}, vrp(far4, farAS), vrp(own4, ourAS))
	st.expectEvent("initiation")
	at := s.addr(up.host)

	outside, inside := s.connectInLine(r, withPaths, restartsIn(patience))
	good, bad, ours := outside.route(far4, farAS), outside.route(far4, thiefAS), inside.route(own4, ourAS)
	good.PathID, bad.PathID, ours.PathID = 1, 2, 3
	outside.send(good, bad)
	inside.send(ours)
	s.must(outside.EndOfRIB(s.ctx))
	st.expectEvent("end %s in-post ipv6-unicast", at)
	st.expectRoutes(up, "in-pre", map[bgppeer.Key]string{good.Key(): fmt.Sprint(farAS), bad.Key(): fmt.Sprint(thiefAS)})
	st.expectRoutes(up, "in-post", map[bgppeer.Key]string{good.Key(): ""})
	st.expectRoutes(up, "out-post", map[bgppeer.Key]string{ours.Key(): ""})
	outside.Close()
	st.expectEvent("down %s 4", at)

	for want, end := range map[string]func(outside, inside *peer){
		"2":     func(_, inside *peer) { inside.Close() },
		"1 6/4": func(_, inside *peer) { s.must(inside.Notify(s.ctx, bgppeer.Notification{Code: 6, Subcode: 4})) },
		"3 6/2": func(outside, _ *peer) { s.must(outside.Notify(s.ctx, bgppeer.Notification{Code: 6, Subcode: 2})) },
	} {
		outside, inside := s.connectInLine(r)
		outside.announce(far4, farAS)
		st.expectRoutes(up, "in-pre", map[bgppeer.Key]string{{Prefix: far4}: ""})
		end(outside, inside)
		st.expectEvent("down %s %s", at, want)
	}
}

func TestAReloadAddsAndRemovesStations(t *testing.T) {
	s := newSite(t)
	c := setup{neighbors: []neighbor{up}}
	s.run(c, vrp(far4, farAS))
	s.connect(up).announce(far4, farAS)
	s.expectReason(far4, "unattested")

	first, second := s.newStation(), s.newStation()
	c.top = first.keys()
	s.expectLine(s.reload(c), "BMP station", first.address, "added")
	first.expectEvent("end %s in-pre ipv4-unicast", s.addr(up.host))
	first.expectRoutes(up, "in-pre", map[bgppeer.Key]string{{Prefix: far4}: ""})
	if changes := s.reload(c); len(changes) > 0 {
		t.Errorf("got %q", changes)
	}

	c.top = second.keys()
	s.expectLine(s.reload(c), "BMP station", first.address, "removed")
	first.expectEvent("termination 4")
	second.expectRoutes(up, "in-post", map[bgppeer.Key]string{{Prefix: far4}: ""})
	s.expectNoFlap()
}

// dump returns the prefixes of an MRT dump, and in how many pieces it came.
func (s *site) dump(q api.RoutesRequest) (prefixes []netip.Prefix, pieces int) {
	var file bytes.Buffer
	s.must(api.DumpRoutes.Call(s.ctx, s.load().StateDir, q, func(piece *api.DumpPiece) error {
		pieces++
		_, err := file.Write(piece.Data)
		return err
	}))
	r, err := mrt.NewReader(&file)
	s.must(err)
	for {
		routes, err := r.Next()
		if errors.Is(err, io.EOF) {
			return prefixes, pieces
		}
		s.must(err)
		for _, route := range routes {
			prefixes = append(prefixes, route.Prefix)
		}
	}
}

func TestALongDumpComesInPiecesAndMayBeAbandoned(t *testing.T) {
	s := newSite(t)
	r := s.inLine(up)
	s.run(setup{neighbors: []neighbor{r.neighbor}}, vrp(far4, farAS))
	if got, _ := s.dump(api.RoutesRequest{}); len(got) > 0 {
		t.Errorf("without a session: %v", got)
	}
	outside, _ := s.connectInLine(r)
	var want []netip.Prefix
	for n := range 1000 {
		want = append(want, netip.PrefixFrom(netip.AddrFrom4([4]byte{11, byte(n >> 8), byte(n), 0}), 24))
		route := outside.route(want[n], farAS)
		route.Communities = make([]bgppeer.Community, 250)
		outside.send(route)
	}
	s.expectReason(want[len(want)-1], "unattested")

	enough := errors.New("enough")
	if err := api.DumpRoutes.Call(s.ctx, s.load().StateDir, api.RoutesRequest{}, func(*api.DumpPiece) error { return enough }); !errors.Is(err, enough) {
		t.Errorf("got %v", err)
	}
	if got, pieces := s.dump(api.RoutesRequest{}); !slices.Equal(got, want) || pieces < 3 {
		t.Errorf("got %d routes in %d pieces", len(got), pieces)
	}
	err := api.DumpRoutes.Call(s.ctx, s.load().StateDir, api.RoutesRequest{Neighbor: "nobody"}, nil)
	if err == nil || !strings.Contains(err.Error(), "nobody") {
		t.Errorf("got %v", err)
	}
}
