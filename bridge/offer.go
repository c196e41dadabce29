package bridge

import (
	"fmt"
	"maps"
	"net/netip"
	"slices"

	"golang.org/x/crypto/cryptobyte"
	tag "golang.org/x/crypto/cryptobyte/asn1"

	"github.com/isthmus-gw/isthmus/bridge/binding"
	"github.com/isthmus-gw/isthmus/bridge/internal/prefixes"
)

const offerVersion = 1

// offer is what one bridge tells another. It is not signed as a whole: each part stands for itself.
type offer struct {
	bindings [][]byte
	// attestations has the attribute's value for the prefixes that have one.
	attestations map[netip.Prefix]string
}

func (o offer) marshal() []byte {
	var b cryptobyte.Builder
	b.AddASN1(tag.SEQUENCE, func(b *cryptobyte.Builder) {
		b.AddASN1Uint64(offerVersion)
		b.AddASN1(tag.SEQUENCE, func(b *cryptobyte.Builder) {
			for _, der := range o.bindings {
				b.AddASN1OctetString(der)
			}
		})
		b.AddASN1(tag.SEQUENCE, func(b *cryptobyte.Builder) {
			for _, p := range slices.SortedFunc(maps.Keys(o.attestations), netip.Prefix.Compare) {
				b.AddASN1(tag.SEQUENCE, func(b *cryptobyte.Builder) {
					prefixes.AddDER(b, p)
					b.AddASN1OctetString([]byte(o.attestations[p]))
				})
			}
		})
	})
	return b.BytesOrPanic() // only a length beyond 4 GiB could fail
}

func badOffer(what string) error {
	return fmt.Errorf("%w: the offer %s", binding.ReasonMalformed, what)
}

func parseOffer(der cryptobyte.String) (offer, error) {
	var in, bindings, attestations cryptobyte.String
	var version uint64
	if !der.ReadASN1(&in, tag.SEQUENCE) || !der.Empty() || !in.ReadASN1Integer(&version) {
		return offer{}, badOffer("cannot be read")
	}
	if version != offerVersion {
		return offer{}, badOffer(fmt.Sprintf("has version %d, and this release reads version %d", version, offerVersion))
	}
	if !in.ReadASN1(&bindings, tag.SEQUENCE) || !in.ReadASN1(&attestations, tag.SEQUENCE) || !in.Empty() {
		return offer{}, badOffer("cannot be read")
	}
	o := offer{attestations: map[netip.Prefix]string{}}
	for !bindings.Empty() {
		var one []byte
		if !bindings.ReadASN1Bytes(&one, tag.OCTET_STRING) || len(o.bindings) == maxBindings {
			return offer{}, badOffer(fmt.Sprintf("has a damaged list of bindings, or more than %d", maxBindings))
		}
		o.bindings = append(o.bindings, one)
	}
	for !attestations.Empty() {
		p, value, ok := readAttestation(&attestations)
		if !ok || len(o.attestations) == MaxPrefixes {
			return offer{}, badOffer(fmt.Sprintf("has a damaged list of attestations, or more than %d", MaxPrefixes))
		}
		o.attestations[p] = string(value)
	}
	return o, nil
}

func readAttestation(list *cryptobyte.String) (p netip.Prefix, value []byte, ok bool) {
	var in cryptobyte.String
	if !list.ReadASN1(&in, tag.SEQUENCE) {
		return p, nil, false
	}
	p, ok = prefixes.ReadDER(&in)
	ok = ok && in.ReadASN1Bytes(&value, tag.OCTET_STRING)
	return p, value, ok && len(value) <= maxAttestation && in.Empty()
}
