package gateway

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"sync/atomic"

	"go.etcd.io/bbolt"

	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/state"
	"github.com/isthmus-gw/isthmus/scion/control"
)

// scionSide is the SCION control service. Once it has started, no fault of its own ends the gateway.
type scionSide struct {
	current atomic.Pointer[control.Service]
	config  control.Config
	// stop ends the service, whether or not it has been started. The gateway's reloading mutex guards it.
	stop func()
	// failure is set once the service has stopped by itself.
	failure atomic.Pointer[error]
}

func (g *Gateway) prepareSCION(_ context.Context, t *transition) (err error) {
	switch running := g.scion.Load(); {
	case t.config.SCION == nil && running == nil:
	case t.config.SCION == nil:
		t.add(closing("scion", &g.scion))
	case running == nil:
		service := *t.config.SCION
		if t.config.Bridge != nil {
			service.Bindings = g.bridgeOffer
		}
		if t.scion, err = openSCION(service, g.db, g.log); err != nil {
			return err
		}
		t.add(opening("scion", &g.scion, t.scion))
	default:
		t.scion = running
		change, err := running.prepare()
		if err != nil {
			return err
		}
		t.add(change)
	}
	return nil
}

// openSCION claims the service's address.
func openSCION(c control.Config, db *state.DB, log *slog.Logger) (*scionSide, error) {
	var service *control.Service
	err := db.Lend(func(bolt *bbolt.DB) (err error) {
		c.DB = bolt
		c.Log = log
		service, err = control.New(c)
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("scion: %w", err)
	}
	for _, warning := range idlePolicies(c.Policies, service.Topology()) {
		log.Warn("config: " + warning)
	}
	s := &scionSide{config: c}
	s.stop = service.Close
	s.current.Store(service)
	return s, nil
}

// service returns the control service, which a reload may replace. Its stores stay the same.
func (s *scionSide) service() *control.Service { return s.current.Load() }

func (s *scionSide) start() { s.stop = background(s.serve) }

func (s *scionSide) close() { s.stop() }

// handOver replaces the service.
func (s *scionSide) handOver(to *control.Successor) {
	s.stop()
	next, err := to.TakeOver()
	if err != nil {
		s.fail(err)
		return
	}
	s.current.Store(next)
	s.failure.Store(nil)
	s.start()
}

func (s *scionSide) serve(ctx context.Context) {
	if err := s.service().Run(ctx); err != nil && ctx.Err() == nil {
		s.fail(err)
	}
}

func (s *scionSide) fail(err error) {
	s.failure.Store(&err)
	s.config.Log.Error("the SCION control service has stopped", "error", err)
}

func (s *scionSide) prepare() (step, error) {
	next, unresolved, err := s.service().Successor()
	if errors.Is(err, control.ErrNeedsRestart) {
		return step{}, fmt.Errorf("%w: %w", needsRestart("scion.config_dir"), err)
	} else if err != nil {
		return step{}, fmt.Errorf("scion: %w", err)
	}
	return step{apply: func(done *api.Reloaded) {
		if next != nil {
			s.handOver(next)
			if failure := s.failure.Load(); failure != nil { // the bind is the one step that cannot be tried beforehand
				done.Warnings = append(done.Warnings, fmt.Sprintf("the SCION control service has stopped: %v", *failure))
			} else {
				note(done, "%s taken up", "topology.json")
			}
		}
		for _, warning := range slices.Concat(unresolved, s.service().Reload()) {
			s.config.Log.Warn("SCION directory", "problem", warning)
			done.Warnings = append(done.Warnings, "scion: "+warning)
		}
	}}, nil
}

func (s *scionSide) addStatus(to *api.Status) {
	status := &api.SCIONStatus{Status: s.service().Status()}
	if failure := s.failure.Load(); failure != nil {
		status.Lacks = "a running control service"
		status.Failure = (*failure).Error()
	} else if status.Certificate.Until.IsZero() {
		status.Lacks = "an AS certificate that verifies"
	} else if !status.Core && status.UpSegments == 0 {
		status.Lacks = "an up segment"
	}
	to.SCION = status
	to.Ready = to.Ready && status.Lacks == ""
}
