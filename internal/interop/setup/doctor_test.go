//go:build interop

package setup_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/interop/harness"
)

func (s *site) diagnose(t *testing.T, about string) (d api.Diagnosis, _ error) {
	cmd := s.command(t, append([]string{"isthmus", "bridge", "doctor", "--json"}, strings.Fields(about)...)...)
	out, err := cmd.Output()
	if json.Unmarshal(out, &d) != nil || len(d.Chains) == 0 {
		return d, errors.Join(err, fmt.Errorf("the doctor says %s", out))
	}
	if status := cmd.ProcessState.ExitCode(); status != map[bool]int{true: 0, false: 1}[d.OK] {
		t.Fatalf("the doctor exits with %d, and says %s", status, out)
	}
	return d, nil
}

func (s *site) expectHealth(t *testing.T, about string) {
	t.Helper()
	eventually(t, "the doctor at "+s.Name+" to find nothing", func() error {
		d, err := s.diagnose(t, about)
		return errors.Join(err, harness.Unless(d.OK, "it finds %+v", d.FirstBroken))
	})
}

func (s *site) expectBroken(t *testing.T, about string, name api.LinkName, reason string) {
	t.Helper()
	var link *api.Link
	start := time.Now()
	eventually(t, fmt.Sprintf("the doctor at %s to name %s, for %s", s.Name, name, reason), func() error {
		d, err := s.diagnose(t, about)
		link = d.FirstBroken
		return errors.Join(err, harness.Unless(link != nil && link.Name == name && link.Reason == reason && link.Remedy != "", "it finds %+v", link))
	})
	t.Logf("%s after %.1f s: %s", name, time.Since(start).Seconds(), link.Detail)
}

// reconfigure edits the config and reloads, as does the function that undoes it.
func (s *site) reconfigure(t *testing.T, old, replacement string) (undo func()) {
	restore := s.edit(t, configFile, old, replacement)
	s.sh(t, "isthmus reload")
	return func() {
		restore()
		s.sh(t, "isthmus reload")
	}
}

// testDoctor breaks the links from the last to the first, and mends them all at the end. So the doctor must find
// the first of several, and no remote flaps often enough to be damped.
func (l *lab) testDoctor(t *testing.T) {
	a, b := l.a, l.b
	toA, toB, toC := a.IA.String(), b.IA.String(), l.c.IA.String()

	a.expectBroken(t, "192.0.2.128/25", "prefixes", "unclaimed")
	for _, fault := range []struct{ breaks, mends, about, reason string }{
		{"echo 0 >/proc/sys/net/ipv4/ip_forward", "echo 1 >/proc/sys/net/ipv4/ip_forward", "", "no-forwarding"},
		{"echo 0 >/proc/sys/net/ipv6/conf/all/forwarding", "echo 1 >/proc/sys/net/ipv6/conf/all/forwarding", "", "no-forwarding"},
		{"ip route del 203.0.113.0/24", "ip route add 203.0.113.0/24 via 100.64.0.10", "", "no-route-to-site"},
		{"ip route add 198.51.100.64/26 via 100.64.0.10", "ip route del 198.51.100.64/26", "198.51.100.70", "other-route"},
		{"ip -6 route add default via fd00::a table 7; ip -6 rule add iif inside table 7", "ip -6 rule del table 7", "", "other-route"},
	} {
		a.sh(t, fault.breaks)
		a.expectBroken(t, fault.about, "kernel-route", fault.reason)
		a.sh(t, fault.mends)
	}
	a.expectHealth(t, "")
	undo := a.reconfigure(t, "export = ['all']", "export = ['none']")
	a.expectBroken(t, "", "bgp", "not-exported")
	undo()
	a.expectHealth(t, "")

	b.sh(t, "isthmus bridge drain")
	b.expectBroken(t, "", "tunnel", "gateway-drained")
	b.sh(t, "isthmus bridge drain --undo")

	// The stock remote has its links broken at b's end.
	b.sh(t, "ip rule add ipproto 17 sport 30201-30202 blackhole")
	b.expectBroken(t, toC, "probe", "no-probe-answer")
	b.sh(t, "ip rule del ipproto 17 sport 30201-30202 blackhole")
	undo = b.reconfigure(t, "encryption = 'off'", "encryption = 'required'")
	b.expectBroken(t, toC, "keys", "no-keys")
	b.reconfigure(t, "encryption = 'required'", "deny = ['1-ff00:0:110']")
	b.expectBroken(t, toC, "path", "no-permitted-path")
	b.write(t, "home/other.topo", "ASes:\n  1-ff00:0:110: {core: true, voting: true, authoritative: true, issuing: true}\n")
	b.sh(t, "isthmus cert testnet other.topo --out other && mv /etc/isthmus/partner.binding .")
	b.sh(t, l.bindPartner("other/trcs/ISD1-B1-S1.trc")+" && isthmus reload")
	b.expectBroken(t, toC, "trc", "other-base-trc")
	b.sh(t, "mv partner.binding /etc/isthmus")
	undo()

	// Both ends name what a's prefixes lack.
	must(t, l.RPKI.CA.Withdraw("a.cer", time.Now()))
	must(t, l.RPKI.Publish(soon(t)))
	a.expectBroken(t, "", "binding", "unknown-router-key")
	b.expectBroken(t, toA, "binding", "unknown-router-key")
	must(t, l.RPKI.CA.Withdraw("a.roa", time.Now()))
	must(t, l.RPKI.Publish(soon(t)))
	a.expectBroken(t, toB, "roa", "not-found")
	b.expectBroken(t, "203.0.113.10", "roa", "not-found")
	must(t, l.RPKI.IssueROA(a.Site))
	a.certify(t, "/etc/isthmus/binding.csr")
	l.awaitHealth(t)
}
