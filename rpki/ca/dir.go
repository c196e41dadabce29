package ca

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"crypto/x509"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"

	"golang.org/x/sync/errgroup"

	"github.com/isthmus-gw/isthmus/internal/fileio"
	"github.com/isthmus-gw/isthmus/rpki/object"
)

// WriteDir brings dir/<host>/<path> up to date, for an rsync server or a validator. It deletes only what
// was withdrawn. A manifest is written after what it lists, and before what it dropped is deleted.
func (p *Publication) WriteDir(dir string) error {
	for _, point := range p.points {
		for _, isDue := range []func(uri string) bool{
			func(uri string) bool { return uri != point.manifest && point.files[uri] != nil },
			func(uri string) bool { return uri == point.manifest },
			func(uri string) bool { return point.files[uri] == nil },
		} {
			var writers errgroup.Group
			writers.SetLimit(maxWriters)
			for uri, content := range point.files {
				if isDue(uri) {
					writers.Go(func() error { return writeObject(dir, uri, content) })
				}
			}
			if err := writers.Wait(); err != nil {
				return err
			}
		}
	}
	return nil
}

func localPath(dir, uri string) (string, error) {
	name, err := object.URIPath(uri)
	return filepath.Join(dir, name), err
}

func writeObject(dir, uri string, content []byte) error {
	file, err := localPath(dir, uri)
	if err != nil {
		return err
	}
	if content == nil {
		if err := os.Remove(file); !errors.Is(err, fs.ErrNotExist) {
			return err
		}
		return nil
	}
	// rsync would send a rewritten file to everyone again.
	if old, err := fileio.Read(file, object.MaxSize); err == nil && bytes.Equal(old, content) {
		return nil
	}
	return writePublic(file, content)
}

func writePublic(file string, content []byte) error {
	if err := os.MkdirAll(filepath.Dir(file), 0o755); err != nil { //nolint:gosec // A repository is public.
		return err
	}
	return fileio.Replace(file, content, 0o644)
}

func readObject(dir, uri string) ([]byte, error) {
	file, err := localPath(dir, uri)
	if err != nil {
		return nil, err
	}
	return fileio.Read(file, object.MaxSize)
}

// Resume takes over the publication point under dir as it stands: its files, revocations and numbers.
// Call it before any other method. The error is fs.ErrNotExist if, and only if, there is no manifest.
func (c *CA) Resume(dir string) error {
	data, err := readObject(dir, c.certificate.Manifest)
	if err != nil {
		return err
	}
	if _, err := c.ownCertificate(data); err != nil {
		return fmt.Errorf("%s: %w", c.certificate.Manifest, err)
	}
	signed, err := object.ParseSigned(data)
	if err != nil {
		return fmt.Errorf("%s: %w", c.certificate.Manifest, err)
	}
	manifest, err := signed.Manifest()
	if err != nil {
		return fmt.Errorf("%s: %w", c.certificate.Manifest, err)
	}
	c.uri = cmp.Or(c.uri, signed.EE.IssuerURI)
	c.crlName = path.Base(signed.EE.CRL)
	c.manifest = data
	c.number = manifest.Number
	c.updated = manifest.ThisUpdate
	for _, file := range manifest.Files {
		if err := c.resumeFile(dir, file); err != nil {
			return fmt.Errorf("%s: %w", c.URI(file.Name), err)
		}
	}
	return nil
}

// resumeFile takes a file with another hash if we signed it: WriteDir was then cut short before the manifest.
func (c *CA) resumeFile(dir string, file object.File) error {
	content, err := readObject(dir, c.URI(file.Name))
	if errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("%w: the manifest lists it, but it is not there", ReasonIncomplete)
	}
	if err != nil {
		return err
	}
	listed := sha256.Sum256(content) == file.Hash
	if file.Name == c.crlName {
		return c.resumeCRL(content, listed)
	}
	if !listed {
		if _, err := c.ownCertificate(content); err != nil {
			return fmt.Errorf("%w, and the manifest gives another hash", err)
		}
	}
	c.files[file.Name] = content
	return nil
}

func (c *CA) resumeCRL(content []byte, listed bool) error {
	crl, err := x509.ParseRevocationList(content)
	if err != nil || crl.Number == nil || crl.CheckSignatureFrom(c.issuer) != nil {
		return fmt.Errorf("%w: it is not a CRL of this CA", ReasonNotOurs)
	}
	if !listed && crl.ThisUpdate.Before(c.updated) {
		return fmt.Errorf("%w: it is older than the one on the manifest, and would undo revocations", ReasonIncomplete)
	}
	if crl.Number.Cmp(c.number) > 0 {
		c.number = crl.Number
	}
	for _, entry := range crl.RevokedCertificateEntries {
		c.revoked[entry.SerialNumber.String()] = x509.RevocationListEntry{SerialNumber: entry.SerialNumber, RevocationTime: entry.RevocationTime}
	}
	return nil
}
