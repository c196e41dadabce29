package web

import "github.com/isthmus-gw/isthmus/bgp/bmp"

func (m metrics) bmp(stations []bmp.Status) {
	for _, s := range stations {
		m := m.with("station", s.Address)
		m.flag("bmp_station_up", "Whether the BMP station is connected.", s.Up)
		m.flag("bmp_station_dumping", "Whether it is being sent a whole table.", s.Dumping)
		m.gauge("bmp_backlog_bytes", "The size of the changes that wait for it.", int(s.BacklogBytes))
		m.counter("bmp_sent_bytes_total", "What it has been sent.", s.SentBytes)
		m.counter("bmp_sessions_total", "BMP sessions that have begun.", s.Sessions)
		m.counter("bmp_overruns_total", "BMP sessions that were ended because the station was too slow.", s.Overruns)
	}
}
