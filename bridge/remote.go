package bridge

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/isthmus-gw/isthmus/bridge/binding"
	"github.com/isthmus-gw/isthmus/bridge/internal/sig"
	"github.com/isthmus-gw/isthmus/scion/lookup"
	"github.com/isthmus-gw/isthmus/scion/pki"
)

// remote is a configured remote, and what it last said. The bridge's mutex guards it.
type remote struct {
	*holder
	config Remote
	// stop ends its polling. It is nil until that has begun.
	stop context.CancelFunc

	// offer is the last that could be read, and claimed the last good union of its lists.
	offer        []byte
	attestations map[netip.Prefix]string
	gateways     []netip.AddrPort
	lists        map[netip.AddrPort]prefixList
	claimed      []netip.Prefix
	// answered is when a SIG of it last did.
	answered time.Time
	// The errors are those of the last attempts. fault is set while what it says cannot be used.
	controlErr, offerErr, sigErr, fault error

	// absent is why it is out of use, if it is.
	absent Reason
	stall  stall
}

// prefixList is what one SIG advertises, in order.
type prefixList struct {
	prefixes []netip.Prefix
	tooLong  bool
	at       time.Time
}

func (r *remote) prefixLimit() int { return cmp.Or(r.config.PrefixLimit, DefaultPrefixLimit) }

// takeOffer reports whether anything has changed. What cannot be read replaces nothing.
func (r *remote) takeOffer(der []byte, err error) bool {
	if r.offerErr = err; err != nil || bytes.Equal(der, r.offer) {
		return false
	}
	o, err := parseOffer(der)
	if r.offerErr = err; err != nil {
		r.log.Warn("offer refused", "reason", binding.ReasonMalformed, "error", describe(err))
		return false
	}
	r.replaceFetched(o.bindings)
	r.offer, r.attestations, r.saidMore = der, o.attestations, true
	return true
}

// takeGateways keeps the last list while the control service is silent: the SIGs forward without it.
func (r *remote) takeGateways(gateways []netip.AddrPort, err error) {
	if r.controlErr = err; err != nil && !errors.Is(err, pki.ReasonLimit) {
		return
	}
	if r.gateways = gateways; len(gateways) == 0 || len(gateways) > maxGateways {
		r.gateways, r.fault = nil, fmt.Errorf("%w: it must list from 1 to %d SIGs", reasonBadGateways, maxGateways)
	}
}

// takeLists reports whether claimed has changed. A list that is broken or too long puts the remote out of
// use, since it is then anybody's guess what was meant. It goes on holding what it last claimed.
func (r *remote) takeLists(fresh map[netip.AddrPort]prefixList, now time.Time) (changed bool) {
	maps.DeleteFunc(r.lists, func(gateway netip.AddrPort, l prefixList) bool {
		return now.Sub(l.at) > holdTime || !slices.Contains(r.gateways, gateway)
	})
	for gateway, l := range fresh {
		l.at = now
		r.lists[gateway] = l
	}
	claimed, err := r.joinLists()
	if r.answered, r.fault = now, err; err != nil || slices.Equal(claimed, r.claimed) {
		return false
	}
	r.claimed, r.saidMore = claimed, true
	return true
}

func (r *remote) joinLists() (all []netip.Prefix, _ error) {
	for _, l := range r.lists {
		if !slices.Equal(all, l.prefixes) { // most often the SIGs agree
			all = slices.Concat(all, l.prefixes)
			slices.SortFunc(all, netip.Prefix.Compare)
			all = slices.Compact(all)
		}
		if l.tooLong || len(all) > r.prefixLimit() {
			return nil, fmt.Errorf("%w: it claims more than %d prefixes", reasonPrefixLimit, r.prefixLimit())
		}
	}
	if slices.Contains(all, netip.Prefix{}) {
		return nil, fmt.Errorf("%w: an entry has no IPv4 or IPv6 address, or too long a mask", reasonBadPrefixList)
	}
	return all, nil
}

// trouble says why the remote cannot be used, room at the SIG apart.
func (r *remote) trouble(now time.Time) Reason {
	switch {
	case r.Drained:
		return reasonDrained
	case r.fault != nil:
		return binding.ReasonOf(r.fault)
	case now.Sub(r.answered) <= holdTime:
		return ""
	case pki.ReasonOf(cmp.Or(r.sigErr, r.controlErr)) == lookup.ReasonNoPath:
		return reasonNoPath
	}
	return reasonUnreachable
}

// assess brings the ledger up to date on every remote. Room at the SIG goes by priority.
func (b *Bridge) assess(now time.Time) {
	room := sig.MaxRemoteSIGs
	for _, r := range b.remotes {
		absent := r.trouble(now)
		if absent == "" && r.bound() {
			if len(r.gateways) > room {
				absent = reasonSIGFull
			} else {
				room -= len(r.gateways)
			}
		}
		if absent != r.absent {
			r.announce(absent)
		}
		r.absent = absent
		b.ledger.setStanding(r.ia, standing{r.grants, r.config.Priority, now.Before(r.stall.until), absent})
	}
}

func (r *remote) announce(absent Reason) {
	if absent == "" {
		r.log.Info("remote in use")
	} else {
		r.log.Warn("remote out of use", "reason", absent, "error", describe(r.lastError()))
	}
}

func (r *remote) lastError() error { return cmp.Or(r.fault, r.sigErr, r.controlErr) }
