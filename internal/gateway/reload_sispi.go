package gateway

import (
	"bytes"
	"context"
	"crypto/x509"
	"fmt"
	"path/filepath"
	"reflect"
	"slices"
	"sync/atomic"

	"github.com/isthmus-gw/isthmus/internal/config"
	"github.com/isthmus-gw/isthmus/internal/wake"
	"github.com/isthmus-gw/isthmus/rpki/object"
	"github.com/isthmus-gw/isthmus/sispi/watch"
)

// repositories is the validation of the RPKI repositories. It outlives a side whose other settings change.
type repositories struct {
	*watch.Watcher
	config  watch.Config
	changed wake.Signal
	// inherited is what was valid under the settings before. Without it, the bridge would drop the bindings that rest on a
	// checklist for as long as the first run takes.
	inherited      atomic.Pointer[watch.State]
	stopValidating func()
}

// State returns what is valid, or what was inherited until the first run has ended.
func (r *repositories) State() watch.State {
	state := r.Watcher.State()
	if inherited := r.inherited.Load(); inherited != nil && (state.Partial || state.Result == nil && r.Status().Runs == 0) {
		return *inherited
	}
	r.inherited.Store(nil)
	return state
}

func (g *Gateway) prepareSiSPI(_ context.Context, t *transition) error {
	running := g.sispi.Load()
	switch {
	case t.config.SiSPI == nil && running == nil:
		return nil
	case t.config.SiSPI == nil:
		note(&t.report, "[%s] removed", "sispi")
		t.add(closing(&g.sispi))
		return nil
	case running == nil:
		note(&t.report, "[%s] added", "sispi")
	case sameValidation(running.repositories.config, watchConfig(t.config, t.files)):
		t.add(step{apply: func() {
			if !reflect.DeepEqual(running.config, t.config.SiSPI) || running.asn != t.config.ASN {
				g.replaceSiSPI(running, g.newSiSPI(t.config, running.repositories))
			}
			running.Refresh()
		}})
		return nil
	default:
		note(&t.report, "%s are validated anew", "the RPKI repositories")
	}
	if t.dryRun {
		return nil
	}
	repos, err := g.openRepositories(watchConfig(t.config, t.files))
	if err != nil {
		return fmt.Errorf("sispi: %w", err)
	}
	if opened := g.newSiSPI(t.config, repos); running == nil {
		t.add(opening(&g.sispi, opened))
	} else {
		t.add(step{apply: func() { g.replaceSiSPI(running, opened) }})
	}
	return nil
}

// replaceSiSPI leaves no moment without a side.
func (g *Gateway) replaceSiSPI(old, next *sispiSide) {
	old.stopFollowing()
	if next.repositories != old.repositories {
		old.stopValidating() // the two would share a directory
		if last := old.State(); last.Result != nil && !last.Partial {
			next.inherited.Store(&last)
		}
	}
	if next.file.Path() == old.file.Path() {
		next.file = old.file
	}
	next.peers.Store(old.peers.Load())
	g.sispi.Store(next)
	next.start()
	next.changed.Raise()
}

func (g *Gateway) openRepositories(c watch.Config) (_ *repositories, err error) {
	r := &repositories{config: c, changed: wake.NewSignal()}
	c.Log = g.log
	c.OnChange = func(watch.State) { r.changed.Raise() }
	r.Watcher, err = watch.New(c)
	return r, err
}

func watchConfig(c *config.Config, f *files) watch.Config {
	w := watch.Config{TALs: f.tals, Dir: c.SiSPI.Repo, Refresh: c.SiSPI.Refresh, AllowPrivate: c.SiSPI.AllowPrivate, ExtraRoots: f.roots, OID: c.SiSPI.OID}
	if w.Dir == "" {
		w.CacheDir = filepath.Join(c.StateDir, repositoriesName)
	} else {
		w.LastGoodFile = filepath.Join(c.StateDir, lastGoodName)
	}
	return w
}

func sameValidation(a, b watch.Config) bool {
	sameTAL := func(x, y *object.TAL) bool { return bytes.Equal(x.Marshal(), y.Marshal()) }
	return a.Dir == b.Dir && a.Refresh == b.Refresh && a.AllowPrivate == b.AllowPrivate && a.OID.String() == b.OID.String() &&
		slices.EqualFunc(a.TALs, b.TALs, sameTAL) && slices.EqualFunc(a.ExtraRoots, b.ExtraRoots, (*x509.Certificate).Equal)
}
