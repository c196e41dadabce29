package bridge

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/scionproto/scion/pkg/addr"

	"github.com/isthmus-gw/isthmus/oa"
	"github.com/isthmus-gw/isthmus/rpki"
)

// State is how far a claim has come.
type State string

// A remote's claim is in one of the first four states, and one of ours in one of the last two.
const (
	StateRefused    State = "refused"
	StateStandby    State = "standby"   // authorised, but the SIG is not told to accept it
	StateAccepted   State = "accepted"  // the SIG is, but it is not in BGP
	StateAnnounced  State = "announced" // it is in BGP too
	StateWithheld   State = "withheld"
	StateAdvertised State = "advertised"
)

var states = []State{StateRefused, StateStandby, StateAccepted, StateAnnounced, StateWithheld, StateAdvertised}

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
	// Addresses is what the SIG accepts, if that is less than the prefix.
	Addresses []netip.Prefix `json:"addresses,omitempty"`
	// The rest describes the BGP route of an accepted claim.
	Verdict     string     `json:"verdict,omitempty"`
	Attestation string     `json:"attestation,omitempty"`
	NextHop     netip.Addr `json:"next_hop,omitzero"`
	LocalPref   uint32     `json:"local_pref,omitempty"`
}

// Claims returns the remotes' claims and ours, by prefix. Unless within is the zero Prefix, it returns only
// those that cover it or lie in it.
func (b *Bridge) Claims(within netip.Prefix) []Claim {
	b.mu.Lock()
	defer b.mu.Unlock()
	list := []Claim{}
	for p, v := range b.local.verdicts {
		if overlaps(within, p) {
			c := Claim{Prefix: p, IA: b.env.IA, Authorised: v.refusal == "", State: b.ownState(v), Reason: v.refusal, ASN: v.asn, Exception: v.exception}
			if c.Why = b.local.why(v, v.refusal); v.refusal == "" && c.State == StateWithheld {
				c.Reason, c.Why = reasonObserving, "the bridge only observes; otherwise the SIG would advertise it"
			}
			list = append(list, c)
		}
	}
	for p, contest := range b.ledger.contests.All() {
		for _, c := range contest.claims {
			if c.known && overlaps(within, p) {
				list = append(list, b.describeClaim(c, contest))
			}
		}
	}
	slices.SortFunc(list, func(x, y Claim) int { return cmp.Or(x.Prefix.Compare(y.Prefix), cmp.Compare(x.IA, y.IA)) })
	return list
}

func (b *Bridge) ownState(v verdict) State {
	if v.refusal != "" || b.settings.Load().Observe {
		return StateWithheld
	}
	return StateAdvertised
}

func (b *Bridge) stateOf(c *claim) (State, Reason) {
	contest, _ := b.ledger.contests.Get(c.prefix)
	_, installed := b.installed[c.prefix]
	switch x, standby := b.crossings[c.prefix], contest.standby(c); {
	case c.refusal != "":
		return StateRefused, c.refusal
	case standby != "":
		return StateStandby, standby
	case x.hindrance != "" || !installed:
		return StateAccepted, x.hindrance
	}
	return StateAnnounced, ""
}

func (b *Bridge) describeClaim(c *claim, contest *contest) Claim {
	d := Claim{Prefix: c.prefix, IA: c.party.ia, Authorised: c.refusal == "", ASN: c.asn, Exception: c.exception}
	d.State, d.Reason = b.stateOf(c)
	d.Why = b.holders[d.IA].why(c.verdict, d.Reason)
	if d.State != StateAccepted && d.State != StateAnnounced {
		return d
	}
	if contest.region[0] != c.prefix {
		d.Addresses = contest.region
	}
	if x := b.crossings[c.prefix]; x.judgement != (oa.Judgement{}) {
		d.Verdict, d.Attestation = x.route.Verdict.String(), x.judgement.Check.String()
		d.NextHop, d.LocalPref = x.route.NextHop, x.route.LocalPref
	}
	return d
}

func (h *holder) why(v verdict, reason Reason) string {
	for _, c := range h.credentials() {
		if reason != "" && c.refusal() == reason && (c.Binding == nil || c.ASN == v.asn) {
			return "the binding is refused: " + describe(c.err)
		}
	}
	return cmp.Or(refusals[reason], hindrances[reason])
}

func overlaps(within, p netip.Prefix) bool { return !within.IsValid() || within.Overlaps(p) }
