package web

import (
	"fmt"
	"maps"
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/version"
	"github.com/isthmus-gw/isthmus/oa"
	"github.com/isthmus-gw/isthmus/rpki"
)

// collector makes every metric from the status at the time of the scrape, so the two always agree.
type collector func() api.Status

// Describe sends nothing, which tells the registry that the set of series varies.
func (collector) Describe(chan<- *prometheus.Desc) {}

func (c collector) Collect(out chan<- prometheus.Metric) {
	s, m := c(), metrics{out: out}
	build := version.Current()
	m.with("version", build.String()).with("go", build.Go).flag("build_info", "Which build this is. Always 1.", true)
	m.time("start_timestamp_seconds", "When the gateway started.", s.Started)
	m.gauge("status_alerts", "Alerts that the status command shows.", len(s.Alerts))
	m.notices(s.Notices)
	m.flag("ready", "Whether routes are judged against real RPKI data, and any SCION side is ready.", s.Ready)
	m.flag("observe", "Whether every session is only observed.", s.Observe)
	m.flag("reload_failed", "Whether the last reload was refused.", s.ReloadError != "")
	m.counter("state_write_errors_total", "Failed writes to the state database.", s.StateWriteErrors)
	m.flag("bgp_stalled", "Whether a BGP session is stuck in one step of its work.", s.Stalled)
	m.counter("log_lines_dropped_total", "Log lines dropped because their reader fell behind.", s.LogLinesDropped)
	m.rpki(s.RPKI)
	m.flag("rpki_aspas_missing", "Whether a neighbour has a role, but no source carries ASPAs.", s.ASPAsMissing())
	if s.OA != nil {
		m.oa(s.OA)
	}
	if s.SCION != nil {
		m.scion(s.SCION)
	}
	if s.Bridge != nil {
		m.bridge(s.Bridge)
	}
	if s.SiSPI != nil {
		m.sispi(s.SiSPI)
	}
	m.bmp(s.BMP)
	for _, n := range s.Neighbors {
		m.with("neighbor", n.Address.String()).neighbor(n)
	}
}

// notices feeds the alert rules. Notices with the same labels share a series.
func (m metrics) notices(all []api.Notice) {
	series, counts := map[string]metrics{}, map[string]int{}
	for _, n := range all {
		m := m.with("condition", n.Condition).with("severity", string(n.Severity))
		for label, value := range n.Labels {
			m = m.with(label, value)
		}
		key := fmt.Sprintf("%q", m.labels)
		series[key] = m
		counts[key] += n.Count
	}
	for key, m := range series {
		m.gauge("notices", "What is wrong, as the status page shows it. The series exists only while the condition holds.", counts[key])
	}
}

func (m metrics) rpki(s api.RPKIStatus) {
	m.flag("rpki_failing_open", "Whether routes pass unchecked for lack of RPKI data.", s.Phase == api.PhaseFailingOpen)
	m.flag("rpki_snapshot_in_use", "Whether some data still comes from the last run.", s.Snapshot.InUse)
	m.byLabel("rpki_vrps", "VRPs in use.", "family", map[string]int{"ipv4": s.Counts.IPv4VRPs, "ipv6": s.Counts.IPv6VRPs})
	m.flag("rpki_vrps_halved", "Whether the VRPs in use are at most half of their peak within a day.", s.VRPsHalved())
	m.gauge("rpki_router_keys", "Usable router keys.", s.Counts.RouterKeys)
	m.gauge("rpki_unusable_router_keys", "Router keys that are not on P-256 or do not match their SKI.", s.Counts.UnusableKeys)
	m.gauge("rpki_aspas", "ASPAs in use.", s.Counts.ASPAs)
	for reason, n := range s.Snapshot.Errors {
		m.with("reason", reason).counter("rpki_snapshot_errors_total", "Failures to read or write the snapshot.", n)
	}
	for _, source := range s.Sources {
		m := m.with("source", source.Name).with("kind", string(source.Kind))
		m.flag("rpki_source_up", "Whether the source's last query or read succeeded.", source.Up)
		m.flag("rpki_source_stale", "Whether an export is in use although some entry has expired.", source.Stale)
		m.gauge("rpki_source_vrps", "VRPs from the source.", source.Counts.VRPs())
		m.time("rpki_source_last_sync_timestamp_seconds", "When a cache last answered, an export was built, or SLURM files were read.", source.LastSync)
		m.time("rpki_source_expiry_timestamp_seconds", "When the source's data expires.", source.Expires)
		if source.Session != nil {
			m.send("rpki_source_serial", "The cache's serial number, which moves with its data.", prometheus.GaugeValue, float64(source.Session.Serial))
		}
		for reason, n := range source.Errors {
			m.with("reason", reason).counter("rpki_source_errors_total", "Failures of the source, and its faulty records.", n)
		}
	}
}

func (m metrics) oa(s *api.OAStatus) {
	for status := range oa.Disabling + 1 {
		m.with("status", status.String()).flag("oa_status", "The OA-Status.", status == s.Status)
	}
	for _, c := range s.OwnRoutes {
		m.with("standing", c.Standing).with("reason", c.Reason).gauge("oa_own_routes", "Routes in the OR-Cache.", c.Routes)
	}
	_, held, announced := countOwn(s)
	m.gauge("oa_held_routes", "Own routes that fail pre-validation and are held.", held)
	m.gauge("oa_invalid_announced_routes", "Own routes that fail pre-validation and go out all the same.", announced)
	m.counter("oa_prevalidation_failures_total", "Times that an own route failed pre-validation.", s.PrevalidationFailures)
	m.counter("oa_signatures_made_total", "Attestations signed.", s.SignaturesMade)
	m.counter("oa_signatures_checked_total", "Distinct attestations whose signature was checked.", s.SignaturesChecked)
	m.gauge("oa_aopl_entries", "Entries in the AOPL.", s.AOPLEntries)
	m.gauge("oa_grace_clocks", "Grace clocks stored, running or run out.", s.GraceClocks)
}

func (m metrics) neighbor(n api.NeighborStatus) {
	m.flag("bgp_session_up", "Whether the session is established.", n.State == api.SessionEstablished)
	m.maintenance(n)
	m.counter("bgp_session_flaps_total", "Established sessions that were lost.", n.Flaps)
	m.gauge("bgp_received_routes", "Routes from the neighbour, refused ones included.", n.Received)
	m.gauge("bgp_accepted_routes", "Routes from the neighbour that reached the router.", n.Accepted)
	m.gauge("bgp_blackhole_routes", "Routes from the neighbour that are accepted as blackholes.", n.Blackholes)
	m.gauge("bgp_sent_routes", "Routes announced to the neighbour.", n.Sent)
	m.byLabel("bgp_refused_routes", "Routes from the neighbour that did not reach the router.", "reason", n.Refused)
	m.byLabel("bgp_withheld_routes", "Routes that pass the export filter and are not announced.", "reason", n.Withheld)
	m.flag("bgp_session_observed", "Whether the session is only observed.", n.Observe)
	m.byLabel("bgp_would_refuse_routes", "Routes from the neighbour that pass only because the session is observed.", "reason", n.WouldRefuse)
	m.byLabel("bgp_would_withhold_routes", "Routes that are announced only because the session is observed.", "reason", n.WouldWithhold)
	m.flag("bgp_first_as_failing", "Whether most paths from the neighbour do not begin with its AS.", n.FailsFirstAS())
	m.flag("aspa_provider_missing", "Whether the neighbour is a provider that our own ASPA does not list.", n.MissingFromASPA)
	m.bfd(n.BFD)
	m.with("reason", "malformed-update").counter("bgp_malformed_updates_total", "UPDATEs treated as withdrawals.", n.MalformedUpdates)

	// These series exist at 0 too, so that a rule can see them rise.
	for v := range oa.Rejected + 1 {
		m.with("verdict", v.String()).gauge("oa_routes", "Received routes by verdict.", n.Verdicts[v.String()])
	}
	for c := range oa.Future + 1 {
		m.with("result", c.String()).gauge("oa_attestations", "Received routes by what became of their attestation.", n.Attestations[c.String()])
	}
	for s := range rpki.PathInvalid + 1 {
		m.with("state", s.String()).gauge("aspa_routes", "Received routes by the outcome of path verification.", n.ASPA[s.String()])
	}
	for s := range rpki.Invalid + 1 {
		m.with("state", s.String()).gauge("rov_routes", "Received routes by origin validation state.", n.ROV[s.String()])
	}
}

// metrics sends samples that share some labels.
type metrics struct {
	out    chan<- prometheus.Metric
	labels prometheus.Labels
}

func (m metrics) with(label, value string) metrics {
	labels := prometheus.Labels{label: strings.ToValidUTF8(value, "?")}
	maps.Copy(labels, m.labels)
	return metrics{m.out, labels}
}

func (m metrics) send(name, help string, kind prometheus.ValueType, value float64) {
	m.out <- prometheus.MustNewConstMetric(prometheus.NewDesc("isthmus_"+name, help, nil, m.labels), kind, value)
}

func (m metrics) gauge(name, help string, n int) {
	m.send(name, help, prometheus.GaugeValue, float64(n))
}

func (m metrics) fraction(name, help string, value float64) {
	m.send(name, help, prometheus.GaugeValue, value)
}

func (m metrics) counter(name, help string, n uint64) {
	m.send(name, help, prometheus.CounterValue, float64(n))
}

func (m metrics) flag(name, help string, set bool) {
	n := 0
	if set {
		n = 1
	}
	m.gauge(name, help, n)
}

func (m metrics) time(name, help string, t time.Time) {
	if !t.IsZero() {
		m.send(name, help, prometheus.GaugeValue, float64(t.Unix()))
	}
}

func (m metrics) byLabel(name, help, label string, counts map[string]int) {
	for value, n := range counts {
		m.with(label, value).gauge(name, help, n)
	}
}
