package policy

import (
	"context"
	"fmt"
	"log/slog"
)

// Reason says why a route was accepted or refused. Its code is the same in the log, the metrics, explain and the page.
type Reason uint8

// The reasons. The table below says what each means.
const (
	NoReason Reason = iota
	Waiting
	TooLarge
	ASSet
	SpecialPurpose

	NotImported
	ASLoop
	ReflectionLoop
	NoASSequence
	BadNextHop
	FirstAS
	RouteLeak
	ASPAInvalid
	OwnPrefix
	Blackhole

	NotExported
	NoBridge
	NoBlackhole
	NoNextHop
	OnlyToCustomer
	DefaultRoute
	NotOwn
	AggregateASSet
	Held

	NoRPKIData
	Unattested
	AttestationAgrees
	AttestationDiffers
	GraceSameOrigin
	GraceListedOrigin
	GraceAOPL
	RPKIInvalid
	AOPLOnly
	GraceOff
	ForeignPrefix
	Replay
	GraceExpired
	GraceLimit
)

// logLine is how a reason shows in the log.
type logLine struct {
	level   slog.Level
	message string
}

var (
	unlogged = logLine{}
	routine  = logLine{slog.LevelDebug, "route refused"}
	notable  = logLine{slog.LevelInfo, "route refused"}
	faulty   = logLine{slog.LevelWarn, "route refused"}
	differs  = logLine{slog.LevelInfo, "origin attests another state"}
	graced   = logLine{slog.LevelWarn, "Invalid route accepted under grace"}
	invalid  = logLine{slog.LevelInfo, "route rejected"}
)

var reasons = [...]struct {
	code    string
	log     logLine
	meaning string
}{
	// Every accepted export has no reason either, but only received routes are explained.
	NoReason:       {"", unlogged, "an internal router's own route crosses iBGP unjudged, and is checked on its way out of the AS"},
	Waiting:        {"waiting", unlogged, "the route waits for RPKI data"},
	TooLarge:       {"too-large", faulty, "with its verdict, the route fits no UPDATE"},
	ASSet:          {"as-set", notable, "the path has an AS_SET (RFC 9774), and allow_as_set is off"},
	SpecialPurpose: {"special-purpose", notable, "the prefix is private or reserved, and no filter range, ROA or own prefix admits it"},

	NotImported:    {"import-filter", routine, "the neighbour's import filter does not let it in"},
	ASLoop:         {"as-loop", routine, "the path has our own AS in it"},
	ReflectionLoop: {"reflection-loop", routine, "the route has been through this router or its cluster before"},
	NoASSequence:   {"no-as-sequence", faulty, "an external neighbour sent a path with no AS_SEQUENCE"},
	BadNextHop:     {"bad-next-hop", faulty, "the next hop is our own address, link-local, or no host's"},
	FirstAS:        {"first-as", faulty, "the path does not begin with the neighbour's AS; a route server needs role = \"route-server\""},
	RouteLeak:      {"route-leak", faulty, "its Only to Customer attribute says that the neighbour should not have sent it (RFC 9234)"},
	OwnPrefix:      {"own-prefix", notable, "our AS originates the same prefix"},
	Blackhole:      {"blackhole", logLine{slog.LevelInfo, "blackhole accepted"}, "it is a blackhole (RFC 7999), and a covering VRP names its origin"},
	ASPAInvalid:    {"aspa-invalid", unlogged, "ASPA rules the path out, and bgp.drop_aspa_invalid is not off"}, // logged dropped or not

	NotExported:    {"export-filter", routine, "the neighbour's export filter does not let it out"},
	NoBridge:       {"no-bridge", routine, "the route is from SCION, and the neighbour does not have bridge set"},
	NoNextHop:      {"no-next-hop", faulty, "we have no next hop of this family for the neighbour"},
	NoBlackhole:    {"no-blackhole", routine, "the route is a blackhole, and the neighbour does not have blackhole set"},
	OnlyToCustomer: {"only-to-customer", routine, "the route is a provider's or a peer's, so it goes only to customers (RFC 9234)"},
	DefaultRoute:   {"default-route", routine, "a default route goes to this neighbour only if the export filter names it exactly"},
	NotOwn:         {"not-own", notable, "the origin is our AS, but the route is outside bgp.prefixes, or came from a provider or peer"},
	AggregateASSet: {"aggregate-as-set", faulty, "our aggregate has an AS_SET (RFC 9774), and allow_as_set is off"},
	Held:           {"held", unlogged, "our own route has failed pre-validation"}, // logged once, not for each neighbour

	NoRPKIData:         {"no-rpki-data", unlogged, "there is no RPKI data, so the gateway fails open"},
	Unattested:         {"unattested", unlogged, "RPKI allows the route, and nothing is attested"},
	AttestationAgrees:  {"attestation-agrees", unlogged, "the origin attests the same state that we find"},
	AttestationDiffers: {"attestation-differs", differs, "RPKI allows the route, but the origin attests another state"},
	GraceSameOrigin:    {"grace-same-origin", graced, "the origin attests Valid, and a VRP of its own covers the prefix"},
	GraceListedOrigin:  {"grace-listed-origin", graced, "the origin attests Valid, and is listed in oa.grace.origins"},
	GraceAOPL:          {"grace-aopl", graced, "the origin has attested this prefix as Valid on another path"},
	RPKIInvalid:        {"rpki-invalid", invalid, "RPKI forbids the route, and its origin does not attest it as Valid"},
	AOPLOnly:           {"aopl-only", invalid, "the prefix is in the origin's AOPL, but this route is unattested and oa.grace.aopl is off"},
	GraceOff:           {"grace-off", invalid, "the origin attests Valid, but oa.grace.period is 0"},
	ForeignPrefix:      {"foreign-prefix", invalid, "the origin attests Valid, but no covering VRP names it"},
	Replay:             {"replay", invalid, "the attestation is older than the removal of the VRP that backed it"},
	GraceExpired:       {"grace-expired", invalid, "the route did not turn Valid within its grace period"},
	GraceLimit:         {"grace-limit", invalid, "too many grace clocks are stored"},
}

// String returns the reason code.
func (r Reason) String() string { return reasons[r].code }

// Meaning says the reason in words.
func (r Reason) Meaning() string { return reasons[r].meaning }

// Codes returns the code of each Reason, and then of each AttestationState.
func Codes() (codes []string) {
	for _, r := range reasons[NoReason+1:] {
		codes = append(codes, r.code)
	}
	for state := Absent; state <= Future; state++ {
		codes = append(codes, state.String())
	}
	return codes
}

// Log writes what is new in a decision on a route, if anything.
func (p *Policy) Log(log *slog.Logger, d Direction, route Route, was, now Outcome) {
	if now.Validation != was.Validation {
		p.logValidation(log, route, was.Validation, now)
	}
	write := func(line logLine, reason Reason) {
		if ctx := context.Background(); line != unlogged && log.Enabled(ctx, line.level) { // a filter may refuse a full table
			log.LogAttrs(ctx, line.level, line.message, slog.String("direction", d.String()),
				slog.Any("prefix", route.Prefix), slog.String("reason", reason.String()))
		}
	}
	if now.Reason != was.Reason && now.Reason != now.Validation.Reason {
		write(reasons[now.Reason].log, now.Reason)
	}
	if now.Suspended != was.Suspended && now.Suspended != NoReason {
		write(logLine{slog.LevelInfo, "route would be refused"}, now.Suspended)
	}
}

func (p *Policy) logValidation(log *slog.Logger, route Route, was Validation, now Outcome) {
	v := now.Validation
	write := func(line logLine, reason string) {
		log.LogAttrs(context.Background(), line.level, line.message, slog.Any("prefix", route.Prefix),
			slog.Any("origin", asn(route.Origin())), slog.String("rov", v.ROV.String()), slog.String("reason", reason))
	}
	if v.Reason != was.Reason || v.ROV != was.ROV || v.Attestation != was.Attestation {
		if v.Attestation.Failed() {
			write(logLine{slog.LevelWarn, "attestation removed"}, v.Attestation.String())
		}
		line := reasons[v.Reason].log
		if line == invalid && p.Observe {
			line.message = "route would be rejected"
		}
		if line != unlogged {
			write(line, v.Reason.String())
		}
	}
	if v.ASPA == PathInvalid && was.ASPA != PathInvalid {
		log.Info("path ruled out by ASPA", "prefix", route.Prefix, "path", route.Path().String(),
			"reason", ASPAInvalid.String(), "cause", p.Validator.ExplainPath(route, p.Role), "dropped", !now.Accepted())
	}
}

// asn shows as AS64496 in text, and as a number in JSON.
type asn uint32

func (a asn) String() string { return fmt.Sprintf("AS%d", uint32(a)) }
