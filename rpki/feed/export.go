package feed

import (
	"context"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"github.com/isthmus-gw/isthmus/internal/wake"
	"github.com/isthmus-gw/isthmus/rpki"
	"github.com/isthmus-gw/isthmus/rpki/export"
)

// exportSource follows a validator's export. Its data stays until a good file replaces it.
type exportSource struct {
	path    string
	log     *slog.Logger
	changed wake.Signal
	reread  wake.Signal
	alarm   *time.Timer // warns when the file goes stale

	mu      sync.Mutex
	table   *rpki.Table
	expires time.Time
	health  health
}

func newExportSource(path string, log *slog.Logger, changed wake.Signal) *exportSource {
	return &exportSource{path: path, log: log.With("file", path), changed: changed, reread: wake.NewSignal()}
}

func (s *exportSource) run(ctx context.Context) {
	defer s.warnAt(time.Time{})
	s.reread.Raise()
	watch(ctx, []string{s.path}, nil, s.reread, s.load)
}

func (s *exportSource) load() {
	before := stampOf(s.path)
	x, err := export.Load(s.path)
	if !before.equal(stampOf(s.path)) {
		return // It is being written. A CSV file that is cut between lines would look complete.
	}
	table := rpki.NewTable(x.Data)
	if x.Unterminated && table.Counts().VRPs() < s.current().Counts().VRPs() {
		err = fmt.Errorf("%s has shrunk and its last line has no end, so it may be cut short; if it is whole, add a line break", s.path)
	}
	if err != nil {
		s.mu.Lock()
		failure := s.health.fail(reasonFor(err, reasonBadExport), err)
		s.mu.Unlock()
		s.log.Error("RPKI export not loaded", "reason", failure.Reason, "error", failure.Message)
		return
	}
	s.mu.Lock()
	s.table, s.expires = table, x.Expires
	s.health.succeed()
	s.mu.Unlock()

	n := table.Counts()
	s.log.Info("RPKI export loaded", "vrps", n.VRPs(), "router_keys", n.RouterKeys, "aspas", n.ASPAs)
	s.warnAt(x.Expires)
	s.changed.Raise()
}

// warnAt replaces the alarm. The zero time only cancels it.
func (s *exportSource) warnAt(expires time.Time) {
	if s.alarm != nil {
		s.alarm.Stop()
	}
	if !expires.IsZero() {
		s.alarm = time.AfterFunc(time.Until(expires), func() {
			s.log.Warn("RPKI export has expired entries, which stay in use; is the validator running?",
				"reason", reasonStaleExport, "expired", expires)
		})
	}
}

func (s *exportSource) current() *rpki.Table {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.table
}

func (s *exportSource) status(now time.Time) Source {
	s.mu.Lock()
	defer s.mu.Unlock()
	source := s.health.source(s.path, KindFile, s.table)
	source.Expires, source.Stale = s.expires, !s.expires.IsZero() && !now.Before(s.expires)
	return source
}
