package web

import (
	"cmp"
	"fmt"
	"html/template"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/isthmus-gw/isthmus/internal/api"
)

// formats are what the templates may call.
var formats = template.FuncMap{
	"number": number, "plural": plural, "relative": relative, "tone": toneOf,
	"link": link, "counts": counts, "sum": sum, "byStanding": byStanding, "join": strings.Join, "clip": clip, "commands": commands,
	"milliseconds": milliseconds, "percent": percent, "whyPath": whyPath, "fields": strings.Fields, "bindingID": bindingID, "rest": rest,
	"healthTone":   func(h api.Health) tone { return healthTones[h] },
	"severityTone": func(s api.Severity) tone { return severityTones[s] },
	"utc":          func(t time.Time) string { return t.UTC().Format(time.DateTime) + " UTC" },
	"rows":         func(list reflect.Value) reflect.Value { return list.Slice(0, min(list.Len(), maxRows)) },
	"beyond":       func(list reflect.Value) int { return max(list.Len()-maxRows, 0) },
}

// number writes any integer that is not negative.
func number(n any) string {
	digits := fmt.Sprint(n)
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

// wordCount is how many things have one word, and where they are listed.
type wordCount struct {
	Word, Link string
	N          int
}

// counts turns a map from words to numbers into links, each to list with the word as its filter. The most come first.
func counts(byWord reflect.Value, list, filter string) (all []wordCount) {
	for word, n := range byWord.Seq2() {
		if n.Int() > 0 {
			all = append(all, wordCount{word.String(), link(list, filter, word.String()), int(n.Int())})
		}
	}
	slices.SortFunc(all, func(a, b wordCount) int { return cmp.Or(b.N-a.N, strings.Compare(a.Word, b.Word)) })
	return all
}

// rest is how many of a list's rows a table leaves out, and where they all are.
func rest(list reflect.Value, link string) wordCount {
	return wordCount{Link: link, N: max(list.Len()-maxRows, 0)}
}

func sum(byWord map[string]int) (total int) {
	for _, n := range byWord {
		total += n
	}
	return total
}

func byStanding(own []api.OwnCount) map[string]int {
	routes := map[string]int{}
	for _, c := range own {
		routes[c.Standing] += c.Routes
	}
	return routes
}

// clip keeps the ends of a value that a neighbour has made very long.
func clip(s string) string {
	if len(s) <= maxValueLength {
		return s
	}
	return strings.ToValidUTF8(s[:maxValueLength/2]+" … "+s[len(s)-maxValueLength/2:], "")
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
	case "Established", "strong", "valid", "verified", "cleared", "signed", "announced", "advertised", "passed", "Up", "in-use":
		return good
	case "OpenSent", "OpenConfirm", "validated", "grace", "kept", "released", "observed", "waiting", "unjudged", "standby", "accepted", "drained", "shut down", "Init", "AdminDown",
		"gone", "lossy", "small-mtu", "draining":
		return warning
	case "Idle", "Connect", "Active", "rejected", "invalid", "held", "malformed", "unknown-key", "bad-signature", "stale", "future", "refused", "withheld", "Down", "down":
		return bad
	}
	return neutral
}
