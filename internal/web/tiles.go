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
	Headline, Detail line
}

// line is a line of a tile, in pieces.
type line []piece

// piece is a count with the link to its list, or words without one.
type piece struct{ Text, Link string }

func words(text string) line { return line{{Text: text}} }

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
	t := tile{"RPKI", api.PartRPKI, good, line{{plural(s.Counts.VRPs(), "VRP"), "vrps"}}, upOf(up, len(s.Sources), "source")}
	if !s.Phase.Ready() {
		t.Headline = words(strings.ReplaceAll(string(s.Phase), "-", " "))
	}
	return t
}

func sessionsTile(neighbors []api.NeighborStatus) tile {
	up := count(neighbors, func(n api.NeighborStatus) bool { return n.State == api.SessionEstablished })
	received, accepted := 0, 0
	for _, n := range neighbors {
		received, accepted = received+n.Received, accepted+n.Accepted
	}
	t := tile{
		"BGP sessions", api.PartSessions, good, words(fmt.Sprintf("%d of %d up", up, len(neighbors))),
		line{{number(accepted), "routes?outcome=passed"}, {Text: " of "}, {plural(received, "route"), "routes"}, {Text: " accepted"}},
	}
	if len(neighbors) == 0 {
		t.Tone = neutral
	}
	return t
}

// countOwn counts our own routes, and those that fail pre-validation: held, or going out all the same.
func countOwn(s *api.OAStatus) (all, held, announced int) {
	for _, c := range s.OwnRoutes {
		if all += c.Routes; c.Standing == oa.Held.String() {
			held += c.Routes
		} else if c.Reason != "" {
			announced += c.Routes
		}
	}
	return all, held, announced
}

func ownTile(s *api.OAStatus) tile {
	all, held, announced := countOwn(s)
	t := tile{"Own routes", api.PartOwnRoutes, good, line{{plural(all, "route"), "own"}}, words("attestation " + s.Status.String())}
	switch {
	case held > 0:
		t.Headline = line{{number(held), link("own", "standing", oa.Held)}, {Text: " of "}, {number(all), "own"}, {Text: " held"}}
	case announced > 0:
		t.Headline = line{{number(announced), link("own", "reason", failing)}, {Text: " of "}, {number(all), "own"}, {Text: " failing"}}
	case all == 0:
		t.Tone = neutral
	}
	return t
}

func scionTile(s *api.SCIONStatus) tile {
	segments := line{{plural(s.UpSegments+s.CoreSegments+s.DownSegments, "segment"), "segments"}}
	t := tile{"SCION", api.PartSCION, good, segments, words("certificate ends " + relative(s.Certificate.Until))}
	if s.Lacks != "" {
		t.Detail = words("lacks " + s.Lacks)
	}
	return t
}

func bridgeTile(s *bridge.Status) tile {
	up := count(s.Remotes, func(r bridge.RemoteStatus) bool { return r.Reason == "" })
	claims := func(state bridge.State, way string) piece {
		return piece{number(s.Claims[state]) + " " + way, link("claims", "state", state)}
	}
	t := tile{
		"Bridge", api.PartBridge, good,
		line{claims(bridge.StateAnnounced, "in"), {Text: ", "}, claims(bridge.StateAdvertised, "out")},
		upOf(up, len(s.Remotes), "remote"),
	}
	if s.Observe {
		t.Tone = neutral
		t.Headline = words("observing")
	}
	if s.Drained {
		t.Headline = words("drained")
	}
	return t
}

func sispiTile(s *api.SiSPIStatus) tile {
	t := tile{"SiSPI", api.PartSiSPI, good, line{{plural(s.ASes, "AS"), "sispi"}, {Text: " ready"}}, words("validated " + relative(s.LastRun))}
	if s.OwnProblem != "" {
		t.Detail = words(s.OwnProblem)
	} else if !s.HasData {
		t.Headline = words("no data")
	}
	return t
}

// upOf needs no link, as the tile's own leads to the table of what it counts.
func upOf(up, all int, noun string) line {
	return words(fmt.Sprintf("%d of %s up", up, plural(all, noun)))
}

func count[T any](items []T, counts func(T) bool) (n int) {
	for _, item := range items {
		if counts(item) {
			n++
		}
	}
	return n
}
