package wire

import (
	"errors"
	"fmt"
	"math"
	"unicode/utf8"
)

// MaxCommunication is the most bytes in a shutdown communication (RFC 9003).
const MaxCommunication = math.MaxUint8

// CheckCommunication says why text cannot be a shutdown communication, if it cannot.
func CheckCommunication(text string) error {
	switch {
	case len(text) > MaxCommunication:
		return fmt.Errorf("the message has %d bytes, and RFC 9003 allows %d", len(text), MaxCommunication)
	case !utf8.ValidString(text):
		return errors.New("the message is not UTF-8")
	}
	return nil
}

// AdministrativeReset tells a peer that we end the session on purpose, and will take a new one.
func AdministrativeReset() *Notification { return notify(errCease, ceaseAdminReset, "") }

// WithCommunication returns an AdministrativeShutdown or AdministrativeReset with a text that CheckCommunication accepts.
func (n *Notification) WithCommunication(text string) *Notification {
	if text == "" {
		return n
	}
	return notify(n.Code, n.Subcode, n.cause, append([]byte{byte(len(text))}, text...)...)
}

// Communication returns the sender's shutdown communication, if any. It is not checked for UTF-8.
func (n *Notification) Communication() string {
	n = n.inner()
	isAdministrative := n.Code == errCease && (n.Subcode == ceaseShutdown || n.Subcode == ceaseAdminReset)
	if !isAdministrative || len(n.Data) == 0 || int(n.Data[0]) >= len(n.Data) {
		return ""
	}
	return string(n.Data[1 : 1+int(n.Data[0])])
}

// inner returns the NOTIFICATION that a Hard Reset carries (RFC 8538 section 3.1), or else n.
func (n *Notification) inner() *Notification {
	if n.Code != errCease || n.Subcode != ceaseHardReset || len(n.Data) < 2 {
		return n
	}
	return notify(n.Data[0], n.Data[1], n.cause, n.Data[2:]...)
}

// Meaning says the code and subcode in words.
func (n *Notification) Meaning() string {
	if inner := n.inner(); inner != n {
		return "hard reset: " + inner.name()
	}
	return n.name()
}
