package bridge

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"connectrpc.com/connect"
	"github.com/scionproto/scion/pkg/addr"
	"go.etcd.io/bbolt"

	"github.com/isthmus-gw/isthmus/bridge/binding"
	"github.com/isthmus-gw/isthmus/bridge/internal/bindtest"
	"github.com/isthmus-gw/isthmus/bridge/internal/prefixes"
	"github.com/isthmus-gw/isthmus/oa"
	"github.com/isthmus-gw/isthmus/rpki"
	"github.com/isthmus-gw/isthmus/rpki/repo"
	"github.com/isthmus-gw/isthmus/scion/lookup"
	"github.com/isthmus-gw/isthmus/scion/pki"
	"github.com/isthmus-gw/isthmus/scion/pki/trust"
	"github.com/isthmus-gw/isthmus/scion/renewal"
	"github.com/isthmus-gw/isthmus/scion/topology"
	"github.com/isthmus-gw/isthmus/scion/transport"
	"github.com/isthmus-gw/isthmus/scion/tunnel"
)

// beta's SCION AS number is alpha's BGP AS number.
var (
	home, alpha, beta = addr.MustParseIA("1-ff00:0:111"), addr.MustParseIA("1-ff00:0:112"), addr.MustParseIA("1-64497")
	hop               = netip.MustParseAddr("192.0.2.1")
	alphaNet, betaNet = "203.0.113.0/24", "198.51.100.0/24"
)

const homeNet = "198.18.0.0/24"

// moment is long enough for the tunnel to notice a change.
const moment = 400 * time.Millisecond

const homeASN, alphaASN, betaASN = 64496, 64497, 64498

func must[T any](value T, err error) T { return bindtest.Must(value, err) }

func vrp(prefix string, maxLength uint8, asn rpki.ASN) rpki.VRP {
	return rpki.VRP{Prefix: netip.MustParsePrefix(prefix), MaxLength: maxLength, ASN: asn}
}

// far is what the rig's network knows of a remote.
type far struct {
	offer  []byte
	claims []netip.Prefix
	// down and fault are what the tunnel finds. A stock one has no offer, and a silent one gives no prefix list.
	down, fault   error
	stock, silent bool
}

// rig is a bridge in a synctest bubble, and plays its control service, its speaker and its tunnel.
type rig struct {
	*Bridge
	t      *testing.T
	world  *bindtest.World
	config Config
	db     *bbolt.DB
	stop   func()

	lock          sync.Mutex
	table         *rpki.Table
	repositories  *repo.Result
	validating    bool
	starting      bool
	verifier      *oa.Verifier
	fars          map[addr.IA]*far
	topology      *topology.Topology
	hosts         map[string][]netip.Addr
	underlayHosts []string
	// routes is the speaker's table, and events is each change to it.
	routes     map[netip.Prefix]Route
	events     []string
	inBGP      map[netip.Prefix]string
	ours       netip.Prefix
	originated []netip.Prefix
	restarted  bool
	passes     int
	// busy is the speaker's answer to a change.
	busy error
	// plane is the last tunnel that was opened. onTable is told of each table, and kernel is the answer to a route.
	plane    *plane
	onTable  func(*tunnel.Table)
	kernel   error
	noDevice bool
	// called is told when the bridge asks the router, or asks for keys to sign or verify with.
	called func(method string)
}

// play runs a test in which alpha and beta are remotes, and have a ROA and a router key each.
func play(t *testing.T, test func(*rig)) {
	synctest.Test(t, func(t *testing.T) {
		r := &rig{
			t: t, world: bindtest.New(time.Now(), home, alpha, beta), fars: map[addr.IA]*far{alpha: {}, beta: {}},
			plane: new(plane), topology: newTopology(30056),
			config: Config{NextHops: []netip.Addr{hop}, LocalPref: 150, Tunnel: &Tunnel{Device: DefaultDevice}, Remotes: []Remote{{IA: alpha}, {IA: beta}}},
			routes: map[netip.Prefix]Route{}, db: must(bbolt.Open(filepath.Join(t.TempDir(), "db"), 0o600, &bbolt.Options{NoSync: true})),
			verifier: oa.NewVerifier(oa.VerifierConfig{Validity: 24 * time.Hour, Journal: oa.NewJournal(nil), Wake: func() {}}, oa.NewRecords()),
		}
		defer r.db.Close()
		r.setRPKI(vrp(alphaNet, 25, alphaASN), vrp(betaNet, 24, betaASN))
		r.start()
		defer func() { r.stop() }()
		test(r)
	})
}

func newTopology(dataPort uint16) *topology.Topology {
	return &topology.Topology{IA: home, Gateways: []topology.Gateway{{ID: "sig1", Data: netip.AddrPortFrom(hop, dataPort)}}}
}

func (r *rig) load() *Settings {
	s := Load(r.config)
	s.Underlay = r.underlayHosts
	return s
}

func (r *rig) start() {
	r.Bridge = must(New(r.load(), Environment{
		openTunnel: r.open, Restarting: r.restarted, Resolver: network{r},
		IA: home, SCION: func() SCION { return network{r} }, Router: speaker{r}, DB: r.db, Log: slog.New(slog.NewTextHandler(r.t.Output(), nil)),
		RPKI: func() (data RPKI) {
			r.locked(func() { data = RPKI{r.table, r.repositories, r.starting, r.validating} })
			return data
		},
	}))
	ctx, cancel := context.WithCancel(context.Background())
	var wg sync.WaitGroup
	wg.Go(func() { r.Run(ctx) })
	r.stop = func() { cancel(); wg.Wait() }
	synctest.Wait()
}

// crash starts the bridge again, and restart also lets it finish starting.
func (r *rig) crash() {
	r.stop()
	clear(r.routes)
	r.restarted = true
	r.start()
}

func (r *rig) restart() {
	r.crash()
	r.wait(2 * tickInterval)
}

func (r *rig) locked(do func()) {
	r.lock.Lock()
	defer r.lock.Unlock()
	do()
}

func (r *rig) note(method string) {
	var called func(string)
	if r.locked(func() { called = r.called }); called != nil {
		called(method)
	}
}

// change alters the world, and lets every remote be asked again.
func (r *rig) change(do func()) {
	r.locked(do)
	r.wait(DefaultInterval + withdrawalTime + 2*tickInterval)
}

func (*rig) wait(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

func (r *rig) reconfigure(edit func(*Config)) {
	r.config.Remotes = slices.Clone(r.config.Remotes)
	edit(&r.config)
	bindtest.Check(r.Reconfigure(r.load()))
	r.change(func() {})
}

func (r *rig) setRPKI(vrps ...rpki.VRP) {
	keys := []rpki.RouterKey{r.world.RouterKey(homeASN), r.world.RouterKey(alphaASN), r.world.RouterKey(betaASN)}
	r.setTable(rpki.NewTable(rpki.Data{VRPs: vrps, RouterKeys: keys}))
}

// setTable lets no time pass.
func (r *rig) setTable(table *rpki.Table) {
	r.locked(func() { r.table = table })
	if r.verifier.Update(table, time.Now()); r.Bridge != nil {
		r.Wake()
		synctest.Wait()
	}
}

func offerOf(bindings ...*binding.Binding) (o offer) {
	for _, b := range bindings {
		o.bindings = append(o.bindings, b.Raw)
	}
	return o
}

func (r *rig) offers(ia addr.IA, bindings ...*binding.Binding) {
	r.change(func() { r.fars[ia].offer = offerOf(bindings...).marshal() })
}

func (r *rig) claims(ia addr.IA, list ...string) {
	r.change(func() { r.fars[ia].claims = bindtest.Prefixes(list...) })
}

// bound has a remote serve a good binding, and claim.
func (r *rig) bound(ia addr.IA, asn rpki.ASN, claims ...string) {
	r.offers(ia, r.world.Bind(r.world.Statement(ia, asn)))
	r.claims(ia, claims...)
}

func (r *rig) file(content []byte) string {
	path := filepath.Join(r.t.TempDir(), "binding")
	bindtest.Check(os.WriteFile(path, content, 0o600))
	return path
}

// want checks a claim, and that the speaker has its route exactly if it is announced.
func (r *rig) want(ia addr.IA, prefix string, state State, reason Reason) Claim {
	r.t.Helper()
	p := netip.MustParsePrefix(prefix)
	all := r.Claims(p)
	i := slices.IndexFunc(all, func(c Claim) bool { return c.IA == ia && c.Prefix == p })
	if i < 0 || all[i].State != state || all[i].Reason != reason || (reason != "") != (all[i].Why != "") {
		r.t.Fatalf("want %s of %s to be %s %q, in %+v", p, ia, state, reason, all)
	}
	announced := slices.ContainsFunc(all, func(c Claim) bool { return c.Prefix == p && c.State == StateAnnounced })
	if route := r.route(prefix); route.Prefix.IsValid() != announced {
		r.t.Fatalf("the speaker has %+v for %+v", route, all)
	}
	return all[i]
}

func (r *rig) route(prefix string) (route Route) {
	r.locked(func() { route = r.routes[netip.MustParsePrefix(prefix)] })
	return route
}

// holding is as in "alpha, beta on standby", "ours" or "".
func (r *rig) holding(prefix string) string {
	var h tunnel.Holding
	r.locked(func() {
		if r.plane.table != nil {
			h = r.plane.table.Get(netip.MustParsePrefix(prefix))
		}
	})
	names := map[addr.IA]string{alpha: "alpha", beta: "beta"}
	var parts []string
	if h.Ours {
		parts = append(parts, "ours")
	}
	if h.Holder != 0 {
		parts = append(parts, names[h.Holder])
	}
	for _, ia := range slices.Sorted(slices.Values(h.Standby)) {
		parts = append(parts, names[ia]+" on standby")
	}
	return strings.Join(parts, ", ")
}

func (r *rig) wantHolding(prefix, want string) {
	r.t.Helper()
	if got := r.holding(prefix); got != want {
		r.t.Fatalf("the table has %q for %s, want %q", got, prefix, want)
	}
}

func (r *rig) wantService(ia addr.IA, want tunnel.Service) {
	r.t.Helper()
	var got tunnel.Service
	if r.locked(func() { got = r.plane.remotes[ia].Service }); got != want {
		r.t.Fatalf("the service for %s is %d, want %d", ia, got, want)
	}
}

// advertise gives us a binding, and BGP routes for the prefixes.
func (r *rig) advertise(list ...string) {
	r.locked(func() {
		r.inBGP = map[netip.Prefix]string{}
		for _, p := range bindtest.Prefixes(list...) {
			r.inBGP[p] = "attestation of " + p.String()
		}
	})
	r.reconfigure(func(c *Config) { c.Bindings = []string{r.file(r.world.Half(r.world.Statement(home, homeASN)).Raw)} })
}

// wantEvents checks what has happened since takeEvents.
func (r *rig) wantEvents(want ...string) {
	r.t.Helper()
	if got := r.takeEvents(); !slices.Equal(got, want) {
		r.t.Fatalf("the events are %q, want %q", got, want)
	}
}

func (r *rig) takeEvents() (events []string) {
	r.locked(func() { events, r.events = r.events, nil })
	return events
}

func (r *rig) wantAlert(text string) {
	r.t.Helper()
	if alerts := r.Status().Alerts; !strings.Contains(strings.Join(alerts, "\n"), text) || text == "" && len(alerts) > 0 {
		r.t.Fatalf("want %q in the alerts %q", text, alerts)
	}
}

var errSilent = errors.New("no answer")

// network is the control service, and the resolver.
type network struct{ *rig }

// Only a real tunnel calls these three.
func (network) Identity(time.Time) (renewal.Identity, error)          { return renewal.Identity{}, errSilent }
func (network) Paths(context.Context, addr.IA) ([]lookup.Path, error) { return nil, errSilent }
func (network) FetchTRCs(context.Context, lookup.Path)                {}
func (network) Endpoint() *transport.Endpoint                         { return nil }

func (n network) Trust() (store *trust.Store) {
	n.note("Trust")
	n.locked(func() { store = n.world.Store })
	return store
}

func (n network) Signer(at time.Time) (signer *pki.Signer, err error) {
	n.note("Signer")
	n.locked(func() { signer, err = n.world.Signer(home, at) })
	return signer, err
}

func (n network) Topology() (t *topology.Topology) {
	n.locked(func() { t = n.topology })
	return t
}

func (n network) LookupNetIP(_ context.Context, _, host string) (found []netip.Addr, _ error) {
	if n.locked(func() { found = n.hosts[host] }); found == nil {
		return nil, errSilent
	}
	return found, nil
}

func (n network) Bindings(_ context.Context, via lookup.Path, _ []byte) ([]byte, error) {
	var f far
	if n.locked(func() { f = *n.fars[via.Dst] }); f.offer == nil || f.stock {
		return nil, connect.NewError(connect.CodeUnimplemented, errSilent)
	}
	return f.offer, nil
}

type speaker struct{ *rig }

func (s speaker) Judge(route oa.Route, now time.Time) (oa.Judgement, time.Time) {
	s.note("Judge")
	return s.verifier.Judge(route, now), s.verifier.NextCheck(route, now)
}

func (s speaker) MayOriginate(p netip.Prefix) bool {
	_, allowed := s.verifier.JudgeUnattested(oa.Route{Origination: oa.Origination{Prefix: p, Origin: homeASN}})
	return allowed
}

func (s speaker) Originates(p netip.Prefix) (yes bool) {
	s.note("Originates")
	s.locked(func() { yes = p == s.ours })
	return yes
}

func (s speaker) Candidates(ranges []netip.Prefix) (found map[netip.Prefix]string) {
	s.note("Candidates")
	s.locked(func() { found, s.passes = maps.Clone(s.inBGP), s.passes+1 })
	maps.DeleteFunc(found, func(p netip.Prefix, _ string) bool { return !prefixes.Within(ranges, p) })
	return found
}

func (s speaker) refusal() (err error) {
	s.locked(func() { err = s.busy })
	return err
}

func (s speaker) Announce(routes []Route) error {
	s.note("Announce")
	if err := s.refusal(); err != nil {
		return err
	}
	s.locked(func() {
		for _, route := range routes {
			s.routes[route.Prefix], s.events = route, append(s.events, fmt.Sprint("announce ", route.Prefix))
		}
	})
	return nil
}

func (s speaker) Withdraw(list []netip.Prefix) error {
	s.note("Withdraw")
	if err := s.refusal(); err != nil {
		return err
	}
	s.locked(func() {
		for _, p := range list {
			delete(s.routes, p)
			s.events = append(s.events, fmt.Sprint("withdraw ", p))
		}
	})
	return nil
}

func (s speaker) Announced(list []netip.Prefix) (map[netip.Prefix]bool, error) {
	s.note("Announced")
	has := map[netip.Prefix]bool{}
	s.locked(func() {
		for _, p := range list {
			_, has[p] = s.routes[p]
		}
	})
	return has, nil
}

func (speaker) Configured() map[netip.Prefix]string { return nil }

func (s speaker) Originated([]rpki.ASN) (list []netip.Prefix) {
	s.note("Originated")
	s.locked(func() { list = slices.Clone(s.originated) })
	return list
}

// Recovered is an event only after a restart, since every test begins with a start.
func (s speaker) Recovered() {
	s.locked(func() {
		if s.restarted {
			s.events = append(s.events, "End-of-RIB")
		}
	})
}
