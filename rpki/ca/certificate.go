package ca

import (
	"crypto"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha1" //nolint:gosec // RFC 6487 names keys by SHA-1.
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/isthmus-gw/isthmus/rpki"
	"github.com/isthmus-gw/isthmus/rpki/object"
)

var (
	oidPolicies     = asn1.ObjectIdentifier{2, 5, 29, 32}
	oidRPKIPolicy   = asn1.ObjectIdentifier{1, 3, 6, 1, 5, 5, 7, 14, 2}
	oidSIA          = asn1.ObjectIdentifier{1, 3, 6, 1, 5, 5, 7, 1, 11}
	oidRepository   = asn1.ObjectIdentifier{1, 3, 6, 1, 5, 5, 7, 48, 5}
	oidManifest     = asn1.ObjectIdentifier{1, 3, 6, 1, 5, 5, 7, 48, 10}
	oidSignedObject = asn1.ObjectIdentifier{1, 3, 6, 1, 5, 5, 7, 48, 11}
	oidNotify       = asn1.ObjectIdentifier{1, 3, 6, 1, 5, 5, 7, 48, 13}
	oidBGPsecRouter = asn1.ObjectIdentifier{1, 3, 6, 1, 5, 5, 7, 3, 30}
)

// newTemplate has what RFC 6487 asks of every certificate. crypto/x509 draws the serial at random, so
// there is no counter to lose.
func newTemplate(ski rpki.SKI, resources object.Resources, validity Validity) (*x509.Certificate, error) {
	if !validity.NotAfter.After(validity.NotBefore) {
		return nil, fmt.Errorf("%w: it would end at %s, which is not after its start", ReasonValidity, formatTime(validity.NotAfter))
	}
	policies, err := asn1.Marshal([]struct{ ID asn1.ObjectIdentifier }{{oidRPKIPolicy}})
	return &x509.Certificate{
		Subject:            pkix.Name{CommonName: strings.ToUpper(ski.String())},
		SubjectKeyId:       ski[:],
		NotBefore:          validity.NotBefore,
		NotAfter:           validity.NotAfter,
		KeyUsage:           x509.KeyUsageDigitalSignature,
		SignatureAlgorithm: x509.SHA256WithRSA,
		ExtraExtensions:    append(resources.Extensions(), pkix.Extension{Id: oidPolicies, Critical: true, Value: policies}),
	}, err
}

func (p Profile) template() (template *x509.Certificate, key *rsa.PrivateKey, err error) {
	if key = p.Key; key == nil {
		if key, err = generateKey(); err != nil {
			return nil, nil, err
		}
	}
	ski := keyID(key)
	if template, err = newTemplate(ski, p.Resources, p.Validity); err != nil {
		return nil, nil, err
	}
	template.KeyUsage = x509.KeyUsageCertSign | x509.KeyUsageCRLSign
	template.IsCA = true
	template.BasicConstraintsValid = true
	repository := strings.TrimSuffix(p.Repository, "/") + "/"
	sia := []accessDescription{{oidRepository, repository}, {oidManifest, repository + ski.String() + ".mft"}, {oidNotify, p.Notify}}
	return template, key, addSIA(template, sia...)
}

// accessDescription is an entry of the Subject Information Access extension.
type accessDescription struct {
	Method asn1.ObjectIdentifier
	URI    string `asn1:"tag:6,ia5"`
}

// addSIA leaves out the entries without a URI.
func addSIA(template *x509.Certificate, entries ...accessDescription) error {
	sia, err := asn1.Marshal(slices.DeleteFunc(entries, func(e accessDescription) bool { return e.URI == "" }))
	template.ExtraExtensions = append(template.ExtraExtensions, pkix.Extension{Id: oidSIA, Value: sia})
	return err
}

// certify signs a certificate, unless a validator would refuse it for what we can see from here.
func (c *CA) certify(template *x509.Certificate, key crypto.PublicKey, resources object.Resources) ([]byte, error) {
	// What our own certificate inherits is known only further up, and gets the benefit of the doubt.
	held := c.certificate.Resources.Resolve(resources)
	if lacking := held.Lacks(resources); lacking != "" {
		return nil, fmt.Errorf("%w: the CA does not hold %s", ReasonNotHeld, lacking)
	}
	if template.NotBefore.After(c.certificate.NotAfter) {
		return nil, fmt.Errorf("%w: the CA's certificate expired at %s", ReasonValidity, formatTime(c.certificate.NotAfter))
	}
	if !strings.HasPrefix(c.uri, "rsync://") {
		return nil, fmt.Errorf("%w: the CA's certificate needs an rsync URI, not %.200q", ReasonName, c.uri)
	}
	template.AuthorityKeyId = c.certificate.SKI[:]
	template.IssuingCertificateURL = []string{c.uri}
	template.CRLDistributionPoints = []string{c.URI(c.crlName)}
	return x509.CreateCertificate(rand.Reader, template, c.issuer, key, c.key)
}

func generateKey() (*rsa.PrivateKey, error) { return rsa.GenerateKey(rand.Reader, keyBits) }

// keyID is the SKI of RFC 6487, section 4.8.2.
func keyID(key *rsa.PrivateKey) rpki.SKI {
	return sha1.Sum(x509.MarshalPKCS1PublicKey(&key.PublicKey)) //nolint:gosec // It is a name, not a signature.
}

func formatTime(t time.Time) string { return t.UTC().Format(time.RFC3339) }
