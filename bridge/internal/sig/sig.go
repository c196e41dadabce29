package sig

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/netip"
	"net/url"
	"sync"
	"time"

	"github.com/scionproto/scion/pkg/addr"
	"go4.org/netipx"

	"github.com/isthmus-gw/isthmus/bridge/internal/prefixes"
	"github.com/isthmus-gw/isthmus/internal/wake"
)

// Config says where a SIG is.
type Config struct {
	// HTTP is the host and port of its status pages.
	HTTP                         string
	RoutingPolicy, TrafficPolicy string
	// Reload is the program, with its arguments, that has it read those files again.
	Reload []string
}

// State is what is known of a SIG. Nobody may change what it refers to.
type State struct {
	// Down says why the SIG does not answer, if it does not.
	Down error
	// Routed is the addresses for which it has a remote that answers its probes. It is nil while it is down.
	Routed *netipx.IPSet
	// Accepted is what the policy in force accepts from each remote.
	Accepted map[addr.IA]*netipx.IPSet
	// Behind is set while the files or the policy in force are not as wanted, and Failure says why.
	Behind  bool
	Failure error
	// Repairs counts the reloads that undid somebody else's change.
	Reloads, Failures, Repairs uint64
}

// SIG is a local SIG. It is safe for concurrent use.
type SIG struct {
	config  Config
	log     *slog.Logger
	client  *http.Client
	changed func()
	wake    wake.Signal

	mu    sync.Mutex
	state State
	want  *Files
}

var errNotAsked = errors.New("it has not been asked yet")

// New touches nothing. changed is called when the state may have changed, and must not block.
func New(config Config, log *slog.Logger, changed func()) *SIG {
	return &SIG{
		config: config, log: log, changed: changed, wake: wake.NewSignal(), state: State{Down: errNotAsked},
		client: &http.Client{
			Transport: new(http.Transport), Timeout: pageTimeout,
			CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
		},
	}
}

// Run watches the SIG, and keeps its policy as wanted, until ctx ends. The last policy stays in force.
func (s *SIG) Run(ctx context.Context) {
	defer s.client.CloseIdleConnections()
	var wg sync.WaitGroup
	wg.Go(func() { s.watch(ctx) })
	wg.Go(func() { s.maintain(ctx) })
	wg.Wait()
}

// Want sets the policy, without waiting for it. With nil the SIG is only watched.
func (s *SIG) Want(files *Files) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if files == s.want || files != nil && s.want != nil && *files == *s.want {
		return
	}
	s.want = files
	s.wake.Raise()
}

// State returns the state.
func (s *SIG) State() State {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.state
}

func (s *SIG) update(change func(*State)) {
	s.mu.Lock()
	change(&s.state)
	s.mu.Unlock()
	s.changed()
}

// watch bears a few lost answers, since a busy SIG still forwards.
func (s *SIG) watch(ctx context.Context) {
	var answered time.Time
	for tick := time.Tick(pollInterval); ; {
		routed, err := s.routes(ctx)
		was := s.State()
		switch {
		case ctx.Err() != nil:
			return
		case err == nil:
			answered = time.Now()
			if was.Down != nil || !routed.Equal(was.Routed) {
				s.update(func(state *State) { state.Down, state.Routed = nil, routed })
			}
			if was.Down != nil {
				s.log.Info("the SIG answers")
				s.wake.Raise()
			}
		case time.Since(answered) >= downAfter:
			s.update(func(state *State) { state.Down, state.Routed, state.Accepted = err, nil, nil })
			if was.Down == nil || errors.Is(was.Down, errNotAsked) {
				s.log.Error("the SIG does not answer", "reason", "sig-down", "error", err)
			}
		}
		select {
		case <-ctx.Done():
			return
		case <-tick:
		}
	}
}

func (s *SIG) routes(ctx context.Context) (*netipx.IPSet, error) {
	page, err := s.get(ctx, "/diagnostics/sgrp")
	if err != nil {
		return nil, err
	}
	var sgrp struct {
		Learned *struct {
			Dynamic []netip.Prefix `json:"dynamic"`
		} `json:"learned"`
	}
	if json.Unmarshal(page, &sgrp) != nil || sgrp.Learned == nil {
		return nil, fmt.Errorf("%s/diagnostics/sgrp is not a SIG's page", s.config.HTTP)
	}
	return prefixes.Set(sgrp.Learned.Dynamic), nil
}

func (s *SIG) get(ctx context.Context, path string) ([]byte, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://"+s.config.HTTP+path, nil)
	if err != nil {
		return nil, err
	}
	response, err := s.client.Do(request)
	if failure, ok := errors.AsType[*url.Error](err); ok {
		return nil, failure.Err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("%s%s answers with status %d", s.config.HTTP, path, response.StatusCode)
	}
	return io.ReadAll(http.MaxBytesReader(nil, response.Body, maxPage))
}
