package ca

import (
	"crypto/rand"
	"crypto/sha256"
	"crypto/x509"
	"fmt"
	"maps"
	"math/big"
	"slices"
	"time"

	"github.com/isthmus-gw/isthmus/rpki/object"
)

// Publication is one consistent state of a CA's publication point and of those below it.
type Publication struct {
	points []point // children first, so that no certificate appears before what it points to
}

type point struct {
	notify   string
	manifest string            // its URI
	files    map[string][]byte // by URI; nil if withdrawn
}

// Publish signs a new CRL and manifest, for this CA and every child that it made. Relying parties drop
// all that a manifest lists when it goes stale, so Publish must be called again before validity.NotAfter.
func (c *CA) Publish(validity Validity) (*Publication, error) {
	validity = Validity{validity.NotBefore.Truncate(time.Second), validity.NotAfter.Truncate(time.Second)}
	p := new(Publication)
	if err := c.publishTree(p, validity); err != nil {
		return nil, err
	}
	if c.certificate.Kind == object.KindTrustAnchor {
		p.points = append(p.points, point{files: map[string][]byte{c.uri: c.certificate.Raw}})
	}
	return p, nil
}

func (c *CA) publishTree(p *Publication, validity Validity) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if validity.NotBefore.Before(c.updated) {
		return fmt.Errorf("%w: the last manifest dates from %s, and the next cannot be older", ReasonValidity, formatTime(c.updated))
	}
	for _, name := range slices.Sorted(maps.Keys(c.children)) {
		if err := c.children[name].publishTree(p, validity); err != nil {
			return err
		}
	}
	if c.manifest != nil { // RFC 9286, section 5.1
		if err := c.revoke(c.manifest, validity.NotBefore); err != nil {
			return err
		}
	}
	number := new(big.Int).Add(c.number, big.NewInt(1))
	listed := maps.Clone(c.files)
	var err error
	if listed[c.crlName], err = c.signCRL(number, validity); err != nil {
		return fmt.Errorf("%w: %w", ReasonValidity, err)
	}
	manifest, err := c.signManifest(number, listed, validity)
	if err != nil {
		return err
	}
	c.number = number
	c.updated = validity.NotBefore
	c.manifest = manifest

	files := map[string][]byte{c.certificate.Manifest: manifest}
	for name, content := range listed {
		files[c.URI(name)] = content
	}
	p.points = append(p.points, point{c.certificate.Notify, c.certificate.Manifest, files})
	return nil
}

func (c *CA) signCRL(number *big.Int, validity Validity) ([]byte, error) {
	return x509.CreateRevocationList(rand.Reader, &x509.RevocationList{
		SignatureAlgorithm: x509.SHA256WithRSA,
		Number:             number,
		ThisUpdate:         validity.NotBefore,
		NextUpdate:         validity.NotAfter,
		RevokedCertificateEntries: slices.SortedFunc(maps.Values(c.revoked), func(a, b x509.RevocationListEntry) int {
			return a.SerialNumber.Cmp(b.SerialNumber)
		}),
	}, c.issuer, c.key)
}

func (c *CA) signManifest(number *big.Int, listed map[string][]byte, validity Validity) ([]byte, error) {
	manifest := object.Manifest{Number: number, ThisUpdate: validity.NotBefore, NextUpdate: validity.NotAfter}
	for _, name := range slices.Sorted(maps.Keys(listed)) {
		if content := listed[name]; content != nil {
			manifest.Files = append(manifest.Files, object.File{Name: name, Hash: sha256.Sum256(content)})
		}
	}
	content, err := manifest.Marshal()
	if err != nil {
		return nil, err
	}
	return c.sign(c.certificate.Manifest, object.OIDManifest, content, object.Inherited(), validity)
}
