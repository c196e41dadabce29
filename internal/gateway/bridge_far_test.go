package gateway_test

import (
	"context"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/lab/scionnet"
	"github.com/isthmus-gw/isthmus/scion/control"
	"github.com/isthmus-gw/isthmus/scion/tunnel"
)

// farGateway is the core AS's control service, with a tunnel that claims whatever a test says.
type farGateway struct {
	*tunnel.Tunnel
	s      *site
	socket string
}

func (s *site) runFarGateway(core scionnet.Instance) *farGateway {
	service, err := control.New(control.Config{Dir: core.Dir, ID: core.ID, Renewal: control.Renewal{Disabled: true}})
	s.must(err)
	f := &farGateway{s: s, socket: filepath.Join(s.dir, "far.sock")}
	device, err := tunnel.OpenPacketSocket(f.socket)
	s.must(err)
	f.Tunnel, err = tunnel.New(tunnel.Config{
		SCION: func() tunnel.SCION { return service }, Gateway: &service.Topology().Gateways[0], Device: device,
		Changed: func() {}, Log: slog.New(slog.DiscardHandler),
	})
	s.must(err)
	f.knowSite()
	f.advertise()
	ctx, cancel := context.WithCancel(s.ctx)
	var wg sync.WaitGroup
	wg.Go(func() { _ = service.Run(ctx) }) // a failure shows as a remote that is down
	wg.Go(func() { f.Run(ctx) })
	s.Cleanup(func() { cancel(); wg.Wait() })
	return f
}

func (f *farGateway) knowSite() {
	f.SetRemotes([]tunnel.Remote{{IA: leafAS, PrefixLimit: 100, Interval: 100 * time.Millisecond}})
}

// advertise also lets the site send from own4.
func (f *farGateway) advertise(list ...netip.Prefix) {
	holdings := map[netip.Prefix]tunnel.Holding{own4: {Holder: leafAS}}
	for _, p := range list {
		holdings[p] = tunnel.Holding{Ours: true}
	}
	f.SetTable(new(tunnel.Table).With(holdings))
}

func (f *farGateway) expectPrefixes(want ...netip.Prefix) {
	f.s.Helper()
	f.s.eventually(func() string {
		if got := f.State(leafAS).Prefixes; !slices.Equal(got, want) {
			return fmt.Sprint(want, " in place of ", got)
		}
		return ""
	})
}

// endHost sends and receives IP packets through a tunnel's packet socket.
type endHost struct {
	s       *site
	conn    *net.UnixConn
	tunnel  *net.UnixAddr
	address netip.Addr
}

func (s *site) newEndHost(socket string, within netip.Prefix) *endHost {
	conn, err := net.ListenUnixgram("unixgram", &net.UnixAddr{Name: socket + ".host"})
	s.must(err)
	s.Cleanup(func() { conn.Close() })
	return &endHost{s, conn, &net.UnixAddr{Name: socket, Net: "unixgram"}, within.Addr().Next()}
}

// reaches sends one packet, and reports whether it arrives in time.
func (h *endHost) reaches(to *endHost, patience time.Duration) bool {
	payload := fmt.Append(nil, time.Now().UnixNano())
	packet := slices.Concat([]byte{0x45, 0, 0, byte(20 + len(payload)), 0, 0, 0, 0, 64, 253, 0, 0}, h.address.AsSlice(), to.address.AsSlice(), payload)
	// The tunnel delivers to whoever sent last. A write fails while it is closed, and then nothing arrives.
	_, _ = to.conn.WriteToUnix(nil, to.tunnel)
	_, _ = h.conn.WriteToUnix(packet, h.tunnel)
	h.s.must(to.conn.SetReadDeadline(time.Now().Add(patience)))
	for buffer := make([]byte, 2000); ; {
		n, err := to.conn.Read(buffer)
		if err != nil || slices.Equal(buffer[:n], packet) {
			return err == nil
		}
	}
}

func (h *endHost) expectToReach(to *endHost) {
	h.s.Helper()
	h.s.eventually(func() string {
		if !h.reaches(to, 20*time.Millisecond) {
			return fmt.Sprint("a packet from ", h.address, " at ", to.address, "; the bridge is ", toJSON(ask(h.s, api.GetStatus, api.Empty{}).Bridge))
		}
		return ""
	})
}
