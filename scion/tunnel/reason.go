package tunnel

import "sync/atomic"

// Reason is the one word for why a remote is of no use. Errors wrap it.
type Reason string

func (r Reason) Error() string { return string(r) }

// Why no packet can be sent to a remote.
const (
	ReasonNoPath          Reason = "no-path"
	ReasonNoPermittedPath Reason = "no-permitted-path"
	// ReasonUnreachable is for a remote whose control service or gateways do not answer calls.
	ReasonUnreachable Reason = "unreachable"
	// ReasonNoKeys is for a handshake that fails: one end lacks a valid chain, or does not encrypt.
	ReasonNoKeys         Reason = "no-keys"
	ReasonNoProbeAnswer  Reason = "no-probe-answer"
	ReasonRemoteDraining Reason = "remote-draining"
)

// Why a remote's answers cannot be used.
const (
	ReasonPrefixLimit   Reason = "prefix-limit"
	ReasonBadPrefixList Reason = "bad-prefix-list"
	ReasonBadGateways   Reason = "bad-gateway-list"
)

// Drop is the one word for why a packet or a frame was dropped.
type Drop string

// drop indexes the counters. The zero value is a packet that passes.
type drop uint8

const (
	pass drop = iota
	dropMalformed
	dropUnknownSender
	dropNotFromRouter
	dropWrongPath
	dropNotEncrypted
	dropUnknownKey
	dropBadTag
	dropReplayed
	dropIncomplete
	dropSourceNotHeld
	dropNotAdvertised
	dropSourceNotAdvertised
	dropNoRoute
	dropRemoteDown
	dropSCMP
	dropSendFailed
	dropDeviceFailed
	dropKinds
)

var dropNames = [dropKinds]Drop{
	dropMalformed:           "malformed",
	dropUnknownSender:       "unknown-sender",
	dropNotFromRouter:       "not-from-router",
	dropWrongPath:           "wrong-path",
	dropNotEncrypted:        "not-encrypted",
	dropUnknownKey:          "unknown-key",
	dropBadTag:              "bad-tag",
	dropReplayed:            "replayed",
	dropIncomplete:          "incomplete",
	dropSourceNotHeld:       "source-not-held",
	dropNotAdvertised:       "destination-not-advertised",
	dropSourceNotAdvertised: "source-not-advertised",
	dropNoRoute:             "no-route",
	dropRemoteDown:          "remote-down",
	dropSCMP:                "scmp-error",
	dropSendFailed:          "send-failed",
	dropDeviceFailed:        "device-failed",
}

// Drops lists every reason for a drop.
func Drops() []Drop { return append([]Drop(nil), dropNames[1:]...) }

type dropCounters [dropKinds]atomic.Uint64

// addTo leaves out the reasons that have not occurred.
func (c *dropCounters) addTo(counts map[Drop]uint64) {
	for d := range c {
		if n := c[d].Load(); n > 0 {
			counts[dropNames[d]] += n
		}
	}
}
