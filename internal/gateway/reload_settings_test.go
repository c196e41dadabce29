package gateway_test

import (
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/lab/bgppeer"
)

func TestAReloadChangesHowOurRoutesAreJudgedAndSigned(t *testing.T) {
	s := newSite(t)
	next := s.publishedSigner(ourAS)
	s.write("next.key", next.pem())
	c := setup{bgp: keys{"originate": list(own4, own6)}, oa: keys{"next_key": `"next.key"`}, neighbors: []neighbor{up}}
	s.run(c, vrp(own4, ourAS))
	to := s.connect(up)
	to.expect(own6, s.key.signed(notFound))
	set := func(key, value string) {
		c.oa[key] = value
		s.reload(c)
	}

	set("strict", "true")
	to.expectGone(own6)
	to.expect(own4, s.key.signed(strictlyValid))

	set("rollover_wait", "0")
	first := to.expect(own4, next.signed(strictlyValid))

	set("validity", `"3s"`)
	to.expect(own4, func(r bgppeer.Route) bool { return !attestedAs(first)(r) })
	set("validity", "")

	s.publish(vrp(own4, thiefAS))
	s.expectStanding(own4, "kept")
	set("on_invalid", `"withdraw"`)
	to.expectGone(own4)

	ask(s, api.Disable, api.Empty{})
	s.expectNoFlap()
}

func TestAReloadChangesTheLeastTimeBetweenCommands(t *testing.T) {
	s := newSite(t)
	s.keys = nil // so that the status goes straight from enabling to disabled
	s.run(setup{})
	ask(s, api.Disable, api.Empty{})
	refused(s, api.Enable, api.Empty{}, "may change again")
	s.reload(setup{oa: keys{"min_change": "0"}})
	ask(s, api.Enable, api.Empty{})
}

func TestAReloadChangesHowReceivedRoutesAreJudgedAndMarked(t *testing.T) {
	s := newSite(t)
	origin := s.publishedSigner(farAS)
	c := setup{bgp: keys{}, oa: keys{}, neighbors: []neighbor{up, inner}}
	s.run(c, vrp(far4, farAS), vrp(far2, otherAS))
	from, to := s.connect(up), s.connect(inner)
	from.send(origin.sign(from.route(farPart, farAS), valid, time.Now().Add(-time.Hour)))
	from.send(origin.sign(from.route(far2, farAS), valid, time.Now()))
	to.expect(farPart, hasPreference(10))
	s.expectReason(far2, "foreign-prefix")
	set := func(section keys, key, value string) {
		section[key] = value
		s.reload(c)
	}

	set(c.bgp, "grace_local_pref", "33")
	to.expect(farPart, hasPreference(33))

	set(c.bgp, "tag_rov", "true")
	to.expect(farPart, tagged(3), func(r bgppeer.Route) bool { return len(r.ExtendedCommunities) == 1 })
	set(c.bgp, "tag_rov", "false")
	to.expect(farPart, tagged(3), func(r bgppeer.Route) bool { return len(r.ExtendedCommunities) == 0 })

	set(c.oa, "grace.origins", fmt.Sprint(farAS))
	to.expect(far2)
	set(c.oa, "validity", `"30m"`)
	to.expectGone(farPart)

	from.announce(far2, farAS)
	to.expectGone(far2)
	set(c.oa, "grace.aopl", "true")
	to.expect(far2)
	set(c.oa, "grace.period", "0")
	to.expectGone(far2)
	s.expectNoFlap()
}

func TestANewTypeCodeResetsEverySession(t *testing.T) {
	s := newSite(t)
	c := setup{bgp: originating, neighbors: []neighbor{up}}
	s.run(c)
	to := s.connect(up)
	to.expect(own4, s.key.signed(notFound))
	c.oa = keys{"type_code": "239"}
	s.reload(c)
	equal(t, "the end", to.ending(), "6/6")
	s.connect(up).expect(own4, unattested, func(r bgppeer.Route) bool {
		_, found := r.Attribute(239)
		return found
	})
}

func TestANewClusterIDResetsOnlyTheReflectorsClients(t *testing.T) {
	s := newSite(t)
	client := inner.with(keys{"route_reflector_client": "true"})
	c := setup{neighbors: []neighbor{client, inner2}}
	s.run(c)
	to, from := s.connect(client), s.connect(inner2)
	from.announce(far4, farAS)
	to.expect(far4)

	id := addr("11.0.0.77")
	c.bgp = keys{"cluster_id": quote(id)}
	s.configure(c)
	equal(t, "resets", fmt.Sprint(ask(s, api.Reload, api.Empty{}).Resets), fmt.Sprint([]netip.Addr{s.addr(client.host)}))
	equal(t, "the end", to.ending(), "6/6")
	s.connect(client).expect(far4, func(r bgppeer.Route) bool { return slices.Equal(r.ClusterList, []netip.Addr{id}) })
	s.must(from.Err())
}

func (s *site) expectNoListener(at netip.AddrPort) {
	s.Helper()
	l, err := net.Listen("tcp", at.String())
	s.must(err)
	l.Close()
}

// With one address to listen on, we dial from it too.
func TestOnlyAnotherLocalAddressResetsASession(t *testing.T) {
	s := newSite(t)
	dialled := up.with(keys{"passive": "", "port": fmt.Sprint(s.freePort(s.addr(up.host)).Port())})
	c := setup{neighbors: []neighbor{dialled}}
	s.run(c)
	session := s.connect(dialled)
	s.expectNoFlap()
	for _, listen := range []string{list(s.bgp, s.freePort(s.addr(11))), list(s.bgp)} {
		c.bgp = keys{"listen": listen}
		s.reload(c)
		s.expectNoFlap()
	}
	dialled.keys["local_address"] = quote(s.addr(11))
	s.expectLine(s.reload(c), "its session reset")
	equal(t, "the end", session.ending(), "6/6")
}

func TestAReloadMovesTheListeners(t *testing.T) {
	s := newSite(t)
	guarded := down.with(keys{"password": `"secret"`})
	c := setup{neighbors: []neighbor{up, guarded}}
	s.run(c)
	from := s.connect(up)
	oldBGP, oldHTTP := s.bgp, s.http

	s.bgp = s.freePort(s.addr(11))
	s.http = s.freePort(s.addr(253))
	s.reload(c)
	from.flush(s.connect(guarded, md5("secret")))
	s.expectCode("/readyz", http.StatusOK)
	s.expectNoListener(oldBGP)
	s.expectNoListener(oldHTTP)

	codeFor := func(host string) int {
		request, err := http.NewRequestWithContext(s.ctx, http.MethodGet, "http://"+s.http.String()+"/readyz", nil)
		s.must(err)
		request.Host = host
		request.Close = true
		response, err := new(http.Transport).RoundTrip(request)
		s.must(err)
		response.Body.Close()
		return response.StatusCode
	}
	equal(t, "an unknown name", codeFor("gw.example"), http.StatusForbidden)
	c.api = keys{"hosts": `"gw.example"`}
	s.reload(c)
	equal(t, "a known name", codeFor("gw.example"), http.StatusOK)

	c.api = keys{"http": ""}
	s.reload(c)
	s.expectNoListener(s.http)
	s.expectNoFlap()
}
