package cms

import (
	"bytes"
	"crypto"
	"crypto/rand"
	"crypto/x509"
	"encoding/asn1"
	"errors"
	"fmt"
	"math/big"
	"slices"
	"time"

	"golang.org/x/crypto/cryptobyte"
	tag "golang.org/x/crypto/cryptobyte/asn1"
)

var (
	oidContentType   = asn1.ObjectIdentifier{1, 2, 840, 113549, 1, 9, 3}
	oidMessageDigest = asn1.ObjectIdentifier{1, 2, 840, 113549, 1, 9, 4}
	oidSigningTime   = asn1.ObjectIdentifier{1, 2, 840, 113549, 1, 9, 5}
	oidECPublicKey   = asn1.ObjectIdentifier{1, 2, 840, 10045, 2, 1}
)

type algorithm struct {
	hash              crypto.Hash
	x509              x509.SignatureAlgorithm
	digest, signature asn1.ObjectIdentifier
}

var algorithms = []algorithm{
	{crypto.SHA256, x509.ECDSAWithSHA256, sha2(1), ecdsaWithSHA2(2)},
	{crypto.SHA384, x509.ECDSAWithSHA384, sha2(2), ecdsaWithSHA2(3)},
	{crypto.SHA512, x509.ECDSAWithSHA512, sha2(3), ecdsaWithSHA2(4)},
}

func sha2(n int) asn1.ObjectIdentifier { return []int{2, 16, 840, 1, 101, 3, 4, 2, n} }

func ecdsaWithSHA2(n int) asn1.ObjectIdentifier { return []int{1, 2, 840, 10045, 4, 3, n} }

func (a algorithm) sum(data []byte) []byte {
	h := a.hash.New()
	h.Write(data)
	return h.Sum(nil)
}

// SignerInfo is one signature.
type SignerInfo struct {
	Issuer []byte // the DER of the name
	Serial *big.Int

	raw, signedAttrs, signature         []byte
	digestAlgorithm, signatureAlgorithm asn1.ObjectIdentifier
}

func readSignerInfo(in *cryptobyte.String) (SignerInfo, error) {
	var (
		raw, body, sid, issuer, attrs cryptobyte.String
		gotVersion                    int
	)
	si := SignerInfo{Serial: new(big.Int)}
	if !in.ReadASN1Element(&raw, tag.SEQUENCE) {
		return si, errors.New("damaged signerInfos field")
	}
	si.raw = raw
	if !raw.ReadASN1(&body, tag.SEQUENCE) || !body.ReadASN1Integer(&gotVersion) {
		return si, errors.New("damaged SignerInfo")
	}
	if gotVersion != version || !body.PeekASN1Tag(tag.SEQUENCE) {
		return si, fmt.Errorf("a SignerInfo other than version 1 with issuerAndSerialNumber is %w", ErrProfile)
	}
	if !body.ReadASN1(&sid, tag.SEQUENCE) ||
		!sid.ReadASN1Element(&issuer, tag.SEQUENCE) || !sid.ReadASN1Integer(si.Serial) || !sid.Empty() ||
		!readAlgorithm(&body, &si.digestAlgorithm) || !body.ReadOptionalASN1(&attrs, nil, field0) ||
		!readAlgorithm(&body, &si.signatureAlgorithm) || !body.ReadASN1Bytes(&si.signature, tag.OCTET_STRING) ||
		!body.SkipOptionalASN1(field1) || !body.Empty() {
		return si, errors.New("damaged SignerInfo")
	}
	si.Issuer = issuer
	si.signedAttrs = attrs
	return si, nil
}

func readAlgorithm(in *cryptobyte.String, id *asn1.ObjectIdentifier) bool {
	var body cryptobyte.String
	return in.ReadASN1(&body, tag.SEQUENCE) && body.ReadASN1ObjectIdentifier(id) &&
		body.SkipOptionalASN1(tag.NULL) && body.Empty()
}

// Names reports whether the signature claims to be by the holder of cert.
func (si SignerInfo) Names(cert *x509.Certificate) bool {
	return si.Serial.Cmp(cert.SerialNumber) == 0 && bytes.Equal(si.Issuer, cert.RawIssuer)
}

// Verify checks that the key in cert signed content.
func (si SignerInfo) Verify(content []byte, cert *x509.Certificate) error {
	// Some signers name only the key type and leave the hash to digestAlgorithm.
	i := slices.IndexFunc(algorithms, func(a algorithm) bool {
		return a.digest.Equal(si.digestAlgorithm) &&
			(a.signature.Equal(si.signatureAlgorithm) || oidECPublicKey.Equal(si.signatureAlgorithm))
	})
	if i < 0 {
		return fmt.Errorf("algorithm %s with digest %s is %w", si.signatureAlgorithm, si.digestAlgorithm, ErrProfile)
	}
	alg := algorithms[i]
	if !bytes.Equal(si.attribute(oidContentType), oid(oidData)) {
		return fmt.Errorf("a signature without the signed attribute contentType id-data is %w", ErrProfile)
	}
	if !bytes.Equal(si.attribute(oidMessageDigest), element(tag.OCTET_STRING, alg.sum(content))) {
		return errors.New("it was made over other content")
	}
	// RFC 5652, 5.4: what is signed has the tag of a SET in place of [0].
	if cert.CheckSignature(alg.x509, element(tag.SET, si.signedAttrs), si.signature) != nil {
		return errors.New("it does not match the certificate's key")
	}
	return nil
}

// attribute returns the encoded values of a signed attribute, or nil unless it occurs exactly once.
func (si SignerInfo) attribute(want asn1.ObjectIdentifier) []byte {
	var found []byte
	for in := cryptobyte.String(si.signedAttrs); !in.Empty(); {
		var (
			attr, values cryptobyte.String
			id           asn1.ObjectIdentifier
		)
		if !in.ReadASN1(&attr, tag.SEQUENCE) || !attr.ReadASN1ObjectIdentifier(&id) || !attr.ReadASN1(&values, tag.SET) {
			return nil
		}
		if id.Equal(want) {
			if found != nil {
				return nil
			}
			found = values
		}
	}
	return found
}

// Sign signs content with the key that belongs to cert.
func Sign(content []byte, cert *x509.Certificate, key crypto.Signer, hash crypto.Hash, at time.Time) (SignerInfo, error) {
	i := slices.IndexFunc(algorithms, func(a algorithm) bool { return a.hash == hash })
	if i < 0 {
		return SignerInfo{}, fmt.Errorf("%s is %w", hash, ErrProfile)
	}
	alg := algorithms[i]
	signingTime, err := asn1.Marshal(at.UTC())
	if err != nil {
		return SignerInfo{}, err
	}
	serial, err := asn1.Marshal(cert.SerialNumber)
	if err != nil {
		return SignerInfo{}, err
	}
	attrs := [][]byte{
		element(tag.SEQUENCE, oid(oidContentType), element(tag.SET, oid(oidData))),
		element(tag.SEQUENCE, oid(oidSigningTime), element(tag.SET, signingTime)),
		element(tag.SEQUENCE, oid(oidMessageDigest), element(tag.SET, element(tag.OCTET_STRING, alg.sum(content)))),
	}
	signature, err := key.Sign(rand.Reader, alg.sum(set(tag.SET, attrs...)), hash)
	if err != nil {
		return SignerInfo{}, err
	}
	der := cryptobyte.String(element(tag.SEQUENCE,
		element(tag.INTEGER, []byte{version}),
		element(tag.SEQUENCE, cert.RawIssuer, serial),
		algorithmIdentifier(alg.digest),
		set(field0, attrs...),
		algorithmIdentifier(alg.signature),
		element(tag.OCTET_STRING, signature),
	))
	return readSignerInfo(&der)
}
