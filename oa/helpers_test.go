package oa

import (
	"bytes"
	"log/slog"
	"maps"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/isthmus-gw/isthmus/rpki"
)

const (
	ours, theirs rpki.ASN = 64496, 64511
	validity              = 24 * time.Hour
	gracePeriod           = 2 * time.Hour
)

var (
	epoch  = time.Date(2026, 12, 1, 12, 0, 0, 0, time.UTC)
	block  = netip.MustParsePrefix("198.18.0.0/16")
	prefix = netip.MustParsePrefix("198.18.1.0/24")

	keyA, keyB = must(GenerateKey()), must(GenerateKey())

	// What each set of VRPs makes of prefix from our AS.
	valid    = []rpki.VRP{{Prefix: prefix, MaxLength: 24, ASN: ours}}
	notFound = []rpki.VRP{}
	foreign  = []rpki.VRP{{Prefix: block, MaxLength: 24, ASN: theirs}}
	tooLong  = []rpki.VRP{{Prefix: block, MaxLength: 16, ASN: ours}}
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// tableOf publishes the keys under our AS.
func tableOf(vrps []rpki.VRP, keys ...*Key) *rpki.Table {
	data := rpki.Data{VRPs: vrps}
	for _, key := range keys {
		data.RouterKeys = append(data.RouterKeys, must(key.RouterKey(ours)))
	}
	return rpki.NewTable(data)
}

func attested(key *Key, p netip.Prefix, kind attestationType, result Result, at time.Time) Route {
	o := Origination{p, ours}
	return Route{o, true, must(key.sign(attestation{kind: kind, timestamp: ntpTimeOf(at), result: result}, o))}
}

func unattested(p netip.Prefix) Route { return Route{Origination: Origination{p, ours}} }

// disk stands for the database: it keeps only what was committed.
type disk struct{ Records }

func (d *disk) open() (*Journal, Records) {
	if d.Own == nil {
		d.Records = NewRecords()
	}
	return NewJournal(func(changes Records) error {
		if changes.Status != nil {
			d.Status = changes.Status
		}
		store(d.Own, changes.Own)
		store(d.Grace, changes.Grace)
		store(d.Withdrawn, changes.Withdrawn)
		return nil
	}), d.Records
}

func store[K, V comparable](into, changes map[K]V) {
	var zero V
	maps.Copy(into, changes)
	maps.DeleteFunc(into, func(_ K, v V) bool { return v == zero })
}

// receiver is a Verifier with a clock and a disk.
type receiver struct {
	*Verifier
	t      testing.TB
	now    time.Time
	disk   disk
	config VerifierConfig
}

func newReceiver(t testing.TB, grace GracePolicy, table *rpki.Table) *receiver {
	r := &receiver{t: t, now: epoch}
	r.boot(VerifierConfig{Validity: validity, Grace: grace, Wake: func() {}}, table)
	return r
}

func (r *receiver) boot(config VerifierConfig, table *rpki.Table) {
	var stored Records
	config.Journal, stored = r.disk.open()
	r.config = config
	r.Verifier = NewVerifier(config, stored)
	r.Update(table, r.now)
}

func (r *receiver) restart() {
	if err := r.config.Journal.Commit(); err != nil {
		r.t.Fatal(err)
	}
	r.boot(r.config, r.table.Load())
}

func (r *receiver) want(route Route, rule Rule) {
	r.t.Helper()
	if got := r.Judge(route, r.now); got.Rule != rule {
		r.t.Errorf("%s at %s: got %s (%s, attestation %s), want %s", route.Prefix, r.now.Sub(epoch), got.Rule, got.State, got.Check, rule)
	}
}

// wantDue moves the clock on, and checks whether that calls for prefix to be judged again.
func (r *receiver) wantDue(after time.Duration, want bool) {
	r.t.Helper()
	r.now = r.now.Add(after)
	if due, _ := r.Advance(r.now); slices.Contains(due.Within, prefix) != want {
		r.t.Errorf("at %s, due: %v; want %s among them: %t", r.now.Sub(epoch), due.Within, prefix, want)
	}
}

// sender is an Originator of prefix with a clock, a disk and a log.
type sender struct {
	*Originator
	t       testing.TB
	now     time.Time
	disk    disk
	log     bytes.Buffer
	changes []Change
}

func newSender(t testing.TB, adjust ...func(*OriginatorConfig)) *sender {
	s := &sender{t: t, now: epoch}
	config := OriginatorConfig{
		ASN: ours, Prefixes: []netip.Prefix{prefix}, Keys: Keys{Current: keyA}, Validity: validity,
		MinChange: 5 * time.Minute, RolloverWait: time.Hour, Wake: func() {}, Log: slog.New(slog.NewTextHandler(&s.log, nil)),
	}
	for _, f := range adjust {
		f(&config)
	}
	s.boot(config)
	return s
}

func (s *sender) boot(config OriginatorConfig) {
	var stored Records
	config.Journal, stored = s.disk.open()
	s.Originator = NewOriginator(config, stored, s.now)
	s.pass(0)
}

func (s *sender) restart() {
	if err := s.config.Journal.Commit(); err != nil {
		s.t.Fatal(err)
	}
	s.boot(s.config)
}

func (s *sender) see(table *rpki.Table) {
	s.Update(table, true)
	s.pass(0)
}

// pass lets time go by as the gateway does: Advance runs only when it said that it was due.
func (s *sender) pass(d time.Duration) {
	end := s.now.Add(d)
	s.changes = nil
	for {
		changes, next := s.Advance(s.now)
		s.changes = append(s.changes, changes...)
		if !next.After(s.now) {
			s.t.Fatalf("at %s, Advance is due again at %s", s.now, next)
		}
		if s.now = next; next.After(end) {
			s.now = end
			return
		}
	}
}

// send offers prefix to an external neighbour, and checks its standing and what is attested.
func (s *sender) send(standing Standing, result Result) *Claim {
	s.t.Helper()
	c := s.Clear(prefix, true)
	var claim *Claim
	var got Result
	if c.Attestation != "" {
		claim = must(parseAttestation([]byte(c.Attestation))).claim(validity, s.now)
		got = claim.Result
	}
	if c.Standing != standing || got != result {
		s.t.Fatalf("at %s: %s and attested %s, want %s and attested %s", s.now.Sub(epoch), c.Standing, got, standing, result)
	}
	return claim
}

func (s *sender) wantStatus(want Status) {
	s.t.Helper()
	if got := s.Report().Status; got != want {
		s.t.Fatalf("OA-Status %s, want %s", got, want)
	}
}

func (s *sender) do(err error) {
	s.t.Helper()
	if err != nil {
		s.t.Fatal(err)
	}
	s.pass(0)
}
