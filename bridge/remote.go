package bridge

import (
	"bytes"
	"cmp"
	"context"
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

	attestations map[netip.Prefix]string
	gateways     []netip.AddrPort
	lists        map[netip.AddrPort]prefixList
	// answered is when a SIG of it last did.
	answered time.Time
	// The errors are those of the last attempts. fault is set while what it says cannot be used.
	controlErr, offerErr, sigErr, fault error

	// absent is why it is out of use, if it is.
	absent Reason
	// routed is the last moment at which the SIG was not seen to fail it.
	routed, stalledUntil time.Time
}

type prefixList struct {
	prefixes []netip.Prefix
	at       time.Time
}

func (r *remote) restore() {
	if o, err := parseOffer(r.Offer); err == nil {
		r.fetched, r.attestations = parseAll(o.bindings), o.attestations
	}
	r.kept = slices.DeleteFunc(parseAll(r.Kept), func(c *credential) bool { return c.Binding == nil })
}

func parseAll(bindings [][]byte) (list []*credential) {
	for _, der := range bindings {
		b, err := binding.Parse(der)
		list = append(list, &credential{Binding: b, err: err})
	}
	return list
}

// takeOffer reports whether anything has changed. What cannot be read replaces nothing.
func (r *remote) takeOffer(der []byte, err error) bool {
	if r.offerErr = err; err != nil || bytes.Equal(der, r.Offer) {
		return false
	}
	o, err := parseOffer(der)
	if r.offerErr = err; err != nil {
		r.log.Warn("offer refused", "reason", binding.ReasonMalformed, "error", describe(err))
		return false
	}
	r.replaceFetched(o.bindings)
	r.Offer, r.attestations, r.unsaved = der, o.attestations, true
	return true
}

// takeGateways keeps the last list while the control service is silent: the SIGs forward without it.
func (r *remote) takeGateways(gateways []netip.AddrPort, err error) {
	if r.controlErr = err; err != nil {
		return
	}
	if r.gateways = gateways; len(gateways) == 0 || len(gateways) > maxGateways {
		r.fault = fmt.Errorf("%w: it lists %d SIGs, not from 1 to %d", reasonBadGateways, len(gateways), maxGateways)
		r.gateways = nil
	}
}

// takeLists returns all that the remote now claims, in order. A list that is broken or too long costs
// it every claim, since it is then anybody's guess which were meant.
func (r *remote) takeLists(fresh map[netip.AddrPort][]netip.Prefix, now time.Time) (claimed []netip.Prefix) {
	maps.DeleteFunc(r.lists, func(gateway netip.AddrPort, l prefixList) bool {
		return now.Sub(l.at) > holdTime || !slices.Contains(r.gateways, gateway)
	})
	for gateway, list := range fresh {
		r.lists[gateway] = prefixList{list, now}
	}
	for _, l := range r.lists {
		claimed = append(claimed, l.prefixes...)
	}
	slices.SortFunc(claimed, netip.Prefix.Compare)
	claimed = slices.Compact(claimed)
	r.answered, r.fault = now, nil
	if limit := cmp.Or(r.config.PrefixLimit, DefaultPrefixLimit); len(claimed) > limit {
		r.fault = fmt.Errorf("%w: it claims %d prefixes, and the limit is %d", reasonPrefixLimit, len(claimed), limit)
	} else if slices.Contains(claimed, netip.Prefix{}) {
		r.fault = fmt.Errorf("%w: an entry has no IPv4 or IPv6 address, or too long a mask", reasonBadPrefixList)
	}
	if r.fault != nil {
		clear(r.lists)
		return nil
	}
	return claimed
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
		if absent == "" && slices.ContainsFunc(r.grants, func(g grant) bool { return g.refusal == "" }) {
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
		b.ledger.setStanding(r.ia, standing{r.grants, r.config.Priority, now.Before(r.stalledUntil), absent})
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
