package feed

import (
	"crypto/tls"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/isthmus-gw/isthmus/rpki"
)

func (r *rig) prepare(config Config, caches ...string) *Reload {
	r.t.Helper()
	for _, address := range caches {
		config.Caches = append(config.Caches, Cache{Address: address})
	}
	reload, err := r.Prepare(config)
	if err != nil {
		r.t.Fatal(err)
	}
	return reload
}

// reload also holds that Table foretells the table, as far as it can.
func (r *rig) reload(config Config, caches ...string) {
	r.t.Helper()
	reload := r.prepare(config, caches...)
	foretold, err := reload.Table()
	if err != nil {
		r.t.Fatal(err)
	}
	whole := len(reload.Unheard()) == 0
	reload.Apply()
	synctest.Wait()
	if got := r.table.Load(); whole && ((got == nil) != (foretold == nil) || !rpki.Diff(got, foretold).IsZero()) {
		r.t.Fatalf("foretold %v, got %v", foretold.Data(), got.Data())
	}
}

func (r *rig) expectRetiring(want string) {
	r.t.Helper()
	var names []string
	for _, s := range r.Status().Retiring {
		names = append(names, s.Name)
	}
	if got := strings.Join(names, " "); got != want {
		r.t.Fatalf("retiring: %q, want %q", got, want)
	}
}

func TestARemovedCacheServesUntilItsSuccessorHasData(t *testing.T) {
	withRig(t, func(_ *testing.T, r *rig) {
		old := r.cache(first, vrps(vrpA))
		r.start(Config{}, first)
		r.expect(vrps(vrpA))

		r.reload(Config{}, second)
		r.pass(24 * time.Hour) // well past the expiry of data that nobody refreshes
		r.expect()
		r.expectRetiring(first)
		old.Set(vrps(vrpA, vrpB))
		r.pass(2 * time.Minute)
		r.expect(vrps(vrpA, vrpB))

		successor := r.cache(second, vrps())
		r.pass(time.Hour)
		r.expect()
		r.expectRetiring(first)

		successor.Set(vrps(vrpC))
		r.pass(2 * time.Minute)
		r.expect(vrps(vrpC))
		r.expectRetiring("")
		old.Set(vrps(vrpB))
		r.pass(time.Hour)
		r.expect()
	})
}

func TestACacheThatOthersCoverForGoesAtOnce(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		r.cache(first, vrps(vrpA))
		r.cache(second, vrps(vrpB))
		r.start(Config{}, first)
		r.expect(vrps(vrpA))
		r.reload(Config{}, second, first)
		r.expect(vrps(vrpA, vrpB))
		if r.prepare(Config{}, second, first).Changed {
			t.Error("the same sources count as changed")
		}
		r.reload(Config{}, second)
		r.expect(vrps(vrpB))
		r.expectRetiring("")
	})
}

func TestTheOnlyCacheWithDataStays(t *testing.T) {
	withRig(t, func(_ *testing.T, r *rig) {
		r.cache(first, vrps(vrpA))
		r.start(Config{}, first, second)
		r.expect(vrps(vrpA))
		r.reload(Config{}, second)
		r.expect()
		r.expectRetiring(first)
	})
}

func TestASmallExportDoesNotStandInForANewCache(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		config := Config{File: filepath.Join(t.TempDir(), "export")}
		r.write(config.File, csvOf(vrpC))
		r.cache(first, vrps(vrpA))
		r.start(config, first)
		r.published()
		for range 2 {
			r.reload(config, second)
			r.expect()
			r.expectRetiring(first)
		}
		r.reload(config, first) // the operator takes it back
		r.expect()
		r.expectRetiring("")
	})
}

func TestNewTLSSettingsThatFailCostNoData(t *testing.T) {
	withRig(t, func(_ *testing.T, r *rig) {
		r.cache(first, vrps(vrpA))
		r.start(Config{}, first)
		r.expect(vrps(vrpA))
		r.reload(Config{Caches: []Cache{{Address: first, TLS: &tls.Config{MinVersion: tls.VersionTLS12}}}})
		r.pass(time.Hour)
		r.expect()
		r.expectRetiring(first)
	})
}

func TestAFirstCacheBesideSLURMLeavesNoGap(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		config := Config{SLURM: []string{filepath.Join(t.TempDir(), "slurm")}}
		r.write(config.SLURM[0], slurmOf(vrpC, vrpA))
		r.start(config)
		r.expect(vrps(vrpA))
		r.reload(config, first)
		r.pass(time.Hour)
		r.expect()
		r.cache(first, vrps(vrpB, vrpC))
		r.pass(time.Hour)
		r.expect(vrps(vrpA, vrpB))
	})
}

func TestANewExportTakesOverInOneStep(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		one, other := Config{File: filepath.Join(t.TempDir(), "one")}, Config{File: filepath.Join(t.TempDir(), "other")}
		r.write(one.File, csvOf(vrpA))
		r.start(one)
		r.expect(vrps(vrpA))

		r.write(other.File, "{")
		if _, err := r.Prepare(other); err == nil {
			t.Error("a bad export is taken")
		}
		r.write(other.File, csvOf(vrpB))
		r.prepare(other) // and dropped
		r.pass(settle)
		r.expect()
		r.reload(other)
		r.expect(vrps(vrpB))

		missing := Config{File: filepath.Join(t.TempDir(), "missing")}
		r.reload(missing)
		r.expect()
		r.expectRetiring(other.File)
		r.write(missing.File, csvOf(vrpC))
		r.pass(settle)
		r.expect(vrps(vrpC))

		missing.FileMaxAge = time.Hour
		r.reload(missing)
		r.expect()
		r.pass(time.Hour)
		r.expectNil()
	})
}

func TestACacheThatAReloadAddsIsInTheSnapshot(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		config := Config{SnapshotPath: filepath.Join(t.TempDir(), "snapshot")}
		cache := r.cache(first, vrps(vrpA))
		r.start(config)
		r.reload(config, first)
		r.expect(vrps(vrpA))
		r.stop()
		cache.Close()
		r.start(config, first)
		r.expect(vrps(vrpA))
	})
}
