package config

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/isthmus-gw/isthmus/bgp/bmp"
)

// readStations reads the [[bmp]] sections.
func readStations(root *section) (stations []bmp.Station) {
	lines := map[string]int{}
	for _, s := range root.repeatedSection("bmp") {
		station := readStation(s)
		if line, repeated := lines[station.Address]; repeated && station.Address != "" {
			s.fail("address", fmt.Sprintf("%s is already the station at line %d", station.Address, line))
		}
		lines[station.Address] = s.node.line
		stations = append(stations, station)
	}
	if len(stations) > bmp.MaxStations {
		root.fail("bmp", fmt.Sprintf("there are %d stations, and the limit is %d", len(stations), bmp.MaxStations))
	}
	if len(stations) > 0 && !root.has("bgp") {
		root.warn("bmp", "has no effect without [bgp]")
	}
	return stations
}

func readStation(s *section) bmp.Station {
	station := bmp.Station{
		Address:       one(s, "address", "", stationAddress),
		LocalAddress:  one(s, "local_address", netip.Addr{}, host),
		RIBs:          readRIBs(s),
		StatsInterval: one(s, "stats_interval", time.Minute, duration(time.Second, day)),
	}
	s.require("address", "a station needs a host and a port")
	at, err := netip.ParseAddrPort(station.Address)
	if err == nil && station.LocalAddress.IsValid() && station.LocalAddress.Is4() != at.Addr().Is4() {
		s.fail("local_address", "is of another family than address")
	}
	return station
}

// stationAddress needs the port, since BMP has none of its own. An IP address gets one spelling.
func stationAddress(s string) (string, error) {
	address, err := hostPort(s)
	if err != nil || address[0] == ':' {
		return "", fmt.Errorf("want a host and a port, such as \"192.0.2.9:1790\" or \"[2001:db8::9]:1790\", not %q", s)
	}
	at, err := netip.ParseAddrPort(strings.TrimSpace(s))
	if err != nil {
		return address, nil // a name
	}
	addr, err := checkHost(at.Addr())
	return netip.AddrPortFrom(addr, at.Port()).String(), err
}

func readRIBs(s *section) (wanted [bmp.RIBs]bool) {
	var names []string
	for r := range bmp.RIBs {
		names = append(names, r.String())
	}
	listed := many(s, "ribs", oneOf(names...))
	for r, name := range names {
		wanted[r] = !s.has("ribs") || slices.Contains(listed, name)
	}
	return wanted
}
