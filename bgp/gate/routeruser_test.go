package gate

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"os"
	"runtime"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/isthmus-gw/isthmus/internal/lab/bgppeer"
	"github.com/isthmus-gw/isthmus/internal/testenv"
)

const nobody = 65534

// asUser makes the sockets that open creates or accepts belong to uid.
func asUser(t *testing.T, uid int, open func() (net.Conn, error)) net.Conn {
	t.Helper()
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	testenv.Must(t, unix.Setfsuid(uid))
	conn, err := open()
	testenv.Must(t, errors.Join(err, unix.Setfsuid(os.Geteuid())))
	t.Cleanup(func() { conn.Close() })
	return conn
}

func withoutInsideKey(p *plan) { p.InLine = true }

func (s *site) routerSocket(uid int, routerDials bool, far *bgppeer.Listener) (outside func() net.Conn, inside net.Conn) {
	if routerDials {
		inside = asUser(s.T, uid, func() (net.Conn, error) { return bgppeer.Connect(s.ctx, s.inside, s.via()) })
		return func() net.Conn { return s.accept(far) }, inside
	}
	conn := s.dial(s.outside, s.gate.Listening()[0])
	return func() net.Conn { return conn }, asUser(s.T, uid, func() (net.Conn, error) { return s.routerAt.AcceptConn(s.ctx) })
}

func TestALocalRouterWithoutAKeyMustBeRootsOrOurs(t *testing.T) {
	for name, c := range map[string]struct {
		uid      int
		keyless  bool
		admitted bool
	}{
		"ours":               {os.Geteuid(), true, true},
		"another's":          {nobody, true, false},
		"another's with key": {nobody, false, true},
	} {
		t.Run(name, func(t *testing.T) {
			if c.uid == nobody {
				testenv.Superuser(t, "to open sockets as another user")
			}
			for _, routerDials := range []bool{false, true} {
				far := (&link{T: t}).listen(newPlan().outside, loopback4)
				options := []option{func(p *plan) { p.Passive, p.Address = false, far.Addr() }}
				if c.keyless {
					options = append(options, withoutInsideKey)
				}
				s := newSite(t, loopback4, options...)
				outside, inside := s.routerSocket(c.uid, routerDials, far)
				if c.admitted {
					s.carries(outside(), inside)
					continue
				}
				s.hangsUpOn(inside)
				if st := s.status(); !strings.Contains(st.LastError, "belongs to user 65534") {
					t.Errorf("status: %+v", st)
				}
			}
		})
	}
}

func TestOnlyAnOpenSocketHasAnOwner(t *testing.T) {
	eachFamily(t, func(t *testing.T, at netip.Addr) {
		// A router may listen on both families with one socket.
		config := net.ListenConfig{Control: func(_, _ string, c syscall.RawConn) error {
			return control(c, func(fd int) error { return unix.BindToDevice(fd, "lo") })
		}}
		config.SetMultipathTCP(false)
		l, err := config.Listen(t.Context(), "tcp", ":0")
		testenv.Must(t, err)
		defer l.Close()
		router := netip.AddrPortFrom(at, addrPortOf(l.Addr()).Port())
		conn, err := dial(t.Context(), at, router, Protection{})
		testenv.Must(t, err)
		defer conn.Close()
		owner := func() (uint32, error) {
			ctx, cancel := context.WithTimeout(t.Context(), unanswered)
			defer cancel()
			return awaitOwner(ctx, router, addrPortOf(conn.LocalAddr()))
		}

		if uid, err := owner(); !errors.Is(err, errNoOwner) {
			t.Errorf("before it is accepted: %d, %v", uid, err)
		}
		accepted := testenv.OK(l.Accept())
		if uid, err := owner(); err != nil || int(uid) != os.Geteuid() {
			t.Errorf("while it is open: %d, %v", uid, err)
		}
		accepted.Close()
		if uid, err := owner(); !errors.Is(err, errNoOwner) {
			t.Errorf("once it is closed: %d, %v", uid, err)
		}
	})
}
