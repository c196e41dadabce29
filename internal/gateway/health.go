package gateway

import (
	"context"
	"encoding/json"
	"log/slog"
	"path/filepath"
	"time"

	"github.com/isthmus-gw/isthmus/internal/fileio"
	"github.com/isthmus-gw/isthmus/internal/health"
)

const (
	startsName    = "starts.json"
	maxStartsSize = 4096
)

// recordStart returns the times of the last starts, this one included. They serve only an alert, so a file that
// cannot be read begins anew.
func recordStart(stateDir string, now time.Time, log *slog.Logger) (starts []time.Time) {
	path := filepath.Join(stateDir, startsName)
	if data, err := fileio.Read(path, maxStartsSize); err != nil || json.Unmarshal(data, &starts) != nil {
		starts = nil
	}
	starts = append(starts, now)
	starts = starts[max(len(starts)-health.StartsKept, 0):]
	data, err := json.Marshal(starts)
	if err == nil {
		err = fileio.Replace(path, data, 0o600)
	}
	if err != nil {
		log.Warn("cannot record this start", "error", err)
	}
	return starts
}

// watchHealth keeps the history that some conditions need, whether or not anybody asks for the status.
func (g *Gateway) watchHealth(ctx context.Context) {
	for tick := time.Tick(health.Interval); ; {
		select {
		case <-ctx.Done():
			return
		case <-tick:
			g.Status()
		}
	}
}
