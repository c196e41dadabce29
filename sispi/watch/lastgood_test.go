package watch

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/isthmus-gw/isthmus/internal/testenv"
	"github.com/isthmus-gw/isthmus/rpki/ca"
	"github.com/isthmus-gw/isthmus/rpki/object"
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
				verify()
				if serve {
					verify() // after a fetch
				}
				r.stop()
			}
		})
	}
}
