package config

import (
	"fmt"
	"net/netip"

	"github.com/isthmus-gw/isthmus/bgp/gate"
)

// embeddedOnly are the keys of a neighbour that set up the embedded speaker.
var embeddedOnly = []string{
	"hold_time", "families", "graceful_restart", "restart_time", "add_path", "add_path_send", "route_reflector_client",
	"local_pref", "prepend", "med", "communities",
}

// readRouter reads the key that puts a session in line.
func (n *Neighbor) readRouter(neighbor *section, listen []netip.AddrPort) {
	s := neighbor.section("router")
	if !neighbor.has("router") {
		return
	}
	s.require("address", "it says where the router takes this session")
	s.require("via", "it is the address of this host under which the router knows the neighbour")
	via := one(s, "via", netip.AddrPort{}, hostEndpoint)
	n.InLine = true
	n.Inside = gate.Inside{
		Router: one(s, "address", netip.AddrPort{}, hostEndpoint), Via: via.Addr(), ViaPort: via.Port(),
		Password: one(s, "password", "", CheckPassword),
	}
	n.RouterBFD = readBFD(s, n.Inside.Router.Addr().IsLoopback())
	n.RouterPasswordFile = one(s, "password_file", "", s.file)
	if s.has("password") && s.has("password_file") {
		s.fail("password_file", "password is set too")
	}
	if n.Inside.Router.Addr().IsLoopback() && !s.has("password") && !s.has("password_file") {
		s.warn("password", "not set, so the router is refused unless it runs as root or as the gateway's user, which packaged ones do not")
	}
	for _, key := range embeddedOnly {
		if neighbor.has(key) {
			neighbor.warn(key, "has no effect in line; set it on the router")
		}
	}
	if n.Bridge {
		neighbor.fail("bridge", "cannot go with router: only the embedded speaker has the routes from SCION")
	}
	if via.IsValid() && n.Inside.Router.IsValid() {
		n.checkInside(s, listen)
	}
}

func (n *Neighbor) checkInside(s *section, listen []netip.AddrPort) {
	router, via := n.Inside.Router, netip.AddrPortFrom(n.Inside.Via, n.Inside.ViaPort)
	switch {
	case via.Addr().Is4() != router.Addr().Is4():
		s.fail("via", "is not of the same family as address")
	case via.Addr() == router.Addr():
		s.fail("via", "is the router's own address")
	case via.Addr().IsLoopback() && !router.Addr().IsLoopback():
		s.fail("via", "is a loopback address, so address must be one too")
	}
	for _, l := range listen {
		if l == router || router.Addr().IsLoopback() && covers(l, router) {
			s.fail("address", fmt.Sprintf("is the gateway itself, which listens on %s", l))
		}
		if !n.Passive && covers(l, via) {
			s.fail("via", fmt.Sprintf("the router would dial %s, which bgp.listen takes for neighbours; give it another port", via))
		}
	}
}

func covers(listener, at netip.AddrPort) bool {
	return listener == at || listener.Port() == at.Port() && listener.Addr().IsUnspecified() && listener.Addr().Is4() == at.Addr().Is4()
}

// hostEndpoint reads the address of one host, with BGP's port unless it has another.
func hostEndpoint(text string) (netip.AddrPort, error) {
	at, err := endpoint(bgpPort)(text)
	if err == nil {
		_, err = checkHost(at.Addr())
	}
	return at, err
}

// checkVia refuses two neighbours that a router could not tell apart, or that would share a listener.
func (n *Neighbor) checkVia(s *section, earlier []Neighbor) {
	for _, other := range earlier {
		a, b := n.Inside, other.Inside
		if a.Via.IsValid() && a.Via == b.Via && (a.Router == b.Router || a.ViaPort == b.ViaPort && !n.Passive && !other.Passive) {
			s.fail("router", fmt.Sprintf("via %s already stands for the neighbour %s", a.Via, other.Address.Addr()))
		}
	}
}
