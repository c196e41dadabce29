package main

import (
	"net/netip"
	"strings"
	"testing"

	"github.com/isthmus-gw/isthmus/internal/api"
)

func TestBFDIsShownForEachLeg(t *testing.T) {
	n := api.NeighborStatus{BGPState: "Established", BFD: []api.BFDStatus{{
		Leg: api.BFDWithNeighbor, State: api.BFDUp, TransmitIntervalMS: 300, DetectionTimeMS: 1500,
		Failures: 2, LastFailure: "control detection time expired", Discarded: map[string]uint64{"low-ttl": 4, "malformed": 0},
	}, {
		Leg: api.BFDWithRouter, Local: netip.IPv6Loopback(), State: api.BFDInit, Multihop: true,
	}}}
	var got strings.Builder
	printBFD(&got, n.BFD)
	want := "BFD\tUp; we send every 300ms, and 1.5s of silence is a failure\n" +
		"  failures\t2; the last was \"control detection time expired\"\n" +
		"  discarded\t4 low-ttl\n" +
		"BFD with the router\tInit, multihop; the peer does not hear us\n"
	if got.String() != want {
		t.Errorf("got:\n%swant:\n%s", &got, want)
	}
	if got := stateWithBFD(n); got != "Established, BFD Up, router's BFD Init" {
		t.Errorf("the state is %q", got)
	}
}
