package bridge

import (
	"net/netip"
	"slices"
	"time"

	"github.com/scionproto/scion/pkg/addr"
	"go4.org/netipx"

	"github.com/isthmus-gw/isthmus/oa"
)

// crossing is the way of one accepted prefix into BGP.
type crossing struct {
	remote addr.IA
	// route stands in BGP unless there is a hindrance.
	route     Route
	hindrance Reason
	// The rest of route, with judgement and originated, was found for this attestation.
	offered    string
	judgement  oa.Judgement
	originated bool
	// handover is set from a change of holder until the SIG's route is surely the new one's.
	handover bool
	inForce  time.Time
}

// cross works out what becomes of one prefix. The caller holds the mutex.
func (b *Bridge) cross(p netip.Prefix, rejudge bool, now time.Time) {
	c, _ := b.ledger.contests.Get(p)
	if c == nil || len(c.region) == 0 {
		delete(b.crossings, p)
		return
	}
	r, x := b.byIA[c.winner.party.ia], b.crossings[p]
	if x == nil || x.remote != r.ia {
		x = &crossing{remote: r.ia, hindrance: reasonPolicyPending, handover: x != nil}
		b.crossings[p], rejudge = x, true
	}
	settings := b.settings.Load()
	if rejudge || x.route.Origin != c.winner.asn || x.offered != r.attestations[p] {
		x.judge(b.env.Router, oa.Origination{Prefix: p, Origin: c.winner.asn}, r.attestations[p], now)
	}
	x.route.NextHop, x.route.LocalPref = settings.nextHop(p), settings.LocalPref

	switch atSIG := b.atSIG(x, c.region, now); {
	case settings.Observe:
		x.hindrance = reasonObserving
	case b.env.Router == nil:
		x.hindrance = reasonNoBGP
	case !x.route.NextHop.IsValid():
		x.hindrance = reasonNoNextHop
	case x.originated:
		x.hindrance = reasonOriginatedHere
	default:
		x.hindrance = atSIG
	}
}

func (x *crossing) judge(router Router, o oa.Origination, attestation string, now time.Time) {
	x.route, x.offered = Route{Prefix: o.Prefix, Origin: o.Origin}, attestation
	if router == nil {
		return
	}
	x.judgement = router.Judge(oa.Route{Origination: o, Attested: attestation != "", Attestation: []byte(attestation)}, now)
	x.originated = router.Originates(o.Prefix)
	// The verifier's data may be a moment ahead of ours. If so, the route is about to go.
	if verdict := x.judgement.Rule.Verdict(); verdict < oa.Grace && x.judgement.Check == oa.Verified {
		x.route.Verdict, x.route.Attestation = verdict, attestation
	}
}

// atSIG says what keeps the SIG from forwarding to the region. A new route needs all of the region. One
// that stands needs only some, or else it would flap whenever a more-specific of another holder went.
func (b *Bridge) atSIG(x *crossing, region []netip.Prefix, now time.Time) Reason {
	covered := func(set *netipx.IPSet) bool {
		switch {
		case set == nil:
			return false
		case x.hindrance == "":
			return slices.ContainsFunc(region, set.OverlapsPrefix)
		}
		return !slices.ContainsFunc(region, func(p netip.Prefix) bool { return !set.ContainsPrefix(p) })
	}
	switch {
	case b.sigState.Routed == nil:
		return reasonSIGDown
	case !covered(b.sigState.Accepted[x.remote]):
		return reasonPolicyPending
	}
	if x.inForce.IsZero() {
		x.inForce = now
	}
	if x.handover && now.Sub(x.inForce) < handoverTime || !covered(b.sigState.Routed) {
		return reasonNotRouted
	}
	return ""
}
