package gateway

import (
	"net/netip"
	"slices"
	"time"

	"github.com/isthmus-gw/isthmus/bgp/policy"
	"github.com/isthmus-gw/isthmus/bgp/rib"
	"github.com/isthmus-gw/isthmus/bgp/speaker"
	"github.com/isthmus-gw/isthmus/bridge"
	"github.com/isthmus-gw/isthmus/oa"
	"github.com/isthmus-gw/isthmus/rpki"
)

// bridgeRouter is the BGP side as the bridge sees it.
type bridgeRouter struct {
	bgp *bgpSide
	asn uint32
}

func (r bridgeRouter) Judge(route oa.Route, now time.Time) (oa.Judgement, time.Time) {
	v := r.bgp.validator.Verifier
	return v.Judge(route, now), v.NextCheck(route, now)
}

func (r bridgeRouter) MayOriginate(p netip.Prefix) bool {
	_, allowed := r.bgp.validator.Verifier.JudgeUnattested(oa.Route{Origination: oa.Origination{Prefix: p, Origin: rpki.ASN(r.asn)}})
	return allowed
}

func (r bridgeRouter) Originates(p netip.Prefix) bool {
	if own, known := r.bgp.validator.Originator.Route(p); known && own.Configured {
		return true
	}
	for _, route := range r.bgp.glass.Tables.Exactly(p, policy.In) {
		if route.Origin() == r.asn && r.mayEnterSCION(route) {
			return true
		}
	}
	return false
}

// mayEnterSCION keeps out what passes only on an observed session, blackholes, and what another gateway of ours took from SCION.
// The gate keeps routes as received, so an external neighbour's may have a forged mark.
func (r bridgeRouter) mayEnterSCION(route rib.Route) bool {
	d := route.Decision
	sound := d.Accepted() && d.WouldRefuse(r.bgp.config.Load().DropASPAInvalid) == policy.NoReason && d.Tag != policy.BlackholeTag
	return sound && (route.Session.External || !route.FromSCION())
}

func (r bridgeRouter) Candidates(ranges []netip.Prefix) map[netip.Prefix]string {
	found := map[netip.Prefix]string{}
	var internal []netip.Prefix
	for _, n := range r.bgp.neighbors() {
		for _, within := range ranges {
			for route := range r.bgp.gate.Routes(n.Address.Addr(), policy.In, within) {
				if !r.mayEnterSCION(route) || found[route.Prefix] != "" {
					continue
				}
				attestation, _ := route.Attestation(r.bgp.validator.AttestationCode())
				if route.Decision.Strip {
					attestation = nil
				}
				found[route.Prefix] = string(attestation)
				if route.Origin() == r.asn {
					internal = append(internal, route.Prefix)
				}
			}
		}
	}
	for _, p := range internal {
		if own, _ := r.bgp.validator.Originator.Peek(p); own.Attestation != "" {
			found[p] = own.Attestation
		}
	}
	return found
}

func (r bridgeRouter) Configured() map[netip.Prefix]string {
	found := map[netip.Prefix]string{}
	for _, p := range r.bgp.config.Load().Originate {
		own, _ := r.bgp.validator.Originator.Peek(p)
		found[p] = own.Attestation
	}
	return found
}

func (r bridgeRouter) Originated(asns []rpki.ASN) (found []netip.Prefix) {
	if !slices.Contains(asns, rpki.ASN(r.asn)) {
		return nil
	}
	for _, n := range r.bgp.neighbors() {
		if n.ASN != r.asn {
			continue
		}
		for _, all := range []netip.Addr{netip.IPv4Unspecified(), netip.IPv6Unspecified()} {
			for route := range r.bgp.gate.Routes(n.Address.Addr(), policy.In, netip.PrefixFrom(all, 0)) {
				if route.Origin() == r.asn && r.mayEnterSCION(route) {
					found = append(found, route.Prefix)
				}
			}
		}
	}
	return found
}

func (r bridgeRouter) Recovered() { r.bgp.gate.AwaitBridge(false) }

func (r bridgeRouter) Announce(routes []bridge.Route) error {
	bridged := make([]speaker.Bridged, len(routes))
	for i, route := range routes {
		bridged[i] = speaker.Bridged{
			Prefix: route.Prefix, Origin: uint32(route.Origin), NextHop: route.NextHop, LocalPref: route.LocalPref,
			Tag: uint8(route.Verdict), Attestation: route.Attestation,
		}
		if route.Verdict == oa.Strong && route.NotFound {
			bridged[i].Tag = policy.StrongNotFoundTag
		}
	}
	return r.bgp.speaker.AddBridged(bridged)
}

func (r bridgeRouter) Withdraw(list []netip.Prefix) error { return r.bgp.speaker.RemoveBridged(list) }

func (r bridgeRouter) Announced(list []netip.Prefix) (map[netip.Prefix]bool, error) {
	return r.bgp.speaker.HasBridged(list)
}
