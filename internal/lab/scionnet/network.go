// Package scionnet lays out a SCION test network on loopback: each AS's directory, and the settings of
// the programs that may run in it. It starts nothing.
package scionnet

import (
	"cmp"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"net/netip"
	"path/filepath"
	"time"

	"github.com/scionproto/scion/pkg/addr"

	"github.com/isthmus-gw/isthmus/scion/pki"
	"github.com/isthmus-gw/isthmus/scion/pki/testnet"
	"github.com/isthmus-gw/isthmus/scion/topology"
)

// Each AS has one address. Its ports lie below those that the kernel hands out.
const (
	controlPort    = 31000 // and up, for more instances
	apiPort        = 31020 // likewise
	routerPort     = 31040
	sigControlPort = 30256
	sigDataPort    = 30056
	daemonPort     = 30255
	linkPort       = 20000 // plus the interface ID
	// relayHost is the last byte of the address that relays use, and that reserves the subnet.
	relayHost = 254
	// sigHosts is how far above its AS's address a SIG lies, in a Subnet.
	sigHosts = 100
	// secondSIGHosts is that for the second of a pair, on loopback too.
	secondSIGHosts = 150

	// These fill an Ethernet frame.
	defaultMTU     = 1472
	defaultMTUIPv6 = 1452
)

// Spec describes a network.
type Spec struct {
	ASes  []AS
	Links []Link
	// Validity is that of the AS certificates: by default from an hour ago, for three days.
	Validity pki.Validity
	// Interval is how often the reference control service beacons and registers: by default, its own 5 s.
	Interval time.Duration
	// Subnet, if set, is a /24 or an IPv6 prefix in place of loopback. The ASes are at .1 and up, relays at .254,
	// and SIGs at .101 and up, so that each can have a network namespace of its own. The caller assigns the addresses.
	Subnet netip.Prefix
}

// AS describes an AS. The first core AS of an ISD is its voter and its CA.
type AS struct {
	IA        addr.IA
	Core      bool
	Instances int  // of the control service; 1 by default
	Gateway   bool // the topology lists a SCION IP gateway, on its usual ports
	Pair      bool // and a second one
	// BuiltIn puts each gateway at the address of a control service, as when both are one Isthmus.
	BuiltIn bool
}

// Link describes a link. Its interface IDs are 2i+1 at A and 2i+2 at B, where i is its index in the Spec.
type Link struct {
	A, B addr.IA
	Type topology.LinkType // what B is to A
	MTU  uint16            // by default, what fills an Ethernet frame
	// Relayed sends the link's packets through a Relay, so that it can be impaired.
	Relayed bool
}

// Network is a network that has been laid out.
type Network struct {
	Spec
	Crypto *testnet.Network
	Nodes  map[addr.IA]*Node

	subnet      netip.Addr
	reservation *net.UDPConn
}

// Node is an AS's addresses and files.
type Node struct {
	AS
	Host           netip.Addr
	Router, Daemon netip.AddrPort
	Control        []Instance
	// The files to pass to the reference programs with --config.
	RouterConfig, DaemonConfig, DispatcherConfig string
	SIG, SecondSIG                               SIG
}

// SIG is where an AS's SCION IP gateway would be.
type SIG struct {
	Control, Data                netip.AddrPort
	RoutingPolicy, TrafficPolicy string
}

// Instance is one control service of an AS. Either the reference or Isthmus may run as it.
type Instance struct {
	ID           string
	Dir          string // its own copy of the AS's directory
	Address, API netip.AddrPort
	// ReferenceConfig is the file to pass to the reference's control with --config.
	ReferenceConfig string

	work string // for databases and settings
}

// Layout writes a network's files below dir, and reserves a /24 of 127.0.0.0/8 for it until Close.
func Layout(dir string, spec Spec) (*Network, error) {
	if len(spec.ASes) >= relayHost {
		return nil, fmt.Errorf("%d ASes do not fit in a /24", len(spec.ASes))
	}
	dir, err := filepath.Abs(dir)
	if err != nil {
		return nil, err
	}
	if spec.Validity.NotAfter.IsZero() {
		begin := time.Now().Add(-time.Hour).Truncate(time.Second)
		spec.Validity = pki.Validity{NotBefore: begin, NotAfter: begin.Add(72 * time.Hour)}
	}
	n := &Network{Spec: spec, Nodes: map[addr.IA]*Node{}}
	if n.Crypto, err = testnet.Generate(spec.roles(), pki.P256, spec.Validity); err != nil {
		return nil, err
	}
	if err := n.reserve(); err != nil {
		return nil, err
	}
	for i, as := range spec.ASes {
		n.Nodes[as.IA] = n.node(dir, as, byte(i+1))
	}
	if err := n.write(dir); err != nil {
		return nil, errors.Join(err, n.Close())
	}
	return n, nil
}

// Close frees the network's addresses.
func (n *Network) Close() error { return n.reservation.Close() }

// Issuer returns the AS that votes and is the CA in an ISD.
func (s Spec) Issuer(isd addr.ISD) addr.IA {
	for _, as := range s.ASes {
		if as.Core && as.IA.ISD() == isd {
			return as.IA
		}
	}
	return 0
}

// Interfaces returns the IDs at A and at B of the link with that index.
func Interfaces(link int) (a, b uint16) { return uint16(2*link + 1), uint16(2*link + 2) }

func (s Spec) roles() testnet.Topology {
	roles := testnet.Topology{}
	for _, as := range s.ASes {
		first := s.Issuer(as.IA.ISD()) == as.IA
		roles[as.IA] = testnet.Roles{Core: as.Core, Authoritative: as.Core, Voting: first, Issuing: first}
	}
	return roles
}

// reserve picks a subnet by chance, below the aliases of the BGP speaker, and holds a port in it so that
// no other network picks the same.
func (n *Network) reserve() (err error) {
	for range 16 {
		n.subnet = netip.AddrFrom4([4]byte{127, byte(128 + rand.N(64)), byte(rand.N(256))}) //nolint:gosec // nothing secret
		if n.Subnet.IsValid() {
			n.subnet = n.Subnet.Addr()
		}
		n.reservation, err = net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.AddrPortFrom(n.host(relayHost), linkPort)))
		if err == nil {
			return nil
		}
	}
	return fmt.Errorf("a test network needs all of 127.0.0.0/8 on loopback: %w", err)
}

func (n *Network) host(last byte) netip.Addr {
	bytes := n.subnet.AsSlice()
	bytes[len(bytes)-1] = last
	host, _ := netip.AddrFromSlice(bytes)
	return host
}

func (n *Network) mtu() uint16 {
	if n.subnet.Is6() {
		return defaultMTUIPv6
	}
	return defaultMTU
}

func (n *Network) node(dir string, as AS, number byte) *Node {
	host := n.host(number)
	work := filepath.Join(dir, addr.FormatIA(as.IA, addr.WithFileSeparator()))
	node := &Node{
		AS: as, Host: host, Router: netip.AddrPortFrom(host, routerPort), Daemon: netip.AddrPortFrom(host, daemonPort),
		RouterConfig: filepath.Join(work, "router.toml"), DaemonConfig: filepath.Join(work, "daemon.toml"),
		DispatcherConfig: filepath.Join(work, "dispatcher.toml"),
	}
	sig := host
	if n.Subnet.IsValid() {
		sig = n.host(number + sigHosts)
	}
	node.SIG = SIG{
		netip.AddrPortFrom(sig, sigControlPort), netip.AddrPortFrom(sig, sigDataPort),
		filepath.Join(work, "sig.routing"), filepath.Join(work, "sig.traffic"),
	}
	second := n.host(number + secondSIGHosts)
	node.SecondSIG = SIG{Control: netip.AddrPortFrom(second, sigControlPort), Data: netip.AddrPortFrom(second, sigDataPort)}
	for i := range uint16(cmp.Or(as.Instances, 1)) {
		id := fmt.Sprintf("cs%d", i+1)
		if as.BuiltIn {
			host = []netip.Addr{sig, second}[min(i, 1)]
		}
		node.Control = append(node.Control, Instance{
			ID: id, Dir: filepath.Join(work, id, "scion"), work: filepath.Join(work, id),
			Address: netip.AddrPortFrom(host, controlPort+i), API: netip.AddrPortFrom(host, apiPort+i),
			ReferenceConfig: filepath.Join(work, id, "control.toml"),
		})
	}
	return node
}
