package bridge

import (
	"errors"
	"log/slog"
	"maps"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/isthmus-gw/isthmus/oa"
	"github.com/isthmus-gw/isthmus/rpki"
	"github.com/isthmus-gw/isthmus/scion/tunnel"
)

// Route is a prefix from SCION as it enters BGP.
type Route struct {
	Prefix    netip.Prefix
	Origin    rpki.ASN
	NextHop   netip.Addr
	LocalPref uint32
	// Attestation is the attribute's value. It is empty if there is none, or if that failed its check.
	Attestation string
	Verdict     oa.Verdict
	// NotFound is set beside an attestation if no VRP covers the prefix, which only an exception admits.
	NotFound bool
}

// importer keeps the speaker's routes from SCION in line with the claims that have won. But for the inbox and the
// offers, only its own goroutine changes it, which reads without the lock, and takes it to write.
type importer struct {
	router Router // nil without a BGP side
	log    *slog.Logger
	// pending has the prefixes that wait for their kernel route, and retry those whose change the speaker refused.
	pending map[netip.Prefix]bool
	retry   []netip.Prefix

	mu        sync.Mutex
	inbox     map[netip.Prefix]decision // the winners that are new
	offers    map[*remote]bool          // the remotes whose attestations may be new
	accepted  map[netip.Prefix]*accepted
	announced map[netip.Prefix]Route // what the speaker has taken
	drift     Drift
}

// accepted is a claim that has won, on its way into BGP.
type accepted struct {
	decision
	// route belongs in BGP unless blocked says why not.
	route   Route
	blocked Reason
	// judgement holds by the wall clock from judged to judgedUntil, or for good if that is zero.
	judgement           oa.Judgement
	judged, judgedUntil time.Time
	// originated and mayOriginate are the Router's answers.
	originated, mayOriginate bool
	// kernelErr says why it has no kernel route.
	kernelErr error
}

// conditions is what every route depends on.
type conditions struct {
	*Settings
	tunnel  *openedTunnel
	drained bool
	now     time.Time
}

func newImporter(router Router, log *slog.Logger) *importer {
	return &importer{
		router: router, log: log, pending: map[netip.Prefix]bool{}, offers: map[*remote]bool{},
		inbox: map[netip.Prefix]decision{}, accepted: map[netip.Prefix]*accepted{}, announced: map[netip.Prefix]Route{},
	}
}

// post takes new winners, and never waits for the speaker.
func (im *importer) post(winners []decision) {
	im.mu.Lock()
	defer im.mu.Unlock()
	for _, d := range winners {
		im.inbox[d.prefix] = d
	}
}

// review has a remote's routes worked out again.
func (im *importer) review(r *remote) {
	im.mu.Lock()
	defer im.mu.Unlock()
	im.offers[r] = true
}

// assign empties the inbox, and returns its prefixes with all others that wait, in order.
func (im *importer) assign() []netip.Prefix {
	im.mu.Lock()
	inbox := im.inbox
	im.inbox = map[netip.Prefix]decision{}
	offers := slices.Collect(maps.Keys(im.offers))
	clear(im.offers)
	im.mu.Unlock()
	for _, r := range offers {
		for _, p := range r.claims() {
			im.pending[p] = true
		}
	}
	for p, d := range inbox {
		im.pending[p] = true
		im.mu.Lock()
		switch a := im.accepted[p]; {
		case d.remote == nil:
			delete(im.accepted, p)
		case a != nil && a.remote.ia == d.remote.ia:
			a.decision = d
		default:
			im.accepted[p] = &accepted{decision: d, blocked: reasonNotRouted}
		}
		im.mu.Unlock()
	}
	list := slices.SortedFunc(maps.Keys(im.pending), netip.Prefix.Compare)
	im.pending = map[netip.Prefix]bool{} // evaluate puts back those that still are
	return list
}

// update brings the speaker in line for these prefixes.
func (im *importer) update(list []netip.Prefix, c conditions) {
	announce, withdraw := im.evaluate(list, c)
	im.withdraw(withdraw)
	im.announce(announce)
}

// prefixes returns those that are accepted or in BGP, each once.
func (im *importer) prefixes() []netip.Prefix {
	list := slices.AppendSeq(make([]netip.Prefix, 0, len(im.accepted)), maps.Keys(im.accepted))
	for p := range im.announced {
		if im.accepted[p] == nil {
			list = append(list, p)
		}
	}
	return list
}

// takeRetries returns the prefixes whose change the speaker has refused, each once.
func (im *importer) takeRetries() []netip.Prefix {
	list := im.retry
	im.retry = nil
	slices.SortFunc(list, netip.Prefix.Compare)
	return slices.Compact(list)
}

// outdated returns the prefixes whose attestation has begun or ended, and those that our AS has begun or ceased to
// originate. Unless all is set, it asks the Router only where RPKI would allow that, or where it is so.
func (im *importer) outdated(all bool, now time.Time) (list []netip.Prefix) {
	now = now.Round(0)
	for p, a := range im.accepted {
		byClock := now.Before(a.judged) || !a.judgedUntil.IsZero() && !now.Before(a.judgedUntil)
		if byClock || (all || a.mayOriginate || a.originated) && im.router.Originates(p) != a.originated {
			list = append(list, p)
		}
	}
	return list
}

// rerouted returns the prefixes whose kernel route has come or gone since they were evaluated.
func (im *importer) rerouted(t *openedTunnel) (list []netip.Prefix) {
	for p, a := range im.accepted {
		if (t.Routed(p) == nil) != (a.kernelErr == nil) {
			list = append(list, p)
		}
	}
	return list
}

// evaluate works out the routes of these prefixes, and returns what the speaker lacks and what it should not have.
func (im *importer) evaluate(list []netip.Prefix, c conditions) (announce []Route, withdraw []netip.Prefix) {
	for _, p := range list {
		a := im.accepted[p]
		if a != nil {
			next := *a
			im.refresh(&next, c)
			im.mu.Lock()
			*a = next
			im.mu.Unlock()
		}
		if a != nil && a.blocked == reasonNotRouted {
			im.pending[p] = true
		} else {
			delete(im.pending, p)
		}
		switch have, announced := im.announced[p]; {
		case a.belongsInBGP() && have != a.route:
			announce = append(announce, a.route)
		case !a.belongsInBGP() && announced:
			withdraw = append(withdraw, p)
		}
	}
	return announce, withdraw
}

func (a *accepted) belongsInBGP() bool { return a != nil && a.blocked == "" }

func (im *importer) refresh(a *accepted, c conditions) {
	a.judge(im.router, a.remote.current.Load().attestations[a.prefix], c.now)
	a.route.NextHop = c.nextHop(a.prefix)
	a.route.LocalPref = c.LocalPref
	a.kernelErr = c.tunnel.Routed(a.prefix)

	switch {
	case c.Observe:
		a.blocked = reasonObserving
	case c.drained:
		a.blocked = reasonGatewayDrained
	case c.tunnel.down() != nil || c.tunnel.endpoints == endpoints{}:
		a.blocked = reasonTunnelDown
	case errors.Is(a.kernelErr, tunnel.ErrRoutePending):
		a.blocked = reasonNotRouted
	case a.kernelErr != nil:
		a.blocked = reasonKernelRefused
	case im.router == nil:
		a.blocked = reasonNoBGP
	case !a.route.NextHop.IsValid():
		a.blocked = reasonNoNextHop
	case a.originated:
		a.blocked = reasonOriginatedHere
	default:
		a.blocked = ""
	}
}

func (a *accepted) judge(router Router, attestation string, now time.Time) {
	a.route = Route{Prefix: a.prefix, Origin: a.asn}
	if router == nil {
		return
	}
	origination := oa.Origination{Prefix: a.prefix, Origin: a.asn}
	a.judged = now
	a.judgement, a.judgedUntil = router.Judge(oa.Route{Origination: origination, Attested: attestation != "", Attestation: []byte(attestation)}, now)
	a.originated = router.Originates(a.prefix)
	a.mayOriginate = router.MayOriginate(a.prefix)
	// The verifier's data may be a moment ahead of ours. If so, the route is about to go.
	if verdict := a.judgement.Rule.Verdict(); verdict < oa.Grace && a.judgement.Check == oa.Verified {
		a.route.Verdict = verdict
		a.route.NotFound = a.judgement.State == rpki.NotFound
		a.route.Attestation = attestation
	}
}

// withdraw and announce leave what the speaker does not take for the next tick.
func (im *importer) withdraw(list []netip.Prefix) {
	if len(list) == 0 || im.failed(im.router.Withdraw(list)) {
		im.retry = append(im.retry, list...)
		return
	}
	im.mu.Lock()
	defer im.mu.Unlock()
	for _, p := range list {
		delete(im.announced, p)
		im.log.Info("route from SCION withdrawn", "prefix", p)
	}
}

func (im *importer) announce(routes []Route) {
	if len(routes) == 0 || im.failed(im.router.Announce(routes)) {
		for _, r := range routes {
			im.retry = append(im.retry, r.Prefix)
		}
		return
	}
	im.mu.Lock()
	defer im.mu.Unlock()
	for _, r := range routes {
		if _, replaced := im.announced[r.Prefix]; !replaced {
			im.log.Info("route from SCION announced", "prefix", r.Prefix, "origin", r.Origin, "verdict", r.Verdict.String())
		}
		im.announced[r.Prefix] = r
	}
}

func (im *importer) failed(err error) bool {
	if err != nil {
		im.log.Error("the speaker refused a change to the routes from SCION", "error", err)
	}
	return err != nil
}

// reconcile asks the speaker what it really has, so that the next pass repairs any difference.
func (im *importer) reconcile() {
	list := im.prefixes()
	has, err := im.router.Announced(list)
	if err != nil {
		im.log.Warn("cannot compare the routes from SCION with the speaker's", "error", err)
		return
	}
	im.mu.Lock()
	defer im.mu.Unlock()
	im.drift = Drift{Repairs: im.drift.Repairs}
	for _, p := range list {
		switch wanted := im.accepted[p].belongsInBGP(); {
		case wanted && !has[p]:
			im.drift.Missing++
			delete(im.announced, p)
		case !wanted && has[p]:
			im.drift.Extra++
			im.announced[p] = Route{}
		}
	}
	if found := im.drift.Missing + im.drift.Extra; found > 0 {
		im.drift.Repairs += uint64(found)
		im.log.Warn("repairing the routes from SCION", "missing", im.drift.Missing, "extra", im.drift.Extra)
	}
}

// stateOf says how far a claim has come. For one that has won, it also returns the route as far as it is known.
func (im *importer) stateOf(d decision) (State, Reason, accepted) {
	switch {
	case d.refusal != "":
		return StateRefused, d.refusal, accepted{}
	case d.standby != "":
		return StateStandby, d.standby, accepted{}
	}
	im.mu.Lock()
	defer im.mu.Unlock()
	a := im.accepted[d.prefix]
	if a == nil || a.remote != d.remote { // it is about to be assigned
		return StateAccepted, reasonNotRouted, accepted{}
	}
	if _, announced := im.announced[d.prefix]; !announced || a.blocked != "" {
		return StateAccepted, a.blocked, *a
	}
	return StateAnnounced, "", *a
}

func (im *importer) lastDrift() Drift {
	im.mu.Lock()
	defer im.mu.Unlock()
	return im.drift
}

// routes counts those that the speaker has.
func (im *importer) routes() int {
	im.mu.Lock()
	defer im.mu.Unlock()
	return len(im.announced)
}
