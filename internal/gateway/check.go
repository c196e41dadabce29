package gateway

import (
	"errors"

	"github.com/isthmus-gw/isthmus/internal/config"
	"github.com/isthmus-gw/isthmus/internal/preflight"
)

// Check reads every file that the config names, and returns the warnings. It sends nothing, but to look up
// the host names in topology.json.
func Check(c *config.Config) (warnings []string, _ error) {
	f, filesErr := readFiles(c)
	warnings, err := preflight.Check(c)
	return append(f.warnings, warnings...), errors.Join(filesErr, err)
}
