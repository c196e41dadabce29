package gateway_test

import (
	"fmt"
	"maps"
	"net/netip"
	"testing"

	"github.com/isthmus-gw/isthmus/internal/lab/bgppeer"
)

// router is the operator's end of one in-line session.
type router struct {
	*bgppeer.Listener
	config   bgppeer.Config
	via      netip.AddrPort
	neighbor neighbor
}

// inLine hands n's session to a scripted router.
func (s *site) inLine(n neighbor, options ...option) router {
	r := router{config: s.peerConfig(neighbor{host: 100, asn: ourAS}, options...), via: s.freePort(s.addr(100 + n.host))}
	r.config.RouterID = addr("10.0.0.200")
	var err error
	r.Listener, err = bgppeer.Listen(s.ctx, r.config, netip.AddrPortFrom(r.config.Local, 0))
	s.must(err)
	s.Cleanup(func() { r.Close() })
	password := ""
	if r.config.MD5 != "" {
		s.write("router.md5", r.config.MD5+"\r\n")
		password = `, password_file = "router.md5"`
	}
	r.neighbor = n.with(keys{"router": fmt.Sprintf("{ address = %s, via = %s%s }", quote(r.Addr()), quote(r.via), password)})
	maps.Copy(r.neighbor.keys, n.keys)
	return r
}

// connectInLine has the neighbour dial, and returns both ends.
func (s *site) connectInLine(r router, options ...option) (outside, inside *peer) {
	s.Helper()
	conn, err := bgppeer.Connect(s.ctx, s.peerConfig(r.neighbor, options...), s.bgp)
	s.must(err)
	p, err := bgppeer.Start(s.peerConfig(r.neighbor, options...), conn)
	s.must(err)
	outside = s.adopt(r.neighbor, p)
	p, err = r.Accept(s.ctx)
	s.must(err)
	s.Cleanup(p.Close)
	s.must(outside.WaitEstablished(s.ctx))
	return outside, &peer{p, s, ourAS}
}

func TestAnInLineRouterGetsVerdictsAndSignatures(t *testing.T) {
	s := newSite(t)
	r := s.inLine(up)
	s.run(setup{neighbors: []neighbor{r.neighbor}}, vrp(far4, farAS), vrp(own4, ourAS), vrp(own6, thiefAS))
	outside, inside := s.connectInLine(r)

	outside.announce(farPart, farAS)
	outside.announce(far4, farAS)
	inside.expect(far4, hasPath("65002 65010"))
	inside.expectHistory(farPart, "")

	inside.announce(own6, ourAS)
	inside.announce(own4, ourAS)
	equal(t, "next hop", outside.expect(own4, s.key.signed(valid)).NextHop, ourHop4)
	outside.expectHistory(own6, "")
	s.expectStanding(own6, "held")

	s.publish(vrp(far4, thiefAS), vrp(own4, ourAS), vrp(own6, ourAS))
	inside.expectGone(far4)
	outside.expect(own6, s.key.signed(valid))
}
