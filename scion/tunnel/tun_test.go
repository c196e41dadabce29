package tunnel

import (
	"bytes"
	"context"
	"errors"
	"io"
	"log/slog"
	"maps"
	"net"
	"net/netip"
	"os"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/vishvananda/netlink"
	"go4.org/netipx"
	"golang.org/x/sys/unix"

	"github.com/isthmus-gw/isthmus/internal/testenv"
	"github.com/isthmus-gw/isthmus/scion/internal/pkitest"
)

// inNamespace runs f on a thread that has a network of its own. What it opens stays there.
func inNamespace(t *testing.T, f func()) {
	testenv.Superuser(t, "to make a TUN device in a network namespace")
	done := make(chan error)
	go func() {
		runtime.LockOSThread() // never unlocked, so the thread ends with the goroutine
		err := unix.Unshare(unix.CLONE_NEWNET)
		defer func() { done <- err }()
		if err == nil {
			f()
		}
	}()
	if err := <-done; err != nil {
		testenv.Missing(t, "a network namespace: "+err.Error())
	}
}

func TestKernelRoutesFollowTheTableAndAreRepaired(t *testing.T) {
	inNamespace(t, func() {
		device := pkitest.Must(OpenTUN("isthmus0"))
		defer device.Close()
		if _, err := OpenTUN("isthmus0"); err == nil || !strings.Contains(err.Error(), "there is one of that name") {
			t.Errorf("a second device: %v", err)
		}
		lo := pkitest.Must(netlink.LinkByName("lo"))
		taken := prefix("10.2.2.0/24")
		if err := errors.Join(netlink.LinkSetUp(lo), netlink.RouteAdd(&netlink.Route{LinkIndex: lo.Attrs().Index, Dst: netipx.PrefixIPNet(taken), Priority: routeMetric})); err != nil {
			t.Error(err)
		}
		r := &router{shared: &shared{log: slog.New(slog.DiscardHandler), changed: func() {}}, device: device, installed: map[netip.Prefix]bool{}}
		expect := func(when string, want ...netip.Prefix) {
			if got := slices.SortedFunc(maps.Keys(pkitest.Must(device.routes())), netip.Prefix.Compare); !slices.Equal(got, want) {
				t.Errorf("%s: %v", when, got)
			}
		}
		v6 := prefix("2001:db8:2::/48")
		table := new(Table).With(map[netip.Prefix]Holding{
			prefix("10.2.0.0/23"): {Holder: holderA}, prefix("10.2.1.0/24"): {Ours: true}, taken: {Holder: holderB}, v6: {Holder: holderA},
		})
		r.follow(table)
		expect("at first", prefix("10.2.0.0/24"), v6)
		if r.routed(v6) != nil || !errors.Is(r.routed(taken), unix.EEXIST) || !errors.Is(r.routed(prefix("10.9.0.0/16")), ErrRoutePending) {
			t.Errorf("routed: %v", r.done.Load().failed)
		}
		_ = netlink.LinkSetDown(pkitest.Must(netlink.LinkByName("isthmus0")))
		r.reconcile()
		r.follow(table.With(map[netip.Prefix]Holding{prefix("10.2.1.0/24"): {}}))
		expect("after the device was down", prefix("10.2.0.0/23"), v6)
		r.follow(new(Table))
		expect("at last")
	})
}

// host makes a namespace with a TUN device and an address, and runs a site's tunnel on it.
func (r *rig) host(from, to Remote, open func(local net.IP)) (tunnel *Tunnel, links *netlink.Handle) {
	var device Device
	inNamespace(r.T, func() {
		device, links = pkitest.Must(OpenTUN("isthmus0")), pkitest.Must(netlink.NewHandle(unix.NETLINK_ROUTE))
		lo := pkitest.Must(links.LinkByName("lo"))
		address := netip.PrefixFrom(hostIn(from.IA), 32)
		if err := errors.Join(links.LinkSetUp(lo), links.AddrAdd(lo, &netlink.Addr{IPNet: netipx.PrefixIPNet(address)})); err != nil {
			r.Error(err)
		}
		open(address.Addr().AsSlice())
	})
	r.Cleanup(links.Close)
	s := r.services[from.IA]
	tunnel = pkitest.Must(New(Config{
		SCION: func() SCION { return s }, Gateway: &s.Topology().Gateways[0], Device: device, Changed: func() {}, Log: slog.New(slog.DiscardHandler),
	}))
	tunnel.SetRemotes([]Remote{to})
	tunnel.SetTable(new(Table).With(map[netip.Prefix]Holding{prefixOf[from.IA]: {Ours: true}, prefixOf[to.IA]: {Holder: to.IA}}))
	r.background(tunnel.Run)
	return tunnel, links
}

func TestTCPCrossesBetweenTUNDevices(t *testing.T) {
	testenv.Superuser(t, "to make a TUN device in a network namespace")
	r := newRig(t)
	var (
		listener *net.TCPListener
		client   int
	)
	e, links := r.host(remoteAt(east), remoteAt(west), func(local net.IP) {
		listener = pkitest.Must(net.ListenTCP("tcp4", &net.TCPAddr{IP: local, Port: 80}))
	})
	defer listener.Close()
	w, _ := r.host(remoteAt(west), remoteAt(east), func(net.IP) { client = pkitest.Must(unix.Socket(unix.AF_INET, unix.SOCK_STREAM, 0)) })
	r.await("both to be up", func() bool {
		return errors.Join(w.State(east).Down, e.State(west).Down, w.Routed(prefixOf[east]), e.Routed(prefixOf[west])) == nil
	})
	defer context.AfterFunc(testenv.Soon(t), func() { listener.Close() })()

	sent := bytes.Repeat([]byte("0123456789abcdefghi"), 200_000)
	go func() {
		file := os.NewFile(uintptr(client), "client")
		defer file.Close()
		if unix.Connect(client, &unix.SockaddrInet4{Addr: hostIn(east).As4(), Port: 80}) == nil {
			_, _ = file.Write(sent)
		}
	}()
	conn, err := listener.Accept()
	testenv.Must(t, err)
	defer conn.Close()
	if got, err := io.ReadAll(conn); !bytes.Equal(got, sent) {
		t.Errorf("%d of %d bytes have arrived: %v", len(got), len(sent), err)
	}

	testenv.Must(t, links.LinkDel(pkitest.Must(links.LinkByName("isthmus0"))))
	r.await("the loss of the device to be noticed", func() bool { return e.Err() != nil && w.State(east).Down != nil })
}
