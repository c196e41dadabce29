package health

import (
	"net/url"
	"time"

	"github.com/isthmus-gw/isthmus/bgp/policy"
	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/oa"
)

var bgpConditions = []condition{
	{
		name: "SessionDown", part: api.PartSessions, severity: critical, lasting: 3 * time.Minute,
		summary: "The session with {{ $labels.neighbor }} is down.",
		next:    "Check the link, and the neighbour's end of the session. In line, your router must be up too.",
		find: eachNeighbor(func(c check, n api.NeighborStatus) {
			if n.State != api.SessionEstablished && n.Shutdown == nil {
				c.await("a session with %s; no route passes to or from it. It is in the state %s%s", n.Name(), n.BGPState, because(n.LastError))
			}
		}),
	},
	{
		name: "SessionFlapping", part: api.PartSessions, severity: warning,
		summary: "The session with {{ $labels.neighbor }} keeps being lost.",
		next:    `Each "session lost" line in the log says which side ended it, and why.`,
		find: eachNeighbor(func(c check, n api.NeighborStatus) {
			if flaps := c.rise(n.Flaps, 30*time.Minute); flaps > 3 {
				c.counting(int(flaps)).alert("the session with %s, and its routes, were lost %d times in 30 minutes%s", n.Name(), flaps, because(n.LastError))
			}
		}),
	},
	bfdDown,
	{
		name: "FirstASFailing", part: api.PartSessions, severity: critical, lasting: 2 * time.Minute,
		summary: "Most paths from {{ $labels.neighbor }} do not begin with its AS. Is it a route server?",
		next:    `If it is a route server, set role = "route-server". If it leaves its AS out for another good reason, set enforce_first_as = false.`,
		find: eachNeighbor(func(c check, n api.NeighborStatus) {
			if n.FailsFirstAS() {
				c.alert("most paths from %s do not begin with its AS, and are refused unless the session is observed (first-as)", n.Name())
			}
		}),
	},
	{
		name: "AggregateWithheld", part: api.PartSessions, severity: critical, lasting: time.Minute,
		summary: "Own aggregates that are withheld from {{ $labels.neighbor }} for their AS_SET: {{ $value }}.",
		next:    "Have the router aggregate without an AS_SET, or set allow_as_set = true.",
		find: eachNeighbor(func(c check, n api.NeighborStatus) {
			reason := policy.AggregateASSet.String()
			if count := n.Withheld[reason]; count > 0 {
				c = c.with("reason", reason).counting(count).shownAt(routesOf(n, "reason", reason) + "&sent=1&outcome=refused")
				c.alert("%s lacks %s of ours, withheld for an AS_SET (%s)", n.Name(), some(count, "aggregate"), reason)
			}
		}),
	},
	{
		name: "NoNextHop", part: api.PartSessions, severity: warning, lasting: 5 * time.Minute,
		summary: "Routes that are withheld from {{ $labels.neighbor }} for lack of a next hop: {{ $value }}.",
		next:    "Give the neighbour a next_hop of each family that it gets, or take that family out of its export filter.",
		find: eachNeighbor(func(c check, n api.NeighborStatus) {
			reason := policy.NoNextHop.String()
			if count := n.Withheld[reason]; count > 0 {
				c = c.counting(count).shownAt(routesOf(n, "reason", reason) + "&sent=1&outcome=refused")
				c.alert("%s lacks %s, withheld since we have no next hop of that family (%s)", n.Name(), some(count, "route"), reason)
			}
		}),
	},
	{
		name: "ProviderNotInASPA", part: api.PartSessions, severity: critical, lasting: 5 * time.Minute,
		summary: "Our ASPA does not list the provider at {{ $labels.neighbor }}.",
		next:    "Add its AS to your ASPA, or correct its role.",
		find: eachNeighbor(func(c check, n api.NeighborStatus) {
			if n.MissingFromASPA {
				c.alert("the ASPA of %s lacks its provider %s, so others drop our routes through %s", c.ASN, n.ASN, n.Name())
			}
		}),
	},
	{
		name: "OwnPrefixHeld", part: api.PartOwnRoutes, severity: critical, lasting: time.Minute,
		summary: "Own prefixes that RPKI does not allow are not announced: {{ $value }}.",
		next:    `See "isthmus oa held", and mend the ROA or the route.`,
		find: func(c check) {
			for _, own := range c.OA.OwnRoutes {
				if own.Standing == oa.Held.String() {
					c := c.counting(own.Routes).shownAt(ownRoutes(own))
					c.alert("%s held for %s, and announced to no external neighbour", some(own.Routes, "own route"), own.Reason)
				}
			}
		},
	},
	{
		name: "OwnPrefixInvalid", part: api.PartOwnRoutes, severity: critical, lasting: time.Minute,
		summary: "Own prefixes that fail pre-validation are announced: {{ $value }}.",
		next:    `See "isthmus oa held", and mend the ROA or the route.`,
		find: func(c check) {
			for _, own := range c.OA.OwnRoutes {
				if own.Standing != oa.Held.String() && own.Reason != "" {
					c := c.counting(own.Routes).shownAt(ownRoutes(own))
					c.alert("%s %s for %s: announced, but dropped by networks that validate", some(own.Routes, "own route"), own.Standing, own.Reason)
				}
			}
		},
	},
	{
		name: "NotSigning", part: api.PartOwnRoutes, severity: warning, lasting: 30 * time.Minute,
		summary: "Attestation is turned on, but own routes are not signed.",
		next:    "See whether your router certificate is published, and has not expired.",
		find: func(c check) {
			if c.OA.Status == oa.Enabling {
				c.with("status", c.OA.Status).await("%s, to sign our routes, which go out unattested until then", c.OA.WaitingFor)
			}
		},
	},
	{
		name: "AttestationFailures", part: api.PartSessions, severity: warning, lasting: 15 * time.Minute,
		summary: "Routes from {{ $labels.neighbor }} whose attestation is {{ $labels.result }}: {{ $value }}.",
		next:    `"isthmus explain PREFIX" shows the attestation. Check the clock, and that your cache serves router keys; then tell the origin.`,
		find: eachNeighbor(func(c check, n api.NeighborStatus) {
			for _, result := range []string{"malformed", "unknown-key", "bad-signature", "stale", "future"} {
				if count := n.Attestations[result]; count > 0 {
					c := c.with("result", result).counting(count).shownAt(routesOf(n, "reason", result))
					c.alert("%s from %s counted as unattested, since the attestation fails as %s", some(count, "route"), n.Name(), result)
				}
			}
		}),
	},
	{
		name: "GraceInUse", part: api.PartSessions, severity: warning, lasting: 5 * time.Minute,
		summary: "Invalid routes from {{ $labels.neighbor }} are accepted under grace: {{ $value }}.",
		next:    "If your RPKI data is fresh, tell the origin that its ROA is wrong.",
		find: eachNeighbor(func(c check, n api.NeighborStatus) {
			grace := oa.Grace.String()
			if count := n.Verdicts[grace]; count > 0 {
				c = c.with("verdict", grace).counting(count).shownAt(routesOf(n, "verdict", grace))
				c.alert("%s from %s accepted on the origin's word, to be dropped when the grace ends", some(count, "Invalid route"), n.Name())
			}
		}),
	},
}

func eachNeighbor(find func(check, api.NeighborStatus)) func(check) {
	return func(c check) {
		for _, n := range c.Neighbors {
			find(c.with("neighbor", n.Address).shownAt("neighbor?address="+url.QueryEscape(n.Address.String())), n)
		}
	}
}

func ownRoutes(c api.OwnCount) string {
	return "own?" + url.Values{"standing": {c.Standing}, "reason": {c.Reason}}.Encode()
}

func routesOf(n api.NeighborStatus, filter, value string) string {
	return "routes?" + url.Values{"neighbor": {n.Address.String()}, filter: {value}}.Encode()
}
