package fetch

import (
	"time"

	"github.com/isthmus-gw/isthmus/internal/safetext"
)

// Method is how a copy was brought up to date.
type Method string

// The methods. MethodHTTPS is for a trust anchor's certificate.
const (
	MethodUnchanged Method = "unchanged"
	MethodDeltas    Method = "deltas"
	MethodSnapshot  Method = "snapshot"
	MethodRsync     Method = "rsync"
	MethodHTTPS     Method = "https"
)

// Report tells how one repository, or one URI of a trust anchor, fared in a round. Its strings are safe to print.
type Report struct {
	URI string `json:"uri"`
	// Method is set if the fetch succeeded, Reason and Error if it failed, and none in an offline round.
	Method Method `json:"method,omitempty"`
	Reason Reason `json:"reason,omitempty"`
	Error  string `json:"error,omitempty"`

	// The rest describes the copy, if there is one.
	Fetched time.Time `json:"fetched,omitzero"`
	Serial  uint64    `json:"serial,omitzero"`
	Objects int       `json:"objects"`
	Bytes   int64     `json:"bytes"`
}

func (r *repository) report() Report {
	report := Report{
		URI: safetext.Line(r.uri), Method: r.method,
		Fetched: r.state.Fetched, Serial: r.state.Serial, Objects: r.state.Objects, Bytes: r.state.Bytes,
	}
	if r.err != nil {
		report.Method = ""
		report.Reason = reasonOf(r.err)
		report.Error = safetext.Error(r.err, 2*maxErrorText)
	}
	return report
}
