package bridge

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/scionproto/scion/pkg/addr"

	"github.com/isthmus-gw/isthmus/bridge/binding"
	"github.com/isthmus-gw/isthmus/scion/tunnel"
)

// Status is a bridge at one moment. Its strings are safe to print.
type Status struct {
	IA      addr.IA `json:"isd_as"`
	Observe bool    `json:"observe"`
	// Starting is set until enough is known to give the tunnel its table. Drained is for the whole gateway.
	Starting bool `json:"starting"`
	Drained  bool `json:"drained"`
	// Tunnel is nil without [bridge.tunnel].
	Tunnel  *TunnelStatus  `json:"tunnel,omitempty"`
	Remotes []RemoteStatus `json:"remotes"`
	// Bindings are ours and the remotes', with the local exceptions.
	Bindings []Binding `json:"bindings"`
	// Claims counts the remotes' claims and ours by state. Refused counts the remotes' by reason, and Withheld ours.
	Claims   map[State]int  `json:"claims"`
	Refused  map[Reason]int `json:"refused"`
	Withheld map[Reason]int `json:"withheld"`
	Drift    Drift          `json:"drift"`
	Alerts   []string       `json:"-"`
}

// TunnelStatus is the state of our SCION IP gateway.
type TunnelStatus struct {
	ID     string `json:"id,omitempty"`
	Device string `json:"device,omitempty"`
	Up     bool   `json:"up"`
	Error  string `json:"error,omitempty"`
	// Dropped counts what no remote is known for. A reason that has not occurred is left out.
	Dropped    map[tunnel.Drop]uint64 `json:"dropped"`
	KeyChanges uint64                 `json:"key_changes"`
}

// RemoteStatus is the state of one remote.
type RemoteStatus struct {
	IA          addr.IA `json:"isd_as"`
	Description string  `json:"description,omitempty"`
	Priority    uint32  `json:"priority"`
	Drained     bool    `json:"drained"`
	// Reason is empty while it is in use.
	Reason Reason `json:"reason,omitempty"`
	// Error is that of the last attempt to ask for its prefixes, and OfferError, for its bindings.
	Error      string    `json:"error,omitempty"`
	OfferError string    `json:"offer_error,omitempty"`
	Answered   time.Time `json:"answered,omitzero"`
	// DampedUntil is set while it is kept out of use for having failed too often.
	DampedUntil time.Time     `json:"damped_until,omitzero"`
	Claims      map[State]int `json:"claims"`
	// Tunnel has its traffic and its path, while we have a tunnel.
	Tunnel *tunnel.RemoteStatus `json:"tunnel,omitempty"`
}

// Drift is where reality differs from what the bridge has decided.
type Drift struct {
	// Missing and Extra are the routes that the speaker lacked, or should not have had, when last compared.
	Missing int `json:"missing"`
	Extra   int `json:"extra"`
	// Unrouted counts the prefixes whose route the kernel refuses.
	Unrouted int `json:"unrouted"`
	// Repairs counts since the start.
	Repairs uint64 `json:"repairs"`
}

// Status returns the state.
func (b *Bridge) Status() Status {
	now := time.Now()
	settings := b.settings.Load()
	s := Status{
		IA: b.env.IA, Observe: settings.Observe, Starting: !b.started.Load(), Drained: b.drained.Load(), Remotes: []RemoteStatus{},
		Bindings: b.bindings(), Claims: zeroes(states), Refused: zeroes(allRefusals()), Withheld: zeroes(append(allRefusals(), reasonPrefixLimit, reasonObserving)),
		Drift: b.importer.lastDrift(),
	}
	own := b.advertiser.claims.Load()
	for _, v := range own.verdicts {
		state, reason := ownState(v, s.Observe)
		s.Claims[state]++
		if state == StateWithheld {
			s.Withheld[reason]++
		}
	}
	s.Claims[StateGone] = len(b.advertiser.goneClaims(now, own.has))
	for _, r := range b.arbiter.all() {
		status := r.status(now)
		for _, d := range b.arbiter.decisions(r) {
			state, reason, _ := b.importer.stateOf(d)
			status.Claims[state]++
			s.count(state, reason)
		}
		if n := len(r.goneUnlessClaimed(now)); n > 0 {
			status.Claims[StateGone] = n
			s.Claims[StateGone] += n
		}
		s.Remotes = append(s.Remotes, status)
	}
	if settings.Tunnel != nil {
		s.addTunnel(b.tunnel.current.Load())
	}
	s.Alerts = append(s.alerts(b.rpki.Load(), b.store.lastError()), expiries(s.Bindings, now)...)
	return s
}

func (s *Status) count(state State, reason Reason) {
	s.Claims[state]++
	switch {
	case state == StateRefused:
		s.Refused[reason]++
	case reason == reasonKernelRefused:
		s.Drift.Unrouted++
	}
}

func (s *Status) addTunnel(t *openedTunnel) {
	status, down := t.Status(), t.down()
	up := down == nil && t.endpoints != endpoints{}
	s.Tunnel = &TunnelStatus{t.id, status.Device, up, describe(down), status.Dropped, status.KeyChanges}
	if !up {
		return
	}
	byIA := map[addr.IA]*tunnel.RemoteStatus{}
	for i, r := range status.Remotes {
		byIA[r.IA] = &status.Remotes[i]
	}
	for i, r := range s.Remotes {
		s.Remotes[i].Tunnel = byIA[r.IA]
	}
}

func zeroes[K comparable](keys []K) map[K]int {
	counts := map[K]int{}
	for _, k := range keys {
		counts[k] = 0
	}
	return counts
}

func (r *remote) status(now time.Time) RemoteStatus {
	r.mu.Lock()
	defer r.mu.Unlock()
	s := RemoteStatus{
		IA: r.ia, Description: r.config.Description, Priority: r.config.Priority, Drained: r.drained, Reason: r.outOfUse,
		Error: describe(r.lastError()), OfferError: describe(r.offerErr), Answered: r.state.Listed, Claims: map[State]int{},
	}
	if r.damping.suppressed(now) {
		s.DampedUntil = r.damping.until
	}
	return s
}

func (s Status) alerts(data *RPKI, storeErr error) (alerts []string) {
	alertIf := func(condition bool, alert string) {
		if condition {
			alerts = append(alerts, alert)
		}
	}
	alertIf(data.Table == nil && !data.Starting, "the bridge fails closed: without RPKI data no prefix crosses it")
	alertIf(storeErr != nil, "the bridge's records cannot be written: "+describe(storeErr))
	for _, r := range s.Remotes {
		faulty := []Reason{reasonPrefixLimit, reasonBadPrefixList, reasonBadGateways}
		alertIf(slices.Contains(faulty, r.Reason), fmt.Sprintf("%s is out of use: %s", r.IA, cmp.Or(r.Error, string(r.Reason))))
	}
	for _, e := range s.Bindings {
		// A remote's refused binding is its own business, unless it shows that one of us has the wrong TRC.
		ours := e.Source == SourceOwn || e.Source == SourceFile
		expected := e.Reason == "" || e.Reason == binding.ReasonNoRPKIData || e.Reason == binding.ReasonNotYetValid || e.Reason == reasonSuperseded
		alertIf(ours && !expected && !s.Starting || e.Reason == binding.ReasonOtherBase, fmt.Sprintf("a binding of %s is refused: %s", e.IA, e.Error))
	}
	return alerts
}

// RemotePaths is the known paths to one remote.
type RemotePaths struct {
	IA addr.IA `json:"isd_as"`
	// Reason is empty while it is in use.
	Reason Reason              `json:"reason,omitempty"`
	Error  string              `json:"error,omitempty"`
	Paths  []tunnel.PathStatus `json:"paths"`
}

// Paths returns those to one remote or, given 0, to all.
func (b *Bridge) Paths(ia addr.IA) ([]RemotePaths, error) {
	if ia != 0 && b.arbiter.remote(ia) == nil {
		return nil, fmt.Errorf("%s is %w", ia, ErrUnknownRemote)
	}
	list := []RemotePaths{}
	for _, r := range b.arbiter.all() {
		if ia != 0 && r.ia != ia {
			continue
		}
		paths, err := b.tunnel.current.Load().Paths(r.ia)
		if err != nil { // a reload is under way
			continue
		}
		status := r.status(time.Now())
		list = append(list, RemotePaths{r.ia, status.Reason, status.Error, paths})
	}
	return list, nil
}
