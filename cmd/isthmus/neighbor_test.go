package main

import (
	"net/netip"
	"strings"
	"testing"

	"github.com/isthmus-gw/isthmus/bgp/wire"
	"github.com/isthmus-gw/isthmus/internal/api"
)

func expectInOrder(t *testing.T, text string, parts ...string) {
	t.Helper()
	rest := text
	for _, part := range parts {
		var found bool
		if _, rest, found = strings.Cut(rest, part); !found {
			t.Fatalf("no %q, or not in its place, in:\n%s", part, text)
		}
	}
}

func TestANeighboursTextCannotForgeALine(t *testing.T) {
	const hostile = "x\nState\tEstablished\x1b[2J"
	var text strings.Builder
	printNeighbor(&text, api.Neighbor{
		NeighborStatus: api.NeighborStatus{
			Description: hostile, LastError: hostile, Refused: map[string]int{"first-as": 2, "as-set": 1},
			Shutdown: &api.Maintenance{Message: hostile}, NotificationReceived: &api.Notification{Code: 6, Subcode: 2, Message: hostile},
		},
		Session: &api.Session{OtherFamilies: []string{"L2VPN EVPN"}, Capabilities: []api.Capability{{Code: 73, Name: "FQDN", Received: hostile}}},
	})
	if strings.Count(text.String(), "\nState\t") != 1 || strings.Contains(text.String(), "\x1b") {
		t.Errorf("got:\n%s", &text)
	}
	expectInOrder(t, text.String(), "Shut down\t", "passed unread\tL2VPN EVPN", "refused\t1 as-set, 2 first-as", `(6/2): "x\nState`, "sent\tnone", "FQDN (73)\t-\t")
}

func TestTheRouteInUseComesFirstWithItsAttributes(t *testing.T) {
	inUse := api.Route{
		Prefix: netip.MustParsePrefix("203.0.113.0/24"), Passed: true,
		Attributes: &wire.PathAttributes{Origin: "igp", MED: new(uint32(7)), Communities: []string{"64500:1"}},
	}
	imported := &wire.PathAttributes{Origin: "igp", Communities: []string{"64500:1", "65535:0"}}
	var text strings.Builder
	printExplanation(&text, api.Explanation{
		Prefix: netip.MustParsePrefix("203.0.113.0/25"), Received: []api.ExplainedRoute{{}}, InUse: inUse.Prefix,
		Covering: []api.Explanation{{Prefix: inUse.Prefix, Received: []api.ExplainedRoute{{Route: inUse, Imported: imported}}}},
	})
	printRoutes(&text, api.RouteList{Routes: []api.Route{inUse}, Total: 9}, 3)
	expectInOrder(t, text.String(),
		"203.0.113.0/24 is in use", "  MED\t7\n", "changed on import\tcommunities 64500:1 65535:0 (graceful-shutdown)\n\tMED removed\n",
		"203.0.113.0/25 is not in use", "dropped", "\torigin igp, MED 7, communities 64500:1\n", "4 to 4 of 9")
}
