//go:build interop

package interop

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"math/rand/v2"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/interop/harness"
	"github.com/isthmus-gw/isthmus/internal/lab/bgppeer"
	"github.com/isthmus-gw/isthmus/internal/lab/node"
	"github.com/isthmus-gw/isthmus/internal/testenv"
	"github.com/isthmus-gw/isthmus/rpki"
)

// collected is a gateway with a neighbour of each kind: embedded and in line, with ADD-PATH, two-octet AS numbers or IPv6.
type collected struct {
	gateway
	vrps     []rpki.VRP
	churners []*churner
	random   *rand.Rand
}

type churner struct {
	party
	*bgppeer.Peer
	settings bgppeer.Config
	to       netip.AddrPort
}

const collectedPrefixes = 60

// collectedPrefix is of either family. One in five has a ROA for an AS that announces none.
func collectedPrefix(n int) netip.Prefix {
	if n%2 == 0 {
		return numbered(100 + n)
	}
	return netip.PrefixFrom(netip.AddrFrom4([4]byte{198, 51, 100, byte(4 * n)}), 30)
}

func startCollected(t *testing.T, stations ...node.Station) *collected {
	testenv.NeedNamespace(t)
	us := party4(1)
	hub := party4(2).sameAS(us)
	c := &collected{random: rand.New(rand.NewPCG(1, 2))}
	for n := 0; n < collectedPrefixes; n += 5 {
		c.vrps = append(c.vrps, party4(9).roas(collectedPrefix(n))...)
	}

	inLine, atHub := link{}.inLine(us, party4(3), hub)
	withPaths := us.awaits(party4(4))
	withPaths.AddPath = true
	config := us.config(startCache(t, rpki.Data{VRPs: c.vrps}).Addr(), inLine, withPaths, us.awaits(party4(5)), party6(1).awaits(party6(6)))
	config.BGP.Listen = append(config.BGP.Listen, party6(1).listener())
	config.BMP = stations
	c.gateway = newGateway(t, "gateway").run(config)
	bird.start(t, hub.router(atHub, party4(7).caller()))

	c.churners = []*churner{
		{party: party4(3), to: us.listener()},
		{party: party4(4), to: us.listener(), settings: bgppeer.Config{AddPath: bgppeer.AddPathSend}},
		{party: party4(5), to: us.listener(), settings: bgppeer.Config{TwoOctetAS: true}},
		{party: party6(6), to: party6(1).listener()},
		{party: party4(7), to: hub.listener()}, // behind the router, which sends its routes out through the gate
	}
	for _, f := range c.churners {
		f.connect(t)
	}
	c.ready()
	return c
}

func (f *churner) connect(t *testing.T) {
	f.settings.ASN = f.asn
	f.settings.RouterID = f.id()
	f.settings.Local = f.addr
	f.Peer = dialUntilUp(soon(t), t, f.settings, f.to)
}

// churn announces and withdraws at random. It returns once the gateway has had it all, and some routes of each kind.
func (c *collected) churn(round int) {
	t := c.t
	for range 600 {
		f := c.churners[c.random.IntN(len(c.churners))]
		route := f.route(collectedPrefix(c.random.IntN(collectedPrefixes)))
		route.Path = bgppeer.Sequence(f.asn, 64505+c.random.Uint32N(2), 64511)
		route.Communities = []bgppeer.Community{bgppeer.Community(f.asn<<16 | c.random.Uint32N(3))}
		if f.settings.AddPath != 0 {
			route.PathID = 1 + c.random.Uint32N(3)
		}
		if c.random.IntN(3) == 0 {
			must(t, f.WithdrawPaths(soon(t), route.Key()))
		} else {
			must(t, f.Announce(soon(t), route))
		}
	}
	for _, f := range c.churners {
		last := numbered(1000 + 10*round + int(f.n))
		must(t, f.Announce(soon(t), f.route(last)))
		eventually(t, "the last route of "+f.addr.String(), func() bool {
			return len(c.listed(last.String()))+len(c.listed("--sent", "--passed", last.String())) > 0
		})
	}
}

// listed returns what "isthmus routes" shows, one line for each route, in order.
func (c *collected) listed(args ...string) (lines []string) {
	out, err := c.Command(soon(c.t), append([]string{"routes", "--json", "--limit=0", "-c", c.ConfigFile()}, args...)...)
	must(c.t, err)
	var list api.RouteList
	must(c.t, json.Unmarshal(out, &list))
	for _, r := range list.Routes {
		lines = append(lines, fmt.Sprintln(r.Neighbor, r.Prefix, r.PathID, r.NextHop, r.ASPath, strings.Join(r.Attributes.Communities, " ")))
	}
	return slices.Sorted(slices.Values(lines))
}

// difference names a line that only one of two sorted lists has.
func difference(got, want []string) error {
	for i := range max(len(got), len(want)) {
		if i >= len(want) || i < len(got) && got[i] < want[i] {
			return fmt.Errorf("it should not have %s", got[i])
		}
		if i >= len(got) || got[i] != want[i] {
			return fmt.Errorf("it lacks %s", want[i])
		}
	}
	return harness.Unless(len(want) > 0, "there are no routes to compare")
}

// pmacct is pmbmpd, which logs each change to its tables.
type pmacct struct {
	*daemon
	log string
}

var stationAt = netip.MustParseAddrPort("127.0.2.20:1791")

func startPmacct(t *testing.T) pmacct {
	dir := t.TempDir()
	log := filepath.Join(dir, "log.json")
	config := filepath.Join(dir, "config")
	must(t, os.WriteFile(config, fmt.Appendf(nil, "bmp_daemon_ip: %s\nbmp_daemon_port: %d\nbmp_daemon_msglog_file: %s\n",
		stationAt.Addr(), stationAt.Port(), log), 0o600))
	d := startDaemon(t, testenv.Program(t, "pmbmpd", "Debian's pmacct"), "-f", config)
	t.Cleanup(d.Kill) // while a router is connected, it may not act on SIGTERM
	d.waitListening(stationAt)
	return pmacct{d, log}
}

type pmacctEntry struct {
	Type     string `json:"bmp_msg_type"`
	Change   string `json:"log_type"`
	Peer     string `json:"peer_ip"`
	Prefix   string `json:"ip_prefix"`
	PathID   uint32 `json:"as_path_id"`
	NextHop  string `json:"bgp_nexthop"`
	Path     string `json:"as_path"`
	Comms    string `json:"comms"`
	Post     int    `json:"is_post"`
	Out      int    `json:"is_out"`
	Reason   int    `json:"reason_type"`
	StatType int    `json:"counter_type"`
	Value    int    `json:"counter_value"`
}

func (p pmacct) entries() (entries []pmacctEntry) {
	text, _ := os.ReadFile(p.log) // it is made at the first connection
	for line := range bytes.Lines(text[:bytes.LastIndexByte(text, '\n')+1]) {
		var e pmacctEntry
		must(p.t, json.Unmarshal(line, &e))
		entries = append(entries, e)
	}
	return entries
}

// table replays the log for one RIB.
func (p pmacct) table(post, out int) []string {
	routes := map[string]string{}
	for _, e := range p.entries() {
		if e.Type == "peer_down" { // RFC 7854 section 4.9
			maps.DeleteFunc(routes, func(key, _ string) bool { return strings.HasPrefix(key, e.Peer+" ") })
		}
		if e.Type != "route_monitor" || e.Post != post || e.Out != out {
			continue
		}
		key := fmt.Sprintln(e.Peer, e.Prefix, e.PathID)
		if e.Change == "update" {
			routes[key] = fmt.Sprintln(e.Peer, e.Prefix, e.PathID, e.NextHop, e.Path, e.Comms)
		} else {
			delete(routes, key)
		}
	}
	return slices.Sorted(maps.Values(routes))
}

func (p pmacct) awaitSameRoutes(c *collected) {
	p.t.Helper()
	harness.Pace{Patience: patience, Poll: 4 * daemonPoll}.Await(p.t, "pmacct to have the gateway's routes", func() error {
		return cmp.Or(
			difference(p.table(0, 0), c.listed()),
			difference(p.table(1, 0), c.listed("--passed")),
			difference(p.table(1, 1), c.listed("--sent", "--passed")),
		)
	})
}

func TestPmacctEndsWithTheSameRoutes(t *testing.T) {
	testenv.NeedNamespace(t)
	station := startPmacct(t)
	c := startCollected(t, node.Station{Address: stationAt})
	c.churn(0)
	station.awaitSameRoutes(c)
	if len(c.listed("--refused")) == 0 {
		t.Error("no route was refused")
	}

	for _, f := range c.churners[:2] {
		must(t, f.Notify(soon(t), bgppeer.Notification{Code: 6, Subcode: 2}))
		f.Close()
		eventually(t, "a Peer Down for the neighbour's NOTIFICATION", func() bool {
			return slices.ContainsFunc(station.entries(), func(e pmacctEntry) bool {
				return e.Type == "peer_down" && e.Peer == f.addr.String() && e.Reason == 3
			})
		})
	}
	station.awaitSameRoutes(c)
	for _, f := range c.churners[:2] {
		f.connect(t)
	}
	c.churn(1)
	station.awaitSameRoutes(c)

	station.Kill()
	c.churn(2)
	station = startPmacct(t)
	station.awaitSameRoutes(c)
	inLine := c.churners[0].addr.String()
	received := len(c.listed("--neighbor", inLine))
	eventually(t, "a report of the routes in Adj-RIB-In", func() bool {
		return slices.ContainsFunc(station.entries(), func(e pmacctEntry) bool {
			return e.Type == "stats" && e.Peer == inLine && e.StatType == 7 && e.Value == received
		})
	})
	c.churn(3)
	station.awaitSameRoutes(c)
}

// bgpdump returns the routes of a file as collected.listed does.
func bgpdump(t *testing.T, file string) (lines []string) {
	cmd := exec.CommandContext(t.Context(), testenv.Program(t, "bgpdump", "Debian's bgpdump"), "-v", "-m", file)
	var complaints bytes.Buffer
	cmd.Stderr = &complaints
	out, err := cmd.Output()
	if must(t, err); strings.Contains(complaints.String(), "[warn]") || strings.Contains(complaints.String(), "[error]") {
		t.Errorf("bgpdump says: %s", &complaints)
	}
	for line := range strings.Lines(string(out)) {
		f := strings.Split(line, "|")
		if f[0] != "TABLE_DUMP2_AP" {
			f = slices.Insert(f, 6, "0")
		}
		lines = append(lines, fmt.Sprintln(netip.MustParseAddr(f[3]), netip.MustParsePrefix(f[5]), f[6], netip.MustParseAddr(f[9]), f[7], f[12]))
	}
	return slices.Sorted(slices.Values(lines))
}

func TestBgpdumpAndAuditReadOurDump(t *testing.T) {
	c := startCollected(t)
	c.churn(0)
	for name, args := range map[string]struct{ dump, list []string }{
		"all.mrt":    {},
		"all.mrt.gz": {},
		"refused":    {[]string{"--refused", "2001:db8::/32"}, []string{"--refused", "2001:db8::/32"}},
		"sent":       {[]string{"--sent"}, []string{"--sent", "--passed"}},
	} {
		harness.Pace{Patience: patience, Poll: daemonPoll}.Await(t, "the same routes in "+name, func() error { // the speaker may still be sending
			_, err := c.Command(soon(t), append([]string{"routes", "--mrt", name, "-c", c.ConfigFile()}, args.dump...)...)
			must(t, err)
			return difference(bgpdump(t, filepath.Join(c.Dir, name)), c.listed(args.list...))
		})
	}

	export := "ASN,IP Prefix,Max Length,Trust Anchor\n"
	for _, vrp := range c.vrps {
		export += fmt.Sprintf("%s,%s,%d,test\n", vrp.ASN, vrp.Prefix, vrp.MaxLength)
	}
	must(t, os.WriteFile(filepath.Join(c.Dir, "vrps.csv"), []byte(export), 0o600))
	out, err := c.Command(soon(t), "audit", "--json", "--rpki", "vrps.csv", "all.mrt.gz")
	must(t, err)
	var audit struct {
		Routes, Invalid int
		Complete        bool
	}
	must(t, json.Unmarshal(out, &audit))
	if audit.Routes != len(c.listed()) || audit.Invalid != len(c.listed("--rov", "invalid")) || audit.Invalid == 0 || !audit.Complete {
		t.Errorf("audit says %s", out)
	}
}
