package pki

import (
	"crypto"
	"crypto/rand"
	"crypto/x509"
	"encoding/asn1"
	"fmt"
)

// SelfSign creates a root or voting certificate.
func SelfSign(kind Kind, subject Name, validity Validity, key crypto.Signer) (*Certificate, error) {
	if !kind.InTRC() {
		return nil, fmt.Errorf("%w: %q is none of %s, %s and %s",
			reasonCertificateKind, kind, Root, RegularVoting, SensitiveVoting)
	}
	template, err := newTemplate(kind, subject, validity, key.Public())
	if err != nil {
		return nil, err
	}
	// CA certificates name their root byte for byte, so a renewal in other string types would orphan them.
	if kind == Root && subject.der != nil {
		template.RawSubject = subject.der
	}
	return create(template, template, key)
}

// Request is a certificate signing request whose signature has been verified.
type Request struct {
	X509    *x509.CertificateRequest
	Subject Name
}

// NewRequest asks for a CA or AS certificate for key.
func NewRequest(subject Name, key crypto.Signer) (*Request, error) {
	if err := subject.check(true); err != nil {
		return nil, fmt.Errorf("subject: %w", err)
	}
	rawSubject, err := subject.marshal()
	if err != nil {
		return nil, err
	}
	der, err := x509.CreateCertificateRequest(rand.Reader, &x509.CertificateRequest{RawSubject: rawSubject}, key)
	if err != nil {
		return nil, err
	}
	return ParseRequest(der)
}

// ParseRequest decodes PKCS #10 and checks that the requester holds the key and names an AS.
func ParseRequest(der []byte) (*Request, error) {
	if len(der) > maxCertificateSize {
		return nil, fmt.Errorf("%w: a request of more than %d bytes", ReasonLimit, maxCertificateSize)
	}
	x, err := x509.ParseCertificateRequest(der)
	if err != nil {
		return nil, fmt.Errorf("%w: damaged certificate request", reasonMalformed)
	}
	if _, err := CurveOf(x.PublicKey); err != nil {
		return nil, err
	}
	if err := checkSignatureAlgorithm(x.SignatureAlgorithm); err != nil {
		return nil, err
	}
	if x.CheckSignature() != nil {
		return nil, fmt.Errorf("%w: the request is not signed by the key in it", ReasonBadSignature)
	}
	subject, err := parseName(x.RawSubject)
	if err != nil {
		return nil, err
	}
	if err := subject.check(true); err != nil {
		return nil, fmt.Errorf("subject: %w", err)
	}
	return &Request{x, subject}, nil
}

// Issues returns the kind of certificate that c signs: CA for a root, AS for a CA.
func (c *Certificate) Issues() (Kind, error) {
	switch c.Kind {
	case Root:
		return CA, c.Check()
	case CA:
		return AS, c.Check()
	default:
		return "", fmt.Errorf("%w: the %s cannot issue certificates", reasonCertificateKind, c)
	}
}

// Issue signs a request with key, the private key of c. Only the subject and the public key are taken
// from the request. Whether the requester is that AS is for the caller to establish.
func (c *Certificate) Issue(req *Request, validity Validity, key crypto.Signer) (*Certificate, error) {
	kind, err := c.Issues()
	if err != nil {
		return nil, err
	}
	if err := c.CheckKey(key); err != nil {
		return nil, err
	}
	// A CA certificate may outlast its root, which a TRC update can extend.
	switch ia := req.Subject.IA(); {
	case ia.ISD() != c.IA.ISD():
		return nil, fmt.Errorf("%w: %s is outside the ISD of the %s", ReasonOtherISD, ia, c)
	case !c.Validity.Contains(validity.NotBefore):
		return nil, c.Validity.outside(validity.NotBefore, "the "+c.String())
	case kind == AS && validity.NotAfter.After(c.Validity.NotAfter):
		return nil, fmt.Errorf("%w: the certificate would outlast the %s, which expires on %s",
			ReasonNotCovered, c, stamp(c.Validity.NotAfter))
	}
	template, err := newTemplate(kind, req.Subject, validity, req.X509.PublicKey)
	if err != nil {
		return nil, err
	}
	template.AuthorityKeyId = c.X509.SubjectKeyId // crypto/x509 leaves it out if the two names are equal
	return create(template, c.X509, key)
}

// newTemplate leaves the serial number to crypto/x509, which draws 159 random bits.
func newTemplate(kind Kind, subject Name, validity Validity, pub crypto.PublicKey) (*x509.Certificate, error) {
	if err := subject.check(!kind.votes()); err != nil {
		return nil, fmt.Errorf("subject: %w", err)
	}
	if err := validity.check(); err != nil {
		return nil, err
	}
	rawSubject, err := subject.marshal()
	if err != nil {
		return nil, err
	}
	keyID, err := SubjectKeyID(pub)
	if err != nil {
		return nil, err
	}
	p := profiles[kind]
	t := &x509.Certificate{
		RawSubject: rawSubject, PublicKey: pub, SubjectKeyId: keyID, KeyUsage: p.keyUsage,
		NotBefore: validity.NotBefore, NotAfter: validity.NotAfter,
	}
	if kind.issues() {
		t.BasicConstraintsValid = true
		t.IsCA = true
		t.MaxPathLen = p.pathLen
		t.MaxPathLenZero = p.pathLen == 0
	}
	if kind.InTRC() {
		t.ExtKeyUsage = []x509.ExtKeyUsage{x509.ExtKeyUsageTimeStamping}
		t.UnknownExtKeyUsage = []asn1.ObjectIdentifier{p.purpose}
	}
	if kind == AS {
		t.ExtKeyUsage = []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth, x509.ExtKeyUsageClientAuth, x509.ExtKeyUsageTimeStamping}
	}
	return t, nil
}

// create reads back and checks what it signs, so that nothing leaves here that we would refuse.
func create(template, issuer *x509.Certificate, key crypto.Signer) (*Certificate, error) {
	der, err := x509.CreateCertificate(rand.Reader, template, issuer, template.PublicKey, key)
	if err != nil {
		return nil, err
	}
	cert, err := ParseCertificate(der)
	if err != nil {
		return nil, err
	}
	if err := cert.Check(); err != nil {
		return nil, err
	}
	return cert, nil
}
