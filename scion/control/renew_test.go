package control

import (
	"os"
	"path/filepath"
	"sync/atomic"
	"testing"
	"time"

	"github.com/scionproto/scion/pkg/addr"

	"github.com/isthmus-gw/isthmus/scion/internal/pkitest"
	"github.com/isthmus-gw/isthmus/scion/pki"
	"github.com/isthmus-gw/isthmus/scion/segment"
)

// ageing gives an AS a certificate with just under an hour left, and returns its end.
func (r rig) ageing(ia addr.IA) time.Time {
	end := time.Now().Add(59 * time.Minute).Truncate(time.Second)
	r.must(r.Reissue(ia, pki.Validity{NotBefore: r.Validity.NotBefore, NotAfter: end}))
	return end
}

func (s running) renewedFiles() []string {
	return pkitest.Must(filepath.Glob(filepath.Join(ownDir(s.config.Dir), "renewed-*")))
}

func TestRenewalBeginsHalfway(t *testing.T) {
	r := newRig(t)
	status := r.start(middle).Status().Certificate
	if want := r.Validity.NotBefore.Add(36 * time.Hour); status.Overdue || !status.RenewAt.Equal(want) {
		t.Errorf("got %+v", status)
	}
}

func TestHopsEndWithACertificateThatCannotBeRenewed(t *testing.T) {
	r := newRig(t)
	end := r.ageing(middle)
	r.start(top)
	transit, leaf := r.start(middle), r.start(bottom)
	if expiry := leaf.awaitPath(top).Expiry; expiry.After(end) {
		t.Errorf("a path lasts until %s", expiry)
	}
	transit.awaitCount(RenewalRequested, "refused", 2)
	if status := transit.Status().Certificate; !status.Overdue || status.Problem == "" || !status.Until.Equal(end) {
		t.Errorf("got %+v", status)
	}
}

func TestRenewedChainIsUsedKeptAndAtLastRemoved(t *testing.T) {
	r := newRig(t)
	end := r.ageing(middle)
	ca, child := r.start(top, quick, asCA, func(c *Config) { c.CA.Lifetime = 10 * time.Hour }), r.start(middle, quick)
	ca.await("a segment that outlasts the old certificate", func() bool {
		down := ca.held(segment.Down)
		return len(down) == 1 && down[0].Expiry().After(end)
	})
	child.stop()
	files := child.renewedFiles()
	if len(files) != 2 || pkitest.Must(os.Stat(files[0])).Mode() != 0o600 {
		t.Fatalf("renewal wrote %q", files)
	}

	var skew atomic.Int64
	child = r.start(middle, func(c *Config) {
		c.Now = func() time.Time { return time.Now().Add(time.Duration(skew.Load())) }
	})
	if status := child.Status().Certificate; status.Overdue {
		t.Errorf("after a restart: %+v", status)
	}
	r.must(r.Reissue(middle, r.Validity))
	skew.Store(int64(11 * time.Hour))
	child.Reload()
	child.await("the expired files to go", func() bool { return len(child.renewedFiles()) == 0 })
	if status := child.Status().Certificate; !status.Until.Equal(r.Validity.NotAfter) {
		t.Errorf("with the operator's new chain: %+v", status)
	}
}

func TestCARenewsItsOwnCertificate(t *testing.T) {
	r := newRig(t)
	r.ageing(top)
	r.start(top, asCA).awaitCount(RenewalRequested, resultOK, 1)
}

func TestChainThatGainsNothingIsNotKept(t *testing.T) {
	r := newRig(t)
	r.ageing(top)
	ca := r.start(top, asCA, func(c *Config) { c.CA.Lifetime = 30 * time.Minute })
	if ca.awaitCount(RenewalRequested, "no-gain", 1); len(ca.renewedFiles()) != 0 {
		t.Errorf("renewal wrote %q", ca.renewedFiles())
	}
}

// No beacon follows the first, so only renewal can bring the updates.
func TestRenewalFetchesTheTRCsThatItNeeds(t *testing.T) {
	r := newRig(t)
	end := r.ageing(middle)
	ca := r.start(top, asCA)
	key := r.Nodes[top].Control[0].CAKey()
	r.must(os.Rename(key, key+".away"))
	child := r.start(middle)
	child.awaitCount(RenewalRequested, "refused", 1)
	pkitest.Must(r.UpdateTRC(1, false))
	pkitest.Must(r.UpdateTRC(1, true))
	ca.Reload()
	ca.await("serial 3", func() bool { return ca.serial() == 3 })
	if status := child.Status().Certificate; child.serial() != 1 || !status.Until.Equal(end) {
		t.Fatalf("before renewal: serial %d, %+v", child.serial(), status)
	}
	r.must(os.Rename(key+".away", key))
	child.Reload()
	child.awaitCount(RenewalRequested, resultOK, 1)
	if signer := pkitest.Must(child.Signer(time.Now())); signer.Anchor.TRC.ID.Serial != 3 || child.Status().Count(TRCFetched, resultOK) != 2 {
		t.Errorf("signing under %s: %+v", signer.Anchor.TRC.ID, child.Status())
	}
}

func TestRetiredRootIsLeftAtOnce(t *testing.T) {
	r := newRig(t)
	pkitest.Must(r.UpdateTRC(1, true))
	ca := r.start(top, asCA)
	ca.awaitCount(RenewalRequested, resultOK, 1)
	if status := ca.Status().Certificate; status.Overdue || time.Until(status.Until) < 2*time.Hour {
		t.Errorf("got %+v", status)
	}
}
