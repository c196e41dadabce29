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
	"github.com/isthmus-gw/isthmus/scion/tunnel"
)

// Drift that the next comparison with the speaker finds repaired is not worth a notice.
const driftTime = time.Minute

const (
	lossyShare = 0.05
	manyDrops  = 1000
)

// ownDrops are those for which our side is to blame. A stranger can cause most others at will.
var ownDrops = []tunnel.Drop{"source-not-advertised", "send-failed", "device-failed"}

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
			// What lies outside a binding's limits was left out on purpose.
			if n := c.Bridge.Claims[bridge.StateWithheld] - c.Bridge.Withheld["outside-limits"]; n > 0 && !c.Bridge.Observe {
				c = c.counting(n).shownAt("claims?state=withheld")
				c.alert("%s withheld from SCION, and so out of the remotes' reach", some(n, "own prefix"))
			}
		},
	},
	{
		name: "RemoteDown", part: api.PartBridge, severity: warning, lasting: 3 * time.Minute,
		summary: "The remote {{ $labels.isd_as }} is out of use.",
		next:    `See "isthmus bridge paths ISD-AS", then ask the remote's operator. For planned work, use "isthmus bridge drain ISD-AS".`,
		find: func(c check) {
			for _, r := range c.Bridge.Remotes {
				c := c.aboutRemote(r)
				switch {
				case r.Drained, r.Reason == "remote-draining" && c.Bridge.Observe:
				case r.Reason != "":
					c.await("the prefixes of %s, which is out of use as %s, so nothing is routed to it%s", remoteName(r), r.Reason, because(r.Error))
				case r.Answered.IsZero() || r.Error != "":
					c.await("the prefixes of %s, whose changes do not reach us%s", remoteName(r), because(r.Error))
				}
			}
		},
	},
	{
		name: "TunnelDown", part: api.PartBridge, severity: critical, lasting: time.Minute,
		summary: "The tunnel cannot be opened, so no packet crosses the bridge.",
		next:    `"isthmus status" gives the error, and "isthmus check" names what the host lacks. The gateway tries again every 5 s.`,
		find: func(c check) {
			if t := c.Bridge.Tunnel; t != nil && t.Error != "" {
				c.alert("the tunnel is down, so no packet crosses the bridge%s", because(t.Error))
			}
		},
	},
	{
		name: "TunnelLossy", part: api.PartBridge, severity: warning, lasting: 10 * time.Minute,
		summary: "The best path to {{ $labels.isd_as }} loses packets.",
		next:    `See "isthmus bridge paths ISD-AS". No better path is known, so ask the ASes on this one, or widen allow and deny.`,
		find: func(c check) {
			for _, r := range c.Bridge.Remotes {
				if r.Reason == "" && r.Tunnel != nil && r.Tunnel.InUse != nil && r.Tunnel.InUse.Loss >= lossyShare {
					c.aboutRemote(r).alert("the path in use to %s loses %.0f%% of its probes", remoteName(r), 100*r.Tunnel.InUse.Loss)
				}
			}
		},
	},
	{
		name: "TunnelOneWay", part: api.PartBridge, severity: warning, lasting: 3 * time.Minute,
		summary: "The remote {{ $labels.isd_as }} probes us only over paths that we refuse.",
		next:    `A stock SIG stays on its shortest path. Give it a path policy that matches "isthmus bridge paths ISD-AS", or widen allow and deny.`,
		find: func(c check) {
			for _, r := range c.Bridge.Remotes {
				if r.Tunnel != nil && r.Tunnel.OneWay {
					c.aboutRemote(r).alert("%s sends us nothing, as its probes come only over paths that we refuse", remoteName(r))
				}
			}
		},
	},
	{
		name: "TunnelDropping", part: api.PartBridge, severity: warning,
		summary: "The tunnel drops packets that our own side sends or should take, as {{ $labels.reason }}.",
		next:    `For source-not-advertised, advertise the hosts' prefix, or route them another way. The others mean that this host is overloaded, or its network broken.`,
		find: func(c check) {
			if c.Bridge.Tunnel == nil {
				return
			}
			for _, reason := range ownDrops {
				const window = 10 * time.Minute
				c := c.with("reason", reason)
				n := c.rise(c.Bridge.Tunnel.Dropped[reason], window)
				for _, r := range c.Bridge.Remotes { // one by one, as their sum falls when a remote is removed
					if r.Tunnel != nil {
						n += c.with("isd_as", r.IA).rise(r.Tunnel.Dropped[reason], window)
					}
				}
				if n >= manyDrops {
					c.counting(int(n)).alert("packets that the tunnel has dropped as %s in 10 minutes: %d", reason, n)
				}
			}
		},
	},
	{
		name: "BridgeDrained", part: api.PartBridge, severity: warning, lasting: time.Hour,
		summary: "The gateway's bridge is still drained.",
		next:    `When the work is done, run "isthmus bridge drain --undo".`,
		find: func(c check) {
			if c.Bridge.Drained {
				c.alert("the bridge is drained, so this gateway draws no traffic")
			}
		},
	},
	{
		name: "BridgeDrift", part: api.PartBridge, severity: warning, lasting: 4 * time.Minute,
		summary: "The bridge and what it controls disagree: {{ $labels.kind }}.",
		next:    "For kernel-route, \"isthmus bridge prefixes\" gives the prefixes, and \"isthmus explain\" the kernel's error. The others are repaired within 30 s.",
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
		summary: "The bridge keeps having to repair its routes in the speaker.",
		next:    "This is a fault of the gateway. Report it, with the log's lines on repairs.",
		find: func(c check) {
			if n := c.rise(c.Bridge.Drift.Repairs, time.Hour); n > 3 {
				c.counting(int(n)).alert("the bridge has repaired its routes %d times in an hour, and traffic may go astray before each", n)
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

// expiryAlert is how the bridge's alert for a binding's end begins. That one has a condition to itself.
func expiryAlert(b bridge.Binding) string {
	return fmt.Sprintf("the binding of %s to %s end", b.IA, b.ASN)
}

// otherBridgeAlerts returns the rest, so that none is lost whatever its words.
func otherBridgeAlerts(s *bridge.Status) []string {
	return slices.DeleteFunc(slices.Clone(cmp.Or(s, &bridge.Status{}).Alerts), func(text string) bool {
		return slices.ContainsFunc(s.Bindings, func(b bridge.Binding) bool { return strings.HasPrefix(text, expiryAlert(b)) })
	})
}

func (c check) aboutRemote(r bridge.RemoteStatus) check {
	return c.with("isd_as", r.IA).shownAt("isd-as?q=" + url.QueryEscape(r.IA.String()))
}

func remoteName(r bridge.RemoteStatus) string {
	if r.Description == "" {
		return r.IA.String()
	}
	return fmt.Sprintf("%s (%s)", r.IA, r.Description)
}
