package health

import (
	"slices"
	"time"

	"github.com/isthmus-gw/isthmus/bgp/gate"
	"github.com/isthmus-gw/isthmus/internal/api"
)

var gatewayConditions = []condition{
	{
		name: "Restarting", part: api.PartGateway, severity: critical,
		summary: "The gateway has started {{ $value }} times in 30 minutes.",
		next:    "Read the log before each start, and keep the stack trace of a panic.",
		find: func(c check) {
			// A start may lie far in the future, if the clock was wrong then.
			old := func(start time.Time) bool { return c.now.Sub(start).Abs() >= 30*time.Minute }
			if len(c.Starts) >= StartsKept && !slices.ContainsFunc(c.Starts[len(c.Starts)-StartsKept+1:], old) {
				c.counting(StartsKept-1).alert("the gateway has restarted %d times in 30 minutes, and lost its sessions each time", StartsKept-1)
			}
		},
	},
	{
		name: "ReloadFailed", part: api.PartGateway, severity: warning, lasting: 5 * time.Minute,
		summary: "The last reload was refused, so the config in use is not the one on disk.",
		next:    `Mend the file until "isthmus check" takes it, and reload.`,
		find: func(c check) {
			if c.ReloadError != "" {
				c.alert("the last reload was refused, so the old config is still in use: %s", c.ReloadError)
			}
		},
	},
	{
		name: "StateNotStored", part: api.PartGateway, severity: critical,
		summary: "The state database cannot be written.",
		next:    "Free some space under state_dir. Do not restart first.",
		find: func(c check) {
			if c.StateFailing {
				c.alert("the state database cannot be written, so a restart would lose recent releases and grace clocks")
			}
		},
	},
	{
		name: "Stalled", part: api.PartGateway, severity: critical,
		summary: "A BGP session makes no progress, and its keepalives have stopped.",
		next:    "Check the disk under state_dir. Unless systemd's watchdog restarts the gateway, send it SIGQUIT and start it again.",
		find: func(c check) {
			if c.Stalled {
				c.alert("a BGP session has made no progress for %s, and its keepalives have stopped, so its peers will drop its routes", gate.StallTime)
			}
		},
	},
	{
		name: "LogDropped", part: api.PartGateway, severity: warning,
		summary: "Log lines were dropped, as their reader fell behind.",
		next:    `Restart whatever reads standard error, or turn log.level = "debug" off.`,
		find: func(c check) {
			if n := c.rise(c.LogLinesDropped, 10*time.Minute); n > 0 {
				c.counting(int(n)).alert("log lines are being dropped, as the reader of standard error has fallen behind: %d in 10 minutes", n)
			}
		},
	},
	{
		name: "NeedsAttention", part: api.PartGateway, severity: warning, lasting: 15 * time.Minute,
		summary: "The gateway's status has alerts that no other rule tells of: {{ $value }}.",
		next:    "Look the cause up under IsthmusNeedsAttention in the runbook.",
		find: func(c check) {
			for _, text := range otherBridgeAlerts(c.Bridge) {
				c.shownAt("./#bridge").alert("%s", text)
			}
		},
	},
}
