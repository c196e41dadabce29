package gate

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/isthmus-gw/isthmus/internal/lab/bgppeer"
	"github.com/isthmus-gw/isthmus/internal/testenv"
)

// unanswered is how long a dial is given when the kernel should drop its SYN, which no event shows.
const unanswered = 200 * time.Millisecond

var (
	loopback4, loopback6 = addr("127.0.0.1"), addr("::1")
	routerAt, alias      = addr("127.0.0.3"), addr("127.0.0.4")
)

// site is a running gate on loopback, with a listening router behind it.
type site struct {
	*link
	ctx      context.Context
	routerAt *bgppeer.Listener
}

func newSite(t *testing.T, at netip.Addr, options ...option) *site {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), 30*time.Second)
	t.Cleanup(cancel)
	s := &site{link: &link{T: t, plan: newPlan(options...), validator: newScript()}, ctx: ctx}
	s.inside.MD5, s.inside.Local, s.outside.Local = "inside key", routerAt, at
	if s.InLine {
		s.inside.MD5 = ""
	}
	s.routerAt = s.listen(s.inside, routerAt)
	if s.Passive {
		s.Address = netip.AddrPortFrom(at, 0)
	}
	s.InLine = true
	s.Inside = Inside{Router: s.routerAt.Addr(), Via: alias, Password: s.inside.MD5}
	config := configFor(s.validator, s.plan)
	config.Listen = []netip.AddrPort{netip.AddrPortFrom(at, 0)}
	var err error
	s.gate, err = New(ctx, config)
	s.must(err)
	var running sync.WaitGroup
	running.Go(func() { s.gate.Run(ctx) })
	t.Cleanup(running.Wait)
	return s
}

func (l *link) listen(config bgppeer.Config, at netip.Addr) *bgppeer.Listener {
	listener, err := bgppeer.Listen(l.Context(), config, netip.AddrPortFrom(at, 0))
	if errors.Is(err, syscall.ENOPROTOOPT) {
		testenv.Missing(l, "a kernel with TCP MD5")
	}
	l.must(err)
	l.Cleanup(func() { listener.Close() })
	return listener
}

func eachFamily(t *testing.T, test func(*testing.T, netip.Addr)) {
	for _, at := range []netip.Addr{loopback4, loopback6} {
		t.Run(at.String(), func(t *testing.T) {
			t.Parallel()
			probe, err := net.Listen("tcp", netip.AddrPortFrom(at, 0).String())
			if err != nil {
				testenv.Missing(t, "the address "+at.String())
			}
			probe.Close()
			test(t, at)
		})
	}
}

func (s *site) via() netip.AddrPort {
	return netip.AddrPortFrom(alias, s.gate.ViaPort(s.Address.Addr()))
}

func (s *site) dial(config bgppeer.Config, to netip.AddrPort) net.Conn {
	s.Helper()
	conn, err := bgppeer.Connect(s.ctx, config, to)
	s.must(err)
	s.Cleanup(func() { conn.Close() })
	return conn
}

func (s *site) accept(l *bgppeer.Listener) net.Conn {
	s.Helper()
	conn, err := l.AcceptConn(s.ctx)
	s.must(err)
	s.Cleanup(func() { conn.Close() })
	return conn
}

// carries fails unless a route gets from one connection to the other.
func (s *site) carries(outside, inside net.Conn) {
	s.Helper()
	s.neighbor, s.router = s.start(s.outside, outside), s.start(s.inside, inside)
	s.must(s.neighbor.WaitEstablished(s.ctx))
	s.must(s.neighbor.Announce(s.ctx, theirs(p1)))
	_, err := s.router.WaitRoute(s.ctx, p1)
	s.must(err)
}

func (s *site) takesTheNeighbour() {
	s.Helper()
	outside, inside := s.dial(s.outside, s.gate.Listening()[0]), s.accept(s.routerAt)
	if from := addrOf(inside.RemoteAddr()); from != alias {
		s.Errorf("the router was dialled from %s", from)
	}
	s.carries(outside, inside)
}

func (s *site) ignores(config bgppeer.Config, to netip.AddrPort) {
	s.Helper()
	ctx, cancel := context.WithTimeout(s.ctx, unanswered)
	defer cancel()
	conn, err := bgppeer.Connect(ctx, config, to)
	if timeout, ok := errors.AsType[net.Error](err); !ok || !timeout.Timeout() {
		s.Errorf("a dial with key %q gave %v, %v", config.MD5, conn, err)
	}
}

func (s *site) hangsUpOn(conn net.Conn) {
	s.Helper()
	defer context.AfterFunc(s.ctx, func() { conn.Close() })()
	if got, err := io.ReadAll(conn); len(got) > 0 || err != nil && !errors.Is(err, syscall.ECONNRESET) {
		s.Errorf("read %x, %v", got, err)
	}
}

func TestOnlyTheRightMD5KeyIsAnswered(t *testing.T) {
	eachFamily(t, func(t *testing.T, at netip.Addr) {
		key := strings.Repeat("k", MaxPasswordLen)
		s := newSite(t, at, func(p *plan) { p.Password, p.outside.MD5 = key, key })
		s.ignores(bgppeer.Config{MD5: key[1:]}, s.gate.Listening()[0])
		s.ignores(bgppeer.Config{}, s.gate.Listening()[0])
		s.takesTheNeighbour()
	})
}

func TestADryRunLeavesTheKeysAndTakesNoDial(t *testing.T) {
	eachFamily(t, func(t *testing.T, at netip.Addr) {
		s := newSite(t, at, func(p *plan) { p.Password, p.outside.MD5 = "old", "old" })
		next := s.plan
		next.Password = strings.Repeat("k", MaxPasswordLen+1)
		if _, err := s.gate.Try(s.ctx, s.gate.Listening(), []Neighbor{next.config(s.validator)}); err == nil {
			t.Error("a key that the kernel refuses passes")
		}

		next.Password = "new"
		listenOn := append(s.gate.Listening(), netip.AddrPortFrom(addr("127.0.0.5"), 0))
		reload, err := s.gate.Try(s.ctx, listenOn, []Neighbor{next.config(s.validator)})
		s.must(err)
		defer reload.Abort()
		s.ignores(bgppeer.Config{MD5: "new"}, listenOn[0])
		if _, err := bgppeer.Connect(s.ctx, bgppeer.Config{}, addrPortOf(reload.listeners[1].Addr())); !errors.Is(err, syscall.ECONNREFUSED) {
			t.Errorf("a dial to the new address gave %v", err)
		}
		s.takesTheNeighbour()
	})
}

func TestAnOverlongMD5KeyIsAnError(t *testing.T) {
	config := configFor(newScript(), newPlan(func(p *plan) { p.Password = strings.Repeat("k", MaxPasswordLen+1) }))
	config.Listen = []netip.AddrPort{netip.AddrPortFrom(loopback4, 0)}
	if _, err := New(t.Context(), config); err == nil || !strings.Contains(err.Error(), "longer than") {
		t.Errorf("got %v", err)
	}
}

func TestGTSMTurnsAwayADistantNeighbour(t *testing.T) {
	eachFamily(t, func(t *testing.T, at netip.Addr) {
		s := newSite(t, at, func(p *plan) { p.TTL, p.MinTTL, p.outside.TTL, p.outside.MinTTL = 255, 255, 255, 255 })
		s.hangsUpOn(s.dial(bgppeer.Config{TTL: 254}, s.gate.Listening()[0]))
		s.takesTheNeighbour()
	})
}

func TestGTSMHoldsForEverySegment(t *testing.T) {
	eachFamily(t, func(t *testing.T, at netip.Addr) {
		s := newSite(t, at, func(p *plan) { p.MinTTL, p.outside.TTL = 255, 255 })
		outside, inside := s.dial(s.outside, s.gate.Listening()[0]), s.accept(s.routerAt)
		s.must(protect(outside, Protection{TTL: 254}))
		_, err := outside.Write(theirOpen)
		s.must(errors.Join(err, inside.SetReadDeadline(time.Now().Add(unanswered))))
		if n, _ := inside.Read(make([]byte, 1)); n > 0 {
			t.Error("a segment from afar reached the router")
		}
	})
}

func TestTheRoutersDialIsMirroredWithItsProtection(t *testing.T) {
	eachFamily(t, func(t *testing.T, at netip.Addr) {
		neighbor := (&link{T: t}).listen(bgppeer.Config{MD5: "key", TTL: 255, MinTTL: 255}, at)
		s := newSite(t, at, func(p *plan) {
			p.Passive, p.Address, p.Protection = false, neighbor.Addr(), Protection{"key", 255, 255}
		})
		inside := s.dial(s.inside, s.via())
		s.carries(s.accept(neighbor), inside)
	})
}

func TestAnUnknownNeighbourIsTurnedAway(t *testing.T) {
	s := newSite(t, loopback4)
	s.hangsUpOn(s.dial(bgppeer.Config{Local: addr("127.0.0.9")}, s.gate.Listening()[0]))
	s.takesTheNeighbour()
}

func TestTheInsideLegTakesOnlyTheRouter(t *testing.T) {
	source := addr("127.0.0.5")
	neighbor := (&link{T: t}).listen(bgppeer.Config{}, loopback4)
	s := newSite(t, loopback4, func(p *plan) { p.Passive, p.Address, p.LocalAddress = false, neighbor.Addr(), source })
	s.ignores(bgppeer.Config{Local: routerAt}, s.via())
	s.ignores(bgppeer.Config{Local: routerAt, MD5: "a guess"}, s.via())
	s.hangsUpOn(s.dial(bgppeer.Config{Local: addr("127.0.0.9")}, s.via()))

	inside, outside := s.dial(s.inside, s.via()), s.accept(neighbor)
	if from := addrOf(outside.RemoteAddr()); from != source {
		t.Errorf("the neighbour was dialled from %s", from)
	}
	s.carries(outside, inside)
}

func TestAFailedDialClosesTheInsideLegAndIsShown(t *testing.T) {
	neighbor := (&link{T: t}).listen(bgppeer.Config{}, addr("127.0.0.6"))
	s := newSite(t, loopback4, func(p *plan) { p.Passive, p.Address = false, neighbor.Addr() })
	neighbor.Close()
	s.hangsUpOn(s.dial(s.inside, s.via()))
	if got, want := s.status().LastError, fmt.Sprintf("cannot connect to %s: connect: connection refused", s.Address); got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestADialThatComesTooSoonIsNotMirrored(t *testing.T) {
	neighbor := (&link{T: t}).listen(bgppeer.Config{}, loopback4)
	s := newSite(t, loopback4, func(p *plan) { p.Passive, p.Address = false, neighbor.Addr() })
	n := s.gate.byAddress[loopback4]
	n.mu.Lock()
	n.nextDial = time.Now().Add(time.Hour)
	n.mu.Unlock()
	s.hangsUpOn(s.dial(s.inside, s.via()))
}

func TestANeighboursConnectionsAreLimited(t *testing.T) {
	s := newSite(t, loopback4)
	for range maxConnections {
		s.dial(s.outside, s.gate.Listening()[0])
		s.accept(s.routerAt)
	}
	s.hangsUpOn(s.dial(s.outside, s.gate.Listening()[0]))
}

func TestAClosedGateKeepsItsSessions(t *testing.T) {
	s := newSite(t, loopback4)
	outside, inside := s.dial(s.outside, s.gate.Listening()[0]), s.accept(s.routerAt)
	s.gate.Close()
	s.carries(outside, inside)
}

func TestAnUnansweredDialIsGivenUp(t *testing.T) {
	testenv.FullSize(t)
	t.Parallel()
	l := testenv.OK(net.ListenTCP("tcp4", net.TCPAddrFromAddrPort(netip.AddrPortFrom(loopback4, 0))))
	defer l.Close()
	// The kernel drops a SYN once the backlog is full.
	testenv.Must(t, control(testenv.OK(l.SyscallConn()), func(fd int) error { return syscall.Listen(fd, 0) }))
	ctx := testenv.Soon(t)
	for {
		start := time.Now()
		conn, err := dial(ctx, loopback4, addrPortOf(l.Addr()), Protection{})
		if err != nil {
			if time.Since(start) < dialTimeout || ctx.Err() != nil {
				t.Errorf("after %s: %v", time.Since(start), err)
			}
			return
		}
		t.Cleanup(func() { conn.Close() })
	}
}
