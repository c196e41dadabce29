package feed

import (
	"fmt"
	"time"

	"github.com/isthmus-gw/isthmus/rpki"
	"github.com/isthmus-gw/isthmus/rpki/export"
)

// ExportFaults is what is wrong with the VRPs of the export in use.
type ExportFaults struct {
	FaultyVRPs int    `json:"faulty_vrps,omitzero"`
	FirstFault string `json:"first_fault,omitempty"`
	// KeptVRPs are from the file before, as this one seems to have lost its end.
	KeptVRPs int `json:"kept_vrps,omitzero"`
}

// awaitsWriter reports whether the file is still open for writing, and then has it tried again: to close it changes
// nothing that watch would see.
func (s *exportSource) awaitsWriter() bool {
	waited := s.awaitingWriter
	s.awaitingWriter = export.BeingWritten(s.path, time.Now())
	if !s.awaitingWriter {
		return false
	}
	if !waited {
		s.log.Info("RPKI export is still open for writing; it will be read once it is closed")
	}
	time.AfterFunc(pollInterval, s.reread.Raise)
	return true
}

// tableOf indexes an export, and makes up for a cut that it may have.
func (s *exportSource) tableOf(x *export.Export) (*rpki.Table, ExportFaults, error) {
	if x.Unterminated && rpki.NewTable(x.Data).Counts().VRPs() < s.current().Counts().VRPs() {
		return nil, ExportFaults{}, fmt.Errorf(
			"%s has shrunk and its last line has no end, so it may be cut short; if it is whole, add a line break", s.path)
	}
	table, kept := s.cuts.Table(x, x.Date(time.Now()), s.maxAge)
	if kept > 0 {
		s.log.Warn("RPKI export has lost its end and may be cut short; the VRPs whose routes would turn Invalid stay",
			"reason", reasonCutExport, "kept", kept)
		s.mu.Lock()
		s.health.count(reasonCutExport, 1)
		s.mu.Unlock()
	}
	faulty := x.FaultyVRPs()
	return table, ExportFaults{FaultyVRPs: faulty.Records, FirstFault: faulty.First, KeptVRPs: kept}, nil
}
