package gateway

import (
	"context"
	"log/slog"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/isthmus-gw/isthmus/bgp/gate"
	"github.com/isthmus-gw/isthmus/internal/config"
	"github.com/isthmus-gw/isthmus/oa"
	"github.com/isthmus-gw/isthmus/rpki"
)

// judge answers the gate's questions from RPKI and origin attestation.
type judge struct {
	verifier    *oa.Verifier
	originator  *oa.Originator
	journal     *oa.Journal
	paths       *pathVerifier
	now         func() time.Time
	observe     atomic.Bool
	tagROV      bool
	preferences map[uint8]uint32
	logs        *neighborLogs

	// waiting is set while routes wait for RPKI data. failOpen lets them pass when there is none.
	waiting, failOpen atomic.Bool
	writeErrors       atomic.Uint64
	writeFailing      atomic.Bool
	lastFailure       atomic.Pointer[time.Time]
}

// neighborLogs has a throttled logger for each neighbour, and a plain one for the rest.
type neighborLogs struct {
	plain     *slog.Logger
	mu        sync.Mutex
	byAddress map[netip.Addr]*slog.Logger
}

func (l *neighborLogs) of(neighbor netip.Addr) *slog.Logger {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.byAddress[neighbor] == nil {
		l.byAddress[neighbor] = l.plain.With("neighbor", neighbor)
	}
	return l.byAddress[neighbor]
}

func newJudge(c *config.Config, keys oa.Keys, stored oa.Records, journal *oa.Journal, wake func(), log *slog.Logger) *judge {
	j := &judge{
		verifier: oa.NewVerifier(oa.VerifierConfig{Validity: c.OA.Validity, Grace: c.OA.Grace, Journal: journal, Wake: wake}, stored),
		originator: oa.NewOriginator(oa.OriginatorConfig{
			ASN: c.ASN, Prefixes: c.BGP.Originate, Keys: keys, Validity: c.OA.Validity,
			Strict: c.OA.Strict, WithdrawInvalid: c.OA.WithdrawInvalid, Observe: c.BGP.Observe,
			MinChange: c.OA.MinChange, RolloverWait: c.OA.RolloverWait, Journal: journal, Wake: wake, Log: log,
		}, stored, wallClock()),
		now:     wallClock,
		journal: journal, paths: newPathVerifier(c.BGP), tagROV: c.BGP.TagROV, preferences: preferences(c.BGP),
		logs: &neighborLogs{plain: throttled(log), byAddress: map[netip.Addr]*slog.Logger{}},
	}
	j.waiting.Store(true)
	j.observe.Store(c.BGP.Observe)
	return j
}

var (
	_ gate.OwnPreparer = (*judge)(nil)
	_ gate.Prefetcher  = (*judge)(nil)
)

func (j *judge) Waiting() bool { return j.waiting.Load() }

func oaRoute(r gate.Route) oa.Route {
	return oa.Route{
		Origination: oa.Origination{Prefix: r.Prefix, Origin: rpki.ASN(r.Origin)},
		Attested:    r.Attested, Attestation: r.Attestation,
	}
}

func (j *judge) Prepare(routes []gate.Route) {
	converted := make([]oa.Route, len(routes))
	for i, r := range routes {
		converted[i] = oaRoute(r)
	}
	j.verifier.Prepare(converted, j.now())
}

func (j *judge) Prefetch(prefixes []netip.Prefix) { j.verifier.Prefetch(prefixes) }

func (j *judge) Received(r gate.Route, was gate.Verdict) gate.Verdict {
	failOpen := j.failOpen.Load() // read first: it is set only after the first table, if any, is in place
	found, done := j.verifier.JudgeUnattested(oaRoute(r))
	if !done {
		found = j.verifier.Judge(oaRoute(r), j.now())
	}
	if found.Rule == oa.RuleNoData && !failOpen {
		return gate.Verdict{Action: gate.Wait}
	}
	all := finding{found, rpki.PathUnchecked}
	if found.Rule != oa.RuleNoData {
		all.path = j.paths.verify(r)
	}
	v := gate.Verdict{Class: all.class(), Marks: gate.Marks{Strip: found.Check.Failed(), Tag: uint8(found.Rule.Verdict())}}
	if j.refusal(all) != "" {
		v.Action = gate.Refuse
	}
	if j.observe.Load() && j.preferences[v.Tag] != 0 { // an observer must not move traffic
		v.Tag |= gate.Inert
	}
	if j.tagROV {
		v.OriginState = [...]gate.OriginState{
			rpki.Valid: gate.OriginValid, rpki.NotFound: gate.OriginNotFound, rpki.Invalid: gate.OriginInvalid,
		}[found.State]
	}
	before := findingOf(was.Class)
	if !done && found != before.Judgement {
		j.report(r, found)
	}
	if all.path == rpki.PathInvalid && before.path != rpki.PathInvalid {
		j.logs.of(r.Neighbor).Info("path ruled out by ASPA", "prefix", r.Prefix, "path", r.Path.String(),
			"reason", reasonASPA, "cause", j.paths.cause(r), "dropped", v.Action == gate.Refuse)
	}
	return v
}

func (j *judge) report(r gate.Route, found oa.Judgement) {
	say := func(level slog.Level, message, reason string) {
		j.logs.of(r.Neighbor).LogAttrs(context.Background(), level, message, slog.Any("prefix", r.Prefix),
			slog.Any("origin", rpki.ASN(r.Origin)), slog.String("rov", found.State.String()), slog.String("reason", reason))
	}
	if found.Check.Failed() {
		say(slog.LevelWarn, "attestation removed", found.Check.String())
	}
	switch verdict := found.Rule.Verdict(); {
	case verdict == oa.Validated:
		say(slog.LevelInfo, "origin attests another state", found.Rule.String())
	case verdict == oa.Grace:
		say(slog.LevelWarn, "Invalid route accepted under grace", found.Rule.String())
	case verdict == oa.Rejected && j.observe.Load():
		say(slog.LevelInfo, "route would be rejected", found.Rule.String())
	case verdict == oa.Rejected:
		say(slog.LevelInfo, "route rejected", found.Rule.String())
	}
}

func (j *judge) PrepareOwn(prefixes []netip.Prefix) { j.originator.Prepare(prefixes, j.now()) }

func (j *judge) Offer(prefix netip.Prefix)   { j.originator.Offer(prefix, j.now()) }
func (j *judge) Retract(prefix netip.Prefix) { j.originator.Retract(prefix, j.now()) }

func (j *judge) Own(prefix netip.Prefix, external bool) gate.Clearance {
	c := j.originator.Clear(prefix, external)
	switch c.Standing {
	case oa.Waiting:
		return gate.Clearance{Action: gate.Wait}
	case oa.Held:
		return gate.Clearance{Action: gate.Refuse}
	default:
		return gate.Clearance{Attestation: c.Attestation, Strip: c.Standing.Failed()}
	}
}

// Commit is for routes, which must not wait until a whole RPKI's departure has been written.
func (j *judge) Commit() { j.tryCommit(j.journal.CommitDecisions) }

// Commit is for all other callers, and leaves nothing unwritten.
func (b *bgpSide) Commit() { b.tryCommit(b.journal.Commit) }

// tryCommit does not stop routing when the disk fails: that would turn a small fault into an outage.
func (j *judge) tryCommit(commit func() error) {
	if j.writeFailing.Load() {
		last := j.lastFailure.Load()
		if time.Since(*last) < writeRetry || !j.lastFailure.CompareAndSwap(last, new(time.Now())) {
			return
		}
	}
	_ = j.noteWrite(commit())
}

func (j *judge) commit() error { return j.noteWrite(j.journal.Commit()) }

func (j *judge) noteWrite(err error) error {
	if err != nil {
		j.lastFailure.Store(new(time.Now()))
		j.writeErrors.Add(1)
		j.logs.plain.Error("cannot write the state database", "error", err)
	}
	j.writeFailing.Store(err != nil)
	return err
}
