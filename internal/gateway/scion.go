package gateway

import (
	"context"
	"fmt"
	"log/slog"
	"sync/atomic"

	"go.etcd.io/bbolt"

	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/preflight"
	"github.com/isthmus-gw/isthmus/internal/state"
	"github.com/isthmus-gw/isthmus/scion/control"
)

// scionSide is the SCION control service. Once it has started, no fault of its own ends the gateway.
type scionSide struct {
	current atomic.Pointer[control.Service]
	db      *bbolt.DB
	log     *slog.Logger
	// stop ends the service, whether or not it has been started. The gateway's reloading mutex guards it.
	stop func()
	// failure is set once the service has stopped by itself.
	failure atomic.Pointer[error]
}

// openSCION claims the service's address.
func openSCION(c control.Config, db *state.DB) (*scionSide, error) {
	var service *control.Service
	err := db.Lend(func(bolt *bbolt.DB) (err error) {
		c.DB = bolt
		service, err = control.New(c)
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("scion: %w", err)
	}
	for _, warning := range preflight.IdlePolicies(c.Policies, service.Topology()) {
		c.Log.Warn("config: " + warning)
	}
	s := &scionSide{db: c.DB, log: c.Log, stop: service.Close}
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
	s.log.Error("the SCION control service has stopped", "error", err)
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
