package web

import "github.com/isthmus-gw/isthmus/internal/api"

func (m metrics) sispi(s *api.SiSPIStatus) {
	m.gauge("sispi_ases", "ASes with a valid SiSPI object.", s.ASes)
	m.gauge("sispi_peers", "SAVNET candidates in the last ranking.", s.Peers)
	m.flag("sispi_peers_file_failed", "Whether the file of SAVNET candidates cannot be written.", s.PeersFileError != "")
	for _, reason := range []string{api.OwnSiSPIMissing, api.OwnSiSPIExpiring} {
		m.with("reason", reason).flag("sispi_own_problem", "Whether our own SiSPI object needs attention.", s.OwnProblem == reason)
	}
	if s.Own != nil {
		m.time("sispi_own_expiry_timestamp_seconds", "When our own SiSPI object expires.", s.Own.NotAfter)
	}
	m.time("repository_last_run_timestamp_seconds", "When the RPKI repositories were last validated.", s.LastRun)
	m.gauge("repository_failed_trust_anchors", "Trust anchors that the last run could not use.", len(s.FailedTALs))
	m.gauge("repository_accepted_objects", "Objects that the last run accepted.", s.Accepted)
	for reason, n := range s.Refused {
		m.with("reason", string(reason)).gauge("repository_refused_objects", "Objects that the last run refused.", n)
	}
	for reason, n := range s.FetchErrors {
		m.with("reason", string(reason)).counter("repository_fetch_errors_total", "Failed fetches.", n)
	}
}
