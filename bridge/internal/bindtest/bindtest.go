// Package bindtest makes the keys, certificates and bindings that the bridge's tests share.
package bindtest

import (
	"log/slog"
	"net/netip"
	"time"

	"github.com/scionproto/scion/pkg/addr"
	"golang.org/x/crypto/cryptobyte"
	tag "golang.org/x/crypto/cryptobyte/asn1"

	"github.com/isthmus-gw/isthmus/bridge/binding"
	"github.com/isthmus-gw/isthmus/oa"
	"github.com/isthmus-gw/isthmus/rpki"
	"github.com/isthmus-gw/isthmus/scion/pki"
	"github.com/isthmus-gw/isthmus/scion/pki/testnet"
	"github.com/isthmus-gw/isthmus/scion/pki/trust"
)

// Must unwraps a result that a test relies on.
func Must[T any](value T, err error) T {
	Check(err)
	return value
}

// Check panics at an error.
func Check(err error) {
	if err != nil {
		panic(err)
	}
}

// Prefixes parses each text.
func Prefixes(texts ...string) (list []netip.Prefix) {
	for _, text := range texts {
		list = append(list, netip.MustParsePrefix(text))
	}
	return list
}

// Core is the issuer of the one ISD.
var Core = addr.MustParseIA("1-ff00:0:110")

// World is a SCION ISD, and a router key for each BGP AS.
type World struct {
	*testnet.Network
	Store *trust.Store
	Now   time.Time
	keys  map[rpki.ASN]*oa.Key
}

// New makes a world whose AS certificates last from an hour before now, for three days.
func New(now time.Time, leaves ...addr.IA) *World {
	roles := testnet.Topology{Core: {Core: true, Authoritative: true, Voting: true, Issuing: true}}
	for _, ia := range leaves {
		roles[ia] = testnet.Roles{}
	}
	begin := now.Add(-time.Hour).Truncate(time.Second)
	w := &World{Store: trust.New(), Now: now, keys: map[rpki.ASN]*oa.Key{}}
	w.Network = Must(testnet.Generate(roles, pki.P256, pki.Validity{NotBefore: begin, NotAfter: begin.Add(72 * time.Hour)}))
	Check(w.Store.Trust(w.TRCs[0]))
	return w
}

// Key returns the router key of an AS.
func (w *World) Key(asn rpki.ASN) *oa.Key {
	if w.keys[asn] == nil {
		w.keys[asn] = Must(oa.GenerateKey())
	}
	return w.keys[asn]
}

// RouterKey returns what RPKI lists for it.
func (w *World) RouterKey(asn rpki.ASN) rpki.RouterKey { return Must(w.Key(asn).RouterKey(asn)) }

// Signer signs with an AS's present certificate.
func (w *World) Signer(ia addr.IA, at time.Time) (*pki.Signer, error) {
	as := w.ASes[ia]
	return w.Store.History(ia.ISD()).Signer(as.Chain, as.Credentials[pki.AS].Key, at)
}

// Renew gives an AS a new key, and a certificate for three days from then.
func (w *World) Renew(ia addr.IA, from time.Time) {
	as, ca, key := w.ASes[ia], w.ASes[Core].Credentials[pki.CA], Must(pki.GenerateKey(pki.P256))
	from = from.Truncate(time.Second)
	request := Must(pki.NewRequest(as.Chain.AS.Subject, key))
	cert := Must(ca.Certificate.Issue(request, pki.Validity{NotBefore: from, NotAfter: from.Add(72 * time.Hour)}, ca.Key))
	as.Chain, as.Credentials[pki.AS] = Must(pki.NewChain(cert, ca.Certificate)), testnet.Credential{Certificate: cert, Key: key}
}

// Statement returns one with serial 1 that lasts 90 days.
func (w *World) Statement(ia addr.IA, asn rpki.ASN, limits ...string) *binding.Statement {
	begin := w.Now.Add(-time.Minute).Truncate(time.Second).UTC()
	return &binding.Statement{
		IA: ia, Base: 1, BaseHash: w.TRCs[0].Digest(), ASN: asn, Serial: 1, Limits: Prefixes(limits...),
		Validity: pki.Validity{NotBefore: begin, NotAfter: begin.Add(binding.DefaultValidity)},
	}
}

// Half gives a statement the RPKI proof alone.
func (w *World) Half(s *binding.Statement) *binding.Binding {
	return Must(binding.WithRouterKey(Must(s.Marshal()), w.Key(s.ASN)))
}

// Prove adds the SCION proof.
func (w *World) Prove(b *binding.Binding) *binding.Binding {
	return Must(b.WithSCIONProof(Must(w.Signer(b.IA, w.Now)), w.Now))
}

// Bind gives a statement both proofs.
func (w *World) Bind(s *binding.Statement) *binding.Binding { return w.Prove(w.Half(s)) }

// Attest returns an attestation that the route is Valid, by the key of its origin.
func (w *World) Attest(p netip.Prefix, origin rpki.ASN, at time.Time) string {
	o := oa.NewOriginator(oa.OriginatorConfig{
		ASN: origin, Prefixes: []netip.Prefix{p}, Keys: oa.Keys{Current: w.Key(origin)}, Validity: 24 * time.Hour,
		Journal: oa.NewJournal(func(oa.Records) error { return nil }), Wake: func() {}, Log: slog.New(slog.DiscardHandler),
	}, oa.NewRecords(), at)
	o.Update(rpki.NewTable(rpki.Data{
		VRPs: []rpki.VRP{{Prefix: p, MaxLength: uint8(p.Bits()), ASN: origin}}, RouterKeys: []rpki.RouterKey{w.RouterKey(origin)},
	}), false)
	o.Advance(at)
	own, _ := o.Peek(p)
	if own.Attestation == "" {
		panic("nothing was signed")
	}
	return own.Attestation
}

// WithSignature returns a binding whose RPKI proof names the AS's router key, and has any bytes for a signature.
func (w *World) WithSignature(s *binding.Statement, signature []byte) *binding.Binding {
	var b cryptobyte.Builder
	ski := w.Key(s.ASN).SKI()
	b.AddASN1(tag.SEQUENCE, func(b *cryptobyte.Builder) {
		b.AddBytes(Must(s.Marshal()))
		b.AddASN1(tag.Tag(0).ContextSpecific().Constructed(), func(b *cryptobyte.Builder) {
			b.AddASN1OctetString(ski[:])
			b.AddASN1OctetString(signature)
		})
	})
	return Must(binding.Parse(b.BytesOrPanic()))
}
