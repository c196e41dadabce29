package repo

import (
	"maps"
	"sync"
	"time"

	"github.com/isthmus-gw/isthmus/rpki"
)

// issuersInUse has the CAs under which [Result.Verify] has found an object valid, and when it last did. No manifest
// lists such an object, so nothing else shows that their last good states are worth saving.
type issuersInUse struct {
	mu   sync.Mutex
	used map[rpki.SKI]time.Time
}

// note reports whether the CA is new.
func (u *issuersInUse) note(ca rpki.SKI, at time.Time) (isNew bool) {
	u.mu.Lock()
	defer u.mu.Unlock()
	if u.used == nil {
		u.used = map[rpki.SKI]time.Time{}
	}
	last, known := u.used[ca]
	if at.After(last) {
		u.used[ca] = at
	}
	return !known
}

func (u *issuersInUse) forgetBefore(t time.Time) {
	u.mu.Lock()
	defer u.mu.Unlock()
	maps.DeleteFunc(u.used, func(_ rpki.SKI, at time.Time) bool { return at.Before(t) })
}

func (u *issuersInUse) all() map[rpki.SKI]time.Time {
	u.mu.Lock()
	defer u.mu.Unlock()
	return maps.Clone(u.used)
}

// noteIssuer is told of each object that Verify has found valid.
func (v *Validator) noteIssuer(ca rpki.SKI, at time.Time) {
	if v.OnNewIssuer != nil && v.inUse.note(ca, at) {
		v.OnNewIssuer()
	}
}
