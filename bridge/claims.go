package bridge

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"github.com/scionproto/scion/pkg/addr"

	"github.com/isthmus-gw/isthmus/bridge/binding"
	"github.com/isthmus-gw/isthmus/oa"
	"github.com/isthmus-gw/isthmus/rpki"
)

// State is how far a claim has come.
type State string

// A remote's claim is in one of the first four states, and one of ours in one of the next two.
const (
	StateRefused    State = "refused"
	StateStandby    State = "standby"   // authorised, but it gets no packets
	StateAccepted   State = "accepted"  // it has won, but it is not in BGP
	StateAnnounced  State = "announced" // it is in BGP too
	StateWithheld   State = "withheld"
	StateAdvertised State = "advertised"
	StateGone       State = "gone" // it was made within the last day, and is no longer
)

var states = []State{StateRefused, StateStandby, StateAccepted, StateAnnounced, StateWithheld, StateAdvertised, StateGone}

// Claim is an ISD-AS's claim to a prefix, and what became of it.
type Claim struct {
	Prefix     netip.Prefix `json:"prefix"`
	IA         addr.IA      `json:"isd_as"`
	Authorised bool         `json:"authorised"`
	State      State        `json:"state"`
	// Reason is the code for why it goes no further, and Why says that in words.
	Reason Reason `json:"reason,omitempty"`
	Why    string `json:"why,omitempty"`
	// ASN is that of the binding or the local exception which decided.
	ASN       rpki.ASN `json:"asn,omitzero"`
	Exception bool     `json:"exception,omitempty"`
	// Ours is set for a claim of our own, and Since for one that has gone.
	Ours  bool      `json:"ours,omitempty"`
	Since time.Time `json:"since,omitzero"`
	// The rest describes the BGP route of an accepted claim.
	Verdict     string     `json:"verdict,omitempty"`
	Attestation string     `json:"attestation,omitempty"`
	NextHop     netip.Addr `json:"next_hop,omitzero"`
	LocalPref   uint32     `json:"local_pref,omitempty"`
}

// Claims returns the remotes' claims and ours, by prefix. Unless within is the zero Prefix, it returns only
// those that cover it or lie in it.
func (b *Bridge) Claims(within netip.Prefix) []Claim {
	list := b.ownClaims(within)
	for _, r := range b.arbiter.all() {
		for _, d := range b.arbiter.decisions(r) {
			if overlaps(within, d.prefix) {
				list = append(list, b.remoteClaim(r, d))
			}
		}
		list = append(list, r.describeGone(r.goneUnlessClaimed(time.Now()), within, b.rpki.Load().Table)...)
	}
	slices.SortFunc(list, func(x, y Claim) int { return cmp.Or(x.Prefix.Compare(y.Prefix), cmp.Compare(x.IA, y.IA)) })
	return list
}

func (b *Bridge) ownClaims(within netip.Prefix) []Claim {
	own := b.advertiser.claims.Load()
	list := b.advertiser.describeGone(b.advertiser.goneClaims(time.Now(), own.has), within, b.rpki.Load().Table)
	observe := b.settings.Load().Observe
	for p, v := range own.verdicts {
		if !overlaps(within, p) {
			continue
		}
		state, reason := ownState(v, observe)
		c := b.advertiser.describeClaim(p, v, state, reason)
		if reason == reasonObserving {
			c.Why = "the bridge only observes, so no remote sends to it"
		}
		list = append(list, c)
	}
	for i := range list {
		list[i].Ours = true
	}
	return list
}

func (b *Bridge) remoteClaim(r *remote, d decision) Claim {
	state, reason, a := b.importer.stateOf(d)
	c := r.describeClaim(d.prefix, d.verdict, state, reason)
	underlay, _ := b.underlay.current()
	if covered := firstWithin(underlay, d.prefix); reason == reasonCoversUnderlay && covered.IsValid() {
		c.Why += ": " + covered.String()
	}
	if reason == reasonKernelRefused {
		c.Why = describe(a.kernelErr)
	}
	if a.judgement != (oa.Judgement{}) {
		c.Verdict = a.route.Verdict.String()
		c.Attestation = a.judgement.Check.String()
		c.NextHop = a.route.NextHop
		c.LocalPref = a.route.LocalPref
	}
	return c
}

func ownState(v verdict, observe bool) (State, Reason) {
	switch {
	case v.refusal != "":
		return StateWithheld, v.refusal
	case observe:
		return StateWithheld, reasonObserving
	}
	return StateAdvertised, ""
}

func (r *remote) goneUnlessClaimed(now time.Time) []goneClaim {
	claimed := r.claims()
	return r.goneClaims(now, func(p netip.Prefix) bool { return listed(claimed, p) })
}

// describeGone judges each claim anew, since a remote may learn of a lost ROA, and act on it, before we do.
func (h *holder) describeGone(gone []goneClaim, within netip.Prefix, table *rpki.Table) []Claim {
	list := []Claim{}
	for _, g := range gone {
		if !overlaps(within, g.Prefix) {
			continue
		}
		v := authorise(h.current.Load().grants, table, g.Prefix)
		v.asn = cmp.Or(g.ASN, v.asn)
		c := h.describeClaim(g.Prefix, v, StateGone, cmp.Or(g.Refusal, v.refusal, reasonWithdrawn))
		c.Since = g.At
		list = append(list, c)
	}
	return list
}

func (h *holder) describeClaim(p netip.Prefix, v verdict, state State, reason Reason) Claim {
	return Claim{
		Prefix: p, IA: h.ia, Authorised: v.refusal == "", State: state, Reason: reason, Why: h.why(v, reason),
		ASN: v.asn, Exception: v.exception,
	}
}

func (h *holder) why(v verdict, reason Reason) string {
	for _, c := range h.current.Load().all() {
		if reason != "" && c.refusal() == reason && (c.Binding == nil || c.ASN == v.asn) {
			return "the binding is refused: " + describe(c.err)
		}
	}
	if slices.Contains(binding.Reasons, reason) && refusals[reason] == "" {
		return "the binding was refused"
	}
	return cmp.Or(refusals[reason], unusedReasons[reason])
}

func overlaps(within, p netip.Prefix) bool { return !within.IsValid() || within.Overlaps(p) }
