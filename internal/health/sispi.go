package health

import (
	"strings"
	"time"

	"github.com/isthmus-gw/isthmus/internal/api"
)

var sispiConditions = []condition{
	{
		name: "SiSPIExpiring", part: api.PartSiSPI, severity: warning, lasting: 10 * time.Minute,
		summary: "Our SiSPI object is near its end.",
		next:    `Make a new one with "isthmus sispi issue", and publish it.`,
		find:    ownSiSPI(api.OwnSiSPIExpiring),
	},
	{
		name: "SiSPIMissing", part: api.PartSiSPI, severity: warning, lasting: time.Hour,
		summary: "Our AS has no valid SiSPI object.",
		next:    `"isthmus sispi verify" says why an object is refused. If you publish none, set sispi.expect_own = false.`,
		find:    ownSiSPI(api.OwnSiSPIMissing),
	},
	{
		name: "TrustAnchorFailing", part: api.PartSiSPI, severity: warning, lasting: time.Hour,
		summary: "RPKI trust anchors under which no SiSPI object can be found: {{ $value }}.",
		next:    "The log says why the repository cannot be fetched or validated.",
		find: func(c check) {
			if failed := c.SiSPI.FailedTALs; len(failed) > 0 {
				c.counting(len(failed)).alert("no SiSPI object can be found under these trust anchors: %s", strings.Join(failed, ", "))
			}
		},
	},
	{
		name: "SAVNETPeersStale", part: api.PartSiSPI, severity: warning, lasting: time.Hour,
		summary: "The SAVNET candidates are not kept up to date.",
		next:    "A first validation takes some minutes. Otherwise check the disk, and what the unit lets the gateway write.",
		find: func(c check) {
			if c.SiSPI.Runs == 0 {
				c.await("the first validation of the RPKI repositories, for SiSPI objects; there is no SAVNET candidate until then")
			}
			if c.SiSPI.Error != "" {
				c.alert("SiSPI objects are not being validated: %s", c.SiSPI.Error)
			}
			if c.SiSPI.PeersFileError != "" {
				c.alert("the SAVNET candidates cannot be written: %s", c.SiSPI.PeersFileError)
			}
		},
	},
}

func ownSiSPI(reason string) func(check) {
	return func(c check) {
		if c.SiSPI.OwnProblem == reason {
			c.with("reason", reason).alert("%s", c.SiSPI.OwnWarning)
		}
	}
}
