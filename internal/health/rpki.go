package health

import (
	"fmt"
	"time"

	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/rpki/feed"
)

const (
	// The global RPKI changes every few minutes, so a source that does not has lost its validator.
	frozenAfter = 2 * time.Hour
	// A source with fewer VRPs is a private one. It may stand still, and one ROA may be 5% of it.
	manyVRPs = 1000
)

var rpkiConditions = []condition{
	{
		name: "SourceDown", part: api.PartRPKI, severity: warning, lasting: 5 * time.Minute,
		summary: "The RPKI source {{ $labels.source }} is down.",
		next:    "Check the validator, and the way to it, before the source's last data expires.",
		find: eachSource(func(c check, s feed.Source) {
			if s.Up {
				return
			}
			cause := ""
			if s.LastError != nil {
				cause = s.LastError.Message
			}
			c.await("RPKI source %s, from which no new ROA reaches us%s", s.Name, because(cause))
		}),
	},
	{
		name: "SourceRetiring", part: api.PartRPKI, severity: warning, lasting: 15 * time.Minute,
		summary: "The RPKI source {{ $labels.source }} has left the config, but is still in use.",
		next:    "Bring the new sources up, or take those that are not out of the config.",
		find: func(c check) {
			for _, s := range c.RPKI.Retiring {
				c.with("source", s.Name).await("data from the new RPKI sources; until then %s stays in use as it was, which a restart would end", s.Name)
			}
		},
	},
	{
		name: "SourceFrozen", part: api.PartRPKI, severity: warning, lasting: 10 * time.Minute,
		summary: "The data of {{ $labels.source }} is no longer renewed.",
		next:    "See whether its validator has stopped.",
		find: eachSource(func(c check, s feed.Source) {
			switch {
			case s.Expired:
				c.alert("%s", TooOld(s.Name, s.LastSync))
			case s.Stale:
				c.alert("%s has entries past their expiry, so new ROAs may not reach us", s.Name)
			case s.Kind == feed.KindFile && !s.Expires.IsZero() && c.now.Sub(s.LastSync) > frozenAfter: // with no expiry, it is kept by hand
				c.alert("%s dates from %s, so newer ROAs do not reach us", s.Name, stamp(s.LastSync))
			case s.Up && s.Session != nil && s.Counts.VRPs() >= manyVRPs && c.unchanged(*s.Session) > frozenAfter:
				c.alert("%s has had the serial %d for over 2 hours, so new ROAs do not reach us", s.Name, s.Session.Serial)
			}
		}),
	},
	{
		name: "ExportFaulty", part: api.PartRPKI, severity: warning, lasting: 10 * time.Minute,
		summary: "The export {{ $labels.source }} has faulty VRPs, or seems cut short.",
		next:    "Have its validator write the file again, or mend the line that is named.",
		find: eachSource(func(c check, s feed.Source) {
			switch {
			case !s.HasData:
			case s.KeptVRPs > 0:
				c.alert("%s has lost its end and may be cut short, so %d VRPs of the file before stay in use", s.Name, s.KeptVRPs)
			case s.FaultyVRPs > 0:
				c.alert("%s has faulty VRPs (%d), whose routes may turn Invalid; the first: %s", s.Name, s.FaultyVRPs, s.FirstFault)
			}
		}),
	},
	{
		name: "VRPsDropped", part: api.PartRPKI, severity: warning, lasting: 2 * time.Minute,
		summary: "{{ $labels.source }} has lost over 5% of its VRPs within an hour: {{ $value }}.",
		next:    `Read the validator's log, and see "isthmus routes --verdict rejected".`,
		find: eachSource(func(c check, s feed.Source) {
			has := s.Counts.VRPs()
			had := c.peak(has, time.Hour)
			if s.Up && s.Kind != feed.KindSLURM && had >= manyVRPs && 20*(had-has) > had {
				c.counting(had-has).alert("%s has gone from %d to %d VRPs within an hour, so good routes may turn Invalid, and bad ones pass", s.Name, had, has)
			}
		}),
	},
	{
		name: "VRPsHalved", part: api.PartRPKI, severity: critical, lasting: 2 * time.Minute,
		summary: "Half or more of the VRPs have gone within a day.",
		next:    "Look for lost trust anchors, an expired source or too wide a SLURM filter.",
		find: func(c check) {
			if c.RPKI.VRPsHalved() {
				c.alert("the VRPs have fallen by half or more within a day, from %d to %d, so Invalid routes may pass", c.RPKI.PeakVRPs, c.RPKI.Counts.VRPs())
			}
		},
	},
	{
		name: "NoASPAs", part: api.PartRPKI, severity: warning, lasting: 10 * time.Minute,
		summary: "A neighbour has a role, but no RPKI source carries ASPAs.",
		next:    "Add a source that does, or set bgp.drop_aspa_invalid = false.",
		find: func(c check) {
			if c.ASPAsMissing() {
				c.alert("a neighbour has a role, but no RPKI source carries ASPAs, so no path can be ruled out")
			}
		},
	},
	{
		name: "FailingOpen", part: api.PartRPKI, severity: critical, lasting: time.Minute,
		summary: "There is no RPKI data, and routes pass unchecked.",
		next:    "Bring any RPKI source back. No restart is needed.",
		find: func(c check) {
			if c.RPKI.Phase == api.PhaseFailingOpen {
				c.alert("%s", c.RPKI.Phase.Loss())
			}
		},
	},
	{
		name: "RoutesWaiting", part: api.PartRPKI, severity: critical, lasting: 5 * time.Minute,
		summary: "There is no RPKI data, and new routes wait for it.",
		next:    "Bring any RPKI source up. No restart is needed.",
		find: func(c check) {
			switch {
			case c.RPKI.Phase == api.PhaseHolding:
				c.alert("%s", c.RPKI.Phase.Loss())
			case c.RPKI.Phase != api.PhaseStarting:
			case c.RPKI.FailsOpenAt.IsZero():
				c.await("RPKI data; no route passes until then")
			default:
				c.await("RPKI data, for %s more before failing open; no route passes until then", max(c.RPKI.FailsOpenAt.Sub(c.now), 0).Round(time.Second))
			}
		},
	},
}

func eachSource(find func(check, feed.Source)) func(check) {
	return func(c check) {
		for _, s := range c.RPKI.Sources {
			find(c.with("source", s.Name).with("kind", s.Kind), s)
		}
	}
}

// TooOld says that an export is no longer used.
func TooOld(export string, date time.Time) string {
	return fmt.Sprintf("%s has expired: it dates from %s, which is past rpki.file_max_age; has the validator stopped?", export, stamp(date))
}
