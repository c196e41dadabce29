// Package preflight compares a config with the data that it names and with the host, without starting a gateway.
package preflight

import (
	"errors"
	"fmt"

	"github.com/isthmus-gw/isthmus/internal/config"
	"github.com/isthmus-gw/isthmus/rpki/export"
)

// Check returns the warnings and the errors of every section.
func Check(c *config.Config) (warnings []string, _ error) {
	var errs []error
	add := func(found []string, err error) {
		warnings = append(warnings, found...)
		errs = append(errs, err)
	}
	if len(c.RPKI.SLURM) > 0 {
		if _, err := export.ReadSLURM(c.RPKI.SLURM...); err != nil {
			add(nil, fmt.Errorf("rpki.slurm: %w", err))
		}
	}
	if c.RPKI.File != "" {
		add(checkExport(c.RPKI))
	}
	if c.BGP != nil {
		add(checkBFD(c.BGP), nil)
	}
	if c.SCION != nil {
		add(checkSCION(*c.SCION))
	}
	if c.Bridge != nil {
		add(checkBridge(c))
	}
	return warnings, errors.Join(errs...)
}
