package main

import (
	"net/netip"
	"strings"
	"testing"

	"github.com/isthmus-gw/isthmus/internal/api"
)

func TestTextShowsWhatObservingOnlyReports(t *testing.T) {
	var text strings.Builder
	neighbor := netip.MustParseAddr("192.0.2.2")
	observed := api.Route{Neighbor: neighbor, Passed: true, Reason: "unattested", WouldRefuse: "first-as"}
	printStatus(&text, api.Status{Neighbors: []api.NeighborStatus{{}, {
		Address: neighbor, Observe: true,
		WouldRefuse: map[string]int{"first-as": 2, "as-set": 1}, WouldWithhold: map[string]int{"held": 3},
	}}})
	printRoutes(&text, api.RouteList{Routes: []api.Route{observed}, Total: 1}, 0)
	printExplanation(&text, api.Explanation{
		Received: []api.ExplainedRoute{{Route: observed, LocalPref: new(uint32(0))}},
		Sent: []api.SentRoute{
			{Route: api.Route{Neighbor: neighbor, Passed: true, WouldRefuse: "held"}, Why: "it has failed"},
			{Route: api.Route{Neighbor: neighbor, Reason: "not-own"}, Why: "it is not ours"},
		},
	})
	for _, want := range []string{
		"observing 1 of 2 sessions", "Would refuse\tfrom 192.0.2.2: 1 as-set, 2 first-as\n", "Would withhold\tfrom 192.0.2.2: 3 held\n",
		"\twould-refuse:first-as\t", "accepted, preference 0\n", "observed: it has failed (held)\n", "not announced (not-own): it is not ours\n",
	} {
		if !strings.Contains(text.String(), want) {
			t.Errorf("no %q in:\n%s", want, &text)
		}
	}
}
