package feed

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"github.com/isthmus-gw/isthmus/internal/wake"
	"github.com/isthmus-gw/isthmus/rpki"
	"github.com/isthmus-gw/isthmus/rpki/export"
	"github.com/isthmus-gw/isthmus/rpki/rtr"
)

// exportSource follows a validator's export. Its data stays until a good file replaces it, or it is too old.
// Its age is in the file, so a restart cannot lengthen its life.
type exportSource struct {
	path    string
	maxAge  time.Duration // 0 for no limit
	log     *slog.Logger
	changed wake.Signal
	reread  wake.Signal
	// Only whoever reads the file uses these two.
	cuts           export.CutGuard
	awaitingWriter bool

	mu      sync.Mutex
	data    exportData
	expired bool
	timers  []*time.Timer // those of data
	health  health
}

// exportData is what the last good file held.
type exportData struct {
	table       *rpki.Table // nil once expired
	vrpFaults   ExportFaults
	hasASPAList bool
	date        time.Time
	expires     time.Time // zero for never
	staleAt     time.Time // when its first entry expires, if it says so
	faults      rpki.Faults
	file        fileStats // as it was read
}

// usable returns the table, unless it is too old.
func (d exportData) usable() *rpki.Table {
	if passed(d.expires, time.Now()) {
		return nil
	}
	return d.table
}

func newExportSource(path string, maxAge time.Duration, log *slog.Logger, changed wake.Signal) *exportSource {
	return &exportSource{path: path, maxAge: maxAge, log: log.With("file", path), changed: changed, reread: wake.NewSignal()}
}

func (s *exportSource) run(ctx context.Context) {
	s.mu.Lock()
	read := s.data.file
	s.mu.Unlock()
	if read == nil {
		s.reread.Raise()
	}
	watch(ctx, []string{s.path}, read, s.reread, s.load)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.stopTimers()
}

var errBeingWritten = errors.New("is being written")

// read does not put the data in use.
func (s *exportSource) read() (*exportData, error) {
	before := statFiles(s.path)
	x, err := export.Load(s.path)
	if !before.equal(statFiles(s.path)) { // A CSV file that is cut between lines would look complete.
		return nil, fmt.Errorf("%s %w", s.path, errBeingWritten)
	}
	var table *rpki.Table
	var vrpFaults ExportFaults
	if err == nil {
		table, vrpFaults, err = s.tableOf(&x)
	}
	if err != nil {
		return nil, err
	}
	data := &exportData{
		table: table, vrpFaults: vrpFaults, hasASPAList: x.HasASPAList, date: x.Date(time.Now()), staleAt: x.Expires,
		faults: x.Faults, file: before,
	}
	if s.maxAge > 0 {
		data.expires = data.date.Add(s.maxAge)
	}
	return data, nil
}

func (s *exportSource) load() {
	if s.awaitsWriter() {
		return
	}
	switch data, err := s.read(); {
	case errors.Is(err, errBeingWritten):
	case err != nil:
		s.mu.Lock()
		failure := s.health.fail(reasonFor(err, reasonBadExport), err)
		s.mu.Unlock()
		s.log.Error("RPKI export not loaded", "reason", failure.Reason, "error", failure.Message)
	default:
		s.take(*data)
	}
}

func (s *exportSource) take(data exportData) {
	if !s.accept(data) {
		s.expire(data.date)
		return
	}
	n := data.table.Counts()
	s.log.Info("RPKI export loaded", "built", data.date, "vrps", n.VRPs(), "router_keys", n.RouterKeys, "aspas", n.ASPAs)
	data.faults.Log(s.log)
	s.changed.Raise()
}

// accept replaces the data, and reports whether it is young enough to be used.
func (s *exportSource) accept(data exportData) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.stopTimers()
	s.data = data
	if passed(data.expires, time.Now()) {
		s.data.table = nil
		return false
	}
	s.expired = false
	s.health.succeed()
	for fault, tally := range data.faults {
		s.health.count(string(fault), tally.Records)
	}
	s.at(data.expires, func() { s.expire(data.date) })
	s.at(data.staleAt, func() {
		s.log.Warn("RPKI export has expired entries, which stay in use; is the validator running?",
			"reason", reasonStaleExport, "expired", data.staleAt)
	})
	return true
}

// expire drops the data of that date, unless a later file has come just in time.
func (s *exportSource) expire(date time.Time) {
	s.mu.Lock()
	if !s.data.date.Equal(date) {
		s.mu.Unlock()
		return
	}
	s.stopTimers()
	s.data.table = nil
	s.expired = true
	failure := s.health.fail(string(rtr.ReasonExpired),
		fmt.Errorf("the export of %s is older than the limit of %s", date.UTC().Format(time.RFC3339), s.maxAge))
	s.mu.Unlock()

	s.log.Error("RPKI export expired; is the validator running?", "reason", failure.Reason, "error", failure.Message)
	s.changed.Raise()
}

// at sets a timer, unless t is zero. The caller holds the mutex, as for stopTimers.
func (s *exportSource) at(t time.Time, f func()) {
	if !t.IsZero() {
		s.timers = append(s.timers, time.AfterFunc(time.Until(t), f))
	}
}

func (s *exportSource) stopTimers() {
	for _, timer := range s.timers {
		timer.Stop()
	}
	s.timers = nil
}

// passed is false for the zero time, which stands for never.
func passed(t, now time.Time) bool { return !t.IsZero() && !now.Before(t) }

func (s *exportSource) current() *rpki.Table {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.data.table
}

func (s *exportSource) status(now time.Time) Source {
	s.mu.Lock()
	defer s.mu.Unlock()
	source := s.health.source(s.path, KindFile, s.data.table)
	source.LastSync = s.data.date
	source.Expires = s.data.expires
	source.Expired = s.expired
	source.ExportFaults = s.data.vrpFaults
	source.Stale = source.HasData && passed(s.data.staleAt, now)
	source.CarriesASPAs = carriesASPAs(s.data.table, s.data.hasASPAList)
	return source
}
