//go:build interop

package rpki_test

import (
	"cmp"
	"crypto/x509"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/isthmus-gw/isthmus/internal/interop/harness"
	"github.com/isthmus-gw/isthmus/internal/lab/node"
	"github.com/isthmus-gw/isthmus/internal/lab/rpkilab"
	"github.com/isthmus-gw/isthmus/internal/testenv"
	"github.com/isthmus-gw/isthmus/rpki/fetch"
	"github.com/isthmus-gw/isthmus/rpki/object"
	"github.com/isthmus-gw/isthmus/sispi"
	"github.com/isthmus-gw/isthmus/sispi/watch"
)

// newRsyncLab serves a lab by RRDP and by a real rsync daemon.
func newRsyncLab(t *testing.T) (lab *rpkilab.Lab, module string, daemon *node.Process) {
	program, port := testenv.Program(t, "rsync", "Debian's rsync"), harness.FreePort(t)
	module = fmt.Sprintf("rsync://%s/repo/", port)
	lab = newLab(t, rpkilab.Config{Module: module, Serve: true})
	config := filepath.Join(t.TempDir(), "rsyncd.conf")
	must(t, os.WriteFile(config, fmt.Appendf(nil, "use chroot = no\nreverse lookup = no\nuid = %d\n[repo]\npath = %s\n", os.Getuid(), pathOf(lab, module)), 0o600))
	daemon = harness.Serve(t, port, program, "--daemon", "--no-detach", "--config", config, "--log-file", config+".log",
		"--address", port.Addr().String(), "--port", fmt.Sprint(port.Port()))
	return lab, module, daemon
}

func TestRsyncTakesOverFromRRDP(t *testing.T) {
	lab, _, daemon := newRsyncLab(t)
	ok(sispi.Issue(lab.CA, "a.sav", attestation, sispi.OID{}, lab.Validity))
	must(t, lab.Publish(time.Now()))

	states := make(chan watch.State, 1)
	w := ok(watch.New(watch.Config{
		TALs: []*object.TAL{lab.TAL}, CacheDir: t.TempDir(), AllowPrivate: true, ExtraRoots: []*x509.Certificate{lab.Server.Certificate()},
		OnChange: func(state watch.State) { states <- state },
	}))
	var running sync.WaitGroup
	running.Go(func() { w.Run(t.Context()) })
	t.Cleanup(running.Wait)
	expect := func(want string) {
		t.Helper()
		var got []string
		for _, entry := range (<-states).Entries {
			got = append(got, entry.ASN.String())
		}
		for _, report := range w.Status().Repositories {
			got = append(got, string(cmp.Or(report.Method, "failed")))
		}
		if strings.Join(got, " ") != want {
			t.Fatalf("got %s, want %s; %+v", got, want, w.Status())
		}
	}
	expect("AS64496 snapshot https")

	// Each change comes within the second, and keeps the size of every file but the CRL.
	lab.Server.Close()
	for _, next := range []sispi.Attestation{{ASN: 64497}, {ASN: 64498}} {
		ok(sispi.Issue(lab.CA, "a.sav", next, sispi.OID{}, lab.Validity))
		must(t, lab.Publish(time.Now()))
		w.Refresh()
		expect(next.ASN.String() + " failed failed rsync rsync")
	}

	// With both down, the newer copy is rsync's.
	daemon.Kill()
	w.Refresh()
	expect("AS64498 failed failed failed failed")
	if errs := w.Status().FetchErrors; errs[fetch.ReasonRsync] != 2 {
		t.Errorf("got %v", errs)
	}
}

func TestRsyncBringsOnlyPlainFilesOfModestSize(t *testing.T) {
	lab, module, _ := newRsyncLab(t)
	must(t, os.Symlink(lab.TALFile, pathOf(lab, module+"link.roa")))
	must(t, os.WriteFile(pathOf(lab, module+"large.roa"), make([]byte, 9<<20), 0o644))
	must(t, os.WriteFile(pathOf(lab, module+"gone.roa"), []byte("x"), 0o644))
	cache := ok(fetch.New(fetch.Config{Dir: filepath.Join(t.TempDir(), "a:b"), AllowPrivate: true}))
	check := func(want map[string]error) {
		t.Helper()
		round := ok(cache.Begin())
		defer round.End()
		read := ok(round.Open(soon(t), module+"ca/", ""))
		for name, want := range want {
			if _, err := read(module + name); !errors.Is(err, want) {
				t.Errorf("%s: got %v, want %v", name, err, want)
			}
		}
	}
	check(map[string]error{"ta/ca.cer": nil, "gone.roa": nil, "link.roa": fs.ErrNotExist, "large.roa": fs.ErrNotExist})
	must(t, os.Remove(pathOf(lab, module+"gone.roa")))
	check(map[string]error{"ta/ca.cer": nil, "gone.roa": fs.ErrNotExist})
}
