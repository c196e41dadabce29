package gateway_test

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"testing"
	"time"

	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/lab/bgppeer"
	"github.com/isthmus-gw/isthmus/rpki"
)

// reload returns the changes that the gateway reports.
func (s *site) reload(c setup) []string {
	s.Helper()
	s.configure(c)
	return ask(s, api.Reload, api.Empty{}).Changes
}

func (s *site) expectRefusal(parts ...string) {
	s.Helper()
	_, err := api.Reload.Call(s.ctx, s.stateDir, api.Empty{})
	refusal, _ := errors.AsType[api.RefusedError](err)
	s.noAlias("the refusal", string(refusal))
	s.expectLine([]string{string(refusal)}, append(parts, "nothing has changed")...)
}

func TestAReloadAddsAndRemovesNeighbors(t *testing.T) {
	s := newSite(t)
	s.run(setup{neighbors: []neighbor{up, down}})
	from, to := s.connect(up), s.connect(down)
	from.announce(far4, farAS)
	to.expect(far4)

	guarded := other.with(keys{"password": `"secret"`})
	s.expectLine(s.reload(setup{neighbors: []neighbor{guarded, up, down}}), s.addr(other.host).String()+" added")
	added := s.connect(guarded, md5("secret"))
	added.expect(far4)
	added.announce(far2, farAS)
	to.expect(far2)
	equal(t, "the first neighbour", s.status().Neighbors[0].ASN, otherAS)

	s.expectLine(s.reload(setup{neighbors: []neighbor{up, down}}), s.addr(other.host).String()+" removed")
	equal(t, "ending", added.ending(), "6/3")
	to.expectGone(far2)
	if _, err := bgppeer.Dial(s.ctx, s.peerConfig(other), s.bgp); err == nil {
		t.Error("the removed neighbour got a session")
	}
	s.expectLog("unknown-neighbor")
	equal(t, "changes in the same file", len(s.reload(setup{neighbors: []neighbor{up, down}})), 0)
	to.expectHistory(far4, "+")
	s.expectNoFlap()
}

func TestARemovedNeighborsRoutesDoNotStayStale(t *testing.T) {
	s := newSite(t)
	s.run(setup{neighbors: []neighbor{up.with(graceful), down}})
	from, to := s.connect(up, restartsIn(time.Hour)), s.connect(down)
	from.announce(far4, farAS)
	s.must(from.EndOfRIB(s.ctx))
	to.expect(far4)
	from.Close()
	s.expectNote(far4, "stale route")
	s.reload(setup{neighbors: []neighbor{down}})
	to.expectGone(far4)
}

func TestAReloadDialsANewNeighbor(t *testing.T) {
	s := newSite(t)
	s.run(setup{bgp: originating})
	l, err := bgppeer.Listen(s.ctx, s.peerConfig(up), netip.AddrPortFrom(s.addr(up.host), 0))
	s.must(err)
	defer l.Close()
	for _, nextHop := range []netip.Addr{ourHop4, ourHop4.Next().Next()} { // the second takes over the first's listener
		s.reload(setup{bgp: originating, neighbors: []neighbor{
			up.with(keys{"passive": "", "port": fmt.Sprint(l.Addr().Port()), "next_hop": list(nextHop)}),
		}})
		p, err := l.Accept(s.ctx)
		s.must(err)
		equal(t, "next hop", s.adopt(up, p).expect(own4).NextHop, nextHop)
	}
}

func TestAReloadResetsOnlyTheSessionThatItMust(t *testing.T) {
	s := newSite(t)
	s.run(setup{neighbors: []neighbor{up, down, other}})
	from, to, changed := s.connect(up), s.connect(down), s.connect(other)
	from.announce(far4, farAS)
	for _, c := range []struct {
		keys keys
		md5  string
		hold time.Duration
	}{
		{keys{"hold_time": "30"}, "", 30 * time.Second},
		{keys{"hold_time": "30", "password": `"first"`}, "first", 30 * time.Second},
		{keys{"password": `"second"`}, "second", 90 * time.Second},
		{nil, "", 90 * time.Second},
	} {
		changed.expect(far4)
		s.expectLine(s.reload(setup{neighbors: []neighbor{up, down, other.with(c.keys)}}), "its session reset")
		equal(t, "ending", changed.ending(), "6/6")
		changed = s.connect(other, md5(c.md5))
		equal(t, "hold time", changed.Remote().HoldTime, c.hold)
	}
	from.flush(to, changed)
	to.expectHistory(far4, "+")
	s.expectNoFlap()
}

func TestAChangedFilterReachesRoutesAlreadyExchanged(t *testing.T) {
	s := newSite(t)
	only4, only2 := list(far4), list(far2)
	filters := func(imports, exports string) setup {
		return setup{neighbors: []neighbor{up.with(keys{"import": imports}), inner.with(keys{"import": imports}), down.with(keys{"export": exports})}}
	}
	s.run(filters(only4, `"all"`))
	// The receiver offers no route refresh: the embedded speaker needs none.
	from, inside, to := s.connect(up), s.connect(inner), s.connect(down, func(c *bgppeer.Config) { c.RouteRefresh = false })
	from.send(from.route(far2, farAS), from.route(far4, farAS))
	inside.announce(own4)
	to.expect(far4)
	s.expectReason(own4, "import-filter")

	for _, c := range []struct {
		imports, exports string
		want             []netip.Prefix
	}{
		{`"all"`, `"all"`, []netip.Prefix{far4, far2, own4}},
		{`"all"`, only2, []netip.Prefix{far2}},
		{`"all"`, `["own", "11.1.0.0/16"]`, []netip.Prefix{far4, own4}},
		{`"all"`, `"none"`, nil},
		{`"all"`, `"all"`, []netip.Prefix{far4, far2, own4}},
		{only2, `"all"`, []netip.Prefix{far2}},
	} {
		s.reload(filters(c.imports, c.exports))
		to.expectOnly(c.want...)
	}
	s.expectNoFlap()
}

func (p *peer) expectOnly(want ...netip.Prefix) {
	p.s.Helper()
	if err := p.WaitTable(p.s.ctx, func(t bgppeer.Table) bool { return fmt.Sprint(t.Prefixes()) == fmt.Sprint(want) }); err != nil {
		p.s.Fatalf("AS%d has %v, want %v: %v", p.asn, p.Table().Prefixes(), want, err)
	}
}

func TestAChangedExportAsksNothingOfAnInLineRouter(t *testing.T) {
	s := newSite(t)
	r := s.inLine(up.with(keys{"export": list(far4, far2)}))
	s.run(setup{neighbors: []neighbor{r.neighbor}})
	change := func(key, value string) {
		r.neighbor.keys[key] = value
		s.reload(setup{neighbors: []neighbor{r.neighbor}})
	}
	outside, inside := s.connectInLine(r)
	attested := s.newSigner(farAS).sign(inside.route(far6, ourAS, farAS), valid, time.Now())
	inside.send(attested, inside.route(own4, ourAS), inside.route(far2, ourAS, farAS), inside.route(far4, ourAS, farAS))
	outside.expectOnly(far4, far2)
	s.expectSent(own4, up, "export-filter", "does not let it out")

	change("export", list(far4))
	outside.expectOnly(far4)
	change("export", `"all"`)
	outside.expect(own4, s.key.signed(notFound))
	outside.expect(far6, attestedAs(attested))
	change("attest", "false")
	outside.expect(own4, unattested)
	outside.expect(far6, unattested)
	change("attest", "true")
	outside.expect(far6, attestedAs(attested))
	outside.expectHistory(far4, "+")
	s.expectNoFlap()
}

// Each offer of an own route must be taken back, also one that was made while there was no RPKI data.
func TestAWiderExportDuringTheWaitLeavesNothingBehind(t *testing.T) {
	s := newSite(t)
	r := s.inLine(up.with(keys{"export": `"none"`}))
	s.start(setup{neighbors: []neighbor{r.neighbor}})
	outside, inside := s.connectInLine(r)
	inside.announce(own4, ourAS)
	askUntil(s, api.Explain, api.ExplainRequest{Prefix: own4}, func(x api.Explanation) bool { return len(x.Sent) == 1 })
	r.neighbor.keys["export"] = `"own"`
	s.reload(setup{neighbors: []neighbor{r.neighbor}})
	s.expectStanding(own4, "waiting")
	s.expectNote(own4, "no RPKI data yet")
	s.publish(vrp(own4, ourAS))
	outside.expect(own4)
	s.must(inside.Withdraw(s.ctx, own4))
	outside.expectGone(own4)
	equal(t, "the route is still ours", s.explain(own4).Own != nil, false)
}

func TestAReloadChangesOwnPrefixes(t *testing.T) {
	s := newSite(t)
	originate := func(prefixes ...netip.Prefix) setup {
		return setup{bgp: keys{"originate": list(prefixes...)}, neighbors: []neighbor{up, inner}}
	}
	s.run(originate(own4), vrp(own4, ourAS), vrp(far4, farAS))
	to, inside := s.connect(up), s.connect(inner)
	to.expect(own4)

	s.expectLine(s.reload(originate(own4, far4, own6)), "added to bgp.originate: 2")
	to.expect(own6, s.key.signed(notFound))
	s.expectStanding(far4, "held")
	to.expectHistory(own4, "+")

	s.expectLine(s.reload(originate(own6)), "removed from bgp.originate: 2")
	to.expectOnly(own6)
	inside.expectOnly(own6)
	equal(t, "held routes", len(ask(s, api.Held, api.Empty{}).Held), 0)
	to.expectHistory(far4, "")

	// One that an internal router has brought stands as it did, and must enter the speaker all the same.
	inside.announce(own4)
	to.expect(own4)
	s.reload(originate(own4, own6))
	inside.expect(own4, s.key.signed(valid))
	s.expectNoFlap()
}

func TestAReloadChangesAttestRoleAndLimitWithoutAFlap(t *testing.T) {
	s := newSite(t)
	s.cache.Set(rpki.Data{RouterKeys: s.keys, ASPAs: []rpki.ASPA{aspa(farAS, otherAS)}})
	s.start(setup{bgp: originating, neighbors: []neighbor{up.with(keys{"prefix_limit": "1"}), down.with(keys{"attest": ""})}})
	from, to := s.connect(up), s.connect(down)
	from.announce(far4, farAS)
	to.expect(far4)
	equal(t, "attributes", len(to.expect(own4).Extra), 0)

	s.reload(setup{
		bgp:       keys{"originate": originating["originate"], "drop_aspa_invalid": "true"},
		neighbors: []neighbor{up.with(keys{"role": `"customer"`, "description": `"renamed"`}), down},
	})
	to.expectGone(far4)
	to.expect(own4, s.key.signed(notFound))
	from.announce(far2)
	to.expect(far2)
	equal(t, "description", s.status().Neighbors[0].Description, "renamed")
	s.expectNoFlap()
}

// Each fault comes to light later than the one before, when more has been prepared.
func TestARefusedReloadUndoesWhatItPrepared(t *testing.T) {
	s := newSite(t)
	s.write("slurm.json", slurm(""))
	sources := keys{"slurm": `["slurm.json"]`}
	s.run(setup{rpki: sources, bgp: originating, neighbors: []neighbor{up, down}})
	to := s.connect(up)
	to.expect(own4)

	r := s.inLine(inner.with(keys{"passive": ""}))
	next := setup{rpki: sources, neighbors: []neighbor{up.with(keys{"export": `"none"`}), down.with(keys{"password": `"new"`}), other, r.neighbor}}
	next.top = keys{"router_id": `"11.9.9.9"`}
	s.configure(next)
	s.expectRefusal("router_id takes effect only at a restart")

	next.top = nil
	s.configure(next)
	s.write("slurm.json", "{")
	s.expectRefusal("slurm.json")

	s.write("slurm.json", slurm(""))
	squatter, err := net.Listen("tcp", r.via.String())
	s.must(err)
	s.expectRefusal(r.via.String(), "address already in use")
	squatter.Close()

	next.api = keys{"http": `"` + s.cache.Addr() + `"`}
	s.configure(next)
	s.expectRefusal("api.http", "address already in use")
	squatter, err = net.Listen("tcp", r.via.String())
	s.must(err)
	squatter.Close()
	s.connect(down).flush(to)
	to.expectHistory(own4, "+")
	equal(t, "neighbours", len(s.status().Neighbors), 2)
	s.expectNoFlap()

	next.api = nil
	s.reload(next)
	to.expectOnly()
	s.connect(other)
}
