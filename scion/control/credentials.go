package control

import (
	"context"
	"crypto"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/isthmus-gw/isthmus/internal/fileio"
	"github.com/isthmus-gw/isthmus/scion/pki"
	"github.com/isthmus-gw/isthmus/scion/renewal"
)

// keepCredentials reads the directory again and renews our certificate. It alone changes our keys.
func (s *Service) keepCredentials(ctx context.Context) {
	var (
		attempt <-chan time.Time // set while we pause between attempts
		pause   = retryDelay
		scans   = time.NewTicker(housekeeping)
	)
	defer scans.Stop()
	for {
		if attempt == nil && !s.config.Renewal.Disabled && s.renewalDue(s.config.Now()) {
			err := s.renew(ctx)
			if ctx.Err() != nil {
				return
			}
			s.journal.note(RenewalRequested, err)
			s.renewalError.Store(new(describe(err)))
			if err == nil {
				attempt, pause = time.After(renewalPause), retryDelay
			} else {
				attempt, pause = time.After(pause), min(2*pause, renewalPause)
			}
		}
		s.siblings.wake()
		select {
		case <-ctx.Done():
			return
		case <-attempt:
			attempt = nil
		case <-scans.C:
			s.readDirectory()
		case <-s.reload:
			s.readDirectory()
			attempt = nil // the operator may have mended the cause
		}
	}
}

func (s *Service) readDirectory() {
	at := s.config.Now()
	files, err := s.trust.LoadDirectory(s.config.Dir, at)
	if err != nil {
		s.journal.note(Housekeeping, err)
		return
	}
	// A key that is in use stays, should its file be caught in the middle of being replaced.
	keys := files.Keys
	for _, chain := range s.trust.Chains(s.topology.IA) {
		if key := keyOf(chain, *s.keys.Load()); key != nil && keyOf(chain, keys) == nil && chain.AS.Validity.Contains(at) {
			keys = append(keys, key)
		}
	}
	s.keys.Store(&keys)
	for _, chain := range files.Chains {
		if at.After(chain.AS.Validity.NotAfter) && s.certificateStatus(at).Until.After(at) {
			s.discard(chain)
		}
	}
	for _, refusal := range slices.Concat(files.RefusedTRCs, files.RefusedOthers) {
		if pki.ReasonOf(refusal) != pki.ReasonExpired {
			s.journal.note(Housekeeping, refusal)
		}
	}
}

// Signer returns what signs for this AS at the given time.
func (s *Service) Signer(at time.Time) (*pki.Signer, error) {
	return s.trust.Signer(s.topology.IA, *s.keys.Load(), at)
}

func (s *Service) identity(at time.Time) (renewal.Identity, error) {
	keys := *s.keys.Load()
	signer, err := s.trust.Signer(s.topology.IA, keys, at)
	if err != nil {
		return renewal.Identity{}, err
	}
	return renewal.Identity{Chain: signer.Chain, Key: keyOf(signer.Chain, keys)}, nil
}

// stem is the name, less its extension, of the files that renewal writes for a chain. The reference
// reads them too.
func (s *Service) stem(chain *pki.Chain) string {
	fingerprint := chain.AS.Fingerprint()
	return filepath.Join(ownDir(s.config.Dir), fmt.Sprintf("renewed-%x", fingerprint[:8]))
}

// install makes a verified chain one of ours. The key is on disk before anything is signed with it.
func (s *Service) install(chain *pki.Chain, key crypto.Signer) error {
	keyPEM, err := pki.KeyPEM(key)
	if err != nil {
		return err
	}
	if err := fileio.Create(s.stem(chain)+".key", keyPEM, 0o600); err != nil {
		return err
	}
	err = fileio.Create(s.stem(chain)+".pem", pki.CertificatesPEM(chain.AS, chain.CA), 0o644)
	if err == nil {
		err = s.trust.AddChain(chain, s.config.Now())
	}
	if err != nil {
		s.discard(chain)
		return err
	}
	s.keys.Store(new(append(slices.Clone(*s.keys.Load()), key)))
	return nil
}

// discard removes the files of a chain, if renewal wrote them.
func (s *Service) discard(chain *pki.Chain) {
	for _, ext := range []string{".key", ".pem"} {
		if err := os.Remove(s.stem(chain) + ext); err != nil && !errors.Is(err, os.ErrNotExist) {
			s.journal.note(Housekeeping, err)
		}
	}
}
