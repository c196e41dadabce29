package health

import (
	"time"

	"github.com/isthmus-gw/isthmus/internal/api"
)

// maintenanceWindow is how long a shutdown or a drain may last before an alert asks whether it was forgotten.
const maintenanceWindow = 4 * time.Hour

var maintenanceConditions = []condition{
	{
		name: "NeighborShutDown", part: api.PartSessions, severity: warning, lasting: maintenanceWindow,
		summary: "{{ $labels.neighbor }} is still shut down.",
		next:    `When the work is done, run "isthmus neighbor enable NEIGHBOR". If it is gone for good, remove it from the config.`,
		find: eachNeighbor(func(c check, n api.NeighborStatus) {
			if m := n.Shutdown; m != nil {
				c.alert("%s has been shut down since %s, so no route passes to or from it%s", n.Name(), stamp(m.Since), because(m.Message))
			}
		}),
	},
	{
		name: "NeighborDrained", part: api.PartSessions, severity: warning, lasting: maintenanceWindow,
		summary: "{{ $labels.neighbor }} is still drained.",
		next:    `When the work is done, run "isthmus neighbor drain --undo NEIGHBOR".`,
		find: eachNeighbor(func(c check, n api.NeighborStatus) {
			if m := n.Drain; m != nil {
				c.alert("%s has been drained since %s, so it carries only traffic that has no other path", n.Name(), stamp(m.Since))
			}
		}),
	},
}
