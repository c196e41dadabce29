package binding

import (
	"crypto/ecdsa"
	"fmt"
	"sync"
	"time"

	"github.com/scionproto/scion/pkg/addr"

	"github.com/isthmus-gw/isthmus/oa"
	"github.com/isthmus-gw/isthmus/rpki"
	"github.com/isthmus-gw/isthmus/rpki/repo"
	"github.com/isthmus-gw/isthmus/scion/pki"
)

// Trust is what a binding is verified against. Nothing in a binding adds to it.
type Trust struct {
	// Table has the router keys, and Repositories the CAs behind checklists. Either may be nil.
	Table        *rpki.Table
	Repositories *repo.Result
	// History has the TRCs of the ISD.
	History pki.History
	// IA is who offers the binding.
	IA addr.IA
	// RPKIOnly is the operator's word in place of the SCION proof, which is then not looked at.
	RPKIOnly bool
}

// Evidence is what a valid binding rests on.
type Evidence struct {
	// RPKI is the chain behind the checklist or the router key. For a key it is empty unless the
	// repositories have it, since RTR gives no certificates.
	RPKI repo.Object
	// Anchor vouches for the SCION proof. Without one, only its TRC and Until are set.
	Anchor pki.Anchor
}

// signatureCache keeps the results of signature checks, since a binding is verified again and again.
type signatureCache struct {
	mu sync.Mutex

	key   *ecdsa.PublicKey
	keyOK bool

	repositories *repo.Result
	checklist    repo.Object
	checked      time.Time
	checklistErr error

	scionDone bool
	scionErr  error
}

// Verify checks all but the serial. Each error wraps a Reason.
func (b *Binding) Verify(trust Trust, at time.Time) (e Evidence, err error) {
	switch {
	case b.IA != trust.IA:
		return e, fmt.Errorf("%w: it binds %s, not %s", ReasonOtherIA, b.IA, trust.IA)
	case at.Before(b.Validity.NotBefore):
		return e, fmt.Errorf("%w: it begins at %s", ReasonNotYetValid, b.Validity.NotBefore.Format(time.RFC3339))
	case at.After(b.Validity.NotAfter):
		return e, fmt.Errorf("%w: it ended at %s", ReasonExpired, b.Validity.NotAfter.Format(time.RFC3339))
	}
	b.cache.mu.Lock()
	defer b.cache.mu.Unlock()
	if b.router != nil {
		e.RPKI, err = b.verifyRouterKey(trust)
	} else {
		e.RPKI, err = b.verifyChecklist(trust.Repositories, at)
	}
	if err == nil {
		e.Anchor, err = b.verifyBase(trust.History, at)
	}
	if err == nil && !trust.RPKIOnly {
		e.Anchor, err = b.verifySCION(trust.History, at)
	}
	if err != nil {
		return Evidence{}, err
	}
	return e, nil
}

// NextChange returns the first date, from at on, at which the clock alone may change the result of the last Verify.
// It returns the zero Time if there is none.
func (b *Binding) NextChange(history pki.History, at time.Time) (next time.Time) {
	dates := []time.Time{b.Validity.NotBefore, b.Validity.NotAfter}
	if b.scion != nil {
		dates = append(dates, b.scion.chain.AS.Validity.NotBefore, b.scion.chain.AS.Validity.NotAfter)
	}
	for _, trc := range history.TRCs() {
		dates = append(dates, trc.Validity.NotBefore, trc.GraceEnd(), trc.Validity.NotAfter)
	}
	b.cache.mu.Lock()
	defer b.cache.mu.Unlock()
	for _, t := range append(dates, b.cache.checklistUntil()) {
		if !t.Before(at) && (next.IsZero() || t.Before(next)) {
			next = t
		}
	}
	return next
}

func (m *signatureCache) checklistUntil() time.Time {
	if m.checklistErr != nil {
		return m.checked.Add(checklistRetry)
	}
	return m.checklist.Expires
}

func (b *Binding) verifyRouterKey(trust Trust) (chain repo.Object, _ error) {
	if oa.IsAttestation(b.router.signature) {
		return chain, fmt.Errorf("%w: the proof is a route's attestation, which anybody can copy", ReasonAttestation)
	}
	if trust.Table == nil {
		return chain, fmt.Errorf("%w: no router key is known", ReasonNoRPKIData)
	}
	m := &b.cache
	key := trust.Table.Key(b.ASN, b.router.ski)
	if key == nil {
		return chain, b.missingKey(trust.Table)
	}
	if m.key == nil || !m.key.Equal(key) {
		m.key = key
		m.keyOK = oa.VerifyOutside(key, routerMessage(b.RawStatement), b.router.signature)
	}
	if !m.keyOK {
		return chain, fmt.Errorf("%w: router key %s did not sign this statement", ReasonBadRPKISignature, b.router.ski)
	}
	for listed := range trust.Table.RouterKeys(b.ASN) {
		if trust.Repositories != nil && listed.SKI == b.router.ski {
			chain, _ = trust.Repositories.RouterCertificate(listed)
		}
	}
	return chain, nil
}

func (b *Binding) missingKey(table *rpki.Table) error {
	for k := range table.AllRouterKeys() {
		if k.SKI == b.router.ski && k.ASN != b.ASN {
			return fmt.Errorf("%w: router key %s belongs to %s, not to %s", ReasonOtherASN, k.SKI, k.ASN, b.ASN)
		}
	}
	return fmt.Errorf("%w: RPKI lists no key %s for %s", ReasonUnknownKey, b.router.ski, b.ASN)
}

func (b *Binding) verifyChecklist(repositories *repo.Result, at time.Time) (repo.Object, error) {
	if repositories == nil {
		return repo.Object{}, fmt.Errorf("%w: the proof is a checklist, and no RPKI repository has been validated", ReasonNoRepositories)
	}
	m := &b.cache
	if m.repositories != repositories || at.Before(m.checked) || at.After(m.checklistUntil()) {
		m.repositories = repositories
		m.checked = at
		m.checklistErr = b.checkChecklistContent()
		if m.checklistErr == nil {
			var err error
			if m.checklist, err = repositories.Verify(b.checklist, at); err != nil {
				m.checklistErr = because(ReasonBadChecklist, err)
			}
		}
	}
	return m.checklist, m.checklistErr
}

// verifyBase also ends a binding at a trust reset, after which its ISD-AS may be somebody else.
func (b *Binding) verifyBase(history pki.History, at time.Time) (pki.Anchor, error) {
	if latest := history.Latest(); latest == nil || latest.ID.ISD != b.IA.ISD() {
		return pki.Anchor{}, fmt.Errorf("%w: no TRC of ISD %d is trusted here", ReasonNoTRC, b.IA.ISD())
	}
	active, err := history.Anchors(at)
	if err != nil {
		return pki.Anchor{}, because(ReasonNoTRC, err)
	}
	switch base := history.TRC(b.BaseTRC()); {
	case active.Latest.ID.Base != b.Base:
		return pki.Anchor{}, fmt.Errorf("%w: it names %s, and %s is in force here", ReasonOtherBase, b.BaseTRC(), active.Latest.ID)
	case base == nil:
		return pki.Anchor{}, fmt.Errorf("%w: %s is missing", ReasonNoTRC, b.BaseTRC())
	case base.Digest() != b.BaseHash:
		return pki.Anchor{}, fmt.Errorf("%w: its %s has the payload SHA-256 %x, and ours has %x", ReasonOtherBase, base.ID, b.BaseHash, base.Digest())
	}
	return pki.Anchor{TRC: active.Latest, Until: active.Latest.Validity.NotAfter}, nil
}

func (b *Binding) verifySCION(history pki.History, at time.Time) (pki.Anchor, error) {
	if b.scion == nil {
		return pki.Anchor{}, fmt.Errorf("%w: %s has not signed it", ReasonNoSCIONProof, b.IA)
	}
	if m := &b.cache; !m.scionDone {
		m.scionDone = true
		m.scionErr = b.checkSCIONSignature()
	}
	if b.cache.scionErr != nil {
		return pki.Anchor{}, b.cache.scionErr
	}
	anchor, err := history.Verify(b.scion.chain, at)
	if err != nil {
		return anchor, because(ReasonBadChain, err)
	}
	return anchor, nil
}

func (b *Binding) checkSCIONSignature() error {
	if signer := b.scion.chain.AS.IA; signer != b.IA {
		return fmt.Errorf("%w: it binds %s, and %s signed it", ReasonOtherIA, b.IA, signer)
	}
	if string(b.scion.message.Body) != scionContext {
		return fmt.Errorf("%w: the AS key signed something else than a binding", ReasonBadSCIONSignature)
	}
	if err := b.scion.message.CheckSignature(b.scion.chain, b.RawStatement); err != nil {
		return because(ReasonBadSCIONSignature, err)
	}
	return nil
}
