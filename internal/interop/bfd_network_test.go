//go:build interop

package interop

import (
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/lab/bgppeer"
	"github.com/isthmus-gw/isthmus/internal/testenv"
)

// The hosts of a bfdLAN, by the last byte of their addresses. The test's own host has the first three.
const (
	atGateway  = 1
	atVia      = 2
	atWitness  = 3
	atNeighbor = 4
	atRouter   = 5
)

// bfdLAN is a switch on the test's host. Each other host also has a link of its own to the test's, for a witness.
type bfdLAN struct {
	t    *testing.T
	n    byte
	ipv6 bool
	// birds are the BIRDs that startRouter has started.
	birds []console
}

func newBFDLAN(t *testing.T, n byte, ipv6 bool) *bfdLAN {
	testenv.NeedNamespace(t)
	l := &bfdLAN{t: t, n: n, ipv6: ipv6}
	// A bridge takes the address of a port unless it has its own, and loses its carrier with the last port.
	script := fmt.Sprintf("link add %s address 02:00:00:00:00:%02x up type bridge\n", l.device("lan", 0), n) +
		fmt.Sprintf("link add %s master %s up type veth peer name %s\n", l.device("spare", 0), l.device("lan", 0), l.device("spare", 1)) +
		fmt.Sprintf("link set %s up\n", l.device("spare", 1))
	for _, host := range []byte{atGateway, atVia, atWitness} {
		script += l.addAddress(l.device("lan", 0), l.addr(0, host))
	}
	l.ip(nil, script)
	t.Cleanup(func() {
		l.ip(nil, fmt.Sprintf("link delete %s\nlink delete %s\n", l.device("lan", 0), l.device("spare", 0)))
	})
	return l
}

func (l *bfdLAN) device(kind string, host byte) string {
	return fmt.Sprintf("%s%d-%d", kind, l.n, host)
}

// addr is on the LAN for link 0, and otherwise on that host's own link.
func (l *bfdLAN) addr(link, host byte) netip.Addr {
	if l.ipv6 {
		return netip.AddrFrom16([16]byte{0x20, 0x01, 0x0d, 0xb8, 0xbf, l.n, 0, link, 15: host})
	}
	return netip.AddrFrom4([4]byte{10, l.n, link, host})
}

func (l *bfdLAN) addAddress(device string, addr netip.Addr) string {
	if l.ipv6 {
		return fmt.Sprintf("address add %s/64 dev %s nodad\n", addr, device)
	}
	return fmt.Sprintf("address add %s/24 dev %s\n", addr, device)
}

func (l *bfdLAN) ip(enter []string, script string) {
	l.t.Helper()
	must(l.t, runScript(script, slices.Concat(enter, []string{"ip", "-batch", "-"})...))
}

// addHost returns the command that runs a program there.
func (l *bfdLAN) addHost(host byte) (enter []string) {
	pid, enter := otherHost(l.t)
	l.ip(nil, fmt.Sprintf("link add %s master %s up type veth peer name eth0 netns %d\n", l.device("port", host), l.device("lan", 0), pid)+
		fmt.Sprintf("link add %s up type veth peer name eth1 netns %d\n", l.device("own", host), pid)+
		l.addAddress(l.device("own", host), l.addr(host, atWitness)))
	l.t.Cleanup(func() {
		l.ip(nil, fmt.Sprintf("link delete %s\nlink delete %s\n", l.device("port", host), l.device("own", host)))
	})
	if l.ipv6 { // FRR waits for a link-local address, and the kernel's own takes seconds
		l.ip(enter, "address add fe80::1/64 dev eth0 nodad\naddress add fe80::1/64 dev eth1 nodad\n")
	}
	l.ip(enter, "link set lo up\nlink set eth0 up\nlink set eth1 up\n"+l.addAddress("eth0", l.addr(0, host))+l.addAddress("eth1", l.addr(host, host)))
	return enter
}

// cut takes a host off the switch. Every interface keeps its carrier, and no sender gets an error.
func (l *bfdLAN) cut(host byte) {
	l.ip(nil, fmt.Sprintf("link set %s nomaster\n", l.device("port", host)))
}

// bfdSession is one BGP session in testdata/inline/bfd-NAME.conf.
type bfdSession struct {
	Local, Remote netip.Addr
	ASN           uint32
	BFD, Multihop bool
}

// startRouter starts a router with that session, and returns its witness, which has announced the prefix.
func (l *bfdLAN) startRouter(kind routerKind, host byte, asn uint32, s bfdSession, prefix netip.Prefix) *bgppeer.Peer {
	page := testenv.ReadFile(l.t, filepath.Join(testenv.Root(l.t), "docs", "guide", "bfd.md"))
	data := map[string]any{
		"ASN": asn, "ID": party4(host).id(), "Family": "ipv4", "Snippet": regexp.MustCompile("(?s)```bird\n(.*?)```").FindStringSubmatch(page)[1],
		"Sessions": []bfdSession{s, {Local: l.addr(host, host), Remote: l.addr(host, atWitness), ASN: 65000 + uint32(host)}},
	}
	everywhere := netip.IPv4Unspecified()
	if l.ipv6 {
		data["Family"] = "ipv6"
		everywhere = netip.IPv6Unspecified()
	}
	enter := l.addHost(host)
	_, c := kind.startAsDeployed(l.t, enter, everywhere, "bfd-"+kind.name+".conf", data)
	if kind.name == frr.name {
		startBFDD(l.t, enter, c.dir, "")
	} else {
		l.birds = append(l.birds, c)
	}
	witness := l.witness(65000+uint32(host), l.addr(host, atWitness), l.addr(host, host))
	must(l.t, witness.Announce(soon(l.t), bgppeer.Route{Prefix: prefix, Path: bgppeer.Sequence(65000 + uint32(host)), NextHop: l.addr(host, atWitness)}))
	return witness
}

// dropOnFailure changes each BIRD from "bfd graceful" to "bfd on". Version 2.0.12 takes AdminDown for a failure, so with
// the one it keeps our routes through a planned stop, and with the other it drops them when the link fails.
func (l *bfdLAN) dropOnFailure() {
	for _, c := range l.birds {
		config := filepath.Join(c.dir, "config")
		must(l.t, os.WriteFile(config, []byte(strings.ReplaceAll(testenv.ReadFile(l.t, config), "bfd graceful", "bfd on")), 0o600))
		c.birdc("configure")
	}
}

func (l *bfdLAN) witness(asn uint32, from, to netip.Addr) *bgppeer.Peer {
	return dialUntilUp(soon(l.t), l.t, bgppeer.Config{ASN: asn, RouterID: party4(atWitness).id(), Local: from}, netip.AddrPortFrom(to, 179))
}

// startBFDD starts FRR's BFD daemon, for the zebra that has its socket in dir.
func startBFDD(t *testing.T, enter []string, dir, config string) {
	file := filepath.Join(dir, "bfdd.conf")
	must(t, os.WriteFile(file, []byte("debug bfd peer\n"+config), 0o644))
	command := slices.Concat(enter, []string{
		testenv.Program(t, "/usr/lib/frr/bfdd", "Debian's frr"), "--log", "stdout", "--vty_port", "0", "--config_file", file,
		"--pid_file", filepath.Join(dir, "bfdd.pid"), "--vty_socket", dir, "--socket", filepath.Join(dir, "zserv"),
		"--bfdctl", filepath.Join(dir, "bfdd.sock"),
	})
	startDaemon(t, command[0], command[1:]...)
}

// awaitBFD waits until the first neighbour's BFD sessions have settled on that interval, and none has failed.
func (g gateway) awaitBFD(intervalMS int64) api.NeighborStatus {
	g.t.Helper()
	status, err := g.AwaitStatus(soon(g.t), func(s api.Status) error {
		for _, b := range s.Neighbors[0].BFD {
			if b.RemoteState != api.BFDUp || b.TransmitIntervalMS != intervalMS || b.DetectionTimeMS != 3*intervalMS {
				return fmt.Errorf("BFD is %+v", b)
			}
		}
		return nil
	})
	must(g.t, err)
	n := status.Neighbors[0]
	if len(n.BFD) == 0 || slices.ContainsFunc(n.BFD, func(b api.BFDStatus) bool { return b.Failures > 0 }) {
		g.t.Fatalf("BFD is %+v", n.BFD)
	}
	return n
}
