package object

import (
	"cmp"
	"encoding/asn1"
	"math/big"
	"slices"
	"time"

	tag "golang.org/x/crypto/cryptobyte/asn1"

	"github.com/isthmus-gw/isthmus/rpki"
)

// CRL is a certificate revocation list (RFC 6487, section 5).
type CRL struct {
	Raw                    []byte
	Issuer                 string
	AKI                    rpki.SKI
	Number                 *big.Int
	ThisUpdate, NextUpdate time.Time
	Revoked                []Revocation // sorted by serial number

	issued
}

// Revocation is an entry of a CRL.
type Revocation struct {
	Serial *big.Int
	Time   time.Time
}

var ruleCRLNumber = rule{"CRL number", "RFC 6487, section 5", reasonCRLNumber, false}

// ParseCRL reads a CRL.
func ParseCRL(data []byte) (*CRL, error) {
	issued, in, err := parseIssued(data, "the CRL")
	if err != nil {
		return nil, err
	}
	l := &CRL{Raw: data, issued: issued}
	var version int
	if !in.ReadASN1Integer(&version) || version != 1 {
		return nil, refuse(ReasonVersion, "a CRL must be of version 2 (RFC 6487, section 5)")
	}
	if !readAlgorithm(&in, oidSHA256WithRSA) {
		return nil, errSignatureAlgorithm
	}
	var issuerDER der
	if !in.ReadASN1Element(&issuerDER, tag.SEQUENCE) {
		return nil, malformed("the CRL")
	}
	issuer, err := parseName(issuerDER, "the issuer")
	if err != nil {
		return nil, err
	}
	l.Issuer = issuer.String()
	l.issuerName = issuer.folded()
	if l.ThisUpdate, l.NextUpdate, err = readPeriod(&in); err != nil {
		return nil, err
	}
	var entries der
	if !in.ReadOptionalASN1(&entries, nil, tag.SEQUENCE) {
		return nil, malformed("the CRL")
	}
	list, ok := only(in, constructed(0))
	if !ok {
		return nil, refuse(reasonExtension, "a CRL must end with its extensions (RFC 6487, section 5)")
	}
	if err := cmp.Or(l.parseEntries(entries), l.parseExtensions(list)); err != nil {
		return nil, err
	}
	return l, nil
}

func (l *CRL) parseEntries(entries der) error {
	for !entries.Empty() {
		var entry der
		if !entries.ReadASN1(&entry, tag.SEQUENCE) {
			return malformed("a CRL entry")
		}
		serial, ok := readCounter(&entry)
		if !ok || serial.Sign() == 0 {
			return errSerialNumber
		}
		at, ok := readTime(&entry)
		if !ok {
			return undecodable(reasonTime, "a revocation date")
		}
		if !entry.Empty() {
			return refuse(reasonExtension, "a CRL entry may not have extensions (RFC 6487, section 5)")
		}
		l.Revoked = append(l.Revoked, Revocation{serial, at})
	}
	slices.SortFunc(l.Revoked, func(a, b Revocation) int { return a.Serial.Cmp(b.Serial) })
	return nil
}

func (l *CRL) parseExtensions(list der) error {
	var aki, number extension
	err := parseExtensions(list, func(id asn1.ObjectIdentifier) *extension {
		switch {
		case id.Equal(oidAKI):
			return &aki
		case id.Equal(oidCRLNumber):
			return &number
		}
		return nil
	})
	return cmp.Or(err, ruleAKI.apply(aki, required, l.parseAKI), ruleCRLNumber.apply(number, required, l.parseNumber))
}

func (l *CRL) parseAKI(value der) (err error) {
	l.AKI, err = parseAKI(value)
	return err
}

func (l *CRL) parseNumber(value der) error {
	var ok bool
	if l.Number, ok = readCounter(&value); !ok || !value.Empty() {
		return refuse(reasonCRLNumber, "it must not be negative and must fit in 20 octets (RFC 5280, section 5.2.3)")
	}
	return nil
}

// IssuerIdentity is that of the CA which l names.
func (l *CRL) IssuerIdentity() Identity { return Identity{l.AKI, l.issuerName} }

// CheckIssuer checks that l names ca and bears its signature.
func (l *CRL) CheckIssuer(ca *Certificate) error { return l.checkIssuer(ca, l.IssuerIdentity()) }

// CheckTime checks that l is current at that time.
func (l *CRL) CheckTime(at time.Time) error {
	return checkPeriod(at, l.ThisUpdate, l.NextUpdate, ReasonStale)
}

// Revokes reports whether l lists that serial number.
func (l *CRL) Revokes(serial *big.Int) bool {
	_, found := slices.BinarySearchFunc(l.Revoked, serial, func(r Revocation, n *big.Int) int { return r.Serial.Cmp(n) })
	return found
}
