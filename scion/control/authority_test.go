package control

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/isthmus-gw/isthmus/scion/internal/pkitest"
	"github.com/isthmus-gw/isthmus/scion/pki"
)

// ageingCA leaves the CA certificate of ISD 1 that much time, and returns its end.
func (r rig) ageingCA(left time.Duration) time.Time {
	end := time.Now().Add(left).Truncate(time.Second)
	r.must(r.ReissueCA(1, pki.Validity{NotBefore: r.Validity.NotBefore, NotAfter: end}))
	return end
}

func (r rig) renewedCAFiles() []string {
	return pkitest.Must(filepath.Glob(filepath.Join(caDir(r.config(top).Dir), "renewed-*")))
}

// expect wants one line with all the parts or, without any, no line.
func (r rig) expect(lines []string, parts ...string) {
	r.Helper()
	good := len(lines) == min(len(parts), 1)
	for _, part := range parts {
		good = good && strings.Contains(lines[0], part)
	}
	if !good {
		r.Errorf("got %q, want %q", lines, parts)
	}
}

func TestACAWithItsRootKeyRenewsItsCertificate(t *testing.T) {
	for name, left := range map[string]time.Duration{"in its last hour": time.Hour, "expired": -time.Minute} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			r.ageingCA(left)
			r.ageing(middle)
			r.expect(pkitest.Must(Check(r.config(top, asCA))), "will be renewed with the root key")
			r.expect(r.renewedCAFiles())

			ca, child := r.start(top, asCA), r.start(middle)
			child.awaitCount(RenewalRequested, resultOK, 1)
			if until := child.Status().Certificate.Until; time.Until(until) < 71*time.Hour {
				t.Errorf("the CA issued a certificate until %s", until)
			}
			ca.Reload()
			status := ca.Status()
			r.expect(texts(status.Alerts))
			if status.CA.Overdue || time.Until(status.CA.Until) < 10*pkitest.Day || status.Count(CARenewed, resultOK) != 1 {
				t.Errorf("got %+v, %v", status.CA, status.Counters)
			}
			if files := r.renewedCAFiles(); len(files) != 2 || pkitest.Must(os.Stat(files[1])).Mode() != 0o600 {
				t.Errorf("renewal wrote %q", files)
			}
		})
	}
}

func TestACAWithoutItsRootKeyWarnsAndTakesUpANewCertificate(t *testing.T) {
	r := newRig(t)
	r.must(os.Remove(r.Nodes[top].Control[0].RootKey()))
	ca := r.start(top, asCA)
	expect := func(parts ...string) {
		t.Helper()
		ca.Reload()
		r.expect(texts(ca.Status().Alerts), parts...)
		r.expect(pkitest.Must(Check(ca.config)), parts...)
	}
	r.ageingCA(97 * time.Hour)
	expect()
	end := r.ageingCA(95 * time.Hour)
	expect("the CA certificate ends at "+stamp(end), "no-root-key")
	r.ageingCA(-time.Minute)
	expect("no CA certificate to issue with", "expired", "no-root-key")

	end = r.ageingCA(9 * pkitest.Day)
	ca.scan(t.Context())
	if status := ca.Status(); !status.CA.Until.Equal(end) || len(status.Alerts) > 0 {
		t.Errorf("without a reload: %+v, %v", status.CA, status.Alerts)
	}
}
