package watch

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/isthmus-gw/isthmus/internal/testenv"
	"github.com/isthmus-gw/isthmus/rpki/ca"
	"github.com/isthmus-gw/isthmus/rpki/object"
	"github.com/isthmus-gw/isthmus/rpki/repo"
)

func TestTheLastGoodStateOutlivesTheProcess(t *testing.T) {
	r := newRig(t, true)
	r.publish(64496, time.Hour)
	r.start()
	r.expect("AS64496")
	must(t, r.Publish(time.Now().Add(time.Hour))) // no manifest is valid yet
	r.Refresh()
	r.expect("AS64496")
	for range 2 {
		r.stop()
		r.start()
		r.expect("AS64496") // from the cache
		r.expect("AS64496") // after a fetch
	}

	r.stop()
	must(t, os.Truncate(filepath.Join(r.config.CacheDir, "v1", "last-good.db"), 1000))
	r.start()
	r.expect("")
}

func TestAChecklistStaysValidOverARestartWhileItsPointIsBroken(t *testing.T) {
	for _, serve := range []bool{false, true} {
		t.Run(fmt.Sprint("RRDP ", serve), func(t *testing.T) {
			r := newRig(t, serve)
			if !serve {
				r.config.LastGoodFile = filepath.Join(t.TempDir(), "last-good")
			}
			content := object.Checklist{Resources: testenv.OK(object.ParseResources("AS64496")), Files: []object.File{{}}}
			validity := ca.Validity{NotBefore: time.Now(), NotAfter: time.Now().Add(time.Hour)}
			checklist := testenv.OK(object.ParseSigned(testenv.OK(r.CA.IssueChecklist(content, validity))))
			verify := func() {
				t.Helper()
				_, err := r.expect("").Result.Verify(checklist, time.Now())
				must(t, err)
			}
			r.start()
			verify()
			r.stop() // no run has followed

			must(t, r.Publish(time.Now().Add(time.Hour))) // no manifest is valid yet
			for range 2 {
				r.start()
				verify() // from what was saved
				verify()
				if serve {
					verify() // after a fetch
				}
				r.stop()
			}
		})
	}
}

// stalled is a source that never answers.
type stalled struct{ repo.Dir }

func (stalled) TrustAnchor(ctx context.Context, _ *object.TAL) ([]byte, error) {
	<-ctx.Done()
	return nil, ctx.Err()
}

func TestAfterARestartAChecklistWaitsForNoRun(t *testing.T) {
	r := newRig(t, false)
	r.config.LastGoodFile = filepath.Join(t.TempDir(), "last-good")
	content := object.Checklist{Resources: testenv.OK(object.ParseResources("AS64496")), Files: []object.File{{}}}
	validity := ca.Validity{NotBefore: time.Now(), NotAfter: time.Now().Add(time.Hour)}
	good := testenv.OK(object.ParseSigned(testenv.OK(r.CA.IssueChecklist(content, validity))))
	revoked := testenv.OK(object.ParseSigned(testenv.OK(r.CA.IssueChecklist(content, validity))))
	must(t, r.CA.Revoke(revoked.Raw, time.Now()))
	must(t, r.Publish(time.Now()))
	r.start()
	testenv.OK(r.expect("").Result.Verify(good, time.Now()))
	r.stop()

	r.start(func(w *Watcher) { w.validator.Source = stalled{} })
	state := r.expect("")
	if _, err := state.Result.Verify(good, time.Now()); err != nil || !state.Partial {
		t.Errorf("got %v, and Partial is %t", err, state.Partial)
	}
	if _, err := state.Result.Verify(revoked, time.Now()); !errors.Is(err, repo.ReasonRevoked) {
		t.Errorf("one that is revoked: %v", err)
	}
}
