package oa

import (
	"crypto/ecdsa"
	"crypto/rand"
	"crypto/sha256"
	"net/netip"
)

// SignOutside signs a message that is no attestation. It puts four zero bytes in front, where an
// attestation has its origin and BGPsec its target, which is never AS 0.
func (k *Key) SignOutside(message []byte) (signature []byte, err error) {
	return ecdsa.SignASN1(rand.Reader, k.private, outsideDigest(message))
}

// VerifyOutside checks a signature that SignOutside made.
func VerifyOutside(key *ecdsa.PublicKey, message, signature []byte) bool {
	return ecdsa.VerifyASN1(key, outsideDigest(message), signature)
}

func outsideDigest(message []byte) []byte {
	sum := sha256.Sum256(append(make([]byte, 4), message...))
	return sum[:]
}

// IsAttestation reports whether value has the form of the attribute's value.
func IsAttestation(value []byte) bool {
	_, err := parseAttestation(value)
	return err == nil
}

// Peek is Clear for a caller that sends no BGP route: it does not make the route count as announced.
func (o *Originator) Peek(prefix netip.Prefix) (_ Clearance, known bool) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if route := o.routes[prefix]; route != nil {
		return route.clearance(), true
	}
	return Clearance{}, false
}
