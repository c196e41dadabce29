package control

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/isthmus-gw/isthmus/scion/internal/pkitest"
	"github.com/isthmus-gw/isthmus/scion/pki"
	"github.com/isthmus-gw/isthmus/scion/pki/testnet"
)

func (r rig) install(dir, name string, trc *pki.TRC) {
	r.must(os.WriteFile(filepath.Join(dir, "certs", name+".trc"), trc.PEM(), 0o600))
}

func texts(alerts []Alert) (all []string) {
	for _, a := range alerts {
		all = append(all, a.Text)
	}
	return all
}

// update returns a successor of the base TRC of ISD 1, and gives it to nobody.
func (r rig) update(edit func(*pki.Payload)) *pki.TRC {
	p := r.Crypto.TRCs[0].Payload
	p.ID, p.Votes = p.ID.Next(), p.Indices(pki.SensitiveVoting)
	edit(&p)
	return pkitest.Must(testnet.Sign(p, time.Now(), r.Crypto.ASes[top].Credentials[pki.SensitiveVoting]))
}

func TestTwoValidTRCsWithOneIDRaiseAnAlertUntilTheISDIsInstalledAnew(t *testing.T) {
	r := newRig(t)
	db := r.withDB()
	held, rival := pkitest.Must(r.UpdateTRC(1, false)), pkitest.Must(r.RivalTRC(1))
	core := r.start(top, db)
	dir := core.config.Dir
	r.install(dir, "rival", rival)
	alert := []string{"trc-conflict", "a second valid TRC", "ISD1-B1-S2", fmt.Sprintf("%.8x stays in force", held.Digest())}
	r.expect(pkitest.Must(Check(core.config)), "trc-conflict")
	r.expect(core.Reload(), "trc-conflict")
	r.expect(texts(core.Status().Alerts), alert...)

	core.stop()
	r.remove(dir, "certs/rival.trc")
	core = r.start(top, db)
	r.expect(texts(core.Status().Alerts), alert...)

	restore := r.remove(dir, "certs/ISD1-*")
	core.Reload()
	restore()
	r.install(dir, "ISD1-B1-S2", rival)
	r.expect(core.Reload())
	r.expect(texts(core.Status().Alerts))
	if !core.trust.History(1).Latest().Equal(rival) {
		t.Error("the first is still in force")
	}
}

// The parent's update has a new root, and the child's of that serial has not.
func TestAConflictWithANeighboursTRCIsFound(t *testing.T) {
	r := newRig(t)
	r.install(r.config(middle).Dir, "ISD1-B1-S2", r.update(pkitest.Unchanged))
	pkitest.Must(r.UpdateTRC(1, true))
	r.must(r.Reissue(top, r.Validity))
	r.start(top, quick)
	child := r.start(middle)
	child.await("a conflict", func() bool { return len(child.Status().Conflicts) > 0 })
	r.expect(texts(child.Status().Alerts), "a second valid TRC has the ID ISD1-B1-S2")
}

func TestATRCNearItsEndRaisesAnAlert(t *testing.T) {
	r := newRig(t)
	core := r.start(top)
	end := time.Now().Add(29 * pkitest.Day).Truncate(time.Second)
	r.install(core.config.Dir, "brief", r.update(func(p *pki.Payload) { p.Validity.NotAfter = end }))
	core.Reload()
	r.expect(texts(core.Status().Alerts), "ISD1-B1-S2 ends at "+stamp(end))
	r.expect(pkitest.Must(Check(core.config)), "ISD1-B1-S2 ends at "+stamp(end))
}

func TestARootRetiredWithoutAGracePeriodIsAnnounced(t *testing.T) {
	r := newRig(t)
	old := r.Crypto.ASes[top].Credentials[pki.Root].Certificate
	root := pkitest.Must(pki.SelfSign(pki.Root, old.Subject, old.Validity, pkitest.Must(pki.GenerateKey(pki.P256))))
	begin := time.Now().Add(pkitest.Day).Truncate(time.Second)
	r.install(r.config(middle).Dir, "abrupt", r.update(func(p *pki.Payload) {
		p.Validity.NotBefore = begin
		p.Certificates = slices.Clone(p.Certificates)
		p.Certificates[p.Indices(pki.Root)[0]] = root
	}))
	r.expect(texts(r.start(middle).Status().Alerts), "ISD1-B1-S2 retires the root of our AS certificate at "+stamp(begin))
}
