// Package health decides what is wrong with a gateway. The status page, "isthmus status" and the alert rules all
// show what its conditions find, so they cannot disagree.
//
// To add a condition, give it an entry in one of the lists, a case in cases_test.go and a heading in the runbook,
// and run "make alerts".
package health

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/isthmus-gw/isthmus/internal/api"
)

// condition is one thing that can be wrong.
type condition struct {
	// name follows "Isthmus" in the name of its alert.
	name     string
	part     api.Part
	severity api.Severity
	// lasting is how long the alert waits before it fires. The notice shows at once.
	lasting time.Duration
	// summary is the alert's, in which Prometheus fills in the notice's labels and count.
	summary string
	// next is the step that an operator takes.
	next string
	// find reports each thing of which the condition holds. It is not called for a part that the gateway lacks.
	find func(check)
}

const critical, warning = api.SeverityCritical, api.SeverityWarning

// group is a group of alert rules, and a section of the runbook.
type group struct {
	name       string
	conditions []condition
}

var groups = []group{
	{"gateway", gatewayConditions},
	{"rpki", rpkiConditions},
	{"bgp", bgpConditions},
	{"maintenance", maintenanceConditions},
	{"bmp", bmpConditions},
	{"scion", scionConditions},
	{"bridge", bridgeConditions},
	{"sispi", sispiConditions},
}

// Monitor assesses one gateway. The zero value is ready for use.
type Monitor struct {
	mu      sync.Mutex
	history history
}

// Assess fills in the notices of s, critical ones first. Some conditions look back in time, so it must be called at
// least every Interval, and with statuses in the order in which they were gathered.
func (m *Monitor) Assess(s *api.Status, now time.Time) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.history.advance(now)
	s.Notices = []api.Notice{}
	for _, g := range groups {
		for i := range g.conditions {
			if c := &g.conditions[i]; s.Has(c.part) {
				c.find(check{Status: s, now: now, condition: c, history: &m.history})
			}
		}
	}
	slices.SortStableFunc(s.Notices, func(a, b api.Notice) int { return rank[a.Severity] - rank[b.Severity] })

	s.Alerts = []string{}
	s.WaitingFor = []string{}
	for _, n := range s.Notices {
		if n.Waiting {
			s.WaitingFor = append(s.WaitingFor, n.Text)
		} else {
			s.Alerts = append(s.Alerts, n.Text)
		}
	}
}

var rank = map[api.Severity]int{critical: 0, warning: 1}

// check is one condition's view of a status. It is copied to narrow it to one subject.
type check struct {
	*api.Status
	now       time.Time
	condition *condition
	history   *history

	labels map[string]string
	count  int
	link   string
}

// with adds a label, which tells the subject from others of the same condition.
func (c check) with(label string, value any) check {
	labels := map[string]string{label: fmt.Sprint(value)}
	maps.Copy(labels, c.labels)
	c.labels = labels
	return c
}

// counting sets the alert's value, which is otherwise 1.
func (c check) counting(n int) check {
	c.count = n
	return c
}

// shownAt names the place on the status page that has the details.
func (c check) shownAt(link string) check {
	c.link = link
	return c
}

// alert reports a fault. The text says what is lost by it.
func (c check) alert(format string, args ...any) { c.report(false, fmt.Sprintf(format, args...)) }

// await reports something that may yet come by itself. The text follows the words "waiting for".
func (c check) await(format string, args ...any) { c.report(true, fmt.Sprintf(format, args...)) }

func (c check) report(waiting bool, text string) {
	c.Notices = append(c.Notices, api.Notice{
		Condition: c.condition.name, Part: c.condition.part, Severity: c.condition.severity, Labels: c.labels, Count: max(c.count, 1),
		Waiting: waiting, Text: text, Next: c.condition.next, Link: c.link, Since: c.series("notice").first,
	})
}

// series returns the past of a value of the subject.
func (c check) series(name string) *series {
	return c.history.series(fmt.Sprint(c.condition.name, " ", name, " ", c.labels))
}

// rise returns by how much the subject's counter has risen within the window. A counter begins at 0, and one that
// falls has begun again, as when a reload replaces its neighbour.
func (c check) rise(counter uint64, window time.Duration) uint64 {
	s := c.series("counter")
	if len(s.samples) == 0 {
		s.record(0, c.now, window)
	}
	if counter < s.counter {
		s.carried += s.counter
	}
	s.counter = counter
	s.record(s.carried+counter, c.now, window)
	return s.carried + counter - s.samples[0].value
}

// peak returns the highest that the subject's gauge has been within the window.
func (c check) peak(gauge int, window time.Duration) int {
	s := c.series("gauge")
	s.record(uint64(gauge), c.now, window)
	return int(s.highest())
}

// unchanged returns for how long the subject has had this value.
func (c check) unchanged(value any) time.Duration {
	return c.now.Sub(c.series(fmt.Sprint("value ", value)).first)
}

// some returns a number with its noun: "1 route", or "2 routes".
func some(n int, noun string) string {
	switch {
	case n == 1:
	case strings.HasSuffix(noun, "x"):
		noun += "es"
	default:
		noun += "s"
	}
	return fmt.Sprint(n, " ", noun)
}

func stamp(t time.Time) string { return t.UTC().Format(time.RFC3339) }

// because returns the end of a sentence that gives the cause, if one is known.
func because(cause string) string {
	if cause == "" {
		return ""
	}
	return ": " + cause
}
