package control

import (
	"os"
	"path/filepath"
	"testing"
	"time"

	"go.etcd.io/bbolt"

	"github.com/isthmus-gw/isthmus/scion/internal/pkitest"
	"github.com/isthmus-gw/isthmus/scion/pki"
	"github.com/isthmus-gw/isthmus/scion/pki/trust"
	"github.com/isthmus-gw/isthmus/scion/segment"
)

// withDB is the option of a database, which outlasts each service that is given it.
func (r rig) withDB() func(*Config) {
	db := pkitest.Must(bbolt.Open(filepath.Join(r.TempDir(), "db"), 0o600, &bbolt.Options{NoSync: true}))
	r.Cleanup(func() { db.Close() })
	return func(c *Config) { c.DB = db }
}

// remove deletes the files that match, and returns the function that puts them back.
func (r rig) remove(dir, pattern string) (restore func()) {
	contents := map[string][]byte{}
	for _, path := range pkitest.Must(filepath.Glob(filepath.Join(dir, pattern))) {
		contents[path] = pkitest.Must(os.ReadFile(path))
		r.must(os.Remove(path))
	}
	return func() {
		for path, content := range contents {
			r.must(os.WriteFile(path, content, 0o600))
		}
	}
}

func TestWhatIsDeletedNoLongerSigns(t *testing.T) {
	for _, pattern := range []string{"crypto/as/*.key", "crypto/as/*.pem", "crypto/as/*", "certs/ISD1-*"} {
		t.Run(pattern, func(t *testing.T) {
			r := newRig(t)
			core := r.start(top, r.withDB())
			restore := r.remove(core.config.Dir, pattern)
			warnings := core.Reload()
			r.expect(warnings[max(0, len(warnings)-1):], "no beacon can be signed")
			r.expect(texts(core.Status().Alerts), "no beacon can be signed")
			if _, err := segment.NewExtender(core.local, core.trust, *core.keys.own.Load(), time.Now()); err == nil {
				t.Error("it can still sign a beacon")
			}
			restore()
			r.expect(core.Reload())
			r.expect(texts(core.Status().Alerts))
		})
	}
}

// The deleted key has the chain that lasts longer, which would otherwise be preferred.
func TestADeletedKeyGivesWayToTheOneThatIsLeft(t *testing.T) {
	r := newRig(t)
	end := r.ageing(middle)
	ca, child := r.start(top, asCA, quick), r.start(middle, quick)
	child.awaitCount(RenewalRequested, resultOK, 1)
	registered := func(renewed bool) func() bool {
		return func() bool {
			down := ca.held(segment.Down)
			return len(down) == 1 && down[0].Expiry().After(end) == renewed
		}
	}
	ca.await("a segment by the new key", registered(true))
	r.remove(ca.config.Dir, "crypto/ca/*.key")
	r.remove(child.config.Dir, "crypto/as/renewed-*.key")
	child.scan(t.Context())
	if until := child.Status().Certificate.Until; !until.Equal(end) {
		t.Errorf("it signs with a chain that lasts until %s", until)
	}
	ca.await("a segment by the old key", registered(false))
}

func TestADeletedBaseTRCIsNoLongerTrusted(t *testing.T) {
	r := newRig(t)
	db := r.withDB()
	core := r.start(top, db)
	r.start(far)
	core.awaitPath(far)
	r.remove(core.config.Dir, "certs/ISD2-*")
	core.scan(t.Context())
	core.awaitPath(far)

	damaged := filepath.Join(core.config.Dir, "certs", "ISD2-B1-S1.trc")
	r.must(os.WriteFile(damaged, []byte("half a file"), 0o600))
	r.expect(core.Reload(), "ISD2-B1-S1.trc")
	core.awaitPath(far)

	r.must(os.Remove(damaged))
	r.expect(core.Reload())
	if paths, err := core.Paths(t.Context(), far); err == nil {
		t.Errorf("there is still %+v", paths)
	}
	core.stop()
	if trc := r.start(top, db).trust.History(2).Latest(); trc != nil {
		t.Errorf("a restart brings %s back", trc.ID)
	}
}

func TestAStartWithoutOurOwnTRCForgetsNothing(t *testing.T) {
	r := newRig(t)
	db := r.withDB()
	pkitest.Must(r.UpdateTRC(1, false))
	r.start(top, db).stop()
	dir := r.config(top).Dir
	r.remove(dir, "certs/ISD1-B1-S2.trc")
	restore := r.remove(dir, "certs/*")
	if _, err := New(r.config(top, db)); pki.ReasonOf(err) != pki.ReasonMissingTRC {
		t.Errorf("got %v", err)
	}
	restore()
	if serial := r.start(top, db).serial(); serial != 2 {
		t.Errorf("it holds serial %d", serial)
	}
}

func TestItStartsWithTRCsThatOnlyAnOlderDatabaseHolds(t *testing.T) {
	r := newRig(t)
	db := r.withDB()
	config := r.config(top, db)
	store := pkitest.Must(trust.Open(config.DB))
	for _, path := range pkitest.Must(filepath.Glob(filepath.Join(config.Dir, "certs", "*.trc"))) {
		r.must(store.Trust(pkitest.Must(pki.ReadTRCs(path))[0]))
	}
	r.remove(config.Dir, "certs/*")
	core := r.start(top, db)
	r.expect(core.Reload())
	r.start(far)
	core.awaitPath(far)
}
