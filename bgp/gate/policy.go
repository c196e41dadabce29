package gate

import (
	"bytes"
	"encoding/binary"
	"net/netip"
	"slices"

	"github.com/isthmus-gw/isthmus/bgp/internal/wire"
)

// policy is what differs between the two directions.
type policy interface {
	// screen returns the reason, if any, to refuse every route with these attributes.
	screen(set *attrSet, path wire.Path) Reason
	// treat decides on one route.
	treat(prefix netip.Prefix, set *attrSet, was outcome) treatment
	// rewrite returns the next hop and attributes to send. It changes nothing in set.
	rewrite(family wire.Family, set *attrSet, e edit) (wire.NextHop, wire.Attrs)
}

// treatment is a decision on one route.
type treatment struct {
	outcome
	attestation string
}

// edit is the part of a treatment that shows in the UPDATE. Routes that share it can share a message.
type edit struct {
	Marks
	attestation string
}

func (t treatment) edit(set *attrSet, code wire.Code) edit {
	e := edit{t.marks, t.attestation}
	// Where nothing would be left to strip, a change of mind about it is no cause for an UPDATE.
	e.Strip = e.Strip && set.attested && e.attestation == "" && !misflagged(set, code)
	return e
}

// TagFunction is the middle part of the large communities that carry verdicts.
const TagFunction = 1001

// Inert is added to a tag for which the embedded speaker must give no preference. As the tag then differs, a
// change of mind sends just the routes that it bears on. The speaker takes it off; a router in line never gets it.
const Inert = 0x80

// StateFunction is that of the ones that carry an origin state, by RFC 8097's number, over an external
// inside leg. A router must drop that RFC's own community there.
const StateFunction = 1003

const optionalTransitive = wire.Optional | wire.Transitive

// withTag returns attrs with tag as its only verdict community, or with none if tag is 0.
func withTag(attrs wire.Attrs, localAS uint32, tag uint8) wire.Attrs {
	return withLarge(attrs, localAS, TagFunction, tag, tag != 0)
}

// withStateTag does the same for the community that stands in for RFC 8097's.
func withStateTag(attrs wire.Attrs, localAS uint32, state OriginState) wire.Attrs {
	return withLarge(attrs, localAS, StateFunction, uint8(state-OriginValid), state != Untagged)
}

func withLarge(attrs wire.Attrs, localAS, function uint32, value uint8, add bool) wire.Attrs {
	community := [12]byte{11: value}
	binary.BigEndian.PutUint32(community[0:], localAS)
	binary.BigEndian.PutUint32(community[4:], function)
	return withCommunity(attrs, wire.LargeCommunities, community[:], 8, add)
}

// withOriginState does the same for the extended community of RFC 8097.
func withOriginState(attrs wire.Attrs, state OriginState) wire.Attrs {
	community := [8]byte{0: 0x43, 7: byte(state - OriginValid)}
	return withCommunity(attrs, wire.ExtendedCommunities, community[:], 2, state != Untagged)
}

// withCommunity removes the communities that begin with the same kindLen bytes as community, which it
// then adds if asked to.
func withCommunity(attrs wire.Attrs, code wire.Code, community []byte, kindLen int, add bool) wire.Attrs {
	old := attrs.Find(code).Value()
	if !add && !bytes.Contains(old, community[:kindLen]) {
		return attrs
	}
	value := make([]byte, 0, len(old)+len(community))
	for c := range slices.Chunk(old, len(community)) {
		if !bytes.HasPrefix(c, community[:kindLen]) {
			value = append(value, c...)
		}
	}
	if add {
		value = append(value, community...)
	}
	return attrs.AppendWith(nil, optionalTransitive, code, value)
}

func without(attrs wire.Attrs, code wire.Code) wire.Attrs { return attrs.AppendWith(nil, 0, code, nil) }

// misflagged reports whether the set has an attestation that a router might choke on, or take for well known.
func misflagged(set *attrSet, code wire.Code) bool {
	return set.attested && !set.attrs().Find(code).OptionalTransitive()
}

// compatibleLoopback is 127.0.0.0/8 in the IPv4-compatible form of RFC 4291.
var compatibleLoopback = netip.MustParsePrefix("::127.0.0.0/104")

// namesNoHost reports whether a next hop can only mean the machine that reads it.
func namesNoHost(addr netip.Addr) bool {
	addr = addr.Unmap()
	return addr.IsLoopback() || addr.IsUnspecified() || compatibleLoopback.Contains(addr)
}
