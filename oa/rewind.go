package oa

import "time"

// Rewind restarts the grace clocks that lie ahead, having been started by a clock that was then set back.
// Nobody can say which reading was right, so only times for which too long is worse than too short are moved.
func (v *Verifier) Rewind(now time.Time) {
	v.mu.Lock()
	defer v.mu.Unlock()
	for o, started := range v.clocks.started {
		if started.After(now) {
			v.clocks.started[o] = now
			v.config.Journal.note(func(r *Records) { r.Grace[o] = now })
		}
	}
}

// Rewind is the Verifier's, for the time of the last command, by which Disabling ends. It also has
// Advance look for attestations that now lie ahead.
func (o *Originator) Rewind(now time.Time) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.dirty = true
	if status := o.status; status.Commanded.After(now) {
		status.Commanded = now
		o.setStatus(status)
	}
}
