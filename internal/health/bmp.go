package health

import (
	"time"

	"github.com/isthmus-gw/isthmus/internal/api"
)

var bmpConditions = []condition{
	{
		name: "StationDown", part: api.PartSessions, severity: warning, lasting: 5 * time.Minute,
		summary: "The BMP station {{ $labels.station }} is not connected.",
		next:    "Check that the station runs, and that it takes connections from this host.",
		find: func(c check) {
			for _, s := range c.BMP {
				if !s.Up {
					c.aboutStation(s.Address).await("the BMP station %s, which hears of no route or session until then%s", s.Address, because(s.LastError))
				}
			}
		},
	},
	{
		name: "StationTooSlow", part: api.PartSessions, severity: warning,
		summary: "The BMP station {{ $labels.station }} keeps falling behind.",
		next:    "Give the station more CPU or a faster disk, or send it less with ribs.",
		find: func(c check) {
			for _, s := range c.BMP {
				c := c.aboutStation(s.Address)
				if n := c.rise(s.Overruns, time.Hour); n > 1 {
					c.counting(int(n)).alert("the BMP station %s was dropped %d times in an hour for being too slow, so its history has gaps", s.Address, n)
				}
			}
		},
	},
}

func (c check) aboutStation(address string) check {
	return c.with("station", address).shownAt("./#bmp")
}
