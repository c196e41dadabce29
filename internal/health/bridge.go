package health

import (
	"cmp"
	"fmt"
	"maps"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/isthmus-gw/isthmus/bridge"
	"github.com/isthmus-gw/isthmus/internal/api"
)

// Some drift follows each change, while the SIG catches up.
const driftTime = time.Minute

var bridgeConditions = []condition{
	{
		name: "ClaimRefused", part: api.PartBridge, severity: warning, lasting: 5 * time.Minute,
		summary: "Claims of SCION remotes that are refused as {{ $labels.reason }}: {{ $value }}.",
		next:    `See "isthmus bridge prefixes --refused". If the prefix crossed before, a ROA or a binding has ended; if it is somebody else's, tell the remote.`,
		find: func(c check) {
			var claimants []string
			for _, r := range c.Bridge.Remotes {
				if r.Claims[bridge.StateRefused] > 0 {
					claimants = append(claimants, remoteName(r))
				}
			}
			for _, reason := range slices.Sorted(maps.Keys(c.Bridge.Refused)) {
				if n := c.Bridge.Refused[reason]; n > 0 {
					c := c.with("reason", reason).counting(n).shownAt("claims?state=refused&reason=" + url.QueryEscape(string(reason)))
					c.alert("%s refused as %s, and so not routed to SCION. Refused claims come from %s", some(n, "claim"), reason, strings.Join(claimants, ", "))
				}
			}
		},
	},
	{
		name: "OwnClaimWithheld", part: api.PartBridge, severity: critical, lasting: 5 * time.Minute,
		summary: "Own prefixes that are withheld from SCION: {{ $value }}.",
		next:    `"isthmus bridge prefixes --refused" says why. Mend the ROA or the binding, or stop advertising the prefix.`,
		find: func(c check) {
			if n := c.Bridge.Claims[bridge.StateWithheld]; n > 0 && !c.Bridge.Observe {
				c = c.counting(n).shownAt("claims?state=withheld")
				c.alert("%s withheld from SCION, and so out of the remotes' reach", some(n, "own prefix"))
			}
		},
	},
	{
		name: "RemoteDown", part: api.PartBridge, severity: warning, lasting: 3 * time.Minute,
		summary: "The remote {{ $labels.isd_as }} is out of use.",
		next:    `See "isthmus scion paths ISD-AS", then ask the remote's operator. For planned work, use "isthmus bridge drain ISD-AS".`,
		find: func(c check) {
			for _, r := range c.Bridge.Remotes {
				c := c.with("isd_as", r.IA).shownAt("isd-as?q=" + url.QueryEscape(r.IA.String()))
				switch {
				case r.Drained:
				case r.Reason != "":
					c.await("the prefixes of %s, which is out of use as %s, so nothing is routed to it%s", remoteName(r), r.Reason, because(r.Error))
				case r.Answered.IsZero() || r.Error != "":
					c.await("the prefixes of %s, whose changes do not reach us%s", remoteName(r), because(r.Error))
				}
			}
		},
	},
	{
		name: "SIGFailing", part: api.PartBridge, severity: critical, lasting: 2 * time.Minute,
		summary: "The local SIG does not answer, or does not take its policy.",
		next:    "Check the SIG, and that the gateway may write its files and signal it.",
		find: func(c check) {
			for _, text := range c.Bridge.Alerts {
				if strings.HasPrefix(text, sigAlert) {
					c.alert("%s", text)
				}
			}
		},
	},
	{
		name: "BridgeDrift", part: api.PartBridge, severity: warning, lasting: 4 * time.Minute,
		summary: "The bridge and what it controls disagree: {{ $labels.kind }}.",
		next:    "Check that the SIG reads the files in [bridge.sig], and that nothing else configures it.",
		find: func(c check) {
			drift := api.DriftByKind(c.Bridge.Drift)
			for _, kind := range slices.Sorted(maps.Keys(drift)) {
				c := c.with("kind", kind).counting(drift[kind])
				if drift[kind] > 0 && c.unchanged("drift") >= driftTime {
					c.alert("the bridge and what it controls disagree, so traffic may go astray (%s): %d", kind, drift[kind])
				}
			}
		},
	},
	{
		name: "BridgeRepairing", part: api.PartBridge, severity: warning,
		summary: "The bridge keeps having to repair its routes or the SIG's policy.",
		next:    "Find what else rewrites the SIG's policy files, and leave them to the gateway.",
		find: func(c check) {
			if n := c.rise(c.Bridge.Drift.Repairs, time.Hour); n > 3 {
				c.counting(int(n)).alert("the bridge has repaired its routes or the SIG's policy %d times in an hour, and traffic may go astray before each", n)
			}
		},
	},
	{
		name: "BindingExpiring", part: api.PartBridge, severity: warning,
		summary: "The binding of {{ $labels.isd_as }} to {{ $labels.asn }} ends within 14 days.",
		next:    `Replace it with "isthmus bridge bind", or tell the remote whose it is.`,
		find: func(c check) {
			for _, text := range c.Bridge.Alerts {
				if i := slices.IndexFunc(c.Bridge.Bindings, func(b bridge.Binding) bool { return strings.HasPrefix(text, expiryAlert(b)) }); i >= 0 {
					b := c.Bridge.Bindings[i]
					c.with("isd_as", b.IA).with("asn", b.ASN).alert("%s", text)
				}
			}
		},
	},
}

// The bridge words its own alerts. Those that begin like this have a condition to themselves.
const sigAlert = "the SIG "

func expiryAlert(b bridge.Binding) string {
	return fmt.Sprintf("the binding of %s to %s end", b.IA, b.ASN)
}

// otherBridgeAlerts returns the rest, so that none is lost whatever its words.
func otherBridgeAlerts(s *bridge.Status) []string {
	return slices.DeleteFunc(slices.Clone(cmp.Or(s, &bridge.Status{}).Alerts), func(text string) bool {
		return strings.HasPrefix(text, sigAlert) ||
			slices.ContainsFunc(s.Bindings, func(b bridge.Binding) bool { return strings.HasPrefix(text, expiryAlert(b)) })
	})
}

func remoteName(r bridge.RemoteStatus) string {
	if r.Description == "" {
		return r.IA.String()
	}
	return fmt.Sprintf("%s (%s)", r.IA, r.Description)
}
