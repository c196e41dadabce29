package repo

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"time"

	"github.com/isthmus-gw/isthmus/rpki/object"
)

// pointKey is all of a CA certificate that reading its publication point depends on. Anyone can
// certify another's key, so the key alone would let a stranger's certificate stand for the real one.
type pointKey struct {
	Point
	manifest, subject, spki string
}

func (v *Validator) keyOf(ca *object.Certificate) pointKey {
	key := pointKey{Point{ca.Repository, ca.Notify}, ca.Manifest, ca.Subject, string(ca.SPKI)}
	if _, oneCopy := v.Source.(Dir); oneCopy {
		key.Notify = ""
	}
	return key
}

// state is a publication point that was fetched whole. It never changes.
type state struct {
	manifest     object.Manifest // without its files
	manifestHash [sha256.Size]byte
	signer       certTerms // the manifest's EE certificate
	crl          *object.CRL
	crlName      string
	rawManifest  []byte // only if the state may have to be saved
	products     []*product
	samples      []object.Resources // of what the products list
}

// checkManifest needs no resources, since the manifest's signer inherits them all.
func (s *state) checkManifest(at time.Time) error {
	return cmp.Or(s.manifest.CheckTime(at), s.signer.check(object.Resources{}, s.crl, at))
}

func (s *state) current(at time.Time) bool {
	return s.checkManifest(at) == nil && s.crl.CheckTime(at) == nil
}

func (s *state) expires() time.Time {
	return earliest(earliest(s.manifest.NextUpdate, s.signer.notAfter), s.crl.NextUpdate)
}

// checkSucceeds follows RFC 9286, section 4.2.1. Two manifests may be issued within one second.
func (s *state) checkSucceeds(last *state) error {
	if last == nil || s.manifestHash == last.manifestHash {
		return nil
	}
	if s.manifest.Number.Cmp(last.manifest.Number) <= 0 || s.manifest.ThisUpdate.Before(last.manifest.ThisUpdate) {
		return fmt.Errorf("%w: number %d of %s does not follow number %d of %s (RFC 9286, section 4.2.1)", reasonManifestReplay,
			s.manifest.Number, s.manifest.ThisUpdate.Format(time.RFC3339), last.manifest.Number, last.manifest.ThisUpdate.Format(time.RFC3339))
	}
	return nil
}
