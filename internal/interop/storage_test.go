//go:build interop

package interop

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/lab/node"
	"github.com/isthmus-gw/isthmus/internal/testenv"
	"github.com/isthmus-gw/isthmus/rpki"
)

// storageRig is a gateway between two neighbours, with one own route that is held unless it was released.
type storageRig struct {
	gateway
	config       node.Config
	us, from, to party
}

func newStorageRig(t *testing.T) storageRig {
	testenv.NeedNamespace(t)
	r := storageRig{gateway: newGateway(t, "gateway"), us: party4(1), from: party4(2), to: party4(3)}
	cache := startCache(t, rpki.Data{VRPs: r.from.roas(slices.Concat(r.us.prefixes(), r.from.prefixes())...)})
	r.config = r.us.config(cache.Addr(), r.us.awaits(r.from), r.us.awaits(r.to))
	r.config.BGP.Originate = r.us.prefixes()[:1]
	must(t, r.Configure(r.config))
	return r
}

func (r storageRig) awaitStanding(standing string) {
	r.t.Helper()
	_, err := r.AwaitOwn(soon(r.t), r.us.prefixes()[0], func(own api.OwnRoute) bool { return own.Standing == standing })
	must(r.t, err)
}

func (r storageRig) release() error {
	r.awaitStanding("held")
	_, err := r.Command(soon(r.t), "oa", "release", r.us.prefixes()[0].String(), "-c", r.ConfigFile())
	return err
}

// refusesToStart runs the gateway in the foreground.
func (r storageRig) refusesToStart(parts ...string) {
	r.t.Helper()
	_, err := r.Command(soon(r.t), "run", "-c", r.ConfigFile())
	for _, part := range parts {
		if !strings.Contains(fmt.Sprint(err), part) {
			r.t.Errorf("the start gave %v, want %q in it", err, part)
		}
	}
}

func (r storageRig) routes() {
	r.t.Helper()
	from, to := r.from.connect(r.t, r.us), r.to.connect(r.t, r.us)
	r.from.announce(r.t, from)
	awaitRoute(r.t, to, r.from.prefixes()[0])
}

func (g gateway) awaitAlert(text string, raised bool) {
	g.t.Helper()
	_, err := g.AwaitStatus(soon(g.t), func(s api.Status) error {
		if strings.Contains(fmt.Sprint(s.Alerts), text) != raised {
			return fmt.Errorf("the alerts are %q", s.Alerts)
		}
		return nil
	})
	must(g.t, err)
}

// fill leaves so many bytes free in dir, until the function that it returns is called.
func fill(t *testing.T, dir string, left int64) (free func()) {
	path := filepath.Join(dir, "ballast")
	if err := os.WriteFile(path, make([]byte, 2*smallDisk), 0o600); !errors.Is(err, syscall.ENOSPC) {
		t.Fatalf("the disk is not full: %v", err)
	}
	info, err := os.Stat(path)
	must(t, err)
	must(t, os.Truncate(path, info.Size()-left))
	return func() { must(t, os.Remove(path)) }
}

const smallDisk = 4 << 20

func TestAFullDiskStopsNoRoute(t *testing.T) {
	r := newStorageRig(t)
	must(t, os.Mkdir(r.StateDir(), 0o700))
	must(t, syscall.Mount("tmpfs", r.StateDir(), "tmpfs", 0, fmt.Sprint("size=", smallDisk)))
	t.Cleanup(func() { must(t, syscall.Unmount(r.StateDir(), syscall.MNT_DETACH)) })

	free := fill(t, r.StateDir(), 8<<10) // room for half of a new database
	r.refusesToStart("no space left on device")
	free()
	// With no RPKI data and no prefix it stores nothing, so the database has no page to spare.
	must(t, r.run(r.us.config("")).Stop())

	free = fill(t, r.StateDir(), 0)
	for i := range 2000 {
		r.config.BGP.Originate = append(r.config.BGP.Originate, numbered(0x100+i))
	}
	r.run(r.config)
	r.routes()
	r.awaitAlert("cannot be written", true)
	r.waitLog("reason=snapshot-write")
	if err := r.release(); !strings.Contains(fmt.Sprint(err), "a restart would undo it") {
		t.Errorf("a release that was not stored gave %v", err)
	}
	r.awaitStanding("released")

	free()
	r.awaitAlert("cannot be written", false)
	r.Kill()
	r.run(r.config)
	r.awaitStanding("released")
}

func TestADamagedDatabaseIsKeptAndThereIsAWayBack(t *testing.T) {
	r := newStorageRig(t)
	r.run(r.config)
	must(t, r.release())
	must(t, r.Stop())
	path := filepath.Join(r.StateDir(), "isthmus.db")
	backup, err := os.ReadFile(path)
	must(t, err)
	damaged := bytes.Clone(backup)
	clear(damaged[2*os.Getpagesize():])
	must(t, os.WriteFile(path, damaged, 0o600))

	r.refusesToStart(path, "damaged", "backup", "move it aside")
	if kept, err := os.ReadFile(path); err != nil || !bytes.Equal(kept, damaged) {
		t.Errorf("the file was not left alone: %v", err)
	}

	must(t, os.Rename(path, path+".damaged"))
	must(t, os.WriteFile(filepath.Join(r.StateDir(), "rpki.snapshot"), damaged, 0o600))
	r.run(r.config)
	r.awaitStanding("held")
	r.routes()
	must(t, r.Stop())

	must(t, os.WriteFile(path, backup, 0o600))
	r.run(r.config)
	r.awaitStanding("released")
}

func TestASecondGatewayLeavesTheStateDirectoryToTheFirst(t *testing.T) {
	r := newStorageRig(t)
	r.run(r.config)
	to := r.to.connect(t, r.us)
	r.refusesToStart("another gateway is running with the state_dir " + r.StateDir())
	must(t, r.release())
	awaitRoute(t, to, r.us.prefixes()[0])
}
