package web

import (
	"fmt"
	"slices"
	"strings"

	"github.com/isthmus-gw/isthmus/bridge"
	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/oa"
	"github.com/isthmus-gw/isthmus/rpki/feed"
)

// tone is a class in the style sheet. The words beside it always say the same.
type tone string

const (
	good    tone = "good"
	warning tone = "warning"
	bad     tone = "bad"
	neutral tone = "neutral"
)

// tile sums up one part of the gateway, and links to its section.
type tile struct {
	Name             string
	Part             api.Part
	Tone             tone
	Headline, Detail string
}

var healthTones = map[api.Health]tone{api.Healthy: good, api.Degraded: warning, api.NeedsAttention: bad, api.NotReady: bad}

var severityTones = map[api.Severity]tone{api.SeverityWarning: warning, api.SeverityCritical: bad}

// tiles gives each the tone of its part's worst notice.
func tiles(s api.Status) (all []tile) {
	if s.Has(api.PartRPKI) {
		all = append(all, rpkiTile(s.RPKI))
	}
	if s.OA != nil {
		all = append(all, sessionsTile(s.Neighbors), ownTile(s.OA))
	}
	if s.SCION != nil {
		all = append(all, scionTile(s.SCION))
	}
	if s.Bridge != nil {
		all = append(all, bridgeTile(s.Bridge))
	}
	if s.SiSPI != nil {
		all = append(all, sispiTile(s.SiSPI))
	}
	for i, t := range all {
		if worst := slices.IndexFunc(s.Notices, func(n api.Notice) bool { return n.Part == t.Part }); worst >= 0 {
			all[i].Tone = severityTones[s.Notices[worst].Severity]
		}
	}
	return all
}

func rpkiTile(s api.RPKIStatus) tile {
	up := count(s.Sources, func(source feed.Source) bool { return source.Up && !source.Stale })
	t := tile{"RPKI", api.PartRPKI, good, plural(s.Counts.VRPs(), "VRP"), fmt.Sprintf("%d of %s up", up, plural(len(s.Sources), "source"))}
	if !s.Phase.Ready() {
		t.Headline = strings.ReplaceAll(string(s.Phase), "-", " ")
	}
	return t
}

func sessionsTile(neighbors []api.NeighborStatus) tile {
	up := count(neighbors, func(n api.NeighborStatus) bool { return n.State == api.SessionEstablished })
	received, accepted := 0, 0
	for _, n := range neighbors {
		received, accepted = received+n.Received, accepted+n.Accepted
	}
	t := tile{"BGP sessions", api.PartSessions, good, fmt.Sprintf("%d of %d up", up, len(neighbors)), number(accepted) + " of " + plural(received, "route") + " accepted"}
	if len(neighbors) == 0 {
		t.Tone = neutral
	}
	return t
}

// countOwn counts our own routes, and those that fail pre-validation: held, or going out all the same.
func countOwn(s *api.OAStatus) (all, held, failing int) {
	for _, c := range s.OwnRoutes {
		if all += c.Routes; c.Standing == oa.Held.String() {
			held += c.Routes
		} else if c.Reason != "" {
			failing += c.Routes
		}
	}
	return all, held, failing
}

func ownTile(s *api.OAStatus) tile {
	all, held, failing := countOwn(s)
	t := tile{"Own routes", api.PartOwnRoutes, good, plural(all, "route"), "attestation " + s.Status.String()}
	switch {
	case held > 0:
		t.Headline = number(held) + " of " + number(all) + " held"
	case failing > 0:
		t.Headline = number(failing) + " of " + number(all) + " failing"
	case all == 0:
		t.Tone = neutral
	}
	return t
}

func scionTile(s *api.SCIONStatus) tile {
	t := tile{"SCION", api.PartSCION, good, plural(s.UpSegments+s.CoreSegments+s.DownSegments, "segment"), "certificate ends " + relative(s.Certificate.Until)}
	if s.Lacks != "" {
		t.Detail = "lacks " + s.Lacks
	}
	return t
}

func bridgeTile(s *bridge.Status) tile {
	up := count(s.Remotes, func(r bridge.RemoteStatus) bool { return r.Reason == "" })
	t := tile{
		"Bridge", api.PartBridge, good, fmt.Sprintf("%s in, %s out", number(s.Claims[bridge.StateAnnounced]), number(s.Claims[bridge.StateAdvertised])),
		fmt.Sprintf("%d of %s up", up, plural(len(s.Remotes), "remote")),
	}
	if s.Observe {
		t.Tone, t.Headline = neutral, "observing"
	}
	if s.Drained {
		t.Headline = "drained"
	}
	return t
}

func sispiTile(s *api.SiSPIStatus) tile {
	t := tile{"SiSPI", api.PartSiSPI, good, plural(s.ASes, "AS") + " ready", "validated " + relative(s.LastRun)}
	if s.OwnProblem != "" {
		t.Detail = s.OwnProblem
	} else if !s.HasData {
		t.Headline = "no data"
	}
	return t
}

func count[T any](items []T, counts func(T) bool) (n int) {
	for _, item := range items {
		if counts(item) {
			n++
		}
	}
	return n
}
