//go:build interop

package interop

import (
	"encoding/json"
	"fmt"
	"os/exec"
	"testing"

	"github.com/isthmus-gw/isthmus/internal/testenv"
	"github.com/isthmus-gw/isthmus/rpki"
)

func TestRoutersInLineAgreeOnVPNButNotOnMulticast(t *testing.T) {
	testenv.NeedNamespace(t)
	vtysh := testenv.Program(t, "vtysh", "Debian's frr")
	us, upstream, far := party4(1), party4(3), party4(4)
	hub := party4(2).sameAS(us)
	ours, inside := link{}.inLine(us, upstream, hub)
	newGateway(t, "gateway").run(us.config(startCache(t, rpki.Data{VRPs: far.roas(far.prefixes()...)}).Addr(), ours))
	negotiated := map[string]bool{"ipv4Unicast": true, "ipv4Vpn": true, "ipv4Flowspec": true, "l2VpnEvpn": true, "ipv4Multicast": false}
	activate := func(neighbor fmt.Stringer) func(string) string {
		return func(config string) string {
			for _, family := range []string{"ipv4 multicast", "ipv4 vpn", "ipv4 flowspec", "l2vpn evpn"} {
				config += fmt.Sprintf(" address-family %s\n  neighbor %s activate\n exit-address-family\n", family, neighbor)
			}
			return config
		}
	}
	via := ours.Router.Via.Addr()
	ourRouter, ourDir := frr.startEdited(t, hub.router(inside), activate(via))
	_, theirDir := frr.startEdited(t, upstream.router(us.callee(), far.caller()), activate(us.addr))
	far.announce(t, far.connect(t, upstream))
	ourRouter.waitLog("rcvd " + far.prefixes()[0].String())

	for dir, neighbor := range map[string]string{ourDir: via.String(), theirDir: us.addr.String()} {
		out, err := exec.CommandContext(soon(t), vtysh, "--vty_socket", dir, "-d", "bgpd", "-c", "show bgp neighbors "+neighbor+" json").Output()
		must(t, err)
		var shown map[string]struct {
			NeighborCapabilities struct {
				MultiprotocolExtensions map[string]struct{ AdvertisedAndReceived bool }
			}
		}
		must(t, json.Unmarshal(out, &shown))
		for family, want := range negotiated {
			if got, offered := shown[neighbor].NeighborCapabilities.MultiprotocolExtensions[family]; !offered || got.AdvertisedAndReceived != want {
				t.Errorf("%s with %s: offered %t, negotiated %t", family, neighbor, offered, got.AdvertisedAndReceived)
			}
		}
	}
}
