package gateway_test

import (
	"fmt"
	"net/netip"
	"reflect"
	"testing"
	"time"

	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/lab/bgppeer"
)

// changesSince compares what the peer has with what it had.
func (p *peer) changesSince(had map[netip.Prefix]bgppeer.Route) (c api.RouteChanges) {
	has := p.routes()
	for prefix, route := range has {
		if old, known := had[prefix]; !known {
			c.Announced++
		} else if !reflect.DeepEqual(old, route) {
			c.Modified++
		}
	}
	c.Withdrawn = len(had) + c.Announced - len(has)
	return c
}

func (p *peer) routes() map[netip.Prefix]bgppeer.Route {
	routes, table := map[netip.Prefix]bgppeer.Route{}, p.Table()
	for _, prefix := range table.Prefixes() {
		routes[prefix], _ = table.Route(prefix)
	}
	return routes
}

func (p *peer) expectChanges(had map[netip.Prefix]bgppeer.Route, want api.RouteChanges) {
	p.s.Helper()
	want.Estimated = false
	p.s.eventually(func() string {
		if got := p.changesSince(had); got != want {
			return fmt.Sprintf("AS%d to see %+v, and not %+v", p.asn, want, got)
		}
		return ""
	})
}

func changesOf(f api.Forecast, neighbor netip.Addr) api.NeighborChanges {
	for _, n := range f.Routes {
		if n.Neighbor == neighbor {
			return n
		}
	}
	return api.NeighborChanges{}
}

// In line, each end sees just what the gate does to the session's routes.
func TestADryRunSaysWhatBothEndsOfASessionThenSee(t *testing.T) {
	s := newSite(t)
	origin := s.publishedSigner(farAS)
	s.write("slurm.json", slurm(fmt.Sprintf(`{"asn": %d, "prefix": %q}, {"asn": %d, "prefix": %q}`, otherAS, far2, thiefAS, far6)))
	r := s.inLine(up)
	c := setup{rpki: keys{}, bgp: keys{}, oa: keys{}, neighbors: []neighbor{r.neighbor}}
	s.run(c, vrp(far4, farAS), vrp(far6, farAS), vrp(own4, ourAS))
	outside, inside := s.connectInLine(r)
	outside.announce(far6, thiefAS)
	outside.announce(far4, farAS)
	outside.announce(far2, farAS)
	outside.send(origin.sign(outside.route(farPart, farAS), valid, time.Now()))
	inside.announce(own4, ourAS)
	inside.announce(own6, ourAS)
	inside.expectOnly(far4, farPart, far2)
	outside.expectOnly(own4, own6)

	type counts = api.RouteChanges
	for _, change := range []struct {
		section        keys
		key, value     string
		received, sent counts
	}{
		{c.oa, "min_change", "1", counts{}, counts{}},
		{c.rpki, "slurm", `"slurm.json"`, counts{Announced: 1, Withdrawn: 1}, counts{}},
		{c.bgp, "tag_rov", "true", counts{Modified: 3}, counts{}},
		{c.oa, "grace.period", "0", counts{Withdrawn: 1}, counts{}},
		{c.oa, "strict", "true", counts{}, counts{Withdrawn: 1, Modified: 1}},
		{c.bgp, "observe", "true", counts{Announced: 2}, counts{Announced: 1}},
		{r.neighbor.keys, "import", `"11.0.0.0/8 le 16"`, counts{Withdrawn: 2}, counts{}},
		{r.neighbor.keys, "attest", "false", counts{}, counts{Modified: 1}},
	} {
		change.section[change.key] = change.value
		s.configure(c)
		hadInside, hadOutside, was := inside.routes(), outside.routes(), s.status()
		forecast := changesOf(ask(s, api.DryRun, api.Empty{}), s.addr(up.host))
		equal(t, change.key+": received", forecast.Received, change.received)
		equal(t, change.key+": sent", forecast.Sent, change.sent)

		is := s.status()
		equal(t, change.key+": after the dry run", toJSON(is.Neighbors)+toJSON(is.OA), toJSON(was.Neighbors)+toJSON(was.OA))
		equal(t, change.key+": sources after the dry run", len(is.RPKI.Sources), len(was.RPKI.Sources))

		ask(s, api.Reload, api.Empty{})
		inside.expectChanges(hadInside, forecast.Received)
		outside.expectChanges(hadOutside, forecast.Sent)
	}
	s.expectNoFlap()
}

func TestADryRunSaysWhatTheEmbeddedSpeakerThenSends(t *testing.T) {
	s := newSite(t)
	provider, lateral, customer := up.with(keys{"role": `"provider"`}), other.with(keys{"role": `"peer"`, "export": `"none"`}), down.with(keys{"role": `"customer"`})
	c := setup{bgp: keys{"originate": list(own4)}, neighbors: []neighbor{provider, lateral, customer}}
	s.run(c)
	from, to, below := s.connect(provider), s.connect(lateral), s.connect(customer)
	from.announce(far4)
	below.announce(far2)
	below.announce(far6)
	from.expectOnly(far2, own4, far6)
	below.expectOnly(far4, own4)

	lateral.keys["export"] = `"all"`
	s.configure(c)
	had := to.routes()
	sent := changesOf(ask(s, api.DryRun, api.Empty{}), s.addr(lateral.host)).Sent
	equal(t, "ours and the customer's", sent, api.RouteChanges{Announced: 3, Estimated: true})
	ask(s, api.Reload, api.Empty{})
	to.expectChanges(had, sent)

	c.bgp["originate"] = list(own6, far2)
	s.configure(c)
	forecast := ask(s, api.DryRun, api.Empty{})
	equal(t, "originated", forecast.Originated, api.RouteChanges{Announced: 2, Withdrawn: 1})
	equal(t, "the customer's route for what is now ours", changesOf(forecast, s.addr(customer.host)).Received, api.RouteChanges{Withdrawn: 1})
	ask(s, api.Reload, api.Empty{})
	s.expectReason(far2, "own-prefix")
	below.expectOnly(far4, far2, own6)
}

func TestADryRunNamesTheSessionsThatThenReset(t *testing.T) {
	s := newSite(t)
	s.run(setup{bgp: originating, neighbors: []neighbor{up, down, other, inner}})
	kept, reset, removed := s.connect(up), s.connect(down), s.connect(other)
	reset.announce(far4)
	removed.expectOnly(far4, own4)
	reset.expectOnly(own4)

	s.configure(setup{bgp: originating, neighbors: []neighbor{
		up.with(keys{"med": "5"}), down.with(keys{"hold_time": "30"}), inner.with(keys{"hold_time": "30"}), // which has no session
	}})
	forecast := ask(s, api.DryRun, api.Empty{})
	equal(t, "resets", fmt.Sprint(forecast.Resets), fmt.Sprint([]netip.Addr{s.addr(other.host), s.addr(down.host)}))
	equal(t, "routes of the one that is reset", changesOf(forecast, s.addr(down.host)).Received, api.RouteChanges{Withdrawn: 1})
	equal(t, "routes of the one that is removed", changesOf(forecast, s.addr(other.host)).Sent, api.RouteChanges{Withdrawn: 2})
	kept.flush(reset, removed)

	equal(t, "the reload", toJSON(ask(s, api.Reload, api.Empty{})), toJSON(forecast.Reloaded))
	equal(t, "the reset", reset.ending(), "6/6")
	equal(t, "the removal", removed.ending(), "6/3")
	kept.expectGone(far4)
}

func TestADryRunThatIsRefusedRaisesNoAlert(t *testing.T) {
	s := newSite(t)
	s.run(setup{})
	s.configure(setup{top: keys{"asn": "65009"}})
	refused(s, api.DryRun, api.Empty{}, "a reload would be refused: a change to asn")
	equal(t, "the error", s.status().ReloadError, "")
}
