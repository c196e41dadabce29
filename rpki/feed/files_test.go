package feed

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/isthmus-gw/isthmus/rpki"
)

const settle = 2 * pollInterval

func TestExportFile(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		path := filepath.Join(t.TempDir(), "vrps")
		failed := func(reason string) {
			t.Helper()
			r.pass(time.Minute)
			r.expect()
			if s := r.Status().Sources[0]; s.Up || s.LastError.Reason != reason || !strings.Contains(s.LastError.Message, path) {
				t.Fatalf("%+v, %+v", s, s.LastError)
			}
		}
		r.start(Config{File: path})
		failed("unreadable")

		r.write(path, csvOf(vrpA))
		r.pass(settle)
		r.expect(vrps(vrpA))

		r.write(path, `{"roas": [{"asn": 1, "prefix": "10.0.0.0/8", "maxLength": 8},`)
		failed("bad-export")
		if err := os.Remove(path); err != nil {
			t.Fatal(err)
		}
		failed("unreadable")
		if s := r.Status().Sources[0]; !s.HasData || s.Errors["bad-export"] != 1 || s.Errors["unreadable"] != 2 {
			t.Errorf("%+v", s)
		}

		r.write(path, csvOf(vrpC))
		r.pass(settle)
		r.expect(vrps(vrpC))
		if !r.Status().Sources[0].Up {
			t.Error("the file is not up again")
		}
	})
}

func TestGrowingExportIsNotRead(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		path, all := filepath.Join(t.TempDir(), "vrps"), []rpki.VRP{vrpA, vrpB, vrpC}
		r.write(path, csvOf(vrpC))
		r.start(Config{File: path})
		r.expect(vrps(vrpC))
		for n := range len(all) + 1 {
			r.write(path, csvOf(all[:n]...))
			r.pass(pollInterval)
		}
		r.pass(pollInterval)
		r.expect(vrps(all...))
	})
}

func TestCSVCutInItsLastField(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		path := filepath.Join(t.TempDir(), "vrps")
		r.write(path, strings.TrimSpace(csvOf(vrpA, vrpB)))
		r.start(Config{File: path})
		r.expect(vrps(vrpA, vrpB))
		r.write(path, strings.TrimSpace(csvOf(vrpA)))
		r.pass(settle)
		r.expect()
		if s := r.Status().Sources[0]; s.Errors["bad-export"] != 1 {
			t.Errorf("%+v", s)
		}
		r.write(path, csvOf(vrpA))
		r.pass(settle)
		r.expect(vrps(vrpA))
	})
}

func TestStaleExportStaysInUse(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		path := filepath.Join(t.TempDir(), "vrps")
		r.write(path, fmt.Sprintf("ASN,IP Prefix,Max Length,Expires\n64496,203.0.113.0/24,24,%d\n", time.Now().Unix()+60))
		r.start(Config{File: path})
		r.expect(vrps(vrpA))
		for warnings := range 2 {
			if s := r.Status().Sources[0]; s.Stale != (warnings > 0) || r.timesLogged("reason=stale-export") != warnings {
				t.Errorf("want %d warnings: %+v", warnings, s)
			}
			r.pass(time.Minute)
		}
		r.expect()
	})
}

func TestSLURMFilesTakeEffectTogether(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		one, other := filepath.Join(t.TempDir(), "one"), filepath.Join(t.TempDir(), "other")
		const empty = `{"slurmVersion": 1}`
		r.write(one, slurmOf(vrpA, vrpC))
		r.write(other, empty)
		r.cache(first, vrps(vrpA, vrpB))
		r.start(Config{SLURM: []string{one, other}}, first)
		r.expect(vrps(vrpB, vrpC))

		r.write(one, empty)
		r.write(other, empty[:5])
		if _, err := r.Prepare(Config{SLURM: []string{one, other}}); err == nil || !strings.Contains(err.Error(), other) {
			t.Errorf("Prepare gives %v", err)
		}
		r.pass(settle)
		r.expect()
		if s := r.Status().Sources[1]; s.Kind != KindSLURM || s.Up || s.LastError.Reason != "bad-slurm" {
			t.Errorf("%+v", s)
		}

		r.write(other, empty)
		r.pass(settle)
		r.expect(vrps(vrpA, vrpB))

		r.write(one, slurmOf(vrpB, vrpA))
		r.reload(Config{SLURM: []string{one, other}}, first)
		r.expect(vrps(vrpA))
		r.pass(settle)
		r.expect()
	})
}

func TestSLURMAsTheOnlySource(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		path := filepath.Join(t.TempDir(), "slurm")
		r.write(path, slurmOf(vrpA, vrpA))
		r.start(Config{SLURM: []string{path}})
		r.expect(vrps(vrpA))
	})
}
