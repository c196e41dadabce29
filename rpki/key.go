package rpki

import (
	"bytes"
	"cmp"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/sha1" //nolint:gosec // RFC 6487 names keys by SHA-1.
	"crypto/x509"
	"encoding/hex"
	"errors"
	"fmt"
	"iter"
	"slices"
	"strings"
)

// SKI is a subject key identifier.
type SKI [20]byte

func (s SKI) String() string { return hex.EncodeToString(s[:]) }

// MarshalText gives 40 hexadecimal digits.
func (s SKI) MarshalText() ([]byte, error) { return []byte(s.String()), nil }

// UnmarshalText reads 40 hexadecimal digits, with or without colons.
func (s *SKI) UnmarshalText(text []byte) error {
	b, err := hex.DecodeString(strings.ReplaceAll(strings.TrimSpace(string(text)), ":", ""))
	if err != nil || len(b) != len(s) {
		return fmt.Errorf("%.64q is not a key identifier (40 hexadecimal digits)", text)
	}
	*s = SKI(b)
	return nil
}

// KeyID returns a key's SKI: the SHA-1 of its uncompressed point (RFC 6487, section 4.8.2).
func KeyID(key *ecdsa.PublicKey) (SKI, error) {
	point, err := key.Bytes()
	if err != nil {
		return SKI{}, err
	}
	return sha1.Sum(point), nil //nolint:gosec // It is a name, not a signature.
}

// RouterKey says that a key may sign for an AS (RFC 8209).
type RouterKey struct {
	ASN  ASN
	SKI  SKI
	SPKI string // DER
}

// NewRouterKey describes key as a router key of asn.
func NewRouterKey(asn ASN, key *ecdsa.PublicKey) (RouterKey, error) {
	ski, err := KeyID(key)
	if err != nil {
		return RouterKey{}, err
	}
	spki, err := x509.MarshalPKIXPublicKey(key)
	return RouterKey{asn, ski, string(spki)}, err
}

func (k RouterKey) String() string { return fmt.Sprintf("router key %s of %s", k.SKI, k.ASN) }

// PublicKey returns the key, or why it is unusable: it must be on P-256 (RFC 8608) and have its SKI.
func (k RouterKey) PublicKey() (*ecdsa.PublicKey, error) {
	parsed, err := x509.ParsePKIXPublicKey([]byte(k.SPKI))
	if err != nil {
		return nil, errors.New("the key is not a valid SubjectPublicKeyInfo")
	}
	key, ok := parsed.(*ecdsa.PublicKey)
	if !ok || key.Curve != elliptic.P256() {
		return nil, errors.New("the key is not an ECDSA P-256 key")
	}
	ski, err := KeyID(key)
	if err != nil {
		return nil, err
	}
	if ski != k.SKI {
		return nil, fmt.Errorf("the SKI does not match the key, whose SKI is %s", ski)
	}
	return key, nil
}

// keyEntry is a router key, parsed once. public is nil if it is unusable.
type keyEntry struct {
	RouterKey
	public *ecdsa.PublicKey
}

// keyName is how an attestation names a key.
type keyName struct {
	asn ASN
	ski SKI
}

func (k keyEntry) compare(o keyEntry) int {
	if k.ASN != o.ASN {
		return cmp.Compare(k.ASN, o.ASN)
	}
	return cmp.Or(bytes.Compare(k.SKI[:], o.SKI[:]), strings.Compare(k.SPKI, o.SPKI))
}

func parseKeys(keys []keyEntry) []keyEntry {
	for i := range keys {
		keys[i].public, _ = keys[i].PublicKey()
	}
	return keys
}

// keysFrom returns the keys from the first that does not sort before k.
func (t *Table) keysFrom(k RouterKey) []keyEntry {
	keys := t.orEmpty().keys
	i, _ := slices.BinarySearchFunc(keys, keyEntry{RouterKey: k}, keyEntry.compare)
	return keys[i:]
}

// Key returns the usable key that asn has under ski, or nil. The caller must not change it.
func (t *Table) Key(asn ASN, ski SKI) *ecdsa.PublicKey { return t.orEmpty().usable[keyName{asn, ski}] }

// HasKeys reports whether asn has a usable key.
func (t *Table) HasKeys(asn ASN) bool {
	for _, k := range t.keysFrom(RouterKey{ASN: asn}) {
		if k.ASN != asn {
			break
		}
		if k.public != nil {
			return true
		}
	}
	return false
}

// HasRouterKey reports whether the table holds exactly this record, usable or not.
func (t *Table) HasRouterKey(k RouterKey) bool {
	keys := t.keysFrom(k)
	return len(keys) > 0 && keys[0].RouterKey == k
}

// RouterKeys yields the router keys of asn, usable or not.
func (t *Table) RouterKeys(asn ASN) iter.Seq[RouterKey] {
	return func(yield func(RouterKey) bool) {
		for _, k := range t.keysFrom(RouterKey{ASN: asn}) {
			if k.ASN != asn || !yield(k.RouterKey) {
				return
			}
		}
	}
}
