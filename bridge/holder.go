package bridge

import (
	"cmp"
	"fmt"
	"log/slog"
	"slices"
	"time"

	"github.com/scionproto/scion/pkg/addr"

	"github.com/isthmus-gw/isthmus/bridge/binding"
	"github.com/isthmus-gw/isthmus/bridge/internal/prefixes"
	"github.com/isthmus-gw/isthmus/rpki"
)

// credential is a binding, and its standing when it was last verified.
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

// holder is an ISD-AS, ours or a remote, with all that may tie it to a BGP AS.
type holder struct {
	ia  addr.IA
	log *slog.Logger
	// kept are fetched ones that it no longer offers, until their successors verify.
	files, fetched, kept []*credential
	rpkiOnly             bool
	exceptions           []grant

	grants []grant

	// unsaved is set while record differs from what is stored, and saidMore while said may.
	record
	said              snapshot
	unsaved, saidMore bool
	snapshotAt        time.Time
}

// bound reports whether any binding or exception stands.
func (h *holder) bound() bool {
	return slices.ContainsFunc(h.grants, func(g grant) bool { return g.refusal == "" })
}

func (h *holder) credentials() []*credential { return slices.Concat(h.files, h.fetched, h.kept) }

func (h *holder) configure(s *Settings, files []string) {
	h.files, h.exceptions = s.credentials(files), nil
	for _, e := range s.Exceptions {
		if e.IA == h.ia && len(e.Prefixes) > 0 {
			h.exceptions = append(h.exceptions, grant{asn: e.ASN, limits: prefixes.Outermost(e.Prefixes), exception: true})
		}
	}
}

// verify gives each binding its standing, and derives the grants. Only one that is valid raises the
// serial, or else a forgery could retire the rest.
func (h *holder) verify(trust binding.Trust, now time.Time) {
	all := h.credentials()
	before := make([]Reason, len(all))
	for i, c := range all {
		if before[i] = c.refusal(); c.Binding == nil {
			continue
		}
		trust.IA, trust.RPKIOnly = h.ia, h.rpkiOnly && c.file != ""
		if c.evidence, c.err = c.Verify(trust, now); c.err == nil && c.Serial > h.Serials[c.ASN] {
			h.raiseSerial(c.ASN, c.Serial)
		}
	}
	h.grants = nil
	for i, c := range all {
		if c.err == nil && c.Serial < h.Serials[c.ASN] {
			c.err = fmt.Errorf("%w: it has serial %d, and %d has been seen", reasonSuperseded, c.Serial, h.Serials[c.ASN])
		}
		if c.err != nil && slices.Contains(h.kept, c) {
			continue
		}
		if !c.checked || c.refusal() != before[i] {
			h.report(c)
			h.saidMore = true
		}
		g := grant{refusal: c.refusal()}
		if c.checked = true; c.Binding != nil {
			g.asn, g.limits = c.ASN, c.Limits
		}
		h.grants = append(h.grants, g)
	}
	h.grants = append(h.grants, h.exceptions...)
	if trust.Table != nil { // without data nothing verifies, and that says nothing of a binding
		h.kept = slices.DeleteFunc(h.kept, func(c *credential) bool { return !h.needs(c) })
	}
}

func (h *holder) raiseSerial(asn rpki.ASN, serial uint64) {
	if h.Serials == nil {
		h.Serials = map[rpki.ASN]uint64{}
	}
	h.Serials[asn], h.unsaved = serial, true
}

// needs reports whether a binding that is no longer offered must stand in for one that does not verify
// yet. A successor may rest on a key, a TRC or a moment that has not reached us.
func (h *holder) needs(old *credential) (needed bool) {
	if old.err != nil && old.refusal() != binding.ReasonNoRepositories {
		return false
	}
	for _, c := range h.fetched {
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
func (h *holder) replaceFetched(offered [][]byte) {
	old := slices.Concat(h.fetched, h.kept)
	h.fetched = nil
	for _, der := range offered {
		if i := slices.IndexFunc(old, func(c *credential) bool { return c.Binding != nil && slices.Equal(c.Raw, der) }); i >= 0 {
			h.fetched, old = append(h.fetched, old[i]), slices.Delete(old, i, i+1)
			continue
		}
		b, err := binding.Parse(der)
		h.fetched = append(h.fetched, &credential{Binding: b, err: err})
	}
	old = slices.DeleteFunc(old, func(c *credential) bool { return c.Binding == nil })
	h.kept = old[:min(len(old), maxBindings)]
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
