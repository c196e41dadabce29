package speaker

import (
	"log/slog"
	"maps"
	"net/netip"
	"testing"
)

func TestBridgedRoutesAreKeptApartFromOurOwn(t *testing.T) {
	s, err := Start(t.Context(), Config{ASN: 64496, RouterID: netip.MustParseAddr("192.0.2.1"), Log: slog.New(slog.DiscardHandler)})
	if err != nil {
		t.Fatal(err)
	}
	defer s.Stop()
	both, own, bridged := netip.MustParsePrefix("10.1.0.0/16"), netip.MustParsePrefix("10.2.0.0/16"), netip.MustParsePrefix("2001:db8::/32")
	step := func(err error, want map[netip.Prefix]bool) {
		t.Helper()
		if has, hasErr := s.HasBridged([]netip.Prefix{both, own, bridged}); err != nil || hasErr != nil || !maps.Equal(has, want) {
			t.Fatalf("got %v, %v, %v; want %v", err, has, hasErr, want)
		}
	}
	step(s.Originate([]netip.Prefix{both, own}), nil)
	step(s.AddBridged([]Bridged{
		{Prefix: both, Origin: 64497, NextHop: netip.MustParseAddr("192.0.2.9")}, {Prefix: bridged, Origin: 64496, NextHop: netip.MustParseAddr("2001:db8::9")},
	}), map[netip.Prefix]bool{both: true, bridged: true})
	step(s.RemoveBridged([]netip.Prefix{both}), map[netip.Prefix]bool{bridged: true})
	if paths, err := s.Paths(both); err != nil || len(paths) != 1 {
		t.Errorf("our own route is now %v, %v", paths, err)
	}
}
