package trust_test

import (
	"bytes"
	"errors"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"go.etcd.io/bbolt"
	"pgregory.net/rapid"

	"github.com/isthmus-gw/isthmus/internal/testenv"
	"github.com/isthmus-gw/isthmus/scion/internal/pkitest"
	"github.com/isthmus-gw/isthmus/scion/pki"
	"github.com/isthmus-gw/isthmus/scion/pki/trust"
)

func must[T any](v T, err error) T { return pkitest.Must(v, err) }

var ok = testenv.Must

func wantReason(t *testing.T, err error, reason pki.Reason) {
	t.Helper()
	if err == nil || pki.ReasonOf(err) != reason {
		t.Errorf("got %v, want reason %q", err, reason)
	}
}

func wantMissing(t *testing.T, err error, id string) {
	t.Helper()
	if missing, is := errors.AsType[*pki.MissingTRCError](err); !is || missing.ID.String() != id {
		t.Errorf("got %v, want %s to be missing", err, id)
	}
}

func openDB(t *testing.T) *bbolt.DB {
	db := must(bbolt.Open(filepath.Join(t.TempDir(), "state.db"), 0o600, &bbolt.Options{NoSync: true}))
	t.Cleanup(func() { db.Close() })
	return db
}

func describe(text string) func(*pki.Payload) { return func(p *pki.Payload) { p.Description = text } }

func TestOnlyTheOperatorInstallsBaseTRCs(t *testing.T) {
	isd, s := pkitest.New(pki.P256), trust.New()
	wantReason(t, s.Update(isd.TRC), "untrusted-base")
	wantReason(t, s.Trust(must(pki.ParsePayload(isd.TRC.RawPayload))), "missing-proof-of-possession")
	if len(s.ISDs()) != 0 {
		t.Fatal("a refused TRC left a trace")
	}
	ok(t, s.Trust(isd.TRC))
	ok(t, s.Update(isd.TRC))
	reset := pkitest.New(pki.P256).Rebase(2, func(p *pki.Payload) { p.NoTrustReset = true })
	wantReason(t, s.Update(reset.TRC), "untrusted-base")
	ok(t, s.Trust(reset.TRC))
	wantReason(t, s.Trust(isd.Rebase(3, pkitest.Unchanged).TRC), "trust-reset-forbidden")

	// Whoever holds the old keys can extend the old chain, to no effect.
	ok(t, s.Update(isd.Update(0, pkitest.Unchanged).TRC))
	_, err := s.Check(isd.ASes[pkitest.Leaf].Chain, pkitest.On(1))
	wantReason(t, err, "untrusted-root")
}

func TestUpdatesAreTakenOnlyInSequenceAndVerified(t *testing.T) {
	life := []pkitest.ISD{pkitest.New(pki.P256)}
	forgeries := []pkitest.ISD{pkitest.New(pki.P256)}
	for i := range 4 {
		life, forgeries = append(life, life[i].Update(i, pkitest.Unchanged)), append(forgeries, forgeries[i].Update(i, pkitest.Unchanged))
	}
	rapid.Check(t, func(rt *rapid.T) {
		s, held := trust.New(), 0
		ok(t, s.Trust(life[0].TRC))
		for _, i := range rapid.SliceOfN(rapid.IntRange(1, 4), 1, 8).Draw(rt, "arrivals") {
			add := rapid.SampledFrom([]func(*pki.TRC) error{s.Update, s.Trust}).Draw(rt, "source")
			if add(forgeries[i].TRC) == nil {
				rt.Fatal("a forgery was taken")
			}
			if err := add(life[i].TRC); i > held+1 {
				wantMissing(t, err, life[i-1].TRC.ID.String())
			} else if held = max(held, i); err != nil {
				rt.Fatal(err)
			}
			if latest := s.History(1).Latest(); latest != life[held].TRC {
				rt.Fatalf("the latest is %s, want serial %d", latest.ID, held+1)
			}
		}
	})
}

func TestTwoTRCsWithOneIDAreAnAlert(t *testing.T) {
	db, s1 := openDB(t), pkitest.New(pki.P256)
	s := must(trust.Open(db))
	held, rival := s1.Update(1, describe("held")).TRC, s1.Update(1, describe("rival")).TRC
	forged := pkitest.New(pki.P256).Update(1, pkitest.Unchanged).TRC
	ok(t, s.Trust(s1.TRC))
	ok(t, s.Update(held))
	for _, step := range []struct {
		arrives *pki.TRC
		want    trust.Conflict
	}{
		{forged, trust.Conflict{Held: held, Rival: forged}},
		{rival, trust.Conflict{Held: held, Rival: rival, Authentic: true}},
		{forged, trust.Conflict{Held: held, Rival: rival, Authentic: true}},
	} {
		wantReason(t, s.Update(step.arrives), "trc-conflict")
		if got := s.Conflicts(); !slices.Equal(got, []trust.Conflict{step.want}) || s.History(1).Latest() != held {
			t.Errorf("after %q: %+v", step.arrives.Description, got)
		}
	}
	// Anyone can make a base TRC that verifies.
	wantReason(t, s.Update(pkitest.New(pki.P256).TRC), "trc-conflict")
	if got := s.Conflicts(); len(got) != 2 || got[0].Authentic {
		t.Errorf("after a foreign base TRC: %+v", got)
	}
	if got := must(trust.Open(db)).Conflicts(); len(got) != 1 || !got[0].Rival.Equal(rival) || !got[0].Held.Equal(held) {
		t.Errorf("after a restart: %+v", got)
	}
}

func TestStoreSurvivesARestart(t *testing.T) {
	db, s1 := openDB(t), pkitest.New(pki.P256)
	s2 := s1.Rollover(5, 0)
	brief, _ := s1.Issue(pkitest.Core, pkitest.Days(0, 1))
	current, _ := s2.Issue(pkitest.Leaf, pkitest.Days(5, 8))
	s := must(trust.Open(db))
	ok(t, errors.Join(s.Trust(s1.TRC), s.AddChain(brief, pkitest.On(0)), s.AddChain(s1.ASes[pkitest.Leaf].Chain, pkitest.On(0)),
		s.Update(s2.TRC), s.AddChain(current, pkitest.On(5)), s.AddChain(current, pkitest.On(5))))
	path := db.Path()
	ok(t, db.Close())

	db = must(bbolt.Open(path, 0o600, nil))
	defer db.Close()
	s = must(trust.Open(db))
	chains := s.Chains(pkitest.Leaf)
	if !s.History(1).Latest().Equal(s2.TRC) || len(chains) != 2 || !chains[1].Equal(current) || len(s.ASes(1)) != 1 {
		t.Fatalf("latest %s, %d chains, ASes %v", s.History(1).Latest().ID, len(chains), s.ASes(1))
	}
	must(s.Check(chains[1], pkitest.On(6)))
	_, err := s.Check(chains[0], pkitest.On(6))
	wantReason(t, err, "untrusted-root")
}

func TestNothingIsAcknowledgedThatIsNotOnDisk(t *testing.T) {
	db, isd := openDB(t), pkitest.New(pki.P256)
	s := must(trust.Open(db))
	ok(t, errors.Join(s.Trust(isd.TRC), db.Close()))
	wantReason(t, s.Update(isd.Update(1, pkitest.Unchanged).TRC), "")
	wantReason(t, s.AddChain(isd.ASes[pkitest.Leaf].Chain, pkitest.On(1)), "")
	if s.History(1).Latest() != isd.TRC || len(s.Chains(pkitest.Leaf)) > 0 {
		t.Error("the store changed")
	}
}

func TestOpenRefusesWhatItCannotTrust(t *testing.T) {
	isd := pkitest.New(pki.P256)
	for want, damage := range map[string]func(*bbolt.Bucket) error{
		`version "2"`: func(root *bbolt.Bucket) error { return root.Put([]byte("version"), []byte("2")) },
		"bad-signature": func(root *bbolt.Bucket) error {
			key, der := root.Bucket([]byte("trcs")).Cursor().First()
			return root.Bucket([]byte("trcs")).Put(key, bytes.Replace(der, []byte("Test ISD"), []byte("Best ISD"), 1))
		},
		"chain record 01 is damaged": func(root *bbolt.Bucket) error { return root.Bucket([]byte("chains")).Put([]byte{1}, []byte{2}) },
	} {
		db := openDB(t)
		ok(t, must(trust.Open(db)).Trust(isd.TRC))
		ok(t, db.Update(func(tx *bbolt.Tx) error { return damage(tx.Bucket([]byte("scion-trust"))) }))
		if _, err := trust.Open(db); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestChainsOfOneASAreBounded(t *testing.T) {
	db, s1 := openDB(t), pkitest.New(pki.P256)
	s2, s := s1.Rollover(1, 0), must(trust.Open(db))
	retired := s1.ASes[pkitest.Leaf].Chain
	ok(t, errors.Join(s.Trust(s1.TRC), s.AddChain(retired, pkitest.On(0)), s.Update(s2.TRC)))
	for i := range pki.MaxChainsPerAS + 1 {
		chain, _ := s2.Issue(pkitest.Leaf, pkitest.Days(1, 10+i))
		ok(t, s.AddChain(chain, pkitest.On(2)))
	}
	short, _ := s2.Issue(pkitest.Leaf, pkitest.Days(1, 5))
	wantReason(t, s.AddChain(short, pkitest.On(2)), "limit")
	for _, s := range []*trust.Store{s, must(trust.Open(db))} {
		chains := s.Chains(pkitest.Leaf)
		if len(chains) != pki.MaxChainsPerAS || slices.ContainsFunc(chains, retired.Equal) ||
			!chains[len(chains)-1].AS.Validity.NotAfter.Equal(pkitest.On(11)) {
			t.Errorf("the wrong %d chains are left", len(chains))
		}
	}
}
