package health

import (
	"fmt"
	"strings"
	"time"
)

const rulesHeader = `# Alerts for Isthmus, made by "make alerts" from the conditions in internal/health. The gateway itself decides whether
# a condition holds, so its status page and "isthmus status" show each alert too, with the details.
groups:
`

// down is the one alert that a gateway cannot raise for itself.
var down = condition{
	name: "Down", severity: critical, lasting: 2 * time.Minute,
	summary: "The gateway does not answer.",
	next:    `See "systemctl status isthmus", and run "isthmus check".`,
}

// Rules returns the alert rules for Prometheus.
func Rules() string {
	var b strings.Builder
	b.WriteString(rulesHeader)
	for i, g := range groups {
		fmt.Fprintf(&b, "  - name: isthmus-%s\n    rules:\n", g.name)
		if i == 0 {
			writeRule(&b, down, `up{job=~".*isthmus.*"} == 0`)
		}
		for _, c := range g.conditions {
			writeRule(&b, c, fmt.Sprintf("sum without (condition, severity) (isthmus_notices{condition=%q})", c.name))
		}
	}
	return strings.TrimSuffix(b.String(), "\n")
}

func writeRule(b *strings.Builder, c condition, expr string) {
	fmt.Fprintf(b, "      - alert: Isthmus%s\n", c.name)
	fmt.Fprintf(b, "        expr: %s\n", expr)
	if c.lasting%time.Minute != 0 {
		fmt.Fprintf(b, "        for: %.0fs\n", c.lasting.Seconds())
	} else if c.lasting > 0 {
		fmt.Fprintf(b, "        for: %.0fm\n", c.lasting.Minutes())
	}
	fmt.Fprintf(b, "        labels: { severity: %s }\n", c.severity)
	fmt.Fprintf(b, "        annotations:\n")
	fmt.Fprintf(b, "          summary: %s\n", quote(c.summary))
	fmt.Fprintf(b, "          description: %s\n", quote(c.next))
	fmt.Fprintf(b, "          runbook: runbook.md#isthmus%s\n\n", strings.ToLower(c.name))
}

// quote makes a YAML string.
func quote(s string) string { return "'" + strings.ReplaceAll(s, "'", "''") + "'" }
