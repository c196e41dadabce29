package pki

import (
	"bytes"
	"crypto"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/isthmus-gw/isthmus/scion/internal/cms"
)

// TRC is a payload with the signatures gathered so far: none when it is drafted, some during a
// ceremony, and all that it needs once Verify passes.
type TRC struct {
	Payload
	RawPayload []byte // the DER that is signed

	der           []byte // as parsed; nil if it was put together here
	signerInfos   []cms.SignerInfo
	unknownFields bool
}

// NewTRC checks and encodes a payload. The result has no signatures yet.
func NewTRC(p Payload) (*TRC, error) {
	if err := p.Check(); err != nil {
		return nil, err
	}
	der, err := p.marshal()
	if err != nil {
		return nil, err
	}
	return ParsePayload(der)
}

// ParseTRC decodes a signed TRC, by "TRC Signature Syntax". The result refers to der.
func ParseTRC(der []byte) (*TRC, error) {
	if err := checkTRCSize(der); err != nil {
		return nil, err
	}
	sd, err := cms.Parse(der)
	switch {
	case errors.Is(err, cms.ErrProfile):
		return nil, fmt.Errorf("%w: %w", reasonCMSProfile, err)
	case err != nil:
		return nil, fmt.Errorf("%w: %w", reasonMalformed, err)
	case len(sd.Certificates) > 0:
		return nil, fmt.Errorf("%w: a TRC has no certificates outside its payload", reasonCMSProfile)
	case len(sd.SignerInfos) > maxTRCSignatures:
		return nil, fmt.Errorf("%w: more than %d signatures", ReasonLimit, maxTRCSignatures)
	}
	t, err := ParsePayload(sd.Content)
	if err != nil {
		return nil, err
	}
	t.der = der
	t.signerInfos = sd.SignerInfos
	return t, nil
}

func checkTRCSize(der []byte) error {
	if len(der) > maxTRCSize {
		return fmt.Errorf("%w: a TRC of more than %d bytes", ReasonLimit, maxTRCSize)
	}
	return nil
}

// DER returns the signed TRC. One that was parsed keeps its bytes, so what is stored parses again:
// encoded anew, it could outgrow the size limit.
func (t *TRC) DER() []byte {
	if t.der != nil {
		return t.der
	}
	return cms.SignedData{Content: t.RawPayload, SignerInfos: t.signerInfos}.Marshal()
}

// Equal is "TRC Equality": the payloads are the same bytes, whatever the signatures.
func (t *TRC) Equal(other *TRC) bool { return bytes.Equal(t.RawPayload, other.RawPayload) }

// Digest returns the SHA-256 of the payload, which the parties of a ceremony compare.
func (t *TRC) Digest() [sha256.Size]byte { return sha256.Sum256(t.RawPayload) }

// Sign returns the payload with a single signature, by the holder of cert. Combine joins such parts.
func (t *TRC) Sign(cert *Certificate, key crypto.Signer, at time.Time) (*TRC, error) {
	if err := t.Check(); err != nil {
		return nil, err
	}
	if err := cert.CheckForTRC(); err != nil {
		return nil, err
	}
	hash, err := signingHash(cert, key)
	if err != nil {
		return nil, err
	}
	si, err := cms.Sign(t.RawPayload, cert.X509, key, hash, at)
	if err != nil {
		return nil, err
	}
	part := *t
	part.der = nil
	part.signerInfos = []cms.SignerInfo{si}
	return &part, nil
}

// Combine returns t with the signatures of part added. Of a signer who has signed twice, the signature
// in t stays.
func (t *TRC) Combine(part *TRC) (*TRC, error) {
	if !t.Equal(part) {
		return nil, fmt.Errorf("%w: it signs %s with SHA-256 %x, not %s with %x",
			ReasonDifferentPayload, part.ID, part.Digest(), t.ID, t.Digest())
	}
	whole := *t
	whole.der = nil
	whole.signerInfos = slices.Clone(t.signerInfos)
	for _, si := range part.signerInfos {
		if !slices.ContainsFunc(whole.signerInfos, func(held cms.SignerInfo) bool {
			return held.Serial.Cmp(si.Serial) == 0 && bytes.Equal(held.Issuer, si.Issuer)
		}) {
			whole.signerInfos = append(whole.signerInfos, si)
		}
	}
	return &whole, nil
}

// Signers says whom the signatures claim to be from, unverified.
func (t *TRC) Signers() []string {
	signers := make([]string, len(t.signerInfos))
	for i, si := range t.signerInfos {
		signers[i] = describeSigner(si)
	}
	return signers
}

func describeSigner(si cms.SignerInfo) string {
	name, _ := parseName(si.Issuer) // a damaged name matches no certificate, and shows as empty
	return fmt.Sprintf("%s (serial %x)", name, si.Serial)
}

// Verdict describes a TRC that has verified.
type Verdict struct {
	Plan
	// Superfluous names the signatures that no rule asks for. They are not verified and count for nothing.
	Superfluous []string
}

// Verify is "TRC Update Verification" against a trusted predecessor, which is nil for a base TRC. That a
// base TRC verifies shows only that its voters signed it, not that they are to be trusted.
func (t *TRC) Verify(predecessor *TRC) (Verdict, error) {
	plan, err := t.Plan(predecessor)
	if err != nil {
		return Verdict{}, err
	}
	for i, duty := range plan.Duties {
		if err := t.CheckDuty(duty); err != nil {
			return Verdict{}, fmt.Errorf("%s: %w%s", t.ID, err, t.othersMissing(plan.Duties[i+1:]))
		}
	}
	verdict := Verdict{Plan: plan}
	for _, si := range t.signerInfos {
		if !slices.ContainsFunc(plan.Duties, func(d Duty) bool { return si.Names(d.Certificate.X509) }) {
			verdict.Superfluous = append(verdict.Superfluous, describeSigner(si))
		}
	}
	return verdict, nil
}

// othersMissing names the other missing signatures too, so that a ceremony learns of all at once.
func (t *TRC) othersMissing(duties []Duty) string {
	var text strings.Builder
	for _, d := range duties {
		if !t.claimsSignatureBy(d.Certificate) {
			fmt.Fprintf(&text, "\nalso missing: %s by the %s", d.Role, d.Certificate)
		}
	}
	return text.String()
}

func (t *TRC) claimsSignatureBy(cert *Certificate) bool {
	return slices.ContainsFunc(t.signerInfos, func(si cms.SignerInfo) bool { return si.Names(cert.X509) })
}

var missingSignature = map[Role]Reason{
	Vote: reasonMissingVote, ProofOfPossession: reasonMissingPossession, RootAcknowledgement: reasonMissingRootAck,
}

// CheckDuty checks that the holder of a certificate has signed, and that nothing false stands in its name.
func (t *TRC) CheckDuty(d Duty) error {
	signed := false
	for _, si := range t.signerInfos {
		if !si.Names(d.Certificate.X509) {
			continue
		}
		if err := si.Verify(t.RawPayload, d.Certificate.X509); err != nil {
			reason := ReasonBadSignature
			if errors.Is(err, cms.ErrProfile) {
				reason = reasonCMSProfile
			}
			return fmt.Errorf("%w: the signature of the %s: %w", reason, d.Certificate, err)
		}
		signed = true
	}
	if !signed {
		return fmt.Errorf("%w: the %s has not signed", missingSignature[d.Role], d.Certificate)
	}
	return nil
}
