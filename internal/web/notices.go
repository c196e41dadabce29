package web

import (
	"maps"
	"regexp"
	"slices"

	"github.com/isthmus-gw/isthmus/internal/api"
)

// noticesInSight of one condition are shown. The rest are folded away, so that one outage does not hide another.
const noticesInSight = 3

// noticeGroup is the notices of one condition, which share their next step.
type noticeGroup struct {
	Condition, Next string
	Tone            tone
	Shown, Folded   []api.Notice
}

func groupNotices(notices []api.Notice) (groups []noticeGroup) {
	for _, n := range notices {
		if len(groups) == 0 || groups[len(groups)-1].Condition != n.Condition {
			groups = append(groups, noticeGroup{Condition: n.Condition, Next: n.Next, Tone: severityTones[n.Severity]})
		}
		if g := &groups[len(groups)-1]; len(g.Shown) < noticesInSight {
			g.Shown = append(g.Shown, n)
		} else {
			g.Folded = append(g.Folded, n)
		}
	}
	return groups
}

// noticesAbout returns those with the subject in a label. They do not link back to its page.
func noticesAbout(s *api.Status, subject string) []noticeGroup {
	var about []api.Notice
	for _, n := range s.Notices {
		if !slices.Contains(slices.Collect(maps.Values(n.Labels)), subject) {
			continue
		}
		if n.Link == link("neighbor", "address", subject) || n.Link == link("isd-as", "q", subject) {
			n.Link = ""
		}
		about = append(about, n)
	}
	return groupNotices(about)
}

// phrase is a piece of a sentence.
type phrase struct {
	Text    string
	Command bool
}

var quotedCommand = regexp.MustCompile(`"isthmus [^"]*"`)

// commands splits a next step at the commands that it quotes, so that they can be set apart and copied.
func commands(text string) (all []phrase) {
	end := 0
	for _, at := range quotedCommand.FindAllStringIndex(text, -1) {
		all = append(all, phrase{Text: text[end:at[0]]}, phrase{Text: text[at[0]+1 : at[1]-1], Command: true})
		end = at[1]
	}
	return append(all, phrase{Text: text[end:]})
}
