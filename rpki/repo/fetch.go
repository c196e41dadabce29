package repo

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"path"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/isthmus-gw/isthmus/rpki/object"
)

// fetch is one attempt to read a publication point (RFC 9286, section 6).
type fetch struct {
	*run
	ca     *object.Certificate
	issuer *issuer
	last   *state // the last good state, if it is still current
	read   ReadFunc
	known  map[object.File]*product // those of last

	bytes, records atomic.Int64
}

var (
	errPointBytes   = tooMany(maxPointBytes, "bytes at one publication point")
	errPointRecords = tooMany(maxPointRecords, "VRPs, router keys and providers at one publication point")
)

func (f *fetch) do(ctx context.Context) (*state, *Refusal) {
	f.issuer.mu.Lock()
	defer f.issuer.mu.Unlock()
	manifest, err := f.readFile(f.ca.Manifest, ".mft", true)
	if err = cmp.Or(err, manifest.foreign); err != nil {
		return nil, newRefusal(ScopePoint, f.ca.Manifest, err)
	}
	earlier := f.issuer.attemptsAt(manifestKey{f.ca.Repository, manifest.hash})
	if earlier.whole != nil {
		if err := earlier.whole.checkSucceeds(f.last); err != nil {
			return nil, newRefusal(ScopePoint, f.ca.Manifest, err)
		}
		return earlier.whole, nil
	}
	if failure := f.failsAgain(earlier); failure != nil {
		return nil, failure
	}
	f.cores <- struct{}{}
	s, failure := f.readManifest(manifest.data)
	<-f.cores
	if failure != nil {
		return nil, failure
	}
	products, failedFile, err := f.readProducts(ctx, s.manifest.Files)
	if err != nil {
		failure = newRefusal(ScopePoint, f.ca.Repository+failedFile.Name, err)
		earlier.missing = append(earlier.missing, failedFile)
		if errors.Is(err, errPointBytes) || errors.Is(err, errPointRecords) {
			earlier.tooLarge = new(*failure)
		}
		return nil, failure
	}
	s.products = products
	s.manifest.Files = nil
	s.samples = sampleResources(products)
	if f.OnNewIssuer != nil || slices.ContainsFunc(products, func(p *product) bool { return p.ca != nil || p.signed != nil }) {
		s.rawManifest = manifest.data
	}
	earlier.whole = s
	return s, nil
}

// failsAgain spares reading a whole copy that fails as an earlier one did: it may well be the same copy.
func (f *fetch) failsAgain(earlier *attempts) *Refusal {
	if earlier.tooLarge != nil {
		return new(*earlier.tooLarge)
	}
	for _, file := range earlier.missing {
		if _, err := f.readListed(file, false); err != nil {
			return newRefusal(ScopePoint, f.ca.Repository+file.Name, err)
		}
	}
	f.bytes.Store(0)
	return nil
}

// readManifest reads the manifest and the CRL, which must be checked against each other.
func (f *fetch) readManifest(data []byte) (*state, *Refusal) {
	failed := func(uri string, err error) (*state, *Refusal) { return nil, newRefusal(ScopePoint, uri, err) }
	signed, err := parseIssued(data, f.ca)
	if err != nil {
		return failed(f.ca.Manifest, err)
	}
	// Only the signed part is hashed: anyone can encode the wrapper anew.
	s := &state{manifestHash: sha256.Sum256(signed.Content), signer: termsOf(signed.EE)}
	if s.manifest, err = signed.Manifest(); err != nil {
		return failed(f.ca.Manifest, err)
	}
	name := path.Base(signed.EE.CRL)
	i := slices.IndexFunc(s.manifest.Files, func(file object.File) bool { return file.Name == name })
	if i < 0 || !strings.HasSuffix(name, ".crl") {
		return failed(f.ca.Manifest, refuse(reasonNoCRL, "the manifest does not list its CRL, "+name+" (RFC 9286, section 6)"))
	}
	s.crlName = name
	if s.crl, err = f.readCRL(s.manifest.Files[i]); err != nil {
		return failed(f.ca.Repository+name, err)
	}
	if err := s.checkManifest(f.clock()); err != nil {
		return failed(f.ca.Manifest, err)
	}
	if err := s.crl.CheckTime(f.clock()); err != nil {
		return failed(f.ca.Repository+name, err)
	}
	if err := s.checkSucceeds(f.last); err != nil {
		return failed(f.ca.Manifest, err)
	}
	return s, nil
}

func (f *fetch) readCRL(file object.File) (*object.CRL, error) {
	crl := f.issuer.crls[file]
	found, err := f.readListed(file, crl == nil)
	if err = cmp.Or(err, found.foreign); err != nil || crl != nil {
		return crl, err
	}
	if crl, err = object.ParseCRL(found.data); err != nil {
		return nil, err
	}
	if err := crl.CheckIssuer(f.ca); err != nil {
		return nil, err
	}
	f.issuer.crls[file] = crl
	return crl, nil
}

// readListed follows RFC 9286, sections 6.4 and 6.5.
func (f *fetch) readListed(file object.File, needData bool) (content, error) {
	found, err := f.readFile(f.ca.Repository+file.Name, path.Ext(file.Name), needData)
	switch {
	case err != nil:
		return content{}, err
	case found.hash != file.Hash:
		return content{}, refuse(reasonHashMismatch, "it is not the file that the manifest lists (RFC 9286, section 6.5)")
	case f.bytes.Add(int64(found.size)) > maxPointBytes:
		return content{}, errPointBytes
	}
	return found, nil
}

// readProducts spreads the files over the cores, since one CA may have most of them. If any cannot
// be had, it reports the first on the manifest.
func (f *fetch) readProducts(ctx context.Context, files []object.File) (_ []*product, failedFile object.File, _ error) {
	f.issuer.indexLatest()
	if f.last != nil && len(f.issuer.products) == 0 {
		f.known = make(map[object.File]*product, len(f.last.products))
		addKnown(f.known, f.last.products)
	}
	products, failures := make([]*product, len(files)), make([]error, len(files))
	var failed atomic.Bool
	var tasks sync.WaitGroup
	for first := 0; first < len(files) && !failed.Load() && ctx.Err() == nil; first += filesPerTask {
		f.cores <- struct{}{}
		tasks.Go(func() {
			defer func() { <-f.cores }()
			for i := first; i < min(first+filesPerTask, len(files)); i++ {
				if products[i], failures[i] = f.readProduct(files[i]); failures[i] != nil {
					failed.Store(true)
					return
				}
			}
		})
	}
	tasks.Wait()
	f.issuer.latest = slices.DeleteFunc(products, func(p *product) bool { return p == nil })
	if i := slices.IndexFunc(failures, func(err error) bool { return err != nil }); i >= 0 {
		return nil, files[i], failures[i]
	}
	return f.issuer.latest, object.File{}, nil
}

// readProduct fails only for what costs the whole point. A flaw of the object is in the product.
func (f *fetch) readProduct(file object.File) (*product, error) {
	p := cmp.Or(f.issuer.products[file], f.known[file])
	found, err := f.readListed(file, p == nil)
	if err != nil && !errors.Is(err, errNotKept) {
		return nil, err
	}
	switch flaw := cmp.Or(err, found.foreign); {
	case p != nil:
	case flaw != nil:
		p = &product{File: file, err: flaw}
	default:
		p = f.newProduct(file, found.data, f.ca)
	}
	if p != nil && f.records.Add(int64(p.records())) > maxPointRecords {
		return nil, errPointRecords
	}
	return p, nil
}
