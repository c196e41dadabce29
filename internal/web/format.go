package web

import (
	"fmt"
	"html/template"
	"reflect"
	"strconv"
	"strings"
	"time"

	"github.com/isthmus-gw/isthmus/internal/api"
)

// formats are what the templates may call.
var formats = template.FuncMap{
	"number": number, "plural": plural, "relative": relative, "tone": toneOf,
	"healthTone":   func(h api.Health) tone { return healthTones[h] },
	"severityTone": func(s api.Severity) tone { return severityTones[s] },
	"utc":          func(t time.Time) string { return t.UTC().Format(time.DateTime) + " UTC" },
	"rows":         func(list reflect.Value) reflect.Value { return list.Slice(0, min(list.Len(), maxRows)) },
	"beyond":       func(list reflect.Value) int { return max(list.Len()-maxRows, 0) },
}

func number(n int) string {
	digits := strconv.Itoa(n)
	for i := len(digits) - 3; i > 0; i -= 3 {
		digits = digits[:i] + "," + digits[i:]
	}
	return digits
}

func plural(n int, noun string) string {
	if n != 1 && strings.HasSuffix(noun, "S") {
		noun += "es"
	} else if n != 1 {
		noun += "s"
	}
	return number(n) + " " + noun
}

// relative is "3 min ago" or "in 2 days".
func relative(t time.Time) string {
	if t.IsZero() {
		return "never"
	}
	const day = 24 * time.Hour
	var span string
	switch d := time.Until(t).Abs(); {
	case d < 2*time.Minute:
		span = fmt.Sprintf("%d s", d.Round(time.Second)/time.Second)
	case d < 100*time.Minute:
		span = fmt.Sprintf("%d min", d.Round(time.Minute)/time.Minute)
	case d < 3*day:
		span = fmt.Sprintf("%d h", d.Round(time.Hour)/time.Hour)
	default:
		span = fmt.Sprintf("%d days", d/day)
	}
	if time.Until(t) > 0 {
		return "in " + span
	}
	return span + " ago"
}

// toneOf colours the states, verdicts and standings that the API has words for.
func toneOf(word string) tone {
	switch word {
	case "Established", "strong", "valid", "verified", "cleared", "signed", "announced", "advertised":
		return good
	case "OpenSent", "OpenConfirm", "validated", "grace", "kept", "released", "observed", "waiting", "unjudged", "standby", "accepted", "withheld":
		return warning
	case "Idle", "Connect", "Active", "rejected", "invalid", "held", "malformed", "unknown-key", "bad-signature", "stale", "future", "refused":
		return bad
	}
	return neutral
}
