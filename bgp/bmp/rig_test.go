package bmp

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/osrg/gobgp/v4/pkg/packet/bgp"
	"go.uber.org/goleak"

	"github.com/isthmus-gw/isthmus/bgp/policy"
	"github.com/isthmus-gw/isthmus/bgp/rib"
	"github.com/isthmus-gw/isthmus/bgp/wire"
	"github.com/isthmus-gw/isthmus/internal/lab/bmpstation"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

var (
	addr   = netip.MustParseAddr
	accept = policy.Decision{Outcome: policy.Outcome{Action: policy.Accept}}
	reject = policy.Decision{}.Reject(policy.TooLarge)
	usual  = Station{Address: "station:1790", RIBs: [RIBs]bool{true, true, true}, StatsInterval: time.Hour}
)

// rig is a monitor whose dials the test answers, on pipes and a simulated clock.
type rig struct {
	*testing.T
	*Monitor
	dials chan net.Conn
}

func simulate(t *testing.T, test func(*rig)) {
	synctest.Test(t, func(t *testing.T) {
		r := &rig{t, NewMonitor(System{"gw", "Isthmus"}, slog.New(slog.DiscardHandler)), make(chan net.Conn, 1)}
		r.dial = func(context.Context, Station) (net.Conn, error) {
			select {
			case conn := <-r.dials:
				return conn, nil
			default:
				return nil, errors.New("refused")
			}
		}
		defer r.Close()
		test(r)
	})
}

// listener is the station's end of one session.
type listener struct {
	bmpstation.Station
	rig  *rig
	conn net.Conn
	seen int
}

// listen answers the next dial. Nothing is read before read is called.
func (r *rig) listen() *listener {
	ours, theirs := net.Pipe()
	r.dials <- ours
	r.Cleanup(func() { theirs.Close() })
	return &listener{rig: r, conn: theirs}
}

func (l *listener) read() *listener {
	go func() {
		if err := l.Read(l.conn); err != nil && !strings.Contains(err.Error(), "closed pipe") {
			l.rig.Error(err)
		}
	}()
	return l
}

func (r *rig) connect(s Station) *listener {
	l := r.listen().read()
	r.SetStations([]Station{s})
	elapse(time.Second)
	return l
}

func elapse(d time.Duration) {
	<-time.After(d)
	synctest.Wait()
}

// hears fails unless these are the events since its last call that begin with one of the words.
func (l *listener) hears(words string, want ...string) {
	l.rig.Helper()
	elapse(time.Second)
	got := l.Events()[l.seen:]
	l.seen += len(got)
	got = slices.DeleteFunc(got, func(event string) bool { return !strings.Contains(words, strings.Fields(event)[0]) })
	if !slices.Equal(got, want) {
		l.rig.Errorf("got %q, want %q", got, want)
	}
}

func open(mode bgp.BGPAddPathMode) wire.Message {
	capabilities := []bgp.ParameterCapabilityInterface{bgp.NewCapFourOctetASNumber(64500)}
	if mode != 0 {
		capabilities = append(capabilities, bgp.NewCapAddPath([]*bgp.CapAddPathTuple{
			bgp.NewCapAddPathTuple(bgp.RF_IPv4_UC, mode), bgp.NewCapAddPathTuple(bgp.RF_IPv6_UC, mode),
		}))
	}
	m, _ := bgp.NewBGPOpenMessage(64500, 90, addr("10.0.0.2"), []bgp.OptionParameterInterface{bgp.NewOptionParameterCapability(capabilities)})
	data, _ := m.Serialize()
	return data
}

// newPeer returns a session whose policy turns a route's tag into its MED.
func newPeer(at string, ours, theirs bgp.BGPAddPathMode) *Peer {
	p := &Peer{
		Local: netip.AddrPortFrom(addr(at).Prev(), 179), Remote: netip.AddrPortFrom(addr(at), 50000), ASN: 64500,
		SentOpen: open(ours), ReceivedOpen: open(theirs), Families: [wire.Families]bool{true, true},
		Rewrite: func(_ policy.Direction, r policy.Route, e policy.Edit) (wire.NextHop, wire.Attrs) {
			return r.NextHop(), r.Attrs().AppendWith(nil, wire.Optional, wire.MED, []byte{0, 0, 0, e.Tag})
		},
	}
	sent, _ := p.SentOpen.Open()
	received, _ := p.ReceivedOpen.Open()
	p.Tables[policy.In] = rib.New(rib.Config{Session: new(policy.Session), Direction: policy.In, Options: wire.Negotiate(received, sent)})
	p.Tables[policy.Out] = rib.New(rib.Config{Session: new(policy.Session), Direction: policy.Out, Options: wire.Negotiate(sent, received)})
	return p
}

var hops = [wire.Families]wire.NextHop{addr("192.0.2.7").AsSlice(), addr("2001:db8::7").AsSlice()}

func from(origin uint32) wire.Attrs {
	attrs := wire.Attrs(nil).Append(wire.Transitive, wire.Origin, []byte{0})
	return attrs.Append(wire.Transitive, wire.ASPath, be.AppendUint32([]byte{byte(wire.Sequence), 1}, origin))
}

func announce(t *rib.Table, key wire.NLRI, attrs wire.Attrs, d policy.Decision) {
	t.Announce(key, rib.Entry{Attributes: t.Intern(hops[wire.FamilyOf(key.Prefix.Addr())], attrs), Decision: d})
}

func hostRoute(n int) wire.NLRI {
	return wire.NLRI{Prefix: netip.PrefixFrom(netip.AddrFrom4([4]byte{10, byte(n >> 16), byte(n >> 8), byte(n)}), 32)}
}
