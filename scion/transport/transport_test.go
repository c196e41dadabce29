package transport

import (
	"context"
	"errors"
	"net/netip"
	"testing"
	"time"

	"github.com/scionproto/scion/pkg/addr"

	"github.com/isthmus-gw/isthmus/scion/internal/pkitest"
)

const (
	fromTop    = "remote: 1-ff00:0:110 ingress 2 segments 1 neighbor true"
	fromBottom = "cs1 remote: 1-ff00:0:112 ingress 1 segments 1 neighbor false"
)

// The router sends half of the resolution requests to an instance that is not running.
func TestOneHopCallSurvivesLoss(t *testing.T) {
	r := newRig(t)
	client := r.start(top, 0)
	r.start(middle, 1)
	r.fabric.Lose(2)
	for range 3 {
		client.expect(t, client.Neighbor(1), "/", "cs2 "+fromTop)
	}
	if client.Dialed() != 1 {
		t.Errorf("%d connections for three calls", client.Dialed())
	}
}

func TestNewerPathReusesTheConnection(t *testing.T) {
	r := newRig(t)
	client := r.start(bottom, 0)
	r.start(top, 0)
	client.expect(t, Via(top, upPath(1)), "/", fromBottom)
	client.expect(t, Via(top, upPath(2)), "/", fromBottom)
	if client.Dialed() != 1 {
		t.Errorf("%d connections over the same links", client.Dialed())
	}
}

func TestCallerIsReachedByItsPathReversed(t *testing.T) {
	r := newRig(t)
	client := r.start(bottom, 0)
	r.start(top, 0)
	client.expect(t, Via(top, upPath(1)), "/back", fromBottom+"; cs1 remote: 1-ff00:0:110 ingress 4 segments 1 neighbor false <nil>")
}

func TestCallOutlivesItsServer(t *testing.T) {
	for name, c := range map[string]struct {
		crash bool
		next  int
		want  string
	}{
		"stopped":             {false, 1, "cs2 "},
		"crashed":             {true, 1, "cs2 "},
		"crashed and is back": {true, 0, "cs1 "},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := newRig(t)
			client, server := r.start(top, 0), r.start(middle, 0)
			client.expect(t, client.Neighbor(1), "/", "cs1 "+fromTop)
			if c.crash {
				server.socket.Close()
			}
			server.stop()
			r.start(middle, c.next)
			client.expect(t, client.Neighbor(1), "/", c.want+fromTop)
		})
	}
}

func TestImpatientCallsStillFindAnotherInstance(t *testing.T) {
	r := newRig(t)
	client, server := r.start(top, 0), r.start(middle, 0)
	client.expect(t, client.Neighbor(1), "/", "cs1 "+fromTop)
	server.socket.Close()
	server.stop()
	r.start(middle, 1)
	for range 15 { // well within the idle timeout
		ctx, cancel := context.WithTimeout(t.Context(), maxSilence/2)
		err := client.Call(ctx, client.Neighbor(1), get("/", new(string)))
		if cancel(); err == nil {
			return
		}
	}
	t.Error("every call went to the dead instance")
}

func TestInterfaceDownEndsTheCall(t *testing.T) {
	r := newRig(t)
	client := r.start(bottom, 0)
	r.start(top, 0)
	to := Via(top, upPath(1), Interface{IA: middle, ID: 2})
	client.expect(t, to, "/", fromBottom)
	r.fabric.Cut(0, true)
	for _, when := range []string{"connected", "resolving"} {
		if _, err := client.ask(to, "/"); !errors.Is(err, ReasonInterfaceDown) {
			t.Fatalf("%s: got %v", when, err)
		}
		if got := <-client.down; got != "1-ff00:0:111#2" {
			t.Errorf("%s: %s is reported down", when, got)
		}
	}
	r.fabric.Cut(0, false)
	for range 10 { // a report on an earlier packet may still be on its way
		if got, _ := client.ask(Via(top, upPath(1)), "/"); got == fromBottom {
			return
		}
	}
	t.Error("no call succeeds after the link's return")
}

func TestReportOnAPathNotInUseIsIgnored(t *testing.T) {
	r := newRig(t)
	client := r.start(bottom, 0)
	r.fabric.Cut(0, true)
	to := &address{ia: top, host: addr.HostSVC(addr.SvcCS), path: pkitest.Must(parseRoute(upPath(1))), nextHop: r.Nodes[bottom].Router}
	pkitest.Must(client.socket.WriteTo(nil, to))
	if got := <-client.dropped; got != reasonUnsolicited || len(client.down) != 0 {
		t.Errorf("dropped as %s, with %d interfaces down", got, len(client.down))
	}
}

func TestReportOnAnotherASIsIgnored(t *testing.T) {
	r := newRig(t)
	client := r.start(bottom, 0)
	r.fabric.Cut(0, true)
	ctx, cancel := context.WithTimeout(t.Context(), time.Second)
	defer cancel()
	// The report quotes this very path, but by our record its interface 2 is not the middle AS's.
	err := client.Call(ctx, Via(top, upPath(1), Interface{IA: top, ID: 2}), get("/", new(string)))
	if errors.Is(err, ReasonInterfaceDown) || len(client.down) != 0 {
		t.Fatalf("the report was believed: %v", err)
	}
	if got := <-client.dropped; got != reasonUnsolicited {
		t.Errorf("dropped as %s", got)
	}
}

func TestConnectionsOverOneLinkLeaveRoomOnAnother(t *testing.T) {
	ps := peers{byAS: map[addr.IA]map[peerKey]*peer{}, count: map[uint16]int{}}
	defer ps.close()
	dial := func(ia addr.IA, egress uint16) error {
		_, _, err := ps.get(ia, peerKey{egress: egress, interfaces: "path"}, func() *peer {
			p := new(peer)
			p.ctx, p.end = context.WithCancelCause(t.Context())
			return p
		}, func(p *peer) { <-p.ctx.Done() })
		return err
	}
	for i := range addr.IA(maxPeers) {
		if err := dial(bottom+i, 1); err != nil {
			t.Fatal(err)
		}
	}
	if full, other := dial(top, 1), dial(top, 2); !errors.Is(full, reasonTooMany) || other != nil {
		t.Errorf("over the full link: %v; over another: %v", full, other)
	}
}

func TestBadResolutionIsIgnored(t *testing.T) {
	client := newRig(t).start(bottom, 0)
	from := &address{ia: top, path: pkitest.Must(parseRoute(upPath(1)))}
	for server, want := range map[string]Reason{"127.0.0.1:0": reasonBadPacket, "127.0.0.1:1": reasonUnsolicited} {
		client.takeResolution(datagram{from: from, payload: pkitest.Must(resolutionResponse(netip.MustParseAddrPort(server)))})
		if got := <-client.dropped; got != want {
			t.Errorf("%s: dropped as %s", server, got)
		}
	}
}

func TestBadDestinations(t *testing.T) {
	client := newRig(t).start(top, 0)
	for _, to := range []Destination{Via(bottom, nil), Via(bottom, upPath(1)), client.Neighbor(9), Caller{}.Back()} {
		if _, err := client.ask(to, "/"); !errors.Is(err, reasonBadPath) {
			t.Errorf("%+v: got %v", to, err)
		}
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if err := client.Call(ctx, client.Neighbor(1), get("/", new(string))); !errors.Is(err, ReasonUnreachable) {
		t.Errorf("nobody there: got %v", err)
	}
}

func TestLocalCall(t *testing.T) {
	r := newRig(t)
	first, second := r.start(middle, 0), r.start(middle, 1)
	var got string
	err := first.CallLocal(t.Context(), second.config.Address, get("/", &got))
	if want := "cs2 local: 1-ff00:0:111 ingress 0 segments 0 neighbor false"; err != nil || got != want {
		t.Errorf("got %q, %v", got, err)
	}
}

func TestConnectionsAreShared(t *testing.T) {
	a := admitted{open: map[share]int{}}
	var release func()
	for i := range maxConnsPerLink {
		var ok bool
		if release, ok = a.take(Caller{Ingress: 1, IA: top + addr.IA(i/maxConnsPerAS)}); !ok {
			t.Fatalf("connection %d is refused", i)
		}
	}
	admits := func(c Caller) bool { _, ok := a.take(c); return ok }
	if !admits(Caller{Ingress: 1, IA: top, traced: true}) {
		t.Error("those who claim an AS have used up the connections of the one whose path shows it")
	}
	if admits(Caller{Ingress: 1, IA: top + 100}) {
		t.Error("a full link admits another AS")
	}
	if !admits(Caller{Ingress: 1, IA: top, Neighbor: true}) || !admits(Caller{Ingress: 2, IA: top}) {
		t.Error("a full link keeps out the neighbour, or another link")
	}
	release()
	if admits(Caller{Ingress: 1, IA: top}) || !admits(Caller{Ingress: 1, IA: top + 100}) {
		t.Error("the free place must go to an AS that is below its own limit")
	}
}

func TestRouteExpiresWithItsFirstHop(t *testing.T) {
	r := pkitest.Must(parseRoute(upPath(1)))
	if got := r.expiry().Sub(time.Unix(int64(r.InfoFields[0].Timestamp), 0)); got != 3375*time.Second {
		t.Errorf("it lasts %s", got)
	}
}

// FuzzPacket feeds the socket what any host could send.
func FuzzPacket(f *testing.F) {
	r := newRig(f)
	sender := r.start(bottom, 0)
	dir := *sender.config.Topology
	dir.IA = top
	arrived := pkitest.Must(parseRoute(upPath(1)))
	arrived.PathMeta.CurrHF, arrived.HopFields[2].ConsEgress = 2, 4
	for _, payload := range [][]byte{nil, sender.resolution, {0xc0, 1, 2}} {
		for _, host := range []addr.Host{addr.HostSVC(addr.SvcCS), addr.HostIP(r.Nodes[top].Host)} {
			f.Add(pkitest.Must(sender.socket.encode(payload, &address{ia: top, host: host, path: arrived})))
		}
	}
	s := &socket{
		topology: &dir, local: sender.config.Address,
		onRequest: func(datagram) {}, onReply: sender.takeResolution, onSCMP: sender.takeSCMP, onDrop: func(Reason) {},
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		if failure, ok := parseFailure(data); ok {
			quotedHops(failure.quoted)
		}
		if d, isQUIC := s.dispatch(data, r.Nodes[top].Router); isQUIC {
			if _, err := s.encode(d.payload[:1], d.from); err != nil {
				t.Errorf("a packet from %s cannot be answered: %v", d.from, err)
			}
		}
	})
}
