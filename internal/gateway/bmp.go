package gateway

import (
	"cmp"
	"log/slog"
	"os"
	"slices"

	"github.com/isthmus-gw/isthmus/bgp/bmp"
	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/config"
	"github.com/isthmus-gw/isthmus/internal/version"
)

func newMonitor(c *config.Config, log *slog.Logger) *bmp.Monitor {
	host, _ := os.Hostname()
	return bmp.NewMonitor(bmp.System{Name: cmp.Or(host, c.RouterID.String()), Description: "Isthmus " + version.Current().String()}, log)
}

// noteStations reports how the stations differ from those in force.
func (b *bgpSide) noteStations(stations []bmp.Station, done *api.Reloaded) {
	old := b.config.Load().Stations
	for _, s := range old {
		if !hasStation(stations, s.Address) {
			note(done, "BMP station %s removed", s.Address)
		}
	}
	for _, s := range stations {
		if !hasStation(old, s.Address) {
			note(done, "BMP station %s added", s.Address)
		} else if !slices.Contains(old, s) {
			note(done, "BMP station %s changed, and its session reset", s.Address)
		}
	}
}

func hasStation(stations []bmp.Station, address string) bool {
	return slices.ContainsFunc(stations, func(s bmp.Station) bool { return s.Address == address })
}
