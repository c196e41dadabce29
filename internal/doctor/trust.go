package doctor

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/isthmus-gw/isthmus/bridge"
	"github.com/isthmus-gw/isthmus/bridge/binding"
	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/rpki"
)

// scionReasons are the faults of a binding that lie in SCION's PKI.
var scionReasons = []bridge.Reason{binding.ReasonOtherBase, binding.ReasonNoTRC, binding.ReasonBadChain}

// roa asks RPKI itself, since a claim's reason names only its binding if that is refused too.
func (w *walk) roa() api.Link {
	if w.Table == nil {
		return broken(binding.ReasonNoRPKIData, "there is no RPKI data, and the bridge fails closed")
	}
	return w.each(func(c bridge.Claim) api.Link {
		state := w.Table.Validate(c.Prefix, c.ASN)
		var link api.Link
		switch {
		case c.ASN == 0 || c.Reason == reasonOutsideLimits:
			return unknown()
		case state == rpki.Valid:
			return ok("Valid for %s", c.ASN)
		case state == rpki.NotFound && c.Exception:
			return unused("a local exception stands in for it")
		case state == rpki.NotFound:
			link = broken(reasonNotFound, "no ROA covers it")
		case w.Table.NamesOrigin(c.Prefix, c.ASN):
			link = broken(reasonTooLong, "it is longer than its ROA allows")
		default:
			link = broken(reasonWrongOrigin, "no ROA for it names "+c.ASN.String())
		}
		link.Remedy = fmt.Sprintf("its holder must publish a ROA for %s from %s", c.Prefix, c.ASN)
		return link
	})
}

func (w *walk) bindings() []bridge.Binding {
	return slices.DeleteFunc(slices.Clone(w.Status.Bridge.Bindings), func(b bridge.Binding) bool { return b.IA != w.chain.IA })
}

func isValid(b bridge.Binding) bool { return b.Valid }

// remoteBinding does not blame a remote for a binding that we have had no way to fetch.
func (w *walk) remoteBinding(r bridge.RemoteStatus) api.Link {
	if len(w.bindings()) > 0 {
		return w.binding()
	}
	if reach(r).fails() {
		return unknown()
	}
	link := broken(reasonNoBinding, cmp.Or(r.OfferError, "it serves none, and the config has none for it"))
	link.Remedy = "the remote must list one in bridge.bindings; one on a stock SIG hands you the file, for its bindings with rpki_only = true"
	return link
}

func (w *walk) binding() api.Link {
	all := w.bindings()
	if len(all) == 0 {
		return broken(reasonNoBinding, "the config has none")
	}
	valid := slices.IndexFunc(all, isValid)
	if valid < 0 {
		// Of several, the newest is the one that was meant to work.
		b := slices.MaxFunc(all, func(a, b bridge.Binding) int { return cmp.Compare(a.Serial, b.Serial) })
		if slices.Contains(scionReasons, b.Reason) {
			return unknown()
		}
		return w.atHolder(broken(b.Reason, b.Error))
	}
	link := w.each(func(c bridge.Claim) api.Link {
		refusedWithIt := slices.Contains(binding.Reasons, c.Reason) && !slices.Contains(scionReasons, c.Reason)
		if refusedWithIt || c.Reason == reasonOutsideLimits || c.Reason == reasonSuperseded || c.Reason == reasonNoBinding {
			if c.State != bridge.StateGone || c.Reason == reasonOutsideLimits { // or else it is mended since
				return w.atHolder(broken(c.Reason, c.Why))
			}
		}
		return unknown()
	})
	switch b := all[valid]; {
	case link.State == api.LinkBroken:
		return link
	case b.Source == bridge.SourceException:
		return unused("a local exception stands in for it")
	default:
		return ok("to %s, until %s", b.ASN, b.Ends.UTC().Format(time.RFC3339))
	}
}

// atHolder says who must act on a remote's binding, unless we must.
func (w *walk) atHolder(link api.Link) api.Link {
	ourFault := []bridge.Reason{binding.ReasonNoRepositories, binding.ReasonNoSCIONProof}
	if !w.chain.Ours && !slices.Contains(ourFault, bridge.Reason(link.Reason)) {
		link.Remedy = "at the remote: " + link.Remedy
	}
	return link
}

func (w *walk) trc() api.Link {
	if w.chain.Ours && w.Status.SCION.Certificate.Until.IsZero() {
		return broken(reasonNoCertificate, "we have no AS certificate that verifies up to a TRC")
	}
	all := w.bindings()
	for _, b := range all {
		if b.Valid && len(b.SCION) > 0 {
			return w.claimsUnderTRC(b.SCION[len(b.SCION)-1].Name)
		}
	}
	for _, b := range all {
		if slices.Contains(scionReasons, b.Reason) {
			return broken(b.Reason, b.Error)
		}
	}
	if slices.ContainsFunc(all, isValid) {
		return unused("a local exception needs none")
	}
	return unknown()
}

// claimsUnderTRC finds the claims that rest on another binding than the valid one.
func (w *walk) claimsUnderTRC(name string) api.Link {
	link := w.each(func(c bridge.Claim) api.Link {
		if slices.Contains(scionReasons, c.Reason) && c.State != bridge.StateGone {
			return broken(c.Reason, c.Why)
		}
		return unknown()
	})
	if link.State == api.LinkBroken {
		return link
	}
	return ok("%s", name)
}
