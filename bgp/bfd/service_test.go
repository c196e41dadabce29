package bfd

import (
	"errors"
	"log/slog"
	"net"
	"net/netip"
	"os"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"go.uber.org/goleak"
	"golang.org/x/net/ipv4"

	"github.com/isthmus-gw/isthmus/internal/testenv"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// patient is quick to come Up, and survives a busy machine.
var patient = Timers{MinInterval, 200}

var subnets atomic.Uint32

// newPath makes the test parallel, and gives it loopback addresses of its own.
func newPath(t *testing.T) Path {
	t.Parallel()
	local := netip.AddrFrom4([4]byte{127, byte(16 + os.Getpid()%160), 255 - byte(subnets.Add(1)), 1})
	path := Path{Local: local, Peer: local.Next()}
	if err := path.CheckPort(t.Context()); err != nil {
		testenv.Missing(t, "BFD's port: "+err.Error())
	}
	return path
}

func (p Path) reversed() Path { return Path{Local: p.Peer, Peer: p.Local, Multihop: p.Multihop} }

func startService(t *testing.T, onFailure func(Path, string), configs ...Config) *Service {
	if onFailure == nil {
		onFailure = func(path Path, diagnostic string) { t.Errorf("%v has failed: %s", path, diagnostic) }
	}
	v := NewService(t.Context(), slog.New(slog.DiscardHandler), onFailure)
	t.Cleanup(v.Close)
	v.Set(configs)
	return v
}

func await(t *testing.T, v *Service, path Path, holds func(Status) bool) Status {
	t.Helper()
	for deadline := time.Now().Add(testenv.Patience); ; time.Sleep(5 * ms) {
		st := v.Status(path)
		if holds(st) {
			return st
		}
		if time.Now().After(deadline) {
			t.Fatalf("gave up at %+v", st)
		}
	}
}

func isUp(st Status) bool           { return st.State == Up && st.RemoteState == Up }
func isGone(st Status) bool         { return st.Since.IsZero() }
func heardAdminDown(st Status) bool { return st.State == Down && st.RemoteState == AdminDown }

func TestEveryPlannedEndSaysAdminDown(t *testing.T) {
	path := newPath(t)
	c := Config{Path: path, Timers: patient}
	ours := startService(t, nil)
	theirs := startService(t, nil, Config{Path: path.reversed(), Timers: patient})
	for _, end := range []func(){
		func() { ours.Set([]Config{{Path: path, Timers: patient, AdminDown: true}}) },
		func() { ours.Set(nil) },
		func() { ours.Set(nil); await(t, ours, path, isGone) },
		ours.Close,
	} {
		ours.Set([]Config{c})
		await(t, theirs, path.reversed(), isUp)
		end()
		await(t, theirs, path.reversed(), heardAdminDown)
	}
}

func TestCloseDoesNotWaitLongForAPeer(t *testing.T) {
	path := newPath(t)
	slow := Timers{MaxInterval, 255} // its notice would last for hours
	peer := listen(t, path.Peer, singleHopPort)
	ours := startService(t, nil, Config{Path: path, Timers: slow})
	testenv.OK(peer.Read(make([]byte, maxLength)))
	testenv.Must(t, ipv4.NewConn(peer).SetTTL(maxTTL))
	testenv.OK(peer.WriteToUDPAddrPort(downPacket, netip.AddrPortFrom(path.Local, singleHopPort)))
	await(t, ours, path, func(st Status) bool { return st.State == Init })
	ours.Close()
	await(t, ours, path, isGone)
}

func TestAClientThatIsStuckHoldsUpNoSession(t *testing.T) {
	path := newPath(t)
	path.Multihop = true
	failed := make(chan string, 9)
	ours := startService(t, func(_ Path, diagnostic string) {
		failed <- diagnostic
		<-t.Context().Done()
	}, Config{Path: path, Timers: patient})
	theirs := startService(t, func(Path, string) {}, Config{Path: path.reversed(), Timers: Timers{MinInterval, 20}})
	await(t, ours, path, func(st Status) bool { return st.DetectionTime == time.Second })
	theirs.abort()
	if got := <-failed; got != "control detection time expired" {
		t.Errorf("the diagnostic is %q", got)
	}
	startService(t, nil, Config{Path: path.reversed(), Timers: patient})
	await(t, ours, path, isUp)
}

func TestWhatWaitsInTheSocketIsNotSilence(t *testing.T) {
	path := newPath(t)
	ours := startService(t, nil, Config{Path: path, Timers: patient})
	startService(t, nil, Config{Path: path.reversed(), Timers: Timers{MinInterval, 20}})
	await(t, ours, path, func(st Status) bool { return st.DetectionTime == time.Second })
	s := ours.sessions[path]
	s.mu.Lock()
	time.Sleep(1200 * ms) // as if it were not scheduled
	s.mu.Unlock()
	s.step()
	if st := s.status(); st.State != Up || st.Failures > 0 {
		t.Errorf("got %+v", st)
	}
}

func listen(t *testing.T, at netip.Addr, port uint16) *net.UDPConn {
	conn, err := net.ListenUDP("udp4", net.UDPAddrFromAddrPort(netip.AddrPortFrom(at, port)))
	testenv.Must(t, err)
	t.Cleanup(func() { conn.Close() })
	testenv.Must(t, conn.SetDeadline(time.Now().Add(testenv.Patience)))
	return conn
}

func TestBadPacketsAreCountedAndChangeNothing(t *testing.T) {
	path := newPath(t)
	peer := listen(t, path.Peer, singleHopPort)
	ours := startService(t, nil, Config{Path: path, Timers: patient})
	_, from, err := peer.ReadFromUDPAddrPort(make([]byte, maxLength))
	if testenv.Must(t, err); from.Port() < firstSourcePort {
		t.Errorf("our packet came from %s", from)
	}
	send := func(conn *net.UDPConn, ttl int, payload []byte) {
		testenv.Must(t, ipv4.NewConn(conn).SetTTL(ttl))
		testenv.OK(conn.WriteToUDPAddrPort(payload, netip.AddrPortFrom(path.Local, singleHopPort)))
	}
	send(listen(t, path.Peer.Next(), 0), 255, downPacket)
	send(peer, 254, downPacket)
	send(peer, 255, nil)
	send(peer, 255, make([]byte, 2000))
	send(peer, 255, edited(11, 1))
	st := await(t, ours, path, func(st Status) bool { return st.Discarded[WrongDiscriminator] == 1 })
	if st.State != Down || st.Discarded[LowTTL] != 1 || st.Discarded[Malformed] != 2 {
		t.Errorf("got %+v", st)
	}
	send(peer, 255, downPacket)
	await(t, ours, path, func(st Status) bool { return st.State == Init })
}

func TestASessionWaitsForItsPort(t *testing.T) {
	path := newPath(t)
	holder := listen(t, path.Local, singleHopPort)
	if err := path.CheckPort(t.Context()); !errors.Is(err, ErrPortTaken) {
		t.Errorf("the check says %v", err)
	}
	ours := startService(t, nil, Config{Path: path, Timers: patient})
	startService(t, nil, Config{Path: path.reversed(), Timers: patient})
	await(t, ours, path, func(st Status) bool { return strings.Contains(st.Error, ":3784: another program") })
	holder.Close()
	await(t, ours, path, func(st Status) bool { return isUp(st) && st.Error == "" })
	testenv.Must(t, path.CheckPort(t.Context())) // a running gateway is no obstacle
}

func TestClientsOfOnePathShareTheQuickestSession(t *testing.T) {
	path := newPath(t)
	ours := startService(t, nil,
		Config{Path: path, Timers: Timers{time.Second, 200}},
		Config{Path: path, Timers: Timers{70 * ms, 200}},
		Config{Path: path, Timers: patient, AdminDown: true})
	startService(t, nil, Config{Path: path.reversed(), Timers: patient})
	await(t, ours, path, func(st Status) bool { return st.TransmitInterval == 70*ms })
}
