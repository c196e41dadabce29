package object

import (
	"bytes"
	"cmp"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rsa"
	"crypto/x509"
	"math/big"
	"time"

	tag "golang.org/x/crypto/cryptobyte/asn1"

	"github.com/isthmus-gw/isthmus/rpki"
)

// Kind is what a certificate is for.
type Kind string

// The kinds of certificate.
const (
	KindTrustAnchor Kind = "trust-anchor"
	KindCA          Kind = "ca"
	KindEE          Kind = "ee"     // signs one object
	KindRouter      Kind = "router" // RFC 8209
)

// Certificate is a resource certificate (RFC 6487).
type Certificate struct {
	Raw                 []byte
	Kind                Kind
	Serial              *big.Int
	Issuer, Subject     string
	NotBefore, NotAfter time.Time
	SPKI                []byte   // DER
	SKI, AKI            rpki.SKI // the same in a trust anchor
	Resources           Resources

	// Each is the first rsync URI given for its purpose, but Notify is HTTPS.
	IssuerURI, CRL               string // absent in a trust anchor
	Repository, Manifest, Notify string // of a CA; Repository ends in a slash
	SignedObject                 string // of an EE certificate, unless it signs a checklist

	issued
	subjectName distinguishedName // folded
	key         *rsa.PublicKey    // nil for a router
}

// ParseCertificate reads a certificate and checks it against the profile of its kind. It is not read
// with crypto/x509, which passes over much that RFC 6487 forbids.
func ParseCertificate(data []byte) (*Certificate, error) { return parseCertificate(data, "") }

// parseCertificate infers the kind if none is given.
func parseCertificate(data []byte, kind Kind) (*Certificate, error) {
	c := &Certificate{Raw: data, Kind: kind}
	x, err := c.parseFields()
	if err != nil {
		return nil, err
	}
	if kind == "" {
		c.Kind = c.inferKind(x)
	}
	if err := c.parseKey(); err != nil {
		return nil, err
	}
	if err := c.applyProfile(x); err != nil {
		return nil, err
	}
	if c.Kind == KindTrustAnchor {
		if err := c.CheckIssuer(c); err != nil {
			return nil, err
		}
	}
	return c, nil
}

const versionThree = "\xa0\x03\x02\x01\x02"

func (c *Certificate) parseFields() (x *extensions, err error) {
	var in, version, issuer, validity, subject der
	if c.issued, in, err = parseIssued(c.Raw, "the certificate"); err != nil {
		return nil, err
	}
	if !in.ReadASN1Element(&version, constructed(0)) || string(version) != versionThree {
		return nil, refuse(ReasonVersion, "a certificate must be of version 3 (RFC 6487, section 4.1)")
	}
	var ok bool
	if c.Serial, ok = readCounter(&in); !ok || c.Serial.Sign() == 0 {
		return nil, errSerialNumber
	}
	if !readAlgorithm(&in, oidSHA256WithRSA) {
		return nil, errSignatureAlgorithm
	}
	if !in.ReadASN1Element(&issuer, tag.SEQUENCE) || !in.ReadASN1(&validity, tag.SEQUENCE) ||
		!in.ReadASN1Element(&subject, tag.SEQUENCE) || !in.ReadASN1Element((*der)(&c.SPKI), tag.SEQUENCE) {
		return nil, malformed("the certificate")
	}
	if c.NotBefore, c.NotAfter, err = readPeriod(&validity); err != nil {
		return nil, err
	}
	if in.PeekASN1Tag(primitive(1)) || in.PeekASN1Tag(primitive(2)) {
		return nil, refuse(reasonUniqueID, "a certificate may not have unique identifiers (RFC 6487, section 4)")
	}
	list, ok := only(in, constructed(3))
	if !ok || !validity.Empty() {
		return nil, malformed("the certificate")
	}
	x = new(extensions)
	return x, cmp.Or(parseExtensions(list, x.find), c.parseNames(issuer, subject))
}

func (c *Certificate) parseNames(issuerDER, subjectDER der) error {
	issuer, err := parseName(issuerDER, "the issuer")
	if err != nil {
		return err
	}
	subject, err := parseName(subjectDER, "the subject")
	if err != nil {
		return err
	}
	c.Issuer = issuer.String()
	c.issuerName = issuer.folded()
	c.Subject = subject.String()
	c.subjectName = subject.folded()
	return nil
}

var errSerialNumber = refuse(reasonSerialNumber, "a serial number must be positive and fit in 20 octets (RFC 6487, section 4.2; RFC 5280, section 4.1.2.2)")

// inferKind goes by more than one sign of each kind, so that a certificate with one flaw is refused
// for that flaw.
func (c *Certificate) inferKind(x *extensions) Kind {
	isCA := x.basicConstraints.present || string(x.keyUsage.value) == keyUsageCA
	namesOtherKey := x.aki.present && !bytes.HasSuffix(x.aki.value, bytes.TrimPrefix(x.ski.value, []byte{0x04, 0x14}))
	switch {
	case isCA && c.issuerName == c.subjectName && (!namesOtherKey || !x.aia.present):
		return KindTrustAnchor
	case isCA:
		return KindCA
	case x.extKeyUsage.present:
		return KindRouter
	}
	return KindEE
}

func (c *Certificate) parseKey() error {
	parsed, _ := x509.ParsePKIXPublicKey(c.SPKI)
	if c.Kind == KindRouter {
		if key, ok := parsed.(*ecdsa.PublicKey); !ok || key.Curve != elliptic.P256() {
			return refuse(reasonPublicKey, "a router's key must be ECDSA on P-256 (RFC 8608, section 3.1)")
		}
		return nil
	}
	if c.key, _ = parsed.(*rsa.PublicKey); c.key == nil || c.key.N.BitLen() != 2048 || c.key.E != 65537 {
		return refuse(reasonPublicKey, "the key must be RSA with 2048 bits and the exponent 65537 (RFC 7935, section 3)")
	}
	return nil
}

func (c *Certificate) isCA() bool { return c.Kind == KindCA || c.Kind == KindTrustAnchor }

// Identity is that of c itself.
func (c *Certificate) Identity() Identity { return Identity{c.SKI, c.subjectName} }

// IssuerIdentity is that of the CA which c names.
func (c *Certificate) IssuerIdentity() Identity { return Identity{c.AKI, c.issuerName} }

// CheckIssuer checks that c names ca and bears its signature.
func (c *Certificate) CheckIssuer(ca *Certificate) error {
	return c.checkIssuer(ca, c.IssuerIdentity())
}

// CheckTime checks that c is valid at that time.
func (c *Certificate) CheckTime(at time.Time) error {
	return CheckValidity(at, c.NotBefore, c.NotAfter)
}
