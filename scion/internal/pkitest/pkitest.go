// Package pkitest plays the life of an ISD for tests.
package pkitest

import (
	"slices"
	"time"

	"github.com/scionproto/scion/pkg/addr"

	"github.com/isthmus-gw/isthmus/scion/pki"
	"github.com/isthmus-gw/isthmus/scion/pki/testnet"
)

// Day is the unit in which the tests tell time.
const Day = 24 * time.Hour

var (
	// Epoch is when everything begins.
	Epoch = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)
	// Core votes and issues.
	Core = addr.MustParseIA("1-ff00:0:110")
	// Leaf does neither.
	Leaf = addr.MustParseIA("1-ff00:0:111")
)

// Must ends the test if making its material fails.
func Must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// On returns the start of a day, counted from Epoch.
func On(day int) time.Time { return Epoch.Add(time.Duration(day) * Day) }

// Days returns the period between the starts of two days.
func Days(from, to int) pki.Validity { return pki.Validity{NotBefore: On(from), NotAfter: On(to)} }

// ISD is ISD 1 as of one TRC. Its base TRC lasts 365 days, and the chains that come with it 300.
type ISD struct {
	*testnet.Network
	TRC      *pki.TRC
	Root, CA testnet.Credential
}

// New returns an ISD with new keys.
func New(curve pki.Curve) ISD {
	topology := testnet.Topology{Core: {Core: true, Authoritative: true, Voting: true, Issuing: true}, Leaf: {}}
	n := Must(testnet.Generate(topology, curve, Days(0, 300)))
	return ISD{n, n.TRCs[0], n.ASes[Core].Credentials[pki.Root], n.ASes[Core].Credentials[pki.CA]}
}

// Issue returns a new chain for an AS, with its key.
func (d ISD) Issue(ia addr.IA, validity pki.Validity) (*pki.Chain, testnet.Credential) {
	as := issue(d.CA, ia, validity)
	return Must(pki.NewChain(as.Certificate, d.CA.Certificate)), as
}

func issue(issuer testnet.Credential, ia addr.IA, validity pki.Validity) testnet.Credential {
	key := Must(pki.GenerateKey(pki.P256))
	req := Must(pki.NewRequest(pki.NewName(ia, "test", "", ""), key))
	return testnet.Credential{Certificate: Must(issuer.Certificate.Issue(req, validity, issuer.Key)), Key: key}
}

// Update returns the ISD after a sensitive update that begins on the given day and changes what edit does.
func (d ISD) Update(day int, edit func(*pki.Payload)) ISD {
	p := d.TRC.Payload
	p.ID = p.ID.Next()
	p.Validity = Days(day, 365)
	p.Votes = p.Indices(pki.SensitiveVoting)
	edit(&p)
	d.TRC = Must(testnet.Sign(p, Epoch, d.ASes[Core].Credentials[pki.SensitiveVoting]))
	return d
}

// Rollover is an Update that replaces the root's key, and with it the CA.
func (d ISD) Rollover(day int, grace time.Duration) ISD {
	old, key := d.Root.Certificate, Must(pki.GenerateKey(pki.P256))
	d.Root = testnet.Credential{Certificate: Must(pki.SelfSign(pki.Root, old.Subject, old.Validity, key)), Key: key}
	d.CA = issue(d.Root, Core, Days(0, 365))
	return d.Update(day, func(p *pki.Payload) {
		p.GracePeriod = grace
		p.Certificates = slices.Clone(p.Certificates)
		p.Certificates[p.Indices(pki.Root)[0]] = d.Root.Certificate
	})
}

// Rebase returns the ISD with a base TRC of the given number in place of its TRC.
func (d ISD) Rebase(number uint64, edit func(*pki.Payload)) ISD {
	p, voter := d.TRC.Payload, d.ASes[Core].Credentials
	p.ID.Base = number
	p.ID.Serial = number
	p.Votes = nil
	p.GracePeriod = 0
	edit(&p)
	d.TRC = Must(testnet.Sign(p, Epoch, voter[pki.SensitiveVoting], voter[pki.RegularVoting]))
	return d
}

// Unchanged is the edit that changes nothing.
func Unchanged(*pki.Payload) {}
