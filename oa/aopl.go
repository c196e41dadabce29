package oa

import (
	"bytes"
	"net/netip"
	"slices"
	"time"

	"github.com/isthmus-gw/isthmus/rpki"
)

// aopl is the draft's Attested Origin Prefix List. RTR carries no router ID, so a router is its ASN and SKI.
type aopl struct {
	routers map[rpki.ASN]map[rpki.SKI]*attester
	size    int
}

type attester struct {
	prefixes map[prefixKey]listing
	// disabled is the timestamp of the router's newest attestation with O=0.
	disabled time.Time
}

type listing struct {
	result Result
	nanos  int64
}

func (l listing) signed() time.Time { return time.Unix(0, l.nanos).UTC() }

// Listing is one entry of the AOPL.
type Listing struct {
	SKI    rpki.SKI
	Result Result
	Signed time.Time
}

// record enters a verified attestation, and returns the prefixes whose entries it changed.
func (l *aopl) record(o Origination, a attestation, signed time.Time) []netip.Prefix {
	if l.routers[o.Origin] == nil {
		l.routers[o.Origin] = map[rpki.SKI]*attester{}
	}
	router := l.routers[o.Origin][a.ski]
	if router == nil {
		router = &attester{prefixes: map[prefixKey]listing{}}
		l.routers[o.Origin][a.ski] = router
	}
	// Attestations travel by different paths and may be replayed, so only their timestamps give their order.
	if !signed.After(router.disabled) {
		return nil
	}
	if !a.enabled() {
		router.disabled = signed
		return l.removeBefore(router, signed)
	}
	old, listed := router.prefixes[keyOf(o.Prefix)]
	if listed && !signed.After(old.signed()) {
		return nil
	}
	if !listed {
		if l.size >= maxAOPL || len(router.prefixes) >= maxAOPLPerRouter {
			return nil
		}
		l.size++
	}
	router.prefixes[keyOf(o.Prefix)] = listing{a.result, signed.UnixNano()}
	return []netip.Prefix{o.Prefix}
}

func (l *aopl) removeBefore(router *attester, t time.Time) (removed []netip.Prefix) {
	for prefix, entry := range router.prefixes {
		if entry.signed().Before(t) {
			delete(router.prefixes, prefix)
			removed = append(removed, prefix.prefix())
		}
	}
	l.size -= len(removed)
	return removed
}

// find returns the entries for o that were signed at oldest or later, the newest first.
func (l *aopl) find(o Origination, oldest time.Time) (found []Listing) {
	for ski, router := range l.routers[o.Origin] {
		if entry, ok := router.prefixes[keyOf(o.Prefix)]; ok && !entry.signed().Before(oldest) {
			found = append(found, Listing{ski, entry.result, entry.signed()})
		}
	}
	slices.SortFunc(found, func(a, b Listing) int {
		if order := b.Signed.Compare(a.Signed); order != 0 {
			return order
		}
		return bytes.Compare(a.SKI[:], b.SKI[:])
	})
	return found
}

// dropRevoked removes the entries of origin's routers whose key has left the table, and returns their
// prefixes. A router's last O=0 stays known, in case its key comes back.
func (l *aopl) dropRevoked(origin rpki.ASN, table *rpki.Table) (removed []netip.Prefix) {
	for ski, router := range l.routers[origin] {
		if table.Key(origin, ski) == nil {
			for prefix := range router.prefixes {
				removed = append(removed, prefix.prefix())
			}
			clear(router.prefixes)
		}
	}
	l.size -= len(removed)
	return removed
}

func (l *aopl) sweep(oldest time.Time) {
	for origin, routers := range l.routers {
		for ski, router := range routers {
			if l.removeBefore(router, oldest); len(router.prefixes) == 0 && router.disabled.Before(oldest) {
				delete(routers, ski)
			}
		}
		if len(routers) == 0 {
			delete(l.routers, origin)
		}
	}
}
