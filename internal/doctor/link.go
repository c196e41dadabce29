package doctor

import (
	"cmp"
	"fmt"
	"net/netip"
	"strings"

	"github.com/isthmus-gw/isthmus/bridge"
	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/safetext"
)

// maxListed is how many prefixes or routers a detail names.
const maxListed = 4

func ok(format string, args ...any) api.Link {
	return api.Link{State: api.LinkOK, Detail: safetext.Line(fmt.Sprintf(format, args...))}
}

func unused(why string) api.Link { return api.Link{State: api.LinkUnused, Detail: why} }

func unknown() api.Link { return api.Link{State: api.LinkUnknown} }

func broken(reason bridge.Reason, detail string) api.Link {
	remedy := cmp.Or(remedies[reason], "look the reason up in the manual's reference/bridge.md")
	return api.Link{State: api.LinkBroken, Reason: string(reason), Detail: safetext.Line(detail), Remedy: remedy}
}

func list[T fmt.Stringer](items []T) string {
	var texts []string
	for _, item := range items[:min(len(items), maxListed)] {
		texts = append(texts, item.String())
	}
	if more := len(items) - maxListed; more > 0 {
		texts = append(texts, fmt.Sprintf("and %d more", more))
	}
	return strings.Join(texts, ", ")
}

func listPrefixes(claims []bridge.Claim) string {
	var prefixes []netip.Prefix
	for _, c := range claims {
		prefixes = append(prefixes, c.Prefix)
	}
	return list(prefixes)
}

// NotRunning is the diagnosis of a gateway that does not answer, from what a check of its config has found.
func NotRunning(faults, warnings []string) api.Diagnosis {
	link := broken(reasonNotRunning, "it is not running, though its config is good")
	switch {
	case len(faults) > 0:
		link = broken(reasonBadConfig, "it is not running, and cannot start: "+strings.Join(faults, "; "))
	case len(warnings) > 0:
		link = broken(reasonNotRunning, "it is not running, and a check warns: "+strings.Join(warnings, "; "))
	}
	link.Name = api.LinkGateway
	return api.NewDiagnosis(api.LinkChain{Ours: true, Links: []api.Link{link}})
}
