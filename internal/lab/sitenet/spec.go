// Package sitenet runs sites that exchange IP packets over SCION, for tests and benchmarks. It needs root.
//
//	host ── [BIRD] ── gateway ── border router ══ core AS ══ border router ── gateway ── [BIRD] ── host
//
// The border routers are the reference's. They run in one network namespace, the backbone, with the core ASes' control
// services, the relays and StayRTR. Each gateway, BIRD and host has another. Nothing is done in the caller's own,
// so networks can run side by side.
//
// New lays a network out. The caller may then change configs and files, before Start and AwaitTraffic.
package sitenet

import (
	"net/netip"
	"time"

	"github.com/scionproto/scion/pkg/addr"
)

// Spec describes a network.
type Spec struct {
	// Find returns the path of a program: isthmus, and as needed router, control, daemon, gateway, bird, birdc and stayrtr.
	Find func(program string) (string, error)
	// Cores is the number of core ASes, 1 by default. Each site has a link to each, and so that many disjoint paths
	// to any other. Each further core has a link to the first.
	Cores int
	// IPv6 is for the SCION underlay. The hosts have both families in any case.
	IPv6 bool
	// StayRTR serves the RPKI data. Otherwise the gateways read an export.
	StayRTR bool
	Sites   []SiteSpec
}

// Kind says what a site's gateway is.
type Kind int

// The zero Kind is one Isthmus, which is the AS's control service too.
const (
	Isthmus Kind = iota
	// Pair is two of those.
	Pair
	// Stock is the reference SIG, with the reference's control service and daemon.
	Stock
)

// SiteSpec describes a leaf AS with a gateway and a host.
type SiteSpec struct {
	Name string
	Kind Kind
	// IA is by default 1-ff00:0:111 for the first site, and so on.
	IA addr.IA
	// Prefixes are a /24 and a /48: by default 198.18.0.0/24 and 2001:db8:100::/48 for the first site, and so on.
	Prefixes []netip.Prefix
	// Unbound leaves it without a binding and without ROAs.
	Unbound bool
	// Remotes names the sites that it is configured for, by default all others.
	Remotes []string
	// BIRD, if set, lies between Isthmus and the host. Otherwise the host sends to the first gateway.
	BIRD *BIRDSpec
	// Relayed gives each of its links a relay, and MTU lowers theirs.
	Relayed bool
	MTU     uint16
}

// BIRDSpec describes a router with an internal BGP session to each gateway of its site.
type BIRDSpec struct {
	// BFD runs at Isthmus's default timers.
	BFD bool
	// GracefulRestart has the gateways ask for it.
	GracefulRestart bool
	// HoldTime is 90 s by default.
	HoldTime time.Duration
}
