package wire

import (
	"cmp"
	"fmt"
)

// Error codes, from RFC 4271 section 4.5 and RFC 9687.
const (
	errHeader   = 1
	errOpen     = 2
	errUpdate   = 3
	errHold     = 4
	errFSM      = 5
	errCease    = 6
	errRefresh  = 7
	errSendHold = 8
)

const openRoleMismatch = 11 // RFC 9234

// Subcodes of Cease, from RFC 4486, RFC 8538 and RFC 9384.
const (
	ceasePrefixLimit  = 1
	ceaseShutdown     = 2
	ceaseDeconfigured = 3
	ceaseAdminReset   = 4
	ceaseReconfigured = 6
	ceaseCollision    = 7
	ceaseHardReset    = 9
	ceaseBFDDown      = 10
)

// Notification is a NOTIFICATION message. As an error it means that the session must be reset.
type Notification struct {
	Code, Subcode uint8
	Data          []byte
	cause         string
}

func notify(code, subcode uint8, cause string, data ...byte) *Notification {
	return &Notification{Code: code, Subcode: subcode, Data: data, cause: cause}
}

// OutOfOrder is the answer to a message that the session's state does not allow.
func OutOfOrder() *Notification { return notify(errFSM, 0, "message out of order") }

// BadPeerAS is the answer to an OPEN from another AS than the expected one.
func BadPeerAS(got, want uint32) *Notification {
	return notify(errOpen, 2, fmt.Sprintf("bad peer AS: AS%d, not AS%d", got, want))
}

// RoleMismatch is the answer to an OPEN whose role does not fit ours. The detail is for our own log.
func RoleMismatch(detail string) *Notification {
	return notify(errOpen, openRoleMismatch, "role mismatch: "+detail)
}

// IsRoleMismatch reports whether n is a RoleMismatch.
func (n *Notification) IsRoleMismatch() bool {
	return n.Code == errOpen && n.Subcode == openRoleMismatch
}

// PrefixLimit is the answer to more than limit routes of one family.
func PrefixLimit(f Family, limit uint32) *Notification {
	return notify(errCease, ceasePrefixLimit, fmt.Sprintf("more than %d %s routes", limit, f),
		be.AppendUint32(f.appendTo(nil), limit)...)
}

// AdministrativeShutdown tells a peer that we stop on purpose.
func AdministrativeShutdown() *Notification { return notify(errCease, ceaseShutdown, "") }

// Deconfigured tells a peer that it is no longer a neighbour.
func Deconfigured() *Notification { return notify(errCease, ceaseDeconfigured, "") }

// Reconfigured tells a peer that a change of settings takes a new session.
func Reconfigured() *Notification { return notify(errCease, ceaseReconfigured, "") }

// BFDDown tells a peer that BFD has found the path broken.
func BFDDown() *Notification { return notify(errCease, ceaseBFDDown, "") }

// Because returns n with a cause for our own log, which is not sent.
func (n *Notification) Because(cause string) *Notification {
	return notify(n.Code, n.Subcode, cause, n.Data...)
}

// IsDeconfigured reports whether n is Deconfigured.
func (n *Notification) IsDeconfigured() bool {
	return n.Code == errCease && n.Subcode == ceaseDeconfigured
}

// Hard wraps n in a Hard Reset, which no graceful restart follows (RFC 8538).
func (n *Notification) Hard() *Notification {
	return notify(errCease, ceaseHardReset, n.cause, append([]byte{n.Code, n.Subcode}, n.Data...)...)
}

// IsCollision reports whether n only closes the spare one of two connections.
func (n *Notification) IsCollision() bool { return n.Code == errCease && n.Subcode == ceaseCollision }

// Notification reads a NOTIFICATION.
func (m Message) Notification() *Notification {
	b := m.Body()
	return &Notification{Code: b[0], Subcode: b[1], Data: b[2:]}
}

// AppendTo appends the message.
func (n *Notification) AppendTo(dst []byte) []byte {
	return endMessage(append(append(beginMessage(dst, TypeNotification), n.Code, n.Subcode), n.Data...), len(dst))
}

var notificationNames = map[[2]uint8]string{
	{errHeader}:                   "message header error",
	{errOpen}:                     "OPEN message error",
	{errOpen, 1}:                  "unsupported version",
	{errOpen, 2}:                  "bad peer AS",
	{errOpen, 3}:                  "bad BGP identifier",
	{errOpen, 6}:                  "unacceptable hold time",
	{errOpen, 7}:                  "unsupported capability",
	{errOpen, openRoleMismatch}:   "role mismatch",
	{errUpdate}:                   "UPDATE message error",
	{errHold}:                     "hold timer expired",
	{errFSM}:                      "finite state machine error",
	{errCease}:                    "cease",
	{errCease, ceasePrefixLimit}:  "maximum number of prefixes reached",
	{errCease, ceaseShutdown}:     "administrative shutdown",
	{errCease, ceaseDeconfigured}: "peer de-configured",
	{errCease, ceaseAdminReset}:   "administrative reset",
	{errCease, 5}:                 "connection rejected",
	{errCease, ceaseReconfigured}: "configuration change",
	{errCease, ceaseCollision}:    "connection collision",
	{errCease, 8}:                 "out of resources",
	{errCease, ceaseHardReset}:    "hard reset",
	{errCease, ceaseBFDDown}:      "BFD down",
	{errRefresh}:                  "ROUTE-REFRESH message error",
	{errSendHold}:                 "send hold timer expired",
}

func (n *Notification) name() string {
	return cmp.Or(n.cause, notificationNames[[2]uint8{n.Code, n.Subcode}], notificationNames[[2]uint8{n.Code}], "unknown error")
}

func (n *Notification) Error() string {
	text := fmt.Sprintf("%s (%d/%d)", n.Meaning(), n.Code, n.Subcode)
	if said := n.Communication(); said != "" {
		text += fmt.Sprintf(": %q", said)
	}
	return text
}
