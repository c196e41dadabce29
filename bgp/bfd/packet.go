package bfd

import (
	"time"

	codec "github.com/osrg/gobgp/v4/pkg/packet/bfd"
)

// State is a session's state.
type State uint8

// The states, with their numbers on the wire.
const (
	AdminDown State = iota
	Down
	Init
	Up
)

func (s State) String() string { return [...]string{"AdminDown", "Down", "Init", "Up"}[s] }

// Discard is the reason code of a discarded packet.
type Discard string

// The reasons. They follow RFC 5880 section 6.8.6 and RFC 5881 section 5.
const (
	Malformed          Discard = "malformed"
	LowTTL             Discard = "low-ttl"
	WrongDiscriminator Discard = "wrong-discriminator"
	Authenticated      Discard = "authenticated"

	accepted Discard = ""
)

var discards = [...]Discard{Malformed, LowTTL, WrongDiscriminator, Authenticated}

// packet is a Control packet.
type packet = codec.BFDHeader

const (
	version = 1
	// lengthAt is the offset of the Length field.
	lengthAt = 3
	// The least lengths, without and with an Authentication Section.
	minLength              = 24
	minAuthenticatedLength = 26
	maxLength              = 255
)

// decode makes those checks of RFC 5880 section 6.8.6 that need no session.
func decode(payload []byte) (p packet, _ Discard) {
	if len(payload) < minLength || int(payload[lengthAt]) > len(payload) {
		return p, Malformed
	}
	payload = payload[:payload[lengthAt]] // padding may follow, which the codec would refuse
	if p.UnmarshalBinary(payload) != nil {
		return p, Malformed
	}
	switch {
	case p.Version != version, p.DetectTimeMultiplier == 0, p.Multipoint, p.MyDiscriminator == 0:
		return p, Malformed
	case p.AuthPresent && len(payload) < minAuthenticatedLength:
		return p, Malformed
	case p.YourDiscriminator == 0 && State(p.State) != Down && State(p.State) != AdminDown:
		return p, Malformed
	case p.AuthPresent:
		return p, Authenticated
	}
	return p, accepted
}

func encode(p packet) []byte {
	payload, _ := p.MarshalBinary() // it refuses only fields out of range
	return payload
}

func microseconds(d time.Duration) uint32 { return uint32(d.Microseconds()) }

func duration(microseconds uint32) time.Duration {
	return time.Duration(microseconds) * time.Microsecond
}
