package feed

import (
	"errors"
	"log/slog"
	"strings"
	"testing"

	"github.com/isthmus-gw/isthmus/internal/testenv"
)

func TestALargeSnapshotIsNotRead(t *testing.T) {
	testenv.RefusesLargeFile(t, "snapshot", maxSnapshotBytes, func(path string) error {
		var log strings.Builder
		s := snapshotter{path: path, log: slog.New(slog.NewTextHandler(&log, nil))}
		if s.load() != nil || !strings.Contains(log.String(), string(reasonBadSnapshot)) {
			return nil
		}
		return errors.New(log.String())
	})
}
