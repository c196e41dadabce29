package web

import (
	"github.com/prometheus/client_golang/prometheus"

	"github.com/isthmus-gw/isthmus/internal/api"
)

func (m metrics) bfd(sessions []api.BFDStatus) {
	for _, s := range sessions {
		m := m.with("leg", string(s.Leg))
		m.flag("bfd_session_up", "Whether the BFD session is Up.", s.State == api.BFDUp)
		m.send("bfd_detection_time_seconds", "After how long the peer's silence is a failure. 0 unless the session is Up.",
			prometheus.GaugeValue, float64(s.DetectionTimeMS)/1000)
		m.counter("bfd_failures_total", "Changes from Up to Down, but for the peer's AdminDown.", s.Failures)
		for reason, n := range s.Discarded {
			m.with("reason", reason).counter("bfd_discarded_packets_total", "BFD packets from the peer's address that were discarded.", n)
		}
	}
}
