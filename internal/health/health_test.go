package health_test

import (
	"cmp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/isthmus-gw/isthmus/bridge"
	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/health"
	"github.com/isthmus-gw/isthmus/scion/tunnel"
)

// step is longer than health.Interval, to keep the tests short.
const step = time.Minute

// after returns the status of a gateway that was healthy until a change, which has lasted until now.
func after(change func(*api.Status), lasted time.Duration) (s api.Status) {
	var m health.Monitor
	for at := ago(6 * time.Hour); !at.After(now); at = at.Add(step) {
		s = healthy(at)
		if !at.Before(ago(lasted)) {
			change(&s)
		}
		m.Assess(&s, at)
	}
	return s
}

func statusOf(name string) api.Status {
	return after(cases[name], cmp.Or(recent[name], 3*time.Hour)-step)
}

func TestEachCaseRaisesItsNoticeAlone(t *testing.T) {
	if s := after(func(*api.Status) {}, 0); len(s.Notices) > 0 || s.Health() != api.Healthy {
		t.Errorf("a healthy gateway has %+v", s.Notices)
	}
	for name := range cases {
		s := statusOf(name)
		if len(s.Notices) != 1 || s.Notices[0].Condition != name || len(s.Alerts)+len(s.WaitingFor) != 1 {
			t.Errorf("%s: got %+v", name, s.Notices)
			continue
		}
		n := s.Notices[0]
		if n.Next == "" || strings.Contains(n.Text, "%!") {
			t.Errorf("%s says %q, and then %q", name, n.Text, n.Next)
		}
		if n.Labels["neighbor"] == "192.0.2.2" && !strings.Contains(n.Text, "192.0.2.2 (AS64500, transit)") {
			t.Errorf("%s does not name the neighbour: %s", name, n.Text)
		}
	}
}

func TestWhatHappenedOnceEndsWithItsWindow(t *testing.T) {
	for name, window := range recent {
		if s := after(cases[name], window); len(s.Notices) > 0 {
			t.Errorf("after %s: %+v", window, s.Notices)
		}
	}
}

func TestWhatIsNormalRaisesNothing(t *testing.T) {
	for name, s := range map[string]api.Status{
		"a loss of 5%":               after(func(s *api.Status) { s.RPKI.Sources[0].Counts.IPv4VRPs = 9_500 }, 0),
		"a ROA less in a small RPKI": after(func(s *api.Status) { s.RPKI.Sources[1].Counts.IPv4VRPs-- }, 0),
		"a serial that is 1 h old":   after(cases["SourceFrozen"], time.Hour),
		"drift that has just begun":  after(cases["BridgeDrift"], 0),
		"three flaps":                after(func(s *api.Status) { s.Neighbors[0].Flaps += 3 }, 0),
		"restarts of yesterday":      after(func(s *api.Status) { s.Starts = slices.Repeat([]time.Time{ago(24 * time.Hour)}, 4) }, 0),
		"a start by a wrong clock": after(func(s *api.Status) {
			s.Starts = []time.Time{ago(72 * time.Hour), now.AddDate(1, 0, 0), ago(48 * time.Hour), ago(24 * time.Hour)}
		}, 0),
		"a bridge that observes": after(func(s *api.Status) {
			s.Bridge.Observe = true
			s.Bridge.Claims[bridge.StateWithheld] = 1
		}, 0),
	} {
		if len(s.Notices) > 0 {
			t.Errorf("%s: %+v", name, s.Notices)
		}
	}
}

func TestNoticesSaySinceWhenAndTheWorstComesFirst(t *testing.T) {
	s := after(func(s *api.Status) {
		cases["ReloadFailed"](s)
		cases["SessionDown"](s)
	}, time.Hour)
	if first := s.Notices[0]; first.Condition != "SessionDown" || !first.Since.Equal(ago(time.Hour)) || s.Health() != api.NeedsAttention {
		t.Errorf("%s: %+v", s.Health(), s.Notices)
	}
	if got := statusOf("ReloadFailed").Health(); got != api.Degraded {
		t.Errorf("a warning alone is %s", got)
	}
}

func TestFrequentReadersDoNotHideARise(t *testing.T) {
	var m health.Monitor
	var s api.Status
	for i := range uint64(2000) {
		s = api.Status{LogLinesDropped: i}
		m.Assess(&s, now.Add(time.Duration(i)*time.Second))
	}
	if n := s.Notices[0].Count; n < 600 || n > 610 {
		t.Errorf("a line a second makes %d in 10 minutes", n)
	}
}

func TestACounterThatBeginsAgainStillRises(t *testing.T) {
	var m health.Monitor
	assess := func(at time.Time, flaps uint64, drops ...uint64) map[string]int {
		s := healthy(at)
		s.Neighbors[0].Flaps = flaps
		s.Bridge.Remotes = s.Bridge.Remotes[:len(drops)]
		for i, n := range drops {
			s.Bridge.Remotes[i].Tunnel = &tunnel.RemoteStatus{Dropped: map[tunnel.Drop]uint64{"send-failed": n}}
		}
		m.Assess(&s, at)
		counts := map[string]int{}
		for _, n := range s.Notices {
			counts[n.Condition] = n.Count
		}
		return counts
	}
	assess(ago(time.Hour), 50, 5000, 9000)
	// A reload replaces the neighbour, and removes the second remote.
	if got := assess(ago(time.Minute), 0, 5000); len(got) > 0 {
		t.Errorf("after the reload: %v", got)
	}
	if got := assess(now, 4, 6000); got["SessionFlapping"] != 4 || got["TunnelDropping"] != 1000 {
		t.Errorf("a minute later: %v", got)
	}
}
