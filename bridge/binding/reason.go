package binding

import (
	"errors"
	"fmt"
)

// Reason is the one word for why a binding is refused. Errors wrap it.
type Reason string

func (r Reason) Error() string { return string(r) }

// ReasonOf returns the reason in err, or "".
func ReasonOf(err error) Reason {
	reason, _ := errors.AsType[Reason](err)
	return reason
}

// The statement.
const (
	ReasonMalformed   Reason = "malformed-binding"
	ReasonNotYetValid Reason = "binding-not-yet-valid"
	ReasonExpired     Reason = "binding-expired"
	ReasonOtherIA     Reason = "other-isd-as"
	ReasonOtherBase   Reason = "other-base-trc"
	ReasonNoTRC       Reason = "no-trc"
)

// The RPKI proof.
const (
	ReasonNoRPKIData       Reason = "no-rpki-data"
	ReasonUnknownKey       Reason = "unknown-router-key"
	ReasonOtherASN         Reason = "other-asn"
	ReasonAttestation      Reason = "attestation-as-proof"
	ReasonBadRPKISignature Reason = "bad-rpki-signature"
	ReasonNoRepositories   Reason = "no-repositories"
	ReasonBadChecklist     Reason = "bad-checklist"
)

// The SCION proof.
const (
	ReasonNoSCIONProof      Reason = "no-scion-proof"
	ReasonBadChain          Reason = "bad-scion-chain"
	ReasonBadSCIONSignature Reason = "bad-scion-signature"
)

// Reasons lists them all.
var Reasons = []Reason{
	ReasonMalformed, ReasonNotYetValid, ReasonExpired, ReasonOtherIA, ReasonOtherBase, ReasonNoTRC,
	ReasonNoRPKIData, ReasonUnknownKey, ReasonOtherASN, ReasonAttestation, ReasonBadRPKISignature, ReasonNoRepositories,
	ReasonBadChecklist, ReasonNoSCIONProof, ReasonBadChain, ReasonBadSCIONSignature,
}

// because keeps the cause's words and drops its reason, so that an error has only one.
func because(reason Reason, cause error) error { return fmt.Errorf("%w: %s", reason, cause.Error()) }

func malformed(what string) error { return fmt.Errorf("%w: %s", ReasonMalformed, what) }
