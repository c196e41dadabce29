package lookingglass

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/oa"
)

// Own describes the routes of the local AS, and the state of origin attestation.
type Own struct {
	originator *oa.Originator
	verifier   *oa.Verifier
}

// Held lists those that failed pre-validation.
func (o Own) Held() api.HeldList {
	list := api.HeldList{Held: []api.OwnRoute{}, Announced: []api.OwnRoute{}}
	for _, r := range o.originator.Failed() {
		if r.Standing == oa.Held {
			list.Held = append(list.Held, describeOwn(r))
		} else {
			list.Announced = append(list.Announced, describeOwn(r))
		}
	}
	return list
}

// Route returns nil for a prefix that is not ours.
func (o Own) Route(prefix netip.Prefix) *api.OwnRoute {
	if r, ok := o.originator.Route(prefix); ok {
		return new(describeOwn(r))
	}
	return nil
}

// Prefixes returns those with a standing, or all if it is empty.
func (o Own) Prefixes(standing string) []netip.Prefix {
	return o.originator.Prefixes(func(s oa.Standing) bool { return standing == "" || s.String() == standing })
}

// Status has the counts of both signing and verifying.
func (o Own) Status() *api.OAStatus {
	own := o.originator.Report()
	received := o.verifier.Counts()
	s := &api.OAStatus{
		Status: own.Status, WaitingFor: own.WaitingFor, DisablingUntil: own.DisablingUntil,
		SigningKey: own.Signer, RolloverAt: own.RolloverAt, OwnRoutes: []api.OwnCount{},
		SignaturesMade: own.Signatures, PrevalidationFailures: own.Failures,
		SignaturesChecked: received.SignaturesChecked, AOPLEntries: received.AOPL, GraceClocks: received.GraceClocks,
	}
	for tally, n := range own.Routes {
		s.OwnRoutes = append(s.OwnRoutes, api.OwnCount{Standing: tally.Standing.String(), Reason: tally.Reason, Routes: n})
	}
	slices.SortFunc(s.OwnRoutes, func(a, b api.OwnCount) int {
		return cmp.Or(cmp.Compare(a.Standing, b.Standing), cmp.Compare(a.Reason, b.Reason))
	})
	return s
}

func describeOwn(r oa.OwnRoute) api.OwnRoute {
	own := api.OwnRoute{
		Prefix: r.Prefix, Source: "internal-router", Standing: r.Standing.String(), Reason: r.Reason, Since: r.Since,
		ROV: r.ROV.State, VRPs: r.ROV.VRPs, Claim: describeClaim(r.Claim),
	}
	if r.Configured {
		own.Source = "originate"
	}
	return own
}

func describeClaim(c *oa.Claim) *api.Claim {
	if c == nil {
		return nil
	}
	return &api.Claim{SKI: c.SKI, Signed: c.Signed, Expires: c.Expires, Result: c.Result.String(), Enabled: c.Enabled, Strict: c.Strict}
}
