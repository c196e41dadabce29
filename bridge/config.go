package bridge

import (
	"net/netip"
	"time"

	"github.com/scionproto/scion/pkg/addr"

	"github.com/isthmus-gw/isthmus/rpki"
	"github.com/isthmus-gw/isthmus/scion/tunnel"
)

// Config describes a bridge.
type Config struct {
	// Observe lets no packet cross, and leaves BGP alone.
	Observe bool
	// Bindings are the files with our own.
	Bindings []string
	// Advertise is prefixes that are ours, with or without a BGP route.
	Advertise []netip.Prefix
	// NextHops are this host's addresses for the routers, one for each family.
	NextHops  []netip.Addr
	LocalPref uint32
	// Interval is how often each remote is asked: by default DefaultInterval.
	Interval time.Duration
	// Filter limits the paths to every remote.
	Filter tunnel.Filter
	// Tunnel may be nil for a bridge that only observes, or only serves its bindings.
	Tunnel     *Tunnel
	Remotes    []Remote
	Exceptions []Exception
}

// DefaultDevice is the usual name of the TUN device.
const DefaultDevice = "isthmus0"

// Tunnel says where our SCION IP gateway is.
type Tunnel struct {
	// ID is its entry under "sigs" in the topology, and may be empty if there is only one.
	ID string
	// Device names the TUN device. Socket, if set, is the path of a packet socket that takes its place.
	Device, Socket string
}

// Remote is an ISD-AS with which we exchange prefixes.
type Remote struct {
	IA          addr.IA
	Description string
	// Priority decides between holders of one prefix: the highest wins, and then the lowest ISD-AS.
	Priority uint32
	// PrefixLimit is DefaultPrefixLimit by default.
	PrefixLimit int
	// Bindings are files that it has handed over. With RPKIOnly, those need no SCION proof.
	Bindings []string
	RPKIOnly bool
	// Plain turns encryption off.
	Plain  bool
	Filter tunnel.Filter
	Prefer tunnel.Preference
}

// Exception is the operator's word in place of a binding, for a remote or for us. Under it NotFound is
// enough, but Invalid is not.
type Exception struct {
	IA       addr.IA
	ASN      rpki.ASN
	Prefixes []netip.Prefix
}

func (c *Config) nextHop(p netip.Prefix) netip.Addr {
	for _, hop := range c.NextHops {
		if hop.Is4() == p.Addr().Is4() {
			return hop
		}
	}
	return netip.Addr{}
}
