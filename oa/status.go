package oa

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/isthmus-gw/isthmus/rpki"
)

// Status is the draft's OA-Status.
type Status uint8

// The four states.
const (
	Disabled Status = iota
	Enabling
	Enabled
	Disabling
)

var statusNames = []string{"disabled", "enabling", "enabled", "disabling"}

func (s Status) String() string { return statusNames[s] }

// MarshalText gives the state's name.
func (s Status) MarshalText() ([]byte, error) { return []byte(s.String()), nil }

// UnmarshalText reads a state's name.
func (s *Status) UnmarshalText(text []byte) error {
	i := slices.Index(statusNames, string(text))
	if i < 0 {
		return fmt.Errorf("unknown OA-Status %q", text)
	}
	*s = Status(i)
	return nil
}

// Keys are the keys that may sign. Either may be nil.
type Keys struct {
	Current *Key
	// Next takes over once it has been in the RPKI data for a while, or when Current leaves it.
	Next *Key
}

// SetKeys replaces the keys.
func (o *Originator) SetKeys(keys Keys) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.config.Keys = keys
	o.dirty = true
}

// Enable is the draft's "Enable OA" command.
func (o *Originator) Enable(now time.Time) error {
	o.mu.Lock()
	defer o.mu.Unlock()
	switch {
	case o.config.Keys.Current == nil:
		return errors.New("there is no key: make one with \"isthmus oa keygen\" and name it in oa.key")
	case o.status.Status == Enabling || o.status.Status == Enabled:
		return nil
	case o.status.Status == Disabling:
		return fmt.Errorf("other ASes are being told that attestation is off, until %s", formatTime(o.status.Commanded.Add(disablingPeriod)))
	}
	return o.command(Enabling, now)
}

// Disable is the draft's "Disable OA" command.
func (o *Originator) Disable(now time.Time) error {
	o.mu.Lock()
	defer o.mu.Unlock()
	switch o.status.Status {
	case Enabled:
		return o.command(Disabling, now)
	case Enabling: // nothing was signed, so there is nothing to take back
		return o.command(Disabled, now)
	default:
		return nil
	}
}

func (o *Originator) command(to Status, now time.Time) error {
	if allowed := o.status.Commanded.Add(o.config.MinChange); now.Before(allowed) && !now.Before(o.status.Commanded) {
		return fmt.Errorf("the OA-Status was changed at %s, and may change again at %s", formatTime(o.status.Commanded), formatTime(allowed))
	}
	record := o.status
	record.Status = to
	record.Commanded = now
	o.setStatus(record)
	o.dirty = true
	return nil
}

// Rewind is called when the system clock was set back. It moves the last command, from which Disabling is
// timed, out of the future, and has Advance replace the attestations that are dated ahead.
func (o *Originator) Rewind(now time.Time) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.dirty = true
	if status := o.status; status.Commanded.After(now) {
		status.Commanded = now
		o.setStatus(status)
	}
}

func formatTime(t time.Time) string { return t.UTC().Format(time.RFC3339) }

func (o *Originator) setStatus(record StatusRecord) {
	if record == o.status {
		return
	}
	if record.Status != o.status.Status {
		o.config.Log.Info("OA-Status changed", "from", o.status.Status, "to", record.Status)
	}
	o.status = record
	o.statusChosen = true
	o.config.Journal.note(func(r *Records) { r.Status = &record })
}

// advanceStatus makes the transitions that need no command, and picks the key that signs.
func (o *Originator) advanceStatus(now time.Time) {
	record := o.status
	if !o.statusChosen && o.config.Keys.Current != nil {
		record.Status = Enabling
	}
	key := o.chooseKey(&record, now)
	if record.Status == Enabling && key != nil {
		record.Status = Enabled
	}
	if end := record.Commanded.Add(disablingPeriod); record.Status == Disabling && now.Before(end) {
		o.dueBy(end)
	} else if record.Status == Disabling {
		record.Status = Disabled
	}
	o.setStatus(record)

	if record.Status == Disabled {
		key = nil
	}
	switch {
	case key != nil && o.signer != nil && key.ski == o.signer.ski:
		return // the same key, read again
	case key != nil:
		o.config.Log.Info("signing own routes", "ski", key.ski)
	case o.signer != nil && record.Status != Disabled:
		o.config.Log.Error("no longer signing own routes", "waiting_for", o.waitingFor())
	}
	o.signer = key
}

func (o *Originator) chooseKey(record *StatusRecord, now time.Time) *Key {
	keys := o.config.Keys
	switch {
	case o.table == nil:
		return nil
	case !o.published(keys.Next):
		record.NextKey = rpki.SKI{}
		record.NextKeySeen = time.Time{}
		if o.published(keys.Current) {
			return keys.Current
		}
		return nil
	case record.NextKey != keys.Next.ski:
		record.NextKey = keys.Next.ski
		record.NextKeySeen = now
	}
	// Other ASes' validators may lag ours, so the old key signs on until they must have the new one.
	if switchAt := record.NextKeySeen.Add(o.config.RolloverWait); o.published(keys.Current) && now.Before(switchAt) {
		o.dueBy(switchAt)
		return keys.Current
	}
	return keys.Next
}

func (o *Originator) published(key *Key) bool {
	return key != nil && o.table.Key(o.config.ASN, key.ski) != nil
}

// waitingFor says what keeps us from signing.
func (o *Originator) waitingFor() string {
	switch {
	case o.config.Keys.Current == nil:
		return "a key in oa.key"
	case o.table == nil:
		return "RPKI data"
	}
	return fmt.Sprintf("router key %s under %s in the RPKI data", o.config.Keys.Current.ski, o.config.ASN)
}
