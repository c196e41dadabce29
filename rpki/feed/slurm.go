package feed

import (
	"context"
	"log/slog"
	"maps"
	"slices"
	"strings"
	"sync"

	"github.com/isthmus-gw/isthmus/internal/wake"
	"github.com/isthmus-gw/isthmus/rpki/export"
)

// slurmSource follows the SLURM files, which take effect together or not at all.
type slurmSource struct {
	paths   []string
	first   fileStats // the files at the first read
	log     *slog.Logger
	changed wake.Signal

	mu     sync.Mutex
	slurm  *export.SLURM // nil if there are no files
	health health
}

func newSLURMSource(paths []string, log *slog.Logger, changed wake.Signal) (*slurmSource, error) {
	s := &slurmSource{paths: paths, first: statFiles(paths...), log: log, changed: changed}
	if len(paths) == 0 {
		return s, nil
	}
	var err error
	s.slurm, err = export.ReadSLURM(paths...)
	s.health.succeed()
	return s, err
}

// succeed takes over the counts of old, if that had the same files.
func (s *slurmSource) succeed(old *slurmSource) {
	if !slices.Equal(s.paths, old.paths) {
		return
	}
	old.mu.Lock()
	defer old.mu.Unlock()
	s.health.last = old.health.last
	s.health.errors = maps.Clone(old.health.errors)
}

func (s *slurmSource) run(ctx context.Context) { watch(ctx, s.paths, s.first, nil, s.load) }

func (s *slurmSource) load() {
	slurm, err := export.ReadSLURM(s.paths...)
	if err != nil {
		s.mu.Lock()
		failure := s.health.fail(reasonFor(err, reasonBadSLURM), err)
		s.mu.Unlock()
		s.log.Error("SLURM files not loaded; the last good ones stay", "reason", failure.Reason, "error", failure.Message)
		return
	}
	s.mu.Lock()
	s.slurm = slurm
	s.health.succeed()
	s.mu.Unlock()
	s.log.Info("SLURM files loaded", "files", s.paths)
	s.changed.Raise()
}

func (s *slurmSource) current() *export.SLURM {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.slurm
}

func (s *slurmSource) status() Source {
	s.mu.Lock()
	defer s.mu.Unlock()
	source := s.health.source(strings.Join(s.paths, ", "), KindSLURM, s.slurm.Assertions())
	source.CarriesASPAs = source.Counts.ASPAs > 0
	return source
}
