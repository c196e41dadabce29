package binding

import (
	"bytes"
	"fmt"
	"time"

	cryptopb "github.com/scionproto/scion/pkg/proto/crypto"
	"golang.org/x/crypto/cryptobyte"
	tag "golang.org/x/crypto/cryptobyte/asn1"

	"github.com/isthmus-gw/isthmus/rpki"
	"github.com/isthmus-gw/isthmus/rpki/object"
	"github.com/isthmus-gw/isthmus/scion/pki"
)

var (
	routerTag    = tag.Tag(0).ContextSpecific().Constructed()
	checklistTag = tag.Tag(1).ContextSpecific()
	scionTag     = tag.Tag(2).ContextSpecific().Constructed()
)

// Binding is a statement and its proofs. All in it is a mere claim until Verify has passed it. It must
// not be modified, and is safe for concurrent use.
type Binding struct {
	Statement
	// Raw is the binding in DER, and RawStatement the part that the proofs cover.
	Raw, RawStatement []byte

	// One of router and checklist is set. scion may be nil.
	router    *routerProof
	checklist *object.Signed
	scion     *scionProof
	cache     signatureCache
}

type routerProof struct {
	ski       rpki.SKI
	signature []byte
}

type scionProof struct {
	chain   *pki.Chain
	signed  *cryptopb.SignedMessage
	message *pki.Message
}

// End returns when the binding must be replaced: at the end of its statement or, if that is sooner, of its
// checklist. Whatever else it rests on is renewed without a new binding.
func (b *Binding) End() time.Time {
	if b.checklist != nil && b.checklist.EE.NotAfter.Before(b.Validity.NotAfter) {
		return b.checklist.EE.NotAfter
	}
	return b.Validity.NotAfter
}

// Parse reads a binding in DER.
func Parse(der []byte) (*Binding, error) {
	if len(der) > MaxSize {
		return nil, malformed(fmt.Sprintf("it has %d bytes, and the limit is %d", len(der), MaxSize))
	}
	b := &Binding{Raw: bytes.Clone(der)}
	var in, raw cryptobyte.String
	if whole := cryptobyte.String(b.Raw); !whole.ReadASN1(&in, tag.SEQUENCE) || !whole.Empty() {
		return nil, malformed("this is no binding, or not a whole one")
	}
	if !in.ReadASN1Element(&raw, tag.SEQUENCE) {
		if _, err := ParseStatement(der); err == nil {
			return nil, malformed("this is a statement, which has no proof yet")
		}
		return nil, malformed("this is no binding")
	}
	statement, err := ParseStatement(raw)
	if err != nil {
		return nil, err
	}
	b.Statement = *statement
	b.RawStatement = raw
	if err := b.readRPKIProof(&in); err != nil {
		return nil, err
	}
	if !in.Empty() {
		if b.scion, err = readSCIONProof(in); err != nil {
			return nil, err
		}
	}
	return b, nil
}

func (b *Binding) readRPKIProof(in *cryptobyte.String) (err error) {
	var proof cryptobyte.String
	var kind tag.Tag
	var ski, signature []byte
	switch ok := in.ReadAnyASN1(&proof, &kind); {
	case ok && kind == checklistTag:
		if b.checklist, err = object.ParseSigned(proof); err != nil {
			return malformed("the checklist: " + err.Error())
		}
	case ok && kind == routerTag && proof.ReadASN1Bytes(&ski, tag.OCTET_STRING) && len(ski) == len(rpki.SKI{}) &&
		proof.ReadASN1Bytes(&signature, tag.OCTET_STRING) && proof.Empty():
		b.router = &routerProof{rpki.SKI(ski), signature}
	default:
		return malformed("the RPKI proof is missing or cannot be read")
	}
	return nil
}

func readSCIONProof(rest cryptobyte.String) (_ *scionProof, err error) {
	var in, as, ca cryptobyte.String
	p := &scionProof{signed: new(cryptopb.SignedMessage)}
	if !rest.ReadASN1(&in, scionTag) || !rest.Empty() || !in.ReadASN1Element(&as, tag.SEQUENCE) || !in.ReadASN1Element(&ca, tag.SEQUENCE) ||
		!in.ReadASN1Bytes(&p.signed.HeaderAndBody, tag.OCTET_STRING) || !in.ReadASN1Bytes(&p.signed.Signature, tag.OCTET_STRING) || !in.Empty() {
		return nil, malformed("the SCION proof cannot be read")
	}
	if p.chain, err = pki.ParseChain(as, ca); err == nil {
		p.message, err = pki.ParseMessage(p.signed)
	}
	if err != nil {
		return nil, malformed("the SCION proof: " + err.Error())
	}
	return p, nil
}

// assemble goes through Parse, so that nothing is made that could not be read.
func assemble(statement []byte, router *routerProof, checklist *object.Signed, scion *scionProof) (*Binding, error) {
	var b cryptobyte.Builder
	b.AddASN1(tag.SEQUENCE, func(b *cryptobyte.Builder) {
		b.AddBytes(statement)
		if router != nil {
			b.AddASN1(routerTag, func(b *cryptobyte.Builder) {
				b.AddASN1OctetString(router.ski[:])
				b.AddASN1OctetString(router.signature)
			})
		} else {
			b.AddASN1(checklistTag, func(b *cryptobyte.Builder) { b.AddBytes(checklist.Raw) })
		}
		if scion != nil {
			b.AddASN1(scionTag, func(b *cryptobyte.Builder) {
				b.AddBytes(scion.chain.AS.X509.Raw)
				b.AddBytes(scion.chain.CA.X509.Raw)
				b.AddASN1OctetString(scion.signed.GetHeaderAndBody())
				b.AddASN1OctetString(scion.signed.GetSignature())
			})
		}
	})
	der, err := b.Bytes()
	if err != nil {
		return nil, err
	}
	return Parse(der)
}

// RouterKey returns the key that made the RPKI proof, unless that is a checklist.
func (b *Binding) RouterKey() (_ rpki.SKI, ok bool) {
	if b.router == nil {
		return rpki.SKI{}, false
	}
	return b.router.ski, true
}

// Chain returns the chain in the SCION proof, or nil if there is none.
func (b *Binding) Chain() *pki.Chain {
	if b.scion == nil {
		return nil
	}
	return b.scion.chain
}
