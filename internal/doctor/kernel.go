package doctor

import (
	"errors"
	"net/netip"
	"os"
	"strings"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// Kernel answers what it would do with a packet. None is sent.
type Kernel interface {
	Route(Packet) (Route, error)
	// Forwards reports whether packets that come in by a device, in the family of an address, may go out again.
	Forwards(device string, family netip.Addr) bool
}

// Packet comes in by Device or, without one, from this host.
type Packet struct {
	From, To netip.Addr
	Device   string
}

// Route is where a packet goes, after all rules and tables.
type Route struct {
	Local  bool
	Device string
	Via    netip.Addr
}

func (r Route) String() string {
	switch {
	case r.Local:
		return "to this host"
	case r.Via.IsValid():
		return "to " + r.Via.String() + " on " + r.Device
	}
	return "to " + r.Device
}

// Linux is the kernel of this process. It needs no privilege.
type Linux struct{}

// Route is "ip route get".
func (Linux) Route(p Packet) (Route, error) {
	found, err := netlink.RouteGetWithOptions(p.To.AsSlice(), &netlink.RouteGetOptions{Iif: p.Device, SrcAddr: p.From.AsSlice()})
	switch {
	case errors.Is(err, unix.EINVAL), errors.Is(err, unix.EXDEV):
		return Route{}, errors.New("a blackhole or rp_filter stops it")
	case err != nil:
		return Route{}, err
	case len(found) == 0:
		return Route{}, unix.ENETUNREACH
	}
	link, err := netlink.LinkByIndex(found[0].LinkIndex)
	if err != nil {
		return Route{}, err
	}
	via, _ := netip.AddrFromSlice(found[0].Gw) // there is none on a link
	return Route{Local: found[0].Type == unix.RTN_LOCAL, Device: link.Attrs().Name, Via: via.Unmap()}, nil
}

// Forwards takes a setting that cannot be read to be on.
func (Linux) Forwards(device string, family netip.Addr) bool {
	setting := "ipv6/conf/all"
	if family.Is4() {
		setting = "ipv4/conf/" + device
	}
	value, _ := os.ReadFile("/proc/sys/net/" + setting + "/forwarding")
	return strings.TrimSpace(string(value)) != "0"
}
