package transport

// Reason is the one word for why a packet was dropped, a connection refused or a call given up.
type Reason string

func (r Reason) Error() string { return string(r) }

// Why a call fails.
const (
	// ReasonUnreachable is for a service that does not answer, or no longer does.
	ReasonUnreachable Reason = "unreachable"
	// ReasonInterfaceDown is for a path on which a router has reported a failure.
	ReasonInterfaceDown Reason = "interface-down"
	// ReasonRefused is for a server that answers, but does not complete the handshake.
	ReasonRefused Reason = "handshake-refused"

	reasonBadPath  Reason = "bad-path"
	reasonTooMany  Reason = "too-many-connections"
	reasonStopping Reason = "stopping"
)

// Why a packet is dropped.
const (
	reasonBadPacket      Reason = "bad-packet"
	reasonUnknownService Reason = "unknown-service"
	reasonUnsolicited    Reason = "unsolicited"
	reasonSCMP           Reason = "scmp-error"
	reasonSendFailed     Reason = "send-failed"
)
