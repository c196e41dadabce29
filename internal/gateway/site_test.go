package gateway_test

import (
	"context"
	"fmt"
	"log/slog"
	"maps"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/isthmus-gw/isthmus/internal/config"
	"github.com/isthmus-gw/isthmus/internal/gateway"
	"github.com/isthmus-gw/isthmus/internal/lab/rtrcache"
	"github.com/isthmus-gw/isthmus/rpki"
)

// keys are the keys of a TOML section, with values as in the file. An empty value removes a default.
type keys map[string]string

// setup is how a config differs from that of a gateway with one cache and a router key.
type setup struct {
	top, api, rpki, bgp, oa keys
	neighbors               []neighbor
}

// neighbor is by default passive, with filters that pass all, and gets attestations.
type neighbor struct {
	host byte
	asn  uint32
	keys keys
}

var (
	up, down, other = neighbor{2, upAS, nil}, neighbor{3, downAS, nil}, neighbor{4, otherAS, nil}
	inner, inner2   = neighbor{5, ourAS, nil}, neighbor{6, ourAS, nil}
)

func (n neighbor) with(k keys) neighbor { return neighbor{n.host, n.asn, k} }

// site is a gateway and its surroundings, on a loopback /24 of their own.
type site struct {
	*testing.T
	ctx       context.Context
	dir       string
	stateDir  string
	subnet    byte
	bgp, http netip.AddrPort
	cache     *rtrcache.Cache
	key       signer
	// keys are the router keys that publish adds.
	keys []rpki.RouterKey
	log  logBuffer
	// logSettings are those of the last reload.
	logSettings atomic.Pointer[config.Log]
	// skew is how far the gateway's wall clock is ahead.
	skew    atomic.Int64
	gateway *gateway.Gateway
}

var sites atomic.Uint32

// aliasPattern matches the addresses under which GoBGP knows neighbours.
var aliasPattern = regexp.MustCompile(`\b127\.(19[2-9]|2\d\d)\.\d+\.\d+`)

// newSite makes the test parallel. Its cache has no data until publish.
func newSite(t *testing.T) *site {
	t.Parallel()
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	t.Cleanup(cancel)
	s := &site{T: t, ctx: ctx, dir: t.TempDir(), subnet: byte(sites.Add(1))}
	s.stateDir, s.bgp, s.http = filepath.Join(s.dir, "state"), s.freePort(s.addr(1)), s.freePort(s.addr(254))
	s.cache, s.key = s.newCache(s.addr(250).String()+":0"), s.newSigner(ourAS)
	s.write("router.key", s.key.pem())
	s.keys = []rpki.RouterKey{s.key.RouterKey}
	t.Cleanup(func() {
		s.stop()
		s.noAlias("the log", s.log.String())
		if t.Failed() {
			t.Log("the gateway's log:\n" + s.log.String())
		}
	})
	return s
}

func (s *site) must(err error) {
	s.Helper()
	must(s.T, err)
}

func (s *site) noAlias(where, text string) {
	s.Helper()
	if alias := aliasPattern.FindString(text); alias != "" {
		s.Errorf("%s shows the alias %s", where, alias)
	}
}

func (s *site) addr(host byte) netip.Addr {
	return netip.AddrFrom4([4]byte{127, byte(16 + os.Getpid()%160), s.subnet, host})
}

func (s *site) freePort(at netip.Addr) netip.AddrPort {
	l, err := net.ListenTCP("tcp", net.TCPAddrFromAddrPort(netip.AddrPortFrom(at, 0)))
	s.must(err)
	defer l.Close()
	return netip.MustParseAddrPort(l.Addr().String())
}

func (s *site) newCache(address string) *rtrcache.Cache {
	cache, err := rtrcache.Listen(address)
	s.must(err)
	s.Cleanup(func() { cache.Close() })
	return cache
}

// publish replaces the cache's data, and does not wait for the gateway.
func (s *site) publish(vrps ...rpki.VRP) { s.cache.Set(rpki.Data{VRPs: vrps, RouterKeys: s.keys}) }

func (s *site) write(name, content string) {
	path := filepath.Join(s.dir, name)
	s.must(os.WriteFile(path+".new", []byte(content), 0o600))
	s.must(os.Rename(path+".new", path)) // the gateway may be reading it
}

func quote(v fmt.Stringer) string { return `"` + v.String() + `"` }

func list[T fmt.Stringer](values ...T) string {
	quoted := make([]string, len(values))
	for i, v := range values {
		quoted[i] = quote(v)
	}
	return "[" + strings.Join(quoted, ", ") + "]"
}

func section(header string, all, changes keys) string {
	maps.Copy(all, changes)
	lines := []string{header}
	for _, key := range slices.Sorted(maps.Keys(all)) {
		if all[key] != "" {
			lines = append(lines, key+" = "+all[key])
		}
	}
	return strings.Join(lines, "\n") + "\n"
}

func (s *site) configure(c setup) {
	text := section("", keys{"asn": fmt.Sprint(ourAS), "router_id": quote(ourID), "state_dir": `"` + s.stateDir + `"`}, c.top) +
		section("[api]", keys{"http": quote(s.http)}, c.api) +
		section("[rpki]", keys{"caches": `["` + s.cache.Addr() + `"]`, "startup_wait": `"1h"`}, c.rpki) +
		section("[oa]", keys{"key": `"router.key"`}, c.oa) +
		section("[bgp]", keys{"listen": list(s.bgp)}, c.bgp)
	for _, n := range c.neighbors {
		text += section("[[bgp.neighbor]]", keys{
			"address": quote(s.addr(n.host)), "asn": fmt.Sprint(n.asn), "passive": "true", "attest": "true",
			"next_hop": list(ourHop4, ourHop6), "import": `"all"`, "export": `"all"`,
		}, n.keys)
	}
	s.write("isthmus.toml", text)
}

func (s *site) load() *config.Config {
	c, err := config.Load(filepath.Join(s.dir, "isthmus.toml"))
	s.must(err)
	return c
}

// launch starts a gateway from the config file. The context ends at once, as it does before a real Stop.
func (s *site) launch() (*gateway.Gateway, error) {
	ctx, cancel := context.WithCancel(s.ctx)
	defer cancel()
	return gateway.StartWithClock(ctx, s.load(), slog.New(slog.NewTextHandler(&s.log, &slog.HandlerOptions{Level: slog.LevelDebug})), s.setLog, s.now)
}

func (s *site) setLog(l config.Log) { s.logSettings.Store(&l) }

func (s *site) start(c setup) {
	s.Helper()
	s.configure(c)
	s.restart()
}

func (s *site) restart() {
	s.Helper()
	s.stop()
	g, err := s.launch()
	s.must(err)
	s.gateway = g
}

// run starts a gateway, and waits until it has these VRPs.
func (s *site) run(c setup, vrps ...rpki.VRP) {
	s.Helper()
	s.publish(vrps...)
	s.start(c)
	s.expectMetrics("ready 1")
}

func (s *site) stop() {
	if s.gateway != nil {
		s.gateway.Stop()
		s.gateway = nil
	}
}
