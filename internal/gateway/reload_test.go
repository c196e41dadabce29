package gateway_test

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/isthmus-gw/isthmus/internal/gateway"
)

func slurm(assertions string) string {
	return fmt.Sprintf(`{"slurmVersion": 1, "validationOutputFilters": {"prefixFilters": [], "bgpsecFilters": []},
		"locallyAddedAssertions": {"prefixAssertions": [%s], "bgpsecAssertions": []}}`, assertions)
}

func TestABadReloadChangesNothing(t *testing.T) {
	s := newSite(t)
	next := s.publishedSigner(ourAS)
	s.write("slurm.json", slurm(""))
	c := setup{bgp: originating, rpki: keys{"slurm": `["slurm.json"]`}, neighbors: []neighbor{up}}
	s.run(c)
	to := s.connect(up)
	to.expect(own4, s.key.signed(notFound))

	mend := func() {
		s.configure(c)
		s.write("router.key", next.pem())
		s.write("slurm.json", slurm(""))
	}
	for _, spoilt := range []string{"isthmus.toml", "router.key", "slurm.json"} {
		mend()
		s.write(spoilt, "{ nonsense")
		s.gateway.Reload()
		status := s.status()
		s.expectLine(status.Alerts, "the last reload was refused", spoilt)
		equal(t, "signing key", status.OA.SigningKey, s.key.SKI)
		s.expectMetrics("reload_failed 1", "ready 1")
	}
	to.expectHistory(own4, "+")

	mend()
	s.write("slurm.json", slurm(`{"asn": 65001, "prefix": "203.0.113.0/24"}`))
	equal(t, "changes", fmt.Sprint(s.reload(c)), "[oa.key changed]")
	to.expect(own4, next.signed(valid))
	s.expectMetrics("reload_failed 0")
	s.expectNoFlap()
}

func TestAReloadSaysWhatNeedsARestart(t *testing.T) {
	s := newSite(t)
	s.run(setup{})
	for what, c := range map[string]setup{
		"asn":                {top: keys{"asn": "65009"}},
		"to router_id takes": {top: keys{"router_id": `"11.9.9.9"`}},
	} {
		s.configure(c)
		s.expectRefusal(what)
		s.expectLine(s.status().Alerts, what, "only at a restart")
	}
	s.reload(setup{})
	equal(t, "alerts once changed back", len(s.status().Alerts), 0)
}

func TestAReloadWarnsOfAKeyThatAllCanRead(t *testing.T) {
	s := newSite(t)
	s.run(setup{})
	s.must(os.Chmod(filepath.Join(s.dir, "router.key"), 0o644))
	s.gateway.Reload()
	s.expectLog("oa.key: every user can read")
}

func TestCheckAndStartNameEveryBadFile(t *testing.T) {
	s := newSite(t)
	for name, content := range map[string]string{"router.key": "junk", "two-lines": "a\nb", "empty": "\n", "ca.pem": "junk"} {
		s.write(name, content)
	}
	s.configure(setup{
		rpki:      keys{"caches": `["tls://` + s.cache.Addr() + `"]`, "tls": `{ca = "ca.pem"}`},
		oa:        keys{"next_key": `"missing.key"`},
		neighbors: []neighbor{up.with(keys{"password_file": `"two-lines"`}), down.with(keys{"password_file": `"empty"`})},
	})
	_, checkErr := gateway.Check(s.load())
	_, startErr := s.launch()
	for _, err := range []error{checkErr, startErr} {
		s.expectLine([]string{fmt.Sprint(err)}, "oa.key:", "oa.next_key:", "rpki.tls.ca:", "only one line", "from 1 to 80 bytes")
	}
}

func TestCheckReadsTheRPKIFiles(t *testing.T) {
	s := newSite(t)
	s.write("slurm.json", slurm(""))
	s.configure(setup{rpki: keys{"file": `"vrps.json"`, "slurm": `["slurm.json"]`}})
	warnings, err := gateway.Check(s.load())
	s.must(err)
	s.expectLine(warnings, "vrps.json does not exist")

	s.write("slurm.json", "{")
	s.write("vrps.json", `{"roas": [`)
	_, err = gateway.Check(s.load())
	s.expectLine([]string{fmt.Sprint(err)}, "rpki.slurm:", "rpki.file:")
}

func TestAnExportFileIsFollowed(t *testing.T) {
	s := newSite(t)
	const export = `{"roas": [{"asn": %d, "prefix": "11.1.0.0/16", "maxLength": 16}]}`
	s.write("vrps.json", fmt.Sprintf(export, farAS))
	s.run(setup{rpki: keys{"caches": "", "file": `"vrps.json"`}, neighbors: []neighbor{up, down}})
	from, to := s.connect(up), s.connect(down)
	from.announce(far4, farAS)
	to.expect(far4)
	s.write("vrps.json", fmt.Sprintf(export, thiefAS))
	s.gateway.Reload()
	to.expectGone(far4)
}
