package gateway

import (
	"net/netip"
	"time"

	"github.com/isthmus-gw/isthmus/bgp/gate"
	"github.com/isthmus-gw/isthmus/bgp/speaker"
	"github.com/isthmus-gw/isthmus/bridge"
	"github.com/isthmus-gw/isthmus/oa"
)

// bridgeRouter is the BGP side as the bridge sees it.
type bridgeRouter struct {
	bgp             *bgpSide
	asn             uint32
	attestationCode uint8
}

func (r bridgeRouter) Judge(route oa.Route, now time.Time) oa.Judgement {
	return r.bgp.verifier.Judge(route, now)
}

func (r bridgeRouter) Originates(p netip.Prefix) bool {
	if own, known := r.bgp.originator.Route(p); known && own.Configured {
		return true
	}
	for _, e := range r.bgp.exactly(p, gate.Inward) {
		if e.Origin == r.asn && r.mayEnterSCION(e, true) { // an external neighbour cannot send our AS
			return true
		}
	}
	return false
}

// mayEnterSCION keeps out what observe mode let pass, and what another gateway of ours took from SCION.
// The gate keeps routes as received, so an external neighbour's may have a forged mark.
func (r bridgeRouter) mayEnterSCION(e gate.Entry, internal bool) bool {
	rejected := e.Verdict.Class != 0 && findingOf(e.Verdict.Class).Rule.Verdict() == oa.Rejected
	return e.Reason == gate.Passed && !rejected && (!internal || !e.Bridged(r.asn))
}

func (r bridgeRouter) Candidates(ranges []netip.Prefix) map[netip.Prefix]string {
	found := map[netip.Prefix]string{}
	var internal []netip.Prefix
	for _, n := range r.bgp.neighbors() {
		for _, within := range ranges {
			for e := range r.bgp.gate.Routes(n.Address.Addr(), gate.Inward, within) {
				if !r.mayEnterSCION(e, n.ASN == r.asn) || found[e.Prefix] != "" {
					continue
				}
				if found[e.Prefix] = string(e.Attestation); e.Verdict.Strip {
					found[e.Prefix] = ""
				}
				if e.Origin == r.asn {
					internal = append(internal, e.Prefix)
				}
			}
		}
	}
	for _, p := range internal {
		if own, _ := r.bgp.originator.Peek(p); own.Attestation != "" {
			found[p] = own.Attestation
		}
	}
	for _, p := range r.bgp.config.Load().Originate {
		own, _ := r.bgp.originator.Peek(p)
		found[p] = own.Attestation
	}
	return found
}

func (r bridgeRouter) Announce(routes []bridge.Route) error {
	bridged := make([]speaker.Bridged, len(routes))
	for i, route := range routes {
		bridged[i] = speaker.Bridged{
			Prefix: route.Prefix, Origin: uint32(route.Origin), NextHop: route.NextHop, LocalPref: route.LocalPref,
			Tag: uint8(route.Verdict), Attestation: route.Attestation, AttestationCode: r.attestationCode,
		}
	}
	return r.bgp.speaker.AddBridged(bridged)
}

func (r bridgeRouter) Withdraw(list []netip.Prefix) error { return r.bgp.speaker.RemoveBridged(list) }

func (r bridgeRouter) Announced(list []netip.Prefix) (map[netip.Prefix]bool, error) {
	return r.bgp.speaker.HasBridged(list)
}
