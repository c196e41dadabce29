package preflight

import (
	"errors"
	"fmt"
	"io/fs"
	"time"

	"github.com/isthmus-gw/isthmus/internal/config"
	"github.com/isthmus-gw/isthmus/internal/health"
	"github.com/isthmus-gw/isthmus/rpki/export"
)

// checkExport only warns of a file that is missing or too old, as its validator may yet write one.
func checkExport(c config.RPKI) (warnings []string, _ error) {
	x, err := export.Load(c.File)
	if errors.Is(err, fs.ErrNotExist) {
		return []string{fmt.Sprintf("rpki.file: %s does not exist; the gateway will wait for it", c.File)}, nil
	}
	if err != nil {
		return nil, fmt.Errorf("rpki.file: %w", err)
	}
	if date := x.Date(time.Now()); c.FileMaxAge > 0 && time.Since(date) >= c.FileMaxAge {
		warnings = append(warnings, "rpki.file: "+health.TooOld(c.File, date))
	}
	for _, line := range x.Faults.Lines() {
		warnings = append(warnings, "rpki.file: "+line)
	}
	return warnings, nil
}
