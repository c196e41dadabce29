package bridge

import (
	"net/netip"
	"slices"
	"time"

	"github.com/isthmus-gw/isthmus/rpki"
)

// goneClaim is a claim that is no longer made. Of a remote's, only those count that were authorised once.
type goneClaim struct {
	Prefix netip.Prefix `json:"prefix"`
	ASN    rpki.ASN     `json:"asn,omitzero"`
	// Refusal is set if it had lost its authority by then.
	Refusal Reason    `json:"refusal,omitempty"`
	At      time.Time `json:"at"`
}

// remember takes claims that have just gone. Its calls must not overlap.
func (h *holder) remember(gone []goneClaim) {
	if len(gone) == 0 {
		return
	}
	again := map[netip.Prefix]bool{}
	for _, g := range gone {
		again[g.Prefix] = true
	}
	all := append(h.goneClaims(gone[0].At, func(p netip.Prefix) bool { return again[p] }), gone...)
	h.gone.Store(new(slices.Clone(all[max(0, len(all)-maxGone):])))
	h.snapshotDue.Store(true)
}

// goneClaims returns those of the last day, oldest first, but for the prefixes to skip.
func (h *holder) goneClaims(now time.Time, skip func(netip.Prefix) bool) (list []goneClaim) {
	for _, g := range *h.gone.Load() {
		if now.Sub(g.At) < goneTime && !skip(g.Prefix) {
			list = append(list, g)
		}
	}
	return list
}
