package demo

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/scionproto/scion/pkg/addr"

	"github.com/isthmus-gw/isthmus/bgp/policy"
	"github.com/isthmus-gw/isthmus/bridge"
	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/lab/bgppeer"
	"github.com/isthmus-gw/isthmus/internal/lab/node"
	"github.com/isthmus-gw/isthmus/oa"
	"github.com/isthmus-gw/isthmus/rpki"
)

// The receiver is also nearLeaf, and has a router. The site is farLeaf, and has no BGP session at all.
// farCore, which has no binding, covets the site's prefixes.
var (
	siteAS    = as{asn: 64498, id: netip.MustParseAddr("192.0.2.5")}
	routerAS  = as{receiverAS.asn, netip.MustParseAddr("127.0.0.5"), netip.MustParseAddr("192.0.2.6")}
	tunnelHop = netip.MustParseAddr("2001:db8::516")

	// served is the receiver's.
	served = netip.MustParsePrefix("2001:db8:a::/48")
	// Both have a ROA for the site. The second loses it.
	bridged = netip.MustParsePrefix("2001:db8:1::/48")
	revoked = netip.MustParsePrefix("2001:db8:2::/48")
)

const (
	bindingFile = "own.binding"
	// askEvery is far shorter than the default, which would make the demo a long one.
	askEvery = "200ms"
)

func bridgeConfig(remotes ...node.Remote) *node.Bridge {
	return &node.Bridge{Interval: askEvery, Remotes: remotes, Tunnel: &node.Tunnel{Socket: packetSocket}}
}

// covet has a core AS advertise the site's prefixes, on no word but its own.
func (d *Demo) covet(config *node.Config) {
	config.RPKI = d.config(siteAS).RPKI
	config.Bridge = bridgeConfig(node.Remote{IA: nearLeaf})
	config.Bridge.Advertise = []netip.Prefix{bridged, revoked}
	config.Bridge.Exceptions = []node.Exception{{IA: farCore, ASN: siteAS.asn, Prefixes: config.Bridge.Advertise}}
}

// bind ties a gateway's ISD-AS to its BGP AS, with a new router key.
func (d *Demo) bind(ctx context.Context, g *node.Gateway, config node.Config, a as) error {
	if err := d.certify(ctx, g, a); err != nil {
		return err
	}
	_, err := g.Command(ctx, "bridge", "bind", "--asn", a.String(), "--scion-dir", config.SCION.ConfigDir,
		"--router-key", routerKeyFile, "--out", bindingFile)
	return err
}

func (d *Demo) startSite(ctx context.Context) error {
	g, config, err := d.scionGateway(farLeaf, "site", d.config(siteAS))
	if err != nil {
		return err
	}
	err = errors.Join(d.issueROA("bridged", bridged, siteAS.asn), d.issueROA("revoked", revoked, siteAS.asn), d.bind(ctx, g, config, siteAS))
	if err != nil {
		return err
	}
	config.OA.Key, config.BGP.Originate = routerKeyFile, []netip.Prefix{bridged, revoked}
	config.Bridge = bridgeConfig(node.Remote{IA: nearLeaf, Description: "receiver"})
	config.Bridge.Bindings = []string{bindingFile}
	d.Members = append(d.Members, Member{siteAS.String(), fmt.Sprintf("a site that is reached only over SCION, as %s, and is bound to it", farLeaf)})
	return d.run(ctx, g, config)
}

func (d *Demo) startRouter(ctx context.Context) (err error) {
	d.router, err = d.dialReceiver(ctx, routerAS)
	d.Members = append(d.Members, Member{"router", fmt.Sprintf("a plain BGP speaker in %s, which gets the routes from SCION", receiverAS)})
	return err
}

func (d *Demo) bindingVerified(ctx context.Context) (string, error) {
	m, err := node.Await(ctx, d.receiver, api.BridgeMap, bridge.Query{IA: farLeaf}, func(m api.TrustMap) error {
		if len(m.Entries) != 1 || !m.Entries[0].Valid || m.Entries[0].ASN != rpki.ASN(siteAS.asn) {
			return fmt.Errorf("the trust map has for %s only %+v", farLeaf, m.Entries)
		}
		return nil
	})
	if err != nil {
		return "", err
	}
	e := m.Entries[0]
	return fmt.Sprintf("%s speaks for %s: proved by its %s in RPKI, and by its AS key under %s",
		e.IA, e.ASN, e.RPKI[0].Kind, e.SCION[len(e.SCION)-1].Name), nil
}

func (d *Demo) prefixCrosses(ctx context.Context) (string, error) {
	strong := bgppeer.LargeCommunity{Global: receiverAS.asn, Data1: policy.TagFunction, Data2: uint32(oa.Strong)}
	for _, p := range []netip.Prefix{bridged, revoked} {
		if _, err := d.awaitClaim(ctx, farLeaf, p, bridge.StateAnnounced); err != nil {
			return "", err
		}
		err := d.router.WaitTable(ctx, func(t bgppeer.Table) bool {
			r := t[bgppeer.Key{Prefix: p}]
			return r.NextHop == tunnelHop && slices.Contains(r.LargeCommunities, strong)
		})
		if err != nil {
			return "", fmt.Errorf("the router has no strong route to %s by the tunnel: %w", p, err)
		}
	}
	return fmt.Sprintf("%s claims %s and %s; the router gets both from %s, by way of the tunnel: %s", farLeaf, bridged, revoked, siteAS, oa.Strong), nil
}

func (d *Demo) claimRefused(ctx context.Context) (string, error) {
	claim, err := d.awaitClaim(ctx, farCore, bridged, bridge.StateRefused)
	if err != nil {
		return "", err
	}
	if _, err := d.awaitClaim(ctx, farCore, revoked, bridge.StateRefused); err != nil {
		return "", err
	}
	if _, err := d.awaitClaim(ctx, farLeaf, bridged, bridge.StateAnnounced); err != nil {
		return "", err
	}
	return fmt.Sprintf("%s claims them too; %s refuses both: %s", farCore, receiverAS, claim.Reason), nil
}

func (d *Demo) roaWithdraws(ctx context.Context) (string, error) {
	if err := errors.Join(d.lab.CA.Withdraw("revoked.roa", time.Now()), d.publish(ctx)); err != nil {
		return "", err
	}
	if err := d.router.WaitGone(ctx, revoked); err != nil {
		return "", fmt.Errorf("the router still has %s: %w", revoked, err)
	}
	if _, stays := d.router.Table()[bgppeer.Key{Prefix: bridged}]; !stays {
		return "", fmt.Errorf("the router has lost %s too", bridged)
	}
	return fmt.Sprintf("the ROA for %s is revoked; the route leaves BGP, and %s stays", revoked, bridged), nil
}

func (d *Demo) awaitClaim(ctx context.Context, ia addr.IA, p netip.Prefix, want bridge.State) (bridge.Claim, error) {
	list, err := node.Await(ctx, d.receiver, api.BridgePrefixes, api.ClaimsRequest{IA: ia, Prefix: p}, func(list api.ClaimList) error {
		if len(list.Claims) != 1 || list.Claims[0].State != want {
			return fmt.Errorf("the claim of %s to %s is not %s: %+v", ia, p, want, list)
		}
		return nil
	})
	if err != nil {
		return bridge.Claim{}, err
	}
	return list.Claims[0], nil
}
