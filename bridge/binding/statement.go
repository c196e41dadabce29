// Package binding is the signed statement that ties a SCION ISD-AS to a BGP AS, with a proof from each
// one's PKI. docs/implementers/bridge-format.md specifies it. The package opens no socket and reads no clock.
package binding

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"fmt"
	"net/netip"
	"time"

	"github.com/scionproto/scion/pkg/addr"
	"golang.org/x/crypto/cryptobyte"
	tag "golang.org/x/crypto/cryptobyte/asn1"

	"github.com/isthmus-gw/isthmus/bridge/internal/prefixes"
	"github.com/isthmus-gw/isthmus/rpki"
	"github.com/isthmus-gw/isthmus/scion/pki"
)

const (
	// label tells whoever is asked to put the file on a checklist what it is.
	label   = "Isthmus binding"
	version = 1
)

// Statement says that an ISD-AS speaks for a BGP AS.
type Statement struct {
	IA addr.IA
	// Base and BaseHash are the number and the payload's SHA-256 of the base TRC of IA's ISD.
	Base     uint64
	BaseHash [sha256.Size]byte
	ASN      rpki.ASN
	// Serial orders the statements for one ISD-AS and ASN.
	Serial   uint64
	Validity pki.Validity
	// Limits, unless empty, are the only prefixes within which IA may claim. They are sorted, and none
	// lies in another.
	Limits []netip.Prefix
}

// BaseTRC returns the ID of the base TRC.
func (s *Statement) BaseTRC() pki.TRCID {
	return pki.TRCID{ISD: s.IA.ISD(), Base: s.Base, Serial: s.Base}
}

// SetBase names the base TRC, which must be of IA's ISD.
func (s *Statement) SetBase(base *pki.TRC) error {
	if !base.ID.IsBase() || base.ID.ISD != s.IA.ISD() {
		return fmt.Errorf("%s is not a base TRC of ISD %d", base.ID, s.IA.ISD())
	}
	s.Base = base.ID.Base
	s.BaseHash = base.Digest()
	return nil
}

// SetValidity takes a zero value for the default: from a little before now, and for DefaultValidity.
func (s *Statement) SetValidity(notBefore, notAfter time.Time, length time.Duration, now time.Time) error {
	begin := cmp.Or(notBefore, now)
	end := cmp.Or(notAfter, begin.Add(cmp.Or(length, DefaultValidity)))
	if !end.After(now) || !end.After(begin) {
		return fmt.Errorf("the binding would end at %s, before it could count", end.UTC().Format(time.RFC3339))
	}
	s.Validity = pki.Validity{NotBefore: cmp.Or(notBefore, now.Add(-backdating)), NotAfter: end}
	return nil
}

// Marshal returns the bytes that both proofs cover. It puts the limits in order, and drops fractions of a second.
func (s *Statement) Marshal() ([]byte, error) {
	tidy := *s
	tidy.Limits = prefixes.Outermost(s.Limits)
	der, err := tidy.marshal()
	if err == nil {
		_, err = ParseStatement(der)
	}
	return der, err
}

func (s *Statement) marshal() ([]byte, error) {
	var b cryptobyte.Builder
	b.AddASN1(tag.SEQUENCE, func(b *cryptobyte.Builder) {
		b.AddASN1(tag.IA5String, func(b *cryptobyte.Builder) { b.AddBytes([]byte(label)) })
		b.AddASN1Uint64(version)
		b.AddASN1Uint64(uint64(s.IA.ISD()))
		b.AddASN1Uint64(uint64(s.IA.AS()))
		b.AddASN1Uint64(s.Base)
		b.AddASN1OctetString(s.BaseHash[:])
		b.AddASN1Uint64(uint64(s.ASN))
		b.AddASN1Uint64(s.Serial)
		b.AddASN1GeneralizedTime(s.Validity.NotBefore.UTC())
		b.AddASN1GeneralizedTime(s.Validity.NotAfter.UTC())
		if len(s.Limits) > 0 {
			b.AddASN1(tag.SEQUENCE, func(b *cryptobyte.Builder) {
				for _, p := range s.Limits {
					prefixes.AddDER(b, p)
				}
			})
		}
	})
	return b.Bytes()
}

// ParseStatement reads a statement. Each has one encoding, and any other is refused.
func ParseStatement(der []byte) (*Statement, error) {
	var (
		whole, in, name = cryptobyte.String(der), cryptobyte.String(nil), cryptobyte.String(nil)
		s               Statement
		found, as       uint64
		isd             uint16
		hash            []byte
	)
	if !whole.ReadASN1(&in, tag.SEQUENCE) || !in.ReadASN1(&name, tag.IA5String) || string(name) != label || !in.ReadASN1Integer(&found) {
		return nil, malformed("this is no statement of a binding")
	}
	if found != version {
		return nil, malformed(fmt.Sprintf("the statement has version %d, and this release reads version %d", found, version))
	}
	if !in.ReadASN1Integer(&isd) || !in.ReadASN1Integer(&as) || as > uint64(addr.MaxAS) ||
		!in.ReadASN1Integer(&s.Base) || !in.ReadASN1Bytes(&hash, tag.OCTET_STRING) || len(hash) != len(s.BaseHash) ||
		!in.ReadASN1Integer((*uint32)(&s.ASN)) || !in.ReadASN1Integer(&s.Serial) ||
		!in.ReadASN1GeneralizedTime(&s.Validity.NotBefore) || !in.ReadASN1GeneralizedTime(&s.Validity.NotAfter) {
		return nil, malformed("a field of the statement is missing or out of range")
	}
	s.IA = addr.MustIAFrom(addr.ISD(isd), addr.AS(as))
	s.BaseHash = [sha256.Size]byte(hash)
	if err := s.readLimits(in); err != nil {
		return nil, err
	}
	switch again, err := s.marshal(); {
	case s.IA.IsWildcard() || s.ASN == 0 || s.Base == 0:
		return nil, malformed("the ISD, both AS numbers and the base TRC's number must not be 0")
	case !s.Validity.NotAfter.After(s.Validity.NotBefore):
		return nil, malformed("the validity does not end after it begins")
	case err != nil || !bytes.Equal(again, der):
		return nil, malformed("the statement is not in DER, or something follows it")
	}
	return &s, nil
}

func (s *Statement) readLimits(in cryptobyte.String) error {
	var list cryptobyte.String
	if !in.Empty() && !in.ReadASN1(&list, tag.SEQUENCE) {
		return malformed("the limits cannot be read")
	}
	for !list.Empty() {
		p, ok := prefixes.ReadDER(&list)
		switch last := len(s.Limits) - 1; {
		case !ok:
			return malformed("a limit is no prefix, or has host bits set")
		case last >= 0 && (s.Limits[last].Compare(p) >= 0 || s.Limits[last].Overlaps(p)):
			return malformed(fmt.Sprintf("the limits %s and %s overlap or are out of order", s.Limits[last], p))
		case len(s.Limits) == maxLimits:
			return malformed(fmt.Sprintf("there are more than %d limits", maxLimits))
		}
		s.Limits = append(s.Limits, p)
	}
	return nil
}
