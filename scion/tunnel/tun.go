package tunnel

import (
	"errors"
	"fmt"
	"net/netip"
	"os"

	"github.com/vishvananda/netlink"
	"go4.org/netipx"
	"golang.org/x/sys/unix"
	"golang.zx2c4.com/wireguard/tun"
)

const (
	// TUNPath is the file that a TUN device is made with.
	TUNPath = "/dev/net/tun"
	// routeMetric beats those of BIRD (32) and FRR (20), whose route for a prefix from SCION may lead to this host.
	routeMetric = 10
	// queueLength holds the small packets of a few milliseconds.
	queueLength = 2000
)

// dummyAddress is that of RFC 7600. On a device without any address, even a loose rp_filter drops the ICMP errors
// of routers that lie in no remote's prefix.
var dummyAddress = netip.MustParsePrefix("192.0.0.8/32")

// tunDevice is a TUN device with offloads: TCP crosses it in segments of up to 64 KiB.
type tunDevice struct {
	device  tun.Device
	fd      int
	link    netlink.Link
	netlink *netlink.Handle
}

// OpenTUN makes a TUN device, which ends with its routes when it is closed. That takes CAP_NET_ADMIN.
func OpenTUN(name string) (Device, error) {
	d, err := openTUN(name)
	switch {
	case errors.Is(err, os.ErrPermission):
		return nil, fmt.Errorf("cannot make the device %s without CAP_NET_ADMIN and access to %s: %w", name, TUNPath, err)
	case errors.Is(err, unix.EBUSY):
		return nil, fmt.Errorf("cannot make the device %s, as there is one of that name: %w", name, err)
	case err != nil:
		return nil, fmt.Errorf("cannot make the device %s: %w", name, err)
	}
	return d, nil
}

func openTUN(name string) (*tunDevice, error) {
	request, err := unix.NewIfreq(name)
	if err != nil {
		return nil, err
	}
	request.SetUint16(unix.IFF_TUN | unix.IFF_TUN_EXCL | unix.IFF_NO_PI | unix.IFF_VNET_HDR)
	// A descriptor that blocks stays out of Go's poller, which would wake a thread for each packet.
	fd, err := unix.Open(TUNPath, unix.O_RDWR|unix.O_CLOEXEC, 0)
	if err != nil {
		return nil, &os.PathError{Op: "open", Path: TUNPath, Err: err}
	}
	file := os.NewFile(uintptr(fd), TUNPath)
	if err := unix.IoctlIfreq(fd, unix.TUNSETIFF, request); err != nil {
		return nil, errors.Join(err, file.Close())
	}
	d := &tunDevice{fd: fd}
	if d.device, err = tun.CreateTUNFromFile(file, MTU); err != nil {
		return nil, errors.Join(err, file.Close())
	}
	go func() {
		for range d.device.Events() { // the library waits until they are read
		}
	}()
	if err := errors.Join(unix.SetNonblock(fd, true), d.configure(name)); err != nil {
		return nil, errors.Join(err, d.Close())
	}
	return d, nil
}

func (d *tunDevice) configure(name string) (err error) {
	if d.netlink, err = netlink.NewHandle(unix.NETLINK_ROUTE); err != nil {
		return err
	}
	if d.link, err = d.netlink.LinkByName(name); err != nil {
		return err
	}
	return errors.Join(
		d.netlink.SetStrictCheck(true), // so that the kernel lists only our routes, on a host that has a full table
		d.netlink.LinkSetTxQLen(d.link, queueLength),
		d.netlink.AddrAdd(d.link, &netlink.Addr{IPNet: netipx.PrefixIPNet(dummyAddress), Scope: unix.RT_SCOPE_HOST}),
		d.netlink.LinkSetUp(d.link),
	)
}

func (d *tunDevice) Name() string    { return d.link.Attrs().Name }
func (d *tunDevice) descriptor() int { return d.fd }

func (d *tunDevice) Close() error {
	if d.netlink != nil {
		d.netlink.Close()
	}
	return d.device.Close()
}

func (d *tunDevice) read(buffers [][]byte, sizes []int) (int, error) {
	return d.device.Read(buffers, sizes, headroom)
}

func (d *tunDevice) write(buffers [][]byte) error {
	_, err := d.device.Write(buffers, headroom)
	return err
}

func (d *tunDevice) routes() (map[netip.Prefix]bool, error) {
	if err := d.netlink.LinkSetUp(d.link); err != nil {
		return nil, err
	}
	found := map[netip.Prefix]bool{}
	for _, family := range []int{netlink.FAMILY_V4, netlink.FAMILY_V6} {
		err := d.netlink.RouteListFilteredIter(family, &netlink.Route{LinkIndex: d.link.Attrs().Index}, netlink.RT_FILTER_OIF, func(r netlink.Route) bool {
			if p, ok := netipx.FromStdIPNet(r.Dst); ok && r.Priority == routeMetric {
				found[p] = true
			}
			return true
		})
		if err != nil {
			return nil, err
		}
	}
	return found, nil
}

// setRoute never replaces another's route.
func (d *tunDevice) setRoute(p netip.Prefix, present bool) error {
	route := &netlink.Route{LinkIndex: d.link.Attrs().Index, Dst: netipx.PrefixIPNet(p), Priority: routeMetric, Protocol: unix.RTPROT_STATIC}
	if present {
		return d.netlink.RouteAdd(route)
	}
	if err := d.netlink.RouteDel(route); !errors.Is(err, unix.ESRCH) {
		return err
	}
	return nil
}
