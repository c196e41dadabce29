package repo

import (
	"fmt"
	"math/big"
	"time"

	"github.com/isthmus-gw/isthmus/rpki/internal/share"
	"github.com/isthmus-gw/isthmus/rpki/object"
)

// authority is a CA, as one valid chain reaches it.
type authority struct {
	tal       string
	parent    *authority // nil for a trust anchor
	depth     int
	holder    *share.Holder
	uri       string
	cert      *object.Certificate
	resources object.Resources // with nothing inherited
	// expires is the earliest end of a certificate, manifest or CRL on the chain. Once the CA's
	// publication point has been accepted, crl is set and expires includes that point.
	expires time.Time
	crl     *object.CRL
}

func newTrustAnchor(tal *object.TAL, cert *object.Certificate) *authority {
	return &authority{
		tal: tal.Name, holder: new(share.Holder), uri: anchorURI(tal), cert: cert,
		resources: cert.Resources, expires: cert.NotAfter,
	}
}

// certTerms is the part of a certificate that every run must check again, against the time, the CRL and the
// issuer's resources.
type certTerms struct {
	serial              *big.Int
	notBefore, notAfter time.Time
	resources           object.Resources
}

func termsOf(c *object.Certificate) certTerms {
	return certTerms{c.Serial, c.NotBefore, c.NotAfter, c.Resources}
}

// check is what RFC 6487, section 7.2 asks beyond the profile and the issuer's signature.
func (c certTerms) check(held object.Resources, crl *object.CRL, at time.Time) error {
	if err := object.CheckValidity(at, c.notBefore, c.notAfter); err != nil {
		return err
	}
	if crl.Revokes(c.serial) {
		return fmt.Errorf("%w: serial number %X is on its issuer's CRL", ReasonRevoked, c.serial)
	}
	if missing := held.Lacks(c.resources); missing != "" {
		return fmt.Errorf("%w: its issuer does not hold %s (RFC 6487, section 7.1)", ReasonOverclaim, missing)
	}
	return nil
}

// child returns the CA that cert, which has been checked, makes.
func (a *authority) child(uri string, cert *object.Certificate) (*authority, error) {
	for above := a; above != nil; above = above.parent {
		if above.cert.SKI == cert.SKI {
			return nil, fmt.Errorf("%w: it certifies the key of %s, which is above it", reasonLoop, above.uri)
		}
	}
	if a.depth == maxDepth {
		return nil, tooMany(maxDepth, "CAs below the trust anchor")
	}
	return &authority{
		tal: a.tal, parent: a, depth: a.depth + 1, holder: a.holder.Child(), uri: uri, cert: cert,
		resources: cert.Resources.Resolve(a.resources), expires: earliest(a.expires, cert.NotAfter),
	}, nil
}

// object describes a signed object that a has been found to have issued.
func (a *authority) object(uri string, signed *object.Signed) Object {
	o := a.issued(uri, signed.EE)
	o.Signed = signed
	return o
}

func (a *authority) issued(uri string, cert *object.Certificate) Object {
	return Object{
		URI: uri, TAL: a.tal, Chain: append([]*object.Certificate{cert}, a.chain()...),
		Resources: cert.Resources.Resolve(a.resources), Expires: earliest(a.expires, cert.NotAfter),
	}
}

// chain returns the certificates from that of a up to the trust anchor.
func (a *authority) chain() (certs []*object.Certificate) {
	for above := a; above != nil; above = above.parent {
		certs = append(certs, above.cert)
	}
	return certs
}

// earliest takes the zero time for never.
func earliest(a, b time.Time) time.Time {
	if a.IsZero() || b.Before(a) {
		return b
	}
	return a
}
