package gate

import (
	"fmt"
	"net/netip"
	"slices"
	"testing"

	"github.com/isthmus-gw/isthmus/bgp/policy"
)

func TestRoutesShowWhatBecameOfEach(t *testing.T) {
	simulate(t, func(l *link) {
		shows := func(neighbor netip.Addr, d policy.Direction, within string, want ...string) {
			l.Helper()
			var got []string
			for e := range l.gate.Routes(neighbor, d, prefix(within)) {
				got = append(got, fmt.Sprintf("%s %s [%s] %s %q", e.Prefix, e.ExportedNextHop().Addr(), e.Path(), e.Decision.Reason, e.Decision.Attestation))
			}
			if !slices.Equal(got, want) {
				l.Errorf("got %q, want %q", got, want)
			}
		}
		l.validator.rule(p2, answer{Action: policy.Reject})
		l.validator.clear(p3, policy.Prevalidation{Attestation: "signature"})
		l.in(theirs(p2, via(theirAS, 70000)), theirs(p1), theirs(p3, via()))
		l.out(ours(p3, hopAt(addr("127.0.0.1"))))

		shows(theirEnd, policy.In, "203.0.113.0/25",
			`203.0.113.0/26 198.51.100.2 [65002 65003] unattested ""`, `203.0.113.64/26 198.51.100.2 [65002 70000] rpki-invalid ""`)
		shows(theirEnd, policy.Out, "0.0.0.0/0", `203.0.113.128/26 198.51.100.1 [65001]  "signature"`)
		shows(ourEnd, policy.In, "0.0.0.0/0")
		all := l.gate.Status()
		if all[0].State != Established || all[1].State != Active || len(all[0].Routes[policy.In]) != 3 {
			l.Errorf("status: %+v", all)
		}

		l.neighbor.Close()
		l.settle(nil)
		shows(theirEnd, policy.In, "0.0.0.0/0")
	}, attesting, twoOctet)
}

func TestASessionGoesOnWhileItsRoutesAreListed(t *testing.T) {
	simulate(t, func(l *link) {
		routes := hosts(2000, theirs)
		l.in(routes...)
		var got, want []netip.Prefix
		for e := range l.gate.Routes(theirEnd, policy.In, prefix("10.0.0.0/8")) {
			got = append(got, e.Prefix)
			l.settle(l.neighbor.Withdraw(l.Context(), e.Prefix))
		}
		for _, r := range routes {
			want = append(want, r.Prefix)
		}
		if !slices.Equal(got, want) {
			l.Errorf("listed %d routes of %d", len(got), len(want))
		}
		l.holds(l.router)
	})
}
