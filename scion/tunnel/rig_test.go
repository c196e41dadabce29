package tunnel

import (
	"bytes"
	"context"
	"encoding/binary"
	"log/slog"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/scionproto/scion/pkg/addr"
	"go.uber.org/goleak"

	"github.com/isthmus-gw/isthmus/internal/lab/scionnet"
	"github.com/isthmus-gw/isthmus/internal/testenv"
	"github.com/isthmus-gw/isthmus/scion/control"
	"github.com/isthmus-gw/isthmus/scion/internal/pkitest"
	"github.com/isthmus-gw/isthmus/scion/topology"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// west and east each have a link to both cores. east has a pair of gateways, and third hangs off the left core.
var (
	left, right       = isdAS("1-ff00:0:110"), isdAS("1-ff00:0:120")
	west, east, third = isdAS("1-ff00:0:111"), isdAS("1-ff00:0:112"), isdAS("1-ff00:0:113")

	prefixOf = map[addr.IA]netip.Prefix{west: prefix("10.1.0.0/16"), east: prefix("10.2.0.0/16"), third: prefix("10.3.0.0/16")}
)

// The links from the cores to east.
const leftLink, rightLink = 1, 3

func hostIn(ia addr.IA) netip.Addr { return prefixOf[ia].Addr().Next() }

type rig struct {
	*testing.T
	*scionnet.Network
	fabric   *scionnet.Fabric
	services map[addr.IA]*control.Service
}

func newRig(t *testing.T) *rig {
	t.Parallel()
	child := func(core, leaf addr.IA) scionnet.Link { return scionnet.Link{A: core, B: leaf, Type: topology.Child} }
	n := pkitest.Must(scionnet.Layout(t.TempDir(), scionnet.Spec{
		ASes: []scionnet.AS{
			{IA: left, Core: true},
			{IA: right, Core: true},
			{IA: west, Gateway: true},
			{IA: east, Gateway: true, Pair: true},
			{IA: third, Gateway: true},
		},
		Links: []scionnet.Link{child(left, west), child(left, east), child(right, west), child(right, east), child(left, third)},
	}))
	r := &rig{t, n, pkitest.Must(n.Fabric()), map[addr.IA]*control.Service{}}
	t.Cleanup(func() { r.fabric.Close(); n.Close() })
	for ia, node := range n.Nodes {
		s := pkitest.Must(control.New(control.Config{Dir: node.Control[0].Dir, ID: node.Control[0].ID, Intervals: control.Intervals{IntraISD: time.Second}}))
		r.services[ia] = s
		r.background(func(ctx context.Context) { _ = s.Run(ctx) })
	}
	for _, pair := range [][2]addr.IA{{west, east}, {east, west}} {
		r.await("both paths", func() bool {
			paths, _ := r.services[pair[0]].Paths(t.Context(), pair[1])
			return len(paths) == 2
		})
	}
	return r
}

func (r *rig) background(run func(context.Context)) (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	var wg sync.WaitGroup
	wg.Go(func() { run(ctx) })
	stop = func() { cancel(); wg.Wait() }
	r.Cleanup(stop)
	return stop
}

func (r *rig) await(what string, holds func() bool) {
	r.Helper()
	for deadline := time.Now().Add(testenv.Patience); !holds(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			r.Fatalf("waiting for %s", what)
		}
	}
}

// site is a tunnel, and the host behind it.
type site struct {
	*Tunnel
	rig     *rig
	socket  *net.UnixConn
	stop    func()
	remotes []Remote
}

func remoteAt(ia addr.IA) Remote { return Remote{IA: ia, PrefixLimit: 10, Interval: 200 * ms} }

func plainAt(ia addr.IA) Remote {
	r := remoteAt(ia)
	r.Plain = true
	return r
}

func (r *rig) start(ia addr.IA, id string, remotes ...Remote) *site {
	s := r.open(r.services[ia], id, remotes...)
	holdings := map[netip.Prefix]Holding{prefixOf[ia]: {Ours: true}}
	for _, remote := range remotes {
		holdings[prefixOf[remote.IA]] = Holding{Holder: remote.IA}
	}
	s.SetTable(new(Table).With(holdings))
	return s
}

// open starts a tunnel that has no table yet.
func (r *rig) open(scion SCION, id string, remotes ...Remote) *site {
	dir := pkitest.Must(os.MkdirTemp("", "tunnel")) // a test's own is too long for a socket's name
	r.Cleanup(func() { _ = os.RemoveAll(dir) })
	device := &net.UnixAddr{Name: filepath.Join(dir, "device"), Net: "unixgram"}
	s := &site{rig: r, remotes: remotes}
	s.Tunnel = pkitest.Must(New(Config{
		SCION: func() SCION { return scion }, Gateway: new(pkitest.Must(scion.Topology().Gateway(id))),
		Device: pkitest.Must(OpenPacketSocket(device.Name)), Changed: func() {},
		Log: slog.New(slog.NewTextHandler(r.Output(), nil)).With("at", scion.Topology().IA, "id", id),
	}))
	s.SetRemotes(remotes)
	s.stop = r.background(s.Run)
	s.socket = pkitest.Must(net.DialUnix("unixgram", &net.UnixAddr{Name: filepath.Join(dir, "host"), Net: "unixgram"}, device))
	r.Cleanup(func() { s.socket.Close() })
	s.send(nil)
	return s
}

// pair returns west and east, once each has heard from the other.
func (r *rig) pair(remote func(addr.IA) Remote) (w, e *site) {
	w, e = r.start(west, "", remote(east)), r.start(east, "sig1", remote(west))
	w.awaitUp(east)
	e.awaitUp(west)
	return w, e
}

func (s *site) change(edit func(*Remote)) {
	edit(&s.remotes[0])
	s.SetRemotes(s.remotes)
}

func (s *site) awaitUp(ia addr.IA) {
	s.rig.Helper()
	s.rig.await(ia.String()+" to be up", func() bool { return s.State(ia).Down == nil })
}

func (s *site) awaitDown(ia addr.IA, want Reason) {
	s.rig.Helper()
	s.rig.await(ia.String()+" to be down for "+string(want), func() bool { return s.of(ia).Reason == want })
}

func (s *site) awaitDrop(ia addr.IA, want drop) {
	s.rig.Helper()
	s.rig.await("a drop for "+string(dropNames[want]), func() bool {
		return s.of(ia).Dropped[dropNames[want]]+s.Status().Dropped[dropNames[want]] > 0
	})
}

func (s *site) of(ia addr.IA) RemoteStatus {
	for _, r := range s.Status().Remotes {
		if r.IA == ia {
			return r
		}
	}
	return RemoteStatus{}
}

func (s *site) send(packet []byte) { pkitest.Must(s.socket.Write(packet)) }

// receive returns nil if nothing comes in time.
func (s *site) receive(within time.Duration) []byte {
	_ = s.socket.SetReadDeadline(time.Now().Add(within))
	buffer := make([]byte, maxPacket)
	n, err := s.socket.Read(buffer)
	if err != nil {
		return nil
	}
	return buffer[:n]
}

var serial atomic.Uint64

func packetTo(from, to addr.IA, size int) []byte {
	payload := bytes.Repeat([]byte("secret "), size)[:size-28]
	binary.BigEndian.PutUint64(payload, serial.Add(1))
	return udpPacket(hostIn(from), hostIn(to), payload)
}

// cross fails unless the next packet that arrives is the one that it sends.
func (s *site) cross(to *site, size int) {
	s.rig.Helper()
	packet := packetTo(s.ia, to.ia, size)
	s.send(packet)
	if got := to.receive(testenv.Patience); !bytes.Equal(got, packet) {
		s.rig.Fatalf("%d bytes have arrived for %d\n%+v\n%+v", len(got), size, s.Status(), to.Status())
	}
}

// awaitCrossing sends until a packet arrives, and the rest have too.
func (s *site) awaitCrossing(to *site, size int) {
	s.rig.Helper()
	s.rig.await("a packet to cross", func() bool {
		s.send(packetTo(s.ia, to.ia, size))
		return to.receive(20*ms) != nil
	})
	for to.receive(200*ms) != nil {
	}
}
