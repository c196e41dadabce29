package doctor

import (
	"net/netip"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/scionproto/scion/pkg/addr"

	"github.com/isthmus-gw/isthmus/bridge"
	"github.com/isthmus-gw/isthmus/bridge/binding"
	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/testenv"
	"github.com/isthmus-gw/isthmus/rpki"
	"github.com/isthmus-gw/isthmus/scion/tunnel"
)

var (
	us, them     = addr.MustParseIA("1-ff00:0:111"), addr.MustParseIA("1-ff00:0:112")
	ours, theirs = netip.MustParsePrefix("203.0.113.0/24"), netip.MustParsePrefix("198.51.100.0/24")
)

// healthy has one remote, and neither a device nor BGP: the tests in internal/interop/setup have real ones.
func healthy() Facts {
	chains := binding.Chains{SCION: []binding.Link{{Name: "ISD1-B1-S1"}}}
	f := Facts{
		Table: rpki.NewTable(rpki.Data{VRPs: []rpki.VRP{{Prefix: ours, MaxLength: 24, ASN: 64496}, {Prefix: theirs, MaxLength: 24, ASN: 64497}}}),
		Claims: []bridge.Claim{
			{Prefix: ours, IA: us, Ours: true, ASN: 64496, State: bridge.StateAdvertised},
			{Prefix: theirs, IA: them, ASN: 64497, State: bridge.StateAccepted, Reason: "no-bgp"},
		},
	}
	f.Status.SCION = new(api.SCIONStatus)
	f.Status.SCION.UpSegments = 1
	f.Status.SCION.Certificate.Until = time.Unix(1, 0)
	f.Status.Bridge = &bridge.Status{
		IA: us, Tunnel: &bridge.TunnelStatus{Up: true},
		Bindings: []bridge.Binding{{IA: us, Valid: true, Chains: chains}, {IA: them, Valid: true, Chains: chains}},
		Remotes:  []bridge.RemoteStatus{{IA: them, Tunnel: &tunnel.RemoteStatus{Encrypted: true, InUse: new(tunnel.PathStatus)}}},
	}
	return f
}

func TestTheFirstBrokenLinkIsTheCause(t *testing.T) {
	claim := func(prefix string, state bridge.State, reason bridge.Reason) func(*Facts) {
		return func(f *Facts) {
			f.Claims = append(f.Claims, bridge.Claim{Prefix: netip.MustParsePrefix(prefix), IA: them, ASN: 64497, State: state, Reason: reason})
		}
	}
	neverHeardOf := func(reason bridge.Reason) func(*Facts) {
		return func(f *Facts) {
			f.Claims = f.Claims[:1]
			f.Status.Bridge.Bindings = f.Status.Bridge.Bindings[:1]
			f.Status.Bridge.Remotes[0] = bridge.RemoteStatus{IA: them, Reason: reason}
		}
	}
	for name, c := range map[string]struct {
		change      func(*Facts)
		about, want string
	}{
		"all is well":                 {func(*Facts) {}, "", ""},
		"no path to fetch a binding":  {neverHeardOf(reasonNoPath), "", "path no-path"},
		"no gateway to ask":           {neverHeardOf(reasonUnreachable), "198.51.100.0/24", "probe unreachable"},
		"a path, but no binding":      {neverHeardOf(""), "", "binding no-binding"},
		"no beacon":                   {func(f *Facts) { f.Status.SCION.UpSegments = 0 }, "", "path no-up-segment"},
		"observing":                   {func(f *Facts) { f.Status.Bridge.Observe = true }, "", "tunnel observing"},
		"nothing claimed":             {func(f *Facts) { f.Claims = f.Claims[:1] }, "", "prefixes no-prefixes"},
		"a more-specific":             {claim("198.51.100.0/25", bridge.StateRefused, reasonTooLong), "", "roa too-long"},
		"another prefix is asked for": {claim("198.51.100.0/25", bridge.StateRefused, reasonTooLong), "198.51.100.128/25", ""},
		"another's prefix":            {claim("203.0.113.0/24", bridge.StateRefused, reasonWrongOrigin), "", "roa wrong-origin"},
		"beyond the limits":           {claim("192.0.2.0/24", bridge.StateRefused, reasonOutsideLimits), "", "binding outside-limits"},
		"gone with its ROA":           {claim("192.0.2.0/24", bridge.StateGone, reasonNotFound), "", "roa not-found"},
		"given up":                    {claim("192.0.2.0/24", bridge.StateGone, reasonWithdrawn), "", ""},
		"nobody's":                    {func(*Facts) {}, "192.0.2.0/24", "prefixes unclaimed"},
	} {
		f := healthy()
		c.change(&f)
		about, _ := netip.ParsePrefix(c.about)
		d := Diagnose(f, api.DoctorRequest{Prefix: about})
		var got string
		if link := d.FirstBroken; link != nil {
			got = string(link.Name) + " " + link.Reason
		}
		if got != c.want || d.OK != (got == "") {
			t.Errorf("%s: got %q, want %q: %+v", name, got, c.want, d)
		}
	}
}

func TestTheKernelIsAskedAboutAnAddressThatNoLongerPrefixTakes(t *testing.T) {
	var a addresses
	for _, p := range []string{"10.0.0.0/8", "10.0.0.0/16", "10.0.0.0/17", "10.0.128.0/17", "10.1.0.0/32"} {
		a.add(bridge.Claim{Prefix: netip.MustParsePrefix(p)})
	}
	for p, want := range map[string]string{"10.0.0.0/8": "10.1.0.1", "10.0.0.0/16": "invalid IP", "10.0.0.0/17": "10.0.0.1", "10.1.0.0/32": "10.1.0.0"} {
		if got := a.in(netip.MustParsePrefix(p), netip.Prefix{}); got.String() != want {
			t.Errorf("in %s: got %s, want %s", p, got, want)
		}
	}
}

func TestEveryReasonHasARemedyAndIsInTheManual(t *testing.T) {
	root := testenv.Root(t)
	manual := testenv.ReadFile(t, filepath.Join(root, "docs/reference/bridge.md"))
	for reason := range remedies {
		if !strings.Contains(manual, "`"+string(reason)+"`") {
			t.Errorf("the manual lacks %s", reason)
		}
	}
	source := testenv.ReadFile(t, filepath.Join(root, "bridge/reason.go"))
	reasons := append([]bridge.Reason{}, binding.Reasons...)
	for _, match := range regexp.MustCompile(`Reason = "(.*)"`).FindAllStringSubmatch(source, -1) {
		reasons = append(reasons, bridge.Reason(match[1]))
	}
	for _, reason := range reasons {
		switch reason {
		case reasonNotFound, reasonTooLong, reasonWrongOrigin, reasonWithdrawn: // the remedy depends on the claim
		case reasonOutranked, "no-bgp": // no fault
		default:
			if remedies[reason] == "" {
				t.Errorf("%s has no remedy", reason)
			}
		}
	}
}
