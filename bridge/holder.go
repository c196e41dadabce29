package bridge

import (
	"cmp"
	"fmt"
	"log/slog"
	"maps"
	"net/netip"
	"slices"
	"sync/atomic"
	"time"

	"github.com/scionproto/scion/pkg/addr"

	"github.com/isthmus-gw/isthmus/bridge/binding"
	"github.com/isthmus-gw/isthmus/rpki"
	"github.com/isthmus-gw/isthmus/scion/pki"
)

// credential is a binding, and the result of its last verification.
type credential struct {
	// Binding is nil for one that cannot be read.
	*binding.Binding
	// file is empty for one that was fetched.
	file     string
	evidence binding.Evidence
	err      error
	checked  bool
}

func (c *credential) refusal() Reason {
	if c.err == nil {
		return ""
	}
	return cmp.Or(binding.ReasonOf(c.err), binding.ReasonMalformed) // such as a file that is missing
}

// holder verifies what ties one ISD-AS, ours or a remote, to BGP ASes. It has no lock: see update.
type holder struct {
	ia      addr.IA
	log     *slog.Logger
	store   *store
	sources func() (*RPKI, pki.History)

	current atomic.Pointer[credentials]
	// gone is replaced, never modified: see history.go.
	gone atomic.Pointer[[]goneClaim]
	// snapshotDue is set while the stored snapshot may be out of date.
	snapshotDue atomic.Bool
}

// credentials is an ISD-AS's bindings and exceptions at one moment. Once published, it is never modified.
type credentials struct {
	// kept are fetched ones that it no longer offers, until their successors verify.
	files, fetched, kept []*credential
	rpkiOnly             bool
	exceptions           []grant
	attestations         map[netip.Prefix]string // from the same offer as fetched

	grants  []grant
	serials map[rpki.ASN]uint64 // the highest of a valid binding
	// conclusive is unset while bindings may fail for mere lack of RPKI data.
	conclusive bool
	// The verdicts hold under these TRCs, by the wall clock from verified until just before due.
	trcs          []*pki.TRC
	verified, due time.Time
}

// outdated reports whether the clock or a TRC may have changed a verdict. All else that can is an event.
func (h *holder) outdated(now time.Time) bool {
	cs := h.current.Load()
	_, history := h.sources()
	return now.Before(cs.verified) || !now.Before(cs.due) || !slices.Equal(history.TRCs(), cs.trcs)
}

// update edits a copy of the credentials, verifies it and publishes it. If another update was quicker it
// starts over, so a verdict from older data never replaces one from newer data.
func (h *holder) update(edit func(*credentials)) {
	for {
		before := h.current.Load()
		next := before.clone()
		edit(next)
		data, history := h.sources()
		next.conclusive = data.Table != nil && !data.Validating
		changed := next.verify(binding.Trust{IA: h.ia, Table: data.Table, Repositories: data.Repositories, History: history}, time.Now())
		if !h.current.CompareAndSwap(before, next) {
			continue
		}
		if !maps.Equal(before.serials, next.serials) {
			h.store.update(h.ia, func(r *record) { r.raiseSerials(next.serials) })
		}
		for _, c := range changed {
			h.report(c)
			h.snapshotDue.Store(true)
		}
		return
	}
}

func (cs *credentials) clone() *credentials {
	next := *cs
	for _, list := range []*[]*credential{&next.files, &next.fetched, &next.kept} {
		*list = slices.Clone(*list)
		for i, c := range *list {
			(*list)[i] = new(*c)
		}
	}
	next.serials = map[rpki.ASN]uint64{}
	maps.Copy(next.serials, cs.serials)
	return &next
}

// bound reports whether any binding or exception stands.
func (cs *credentials) bound() bool {
	return slices.ContainsFunc(cs.grants, func(g grant) bool { return g.refusal == "" })
}

func (cs *credentials) all() []*credential { return slices.Concat(cs.files, cs.fetched, cs.kept) }

// verify judges each binding, derives the grants, and returns the bindings whose verdict is new. Only one
// that is valid raises the serial, or else a forgery could retire the rest.
func (cs *credentials) verify(trust binding.Trust, now time.Time) (changed []*credential) {
	all := cs.all()
	before := make(map[*credential]Reason, len(all))
	cs.trcs = trust.History.TRCs()
	cs.verified = now.Round(0)
	cs.due = cs.verified.Add(reverifyInterval)
	for _, c := range all {
		before[c] = c.refusal()
		if c.Binding == nil {
			continue
		}
		trust.RPKIOnly = cs.rpkiOnly && c.file != ""
		c.evidence, c.err = c.Verify(trust, now)
		if next := c.NextChange(trust.History, now); !next.IsZero() && next.Before(cs.due) {
			cs.due = next
		}
		if c.err == nil && c.Serial > cs.serials[c.ASN] {
			cs.serials[c.ASN] = c.Serial
		}
	}
	for _, c := range all {
		if c.err == nil && c.Serial < cs.serials[c.ASN] {
			c.err = fmt.Errorf("%w: it has serial %d, and %d has been seen", reasonSuperseded, c.Serial, cs.serials[c.ASN])
		}
	}
	if trust.Table != nil { // without data nothing verifies, and that says nothing of a binding
		cs.kept = slices.DeleteFunc(cs.kept, func(c *credential) bool { return !cs.needs(c) })
	}
	cs.grants = nil
	for _, c := range cs.all() {
		if c.err != nil && slices.Contains(cs.kept, c) {
			continue
		}
		if !c.checked || c.refusal() != before[c] {
			changed = append(changed, c)
		}
		c.checked = true
		g := grant{refusal: c.refusal()}
		if c.Binding != nil {
			g = grant{asn: c.ASN, limits: c.Limits, refusal: g.refusal}
		}
		cs.grants = append(cs.grants, g)
	}
	cs.grants = append(cs.grants, cs.exceptions...)
	return changed
}

// needs reports whether a binding that is no longer offered must stand in for one that does not verify
// yet. A successor may rest on a key, a TRC or a moment that has not reached us.
func (cs *credentials) needs(old *credential) (needed bool) {
	if old.err != nil && old.refusal() != binding.ReasonNoRepositories {
		return false
	}
	for _, c := range cs.fetched {
		switch {
		case c.Binding != nil && c.ASN != old.ASN:
		case c.err == nil:
			return false
		default:
			needed = true
		}
	}
	return needed
}

// replaceFetched takes the bindings of a new offer. The next verify drops the old ones that are not needed.
func (cs *credentials) replaceFetched(offered [][]byte) {
	old := slices.Concat(cs.fetched, cs.kept)
	cs.fetched = nil
	for _, der := range offered {
		if i := slices.IndexFunc(old, func(c *credential) bool { return c.Binding != nil && slices.Equal(c.Raw, der) }); i >= 0 {
			cs.fetched = append(cs.fetched, old[i])
			old = slices.Delete(old, i, i+1)
			continue
		}
		b, err := binding.Parse(der)
		cs.fetched = append(cs.fetched, &credential{Binding: b, err: err})
	}
	old = slices.DeleteFunc(old, func(c *credential) bool { return c.Binding == nil })
	cs.kept = old[:min(len(old), maxBindings)]
}

func (h *holder) report(c *credential) {
	source := cmp.Or(c.file, "fetched")
	switch c.refusal() {
	case "":
		h.log.Info("binding verified", "asn", c.ASN, "serial", c.Serial, "source", source)
	case binding.ReasonNoRPKIData: // that has an alert of its own
	default:
		h.log.Warn("binding refused", "source", source, "reason", c.refusal(), "error", describe(c.err))
	}
}
