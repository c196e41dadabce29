package watch

import (
	"cmp"
	"context"
	"log/slog"
	"maps"
	"path"
	"slices"
	"time"

	"github.com/isthmus-gw/isthmus/internal/safetext"
	"github.com/isthmus-gw/isthmus/rpki"
	"github.com/isthmus-gw/isthmus/rpki/fetch"
	"github.com/isthmus-gw/isthmus/rpki/object"
	"github.com/isthmus-gw/isthmus/rpki/repo"
	"github.com/isthmus-gw/isthmus/sispi"
)

// Status is a watcher at one moment. Its strings are safe to print.
type Status struct {
	// HasData is set if the last run could use at least one trust anchor; FailedTALs names the others.
	HasData    bool     `json:"has_data"`
	FailedTALs []string `json:"failed_tals,omitempty"`
	// ASes counts those with a valid SiSPI object now.
	ASes int `json:"ases"`

	Runs    uint64    `json:"runs"`
	LastRun time.Time `json:"last_run,omitzero"` // when it ended
	Seconds float64   `json:"seconds"`           // that it took
	// Error says why the last run could not start. The data is then that of the one before.
	Error string `json:"error,omitempty"`

	// Accepted and Refused count the last run's files of every type.
	Accepted int                   `json:"accepted"`
	Refused  map[object.Reason]int `json:"refused,omitempty"`
	// RefusedSiSPI lists the first of the SiSPI objects among them.
	RefusedSiSPI []repo.Refusal `json:"refused_sispi,omitempty"`

	Repositories []fetch.Report `json:"repositories,omitempty"`
	// FetchErrors counts since the start.
	FetchErrors map[fetch.Reason]uint64 `json:"fetch_errors,omitempty"`
}

// after returns the status that follows a run. It shares nothing with s that it changes.
func (s Status) after(r run) Status {
	s.Runs++
	s.LastRun = r.end
	s.Seconds = r.end.Sub(r.start).Seconds()
	counts := map[fetch.Reason]uint64{}
	maps.Copy(counts, s.FetchErrors)
	s.FetchErrors = counts
	s.Error = ""
	if r.err != nil {
		counts[fetch.ReasonStorage]++
		s.Error = safetext.Line(r.err.Error())
		return s
	}
	s.HasData = r.hasData
	s.Accepted = r.result.Accepted
	s.Refused = r.result.Refused
	s.Repositories = r.reports
	s.FailedTALs = nil
	s.RefusedSiSPI = nil
	for _, name := range r.result.FailedTALs {
		s.FailedTALs = append(s.FailedTALs, safetext.Line(name))
	}
	for _, refusal := range r.result.Refusals {
		if path.Ext(refusal.URI) == sispi.Extension && len(s.RefusedSiSPI) < maxListed {
			refusal.URI = safetext.Line(refusal.URI)
			refusal.Detail = safetext.Line(refusal.Detail)
			s.RefusedSiSPI = append(s.RefusedSiSPI, refusal)
		}
	}
	for _, report := range r.reports {
		if report.Reason != "" {
			counts[report.Reason]++
		}
	}
	return s
}

// logRun tells what is new: some of the world's repositories are always down.
func logRun(log *slog.Logger, before, after Status) {
	if after.Error != "" {
		log.Warn("RPKI validation did not run", "reason", string(fetch.ReasonStorage), "error", after.Error)
		return
	}
	failed := map[string]fetch.Reason{}
	for _, report := range before.Repositories {
		failed[report.URI] = report.Reason
	}
	for _, report := range after.Repositories {
		switch report.Reason {
		case failed[report.URI]:
		case "":
			log.Info("RPKI repository is fetched again", "uri", report.URI)
		default:
			log.Warn("RPKI repository cannot be fetched", "uri", report.URI, "reason", string(report.Reason), "error", report.Error)
		}
	}
	for _, refusal := range after.RefusedSiSPI {
		if !slices.Contains(before.RefusedSiSPI, refusal) {
			log.Warn("SiSPI object refused", "uri", refusal.URI, "reason", string(refusal.Reason), "error", refusal.Detail)
		}
	}
	for _, name := range after.FailedTALs {
		if !slices.Contains(before.FailedTALs, name) {
			log.Warn("RPKI trust anchor cannot be used", "tal", name)
		}
	}
	level := slog.LevelDebug
	if after.HasData && !before.HasData {
		level = slog.LevelInfo
	}
	log.Log(context.Background(), level, "RPKI validated", "accepted", after.Accepted, "sispi_ases", after.ASes, "seconds", after.Seconds)
}

func logChanges(log *slog.Logger, before, after []sispi.Entry) {
	if came, went := missingFrom(before, after), missingFrom(after, before); len(came)+len(went) > 0 {
		log.Info("SiSPI set changed", "ases", len(after), "added", came[:min(len(came), maxListed)], "removed", went[:min(len(went), maxListed)])
	}
}

// missingFrom returns the ASes that have an entry in others but not in entries, which are sorted.
func missingFrom(entries, others []sispi.Entry) (missing []rpki.ASN) {
	for _, other := range others {
		byASN := func(e sispi.Entry, asn rpki.ASN) int { return cmp.Compare(e.ASN, asn) }
		if _, found := slices.BinarySearchFunc(entries, other.ASN, byASN); !found {
			missing = append(missing, other.ASN)
		}
	}
	return missing
}
