package repo_test

import (
	"bytes"
	"encoding/asn1"
	"errors"
	"fmt"
	"io"
	"os"
	"path"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/isthmus-gw/isthmus/internal/testenv"
	"github.com/isthmus-gw/isthmus/rpki/ca"
	"github.com/isthmus-gw/isthmus/rpki/object"
	"github.com/isthmus-gw/isthmus/rpki/repo"
)

func issueExtra(issuer *ca.CA, name string, size int) []byte {
	return ok(issuer.IssueSigned(name, asn1.ObjectIdentifier{2, 999}, make([]byte, size), object.Inherited(), year))
}

// newSavingRig has seen a.xyz and b.xyz at leaf, whose manifest lasts for a year.
func newSavingRig(t testing.TB) *rig {
	r := newRig(t)
	r.validator.Extra = map[string]func(*object.Signed) error{".xyz": func(*object.Signed) error { return nil }}
	issueExtra(r.leaf, "a.xyz", 1)
	issueExtra(r.leaf, "b.xyz", 1)
	r.publish()
	r.publishOnly(r.leaf, year)
	r.run(now)
	return r
}

func (r *rig) save() []byte {
	var saved bytes.Buffer
	must(r.t, r.validator.Save(&saved))
	return saved.Bytes()
}

func (r *rig) restore(saved []byte, at time.Time) error {
	return r.restoreFrom(bytes.NewReader(saved), at)
}

func (r *rig) restoreFrom(saved io.Reader, at time.Time) error {
	r.validator = &repo.Validator{Source: r.memory, TALs: r.validator.TALs, Extra: r.validator.Extra, OnNewIssuer: r.validator.OnNewIssuer}
	return r.validator.Restore(r.t.Context(), saved, at)
}

func (r *rig) restart(at time.Time) *repo.Result {
	must(r.t, r.restore(r.save(), at))
	return r.run(at)
}

func wantExtra(t *testing.T, result *repo.Result, want ...string) {
	t.Helper()
	var got []string
	for _, o := range result.Objects {
		got = append(got, path.Base(o.URI))
	}
	if !slices.Equal(got, want) {
		t.Errorf("got %v, want %v; refused %v", got, want, result.Refusals)
	}
}

func TestASavedStateServesUntilItIsStale(t *testing.T) {
	r := newSavingRig(t)
	delete(r.files, r.left.URI("1.roa"))
	delete(r.files, r.leaf.URI("a.xyz"))
	for _, at := range []time.Time{now, day.NotAfter} {
		result := r.restart(at)
		wantExtra(t, result, "a.xyz", "b.xyz")
		wantRefusals(t, result, "1.roa missing publication-point fallback", "a.xyz missing publication-point fallback")
	}
	wantExtra(t, r.restart(day.NotAfter.Add(time.Second)))
}

// After a long stop, the first run finds stale copies of the CAs above.
func TestASavedStateOutlastsARunThatDoesNotReachIt(t *testing.T) {
	r := newSavingRig(t)
	later := day.NotAfter.Add(time.Second)
	wantExtra(t, r.restart(later))
	r.publishOnly(r.anchor, year)
	delete(r.files, r.leaf.URI("a.xyz"))
	wantExtra(t, r.restart(later), "a.xyz", "b.xyz")
}

func TestASavedStateBringsNothingBack(t *testing.T) {
	for name, test := range map[string]struct {
		change func(*rig)
		want   []string
	}{
		"one withdrawn": {func(r *rig) { must(t, r.leaf.Withdraw("a.xyz", now)) }, []string{"b.xyz"}},
		"all withdrawn": {func(r *rig) {
			must(t, r.leaf.Withdraw("a.xyz", now))
			must(t, r.leaf.Withdraw("b.xyz", now))
		}, nil},
		"CA revoked": {func(r *rig) { must(t, r.left.Revoke(r.leaf.Certificate().Raw, now)) }, nil},
	} {
		r := newSavingRig(t)
		test.change(r)
		r.publishOnly(r.anchor, day)
		r.run(now)
		delete(r.files, r.leaf.Certificate().Manifest)
		t.Run(name, func(t *testing.T) { wantExtra(t, r.restart(now), test.want...) })
	}
}

func TestASavedStateIsValidatedAgain(t *testing.T) {
	r := newSavingRig(t)
	saved := r.save()
	for _, uri := range []string{r.leaf.URI("a.xyz"), r.leaf.Certificate().Manifest} {
		file, damaged := r.files[uri], slices.Clone(saved)
		damaged[bytes.Index(saved, file)+len(file)-1] ^= 1
		delete(r.files, uri)
		must(t, r.restore(damaged, now))
		wantExtra(t, r.run(now))
	}
}

func TestOneHolderCannotFillTheSavedState(t *testing.T) {
	testenv.FullSize(t)
	r := newSavingRig(t)
	for n := range 40 {
		issueExtra(r.right, fmt.Sprint(n, ".xyz"), 7<<20)
	}
	r.publish()
	r.run(now)
	saved := testenv.OK(os.Create(filepath.Join(t.TempDir(), "saved")))
	defer saved.Close()
	must(t, r.validator.Save(saved))
	size := testenv.OK(saved.Stat()).Size()
	if size > 256<<20 {
		t.Errorf("%d bytes are saved", size)
	}
	delete(r.files, r.right.Certificate().Manifest)
	delete(r.files, r.leaf.Certificate().Manifest)
	must(t, r.restoreFrom(io.NewSectionReader(saved, 0, size), now))
	if objects := r.run(now).Objects; len(objects) < 2 || path.Base(objects[len(objects)-1].URI) != "b.xyz" {
		t.Errorf("the %d objects left lack those of the other holder", len(objects))
	}
}

func FuzzRestore(f *testing.F) {
	r := newSavingRig(f)
	f.Add(r.save())
	f.Fuzz(func(t *testing.T, saved []byte) {
		v := repo.Validator{Source: &memory{}, TALs: r.validator.TALs, Extra: r.validator.Extra}
		_ = v.Restore(t.Context(), bytes.NewReader(saved), now)
		if result := ok(v.Run(t.Context(), now)); len(result.Objects) > 0 {
			t.Error("objects are valid without a trust anchor")
		}
	})
}

func TestAChecklistsCAIsSavedForAsLongAsItIsInUse(t *testing.T) {
	r := newRig(t)
	news := 0
	r.validator.OnNewIssuer = func() { news++ }
	issue := func(issuer *ca.CA, resources string) *object.Signed {
		return ok(object.ParseSigned(ok(issuer.IssueChecklist(object.Checklist{Resources: holding(resources), Files: []object.File{{}}}, year))))
	}
	inUse, unused := issue(r.leaf, "AS3"), issue(r.right, "AS10")
	r.publish()
	r.publishOnly(r.anchor, year)
	result := r.run(now)
	ok(result.Verify(inUse, now))
	for _, broken := range []*ca.CA{r.left, r.leaf, r.right} {
		delete(r.files, broken.Certificate().Manifest)
	}
	for range 2 { // the second process is stopped before it has verified anything
		result = r.restart(now)
	}
	if _, err := result.Verify(inUse, now); err != nil || news != 1 {
		t.Errorf("after a restart: %v, and %d new issuers", err, news)
	}
	if _, err := result.Verify(unused, now); !errors.Is(err, repo.ReasonUnknownIssuer) {
		t.Errorf("a CA that was not in use: %v", err)
	}

	must(t, r.leaf.Revoke(inUse.Raw, now))
	r.publishOnly(r.anchor, year)
	r.run(now)
	delete(r.files, r.leaf.Certificate().Manifest)
	if _, err := r.restart(now).Verify(inUse, now); !errors.Is(err, repo.ReasonRevoked) {
		t.Errorf("after its revocation: %v", err)
	}

	later := now.AddDate(0, 0, 31)
	r.publishOnly(r.anchor, year)
	r.run(later)
	delete(r.files, r.leaf.Certificate().Manifest)
	if _, err := r.restart(later).Verify(inUse, later); !errors.Is(err, repo.ReasonUnknownIssuer) {
		t.Errorf("after a month without use: %v", err)
	}
}

func TestTheRestoredStatesNeedTheirTALAndMustBeCurrent(t *testing.T) {
	r := newRig(t)
	r.validator.OnNewIssuer = func() {}
	checklist := ok(object.ParseSigned(ok(r.leaf.IssueChecklist(object.Checklist{Resources: holding("AS3"), Files: []object.File{{}}}, year))))
	r.publish()
	ok(r.run(now).Verify(checklist, now))
	saved := r.save()
	verify := func(at time.Time) error {
		must(t, r.restore(saved, at))
		_, err := r.validator.Restored(at).Verify(checklist, at)
		return err
	}
	must(t, verify(now))
	if err := verify(day.NotAfter.Add(time.Second)); !errors.Is(err, repo.ReasonUnknownIssuer) {
		t.Errorf("once they are stale: %v", err)
	}
	r.validator.TALs = nil
	if err := verify(now); !errors.Is(err, repo.ReasonUnknownIssuer) {
		t.Errorf("without the TAL: %v", err)
	}
}
