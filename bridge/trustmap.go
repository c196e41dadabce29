package bridge

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"github.com/scionproto/scion/pkg/addr"

	"github.com/isthmus-gw/isthmus/bridge/binding"
	"github.com/isthmus-gw/isthmus/rpki"
	"github.com/isthmus-gw/isthmus/rpki/repo"
)

// Source is where the tie between an ISD-AS and a BGP AS comes from.
type Source string

// The sources.
const (
	SourceOwn       Source = "own"
	SourceFetched   Source = "fetched"
	SourceFile      Source = "file"
	SourceException Source = "exception"
)

// Binding is a binding or a local exception, and its standing.
type Binding struct {
	IA     addr.IA  `json:"isd_as"`
	ASN    rpki.ASN `json:"asn,omitzero"`
	Source Source   `json:"source"`
	File   string   `json:"file,omitempty"`
	Serial uint64   `json:"serial,omitempty"`
	// Limits is empty for none.
	Limits   []netip.Prefix `json:"limits,omitempty"`
	NotAfter time.Time      `json:"not_after,omitzero"`
	// Ends is NotAfter, or the end of the checklist if that is sooner.
	Ends   time.Time `json:"ends,omitzero"`
	Valid  bool      `json:"valid"`
	Reason Reason    `json:"reason,omitempty"`
	Error  string    `json:"error,omitempty"`
	// The chains are those of a valid binding. Without a SCION proof, SCION has only the TRC.
	binding.Chains
}

// Query selects from the trust map. A zero field selects all.
type Query struct {
	ASN    rpki.ASN     `json:"asn,omitzero"`
	IA     addr.IA      `json:"isd_as,omitzero"`
	Prefix netip.Prefix `json:"prefix,omitzero"`
}

// Entry is one line of the trust map: a tie, and all that it rests on.
type Entry struct {
	Binding
	RouterKeys []rpki.SKI `json:"router_keys"`
	// ROAs are the first of the AS's VRPs within the limits or, for a prefix, those that cover it.
	ROAs      []ROA `json:"roas"`
	TotalROAs int   `json:"total_roas"`
	// MayClaim is set only for a prefix. Refusal then says why not.
	MayClaim *bool  `json:"may_claim,omitempty"`
	Refusal  Reason `json:"refusal,omitempty"`
	// Expires is the earliest end that is known of any of it, and First names what ends then.
	Expires time.Time `json:"expires,omitzero"`
	First   string    `json:"first_to_expire,omitempty"`
}

// ROA is a VRP. Its end is known only if the gateway validates the repositories itself: RTR gives none.
type ROA struct {
	rpki.VRP
	Expires time.Time `json:"expires,omitzero"`
}

func (b *Bridge) bindings() []Binding {
	list := b.advertiser.describe(SourceOwn, []Binding{})
	for _, r := range b.arbiter.all() {
		list = r.describe(SourceFile, list)
	}
	slices.SortStableFunc(list, func(x, y Binding) int { return cmp.Or(cmp.Compare(x.IA, y.IA), cmp.Compare(x.ASN, y.ASN)) })
	return list
}

func (h *holder) describe(ofFile Source, list []Binding) []Binding {
	cs := h.current.Load()
	for _, c := range cs.all() {
		d := Binding{IA: h.ia, Source: ofFile, File: c.file, Valid: c.err == nil, Reason: c.refusal(), Error: describe(c.err)}
		if c.file == "" {
			d.Source = SourceFetched
		}
		if c.Binding != nil {
			d.ASN = c.ASN
			d.Serial = c.Serial
			d.Limits = c.Limits
			d.NotAfter = c.Validity.NotAfter
			d.Ends = c.End()
		}
		if d.Valid {
			d.Chains = c.Chains(c.evidence)
		}
		list = append(list, d)
	}
	for _, g := range cs.exceptions {
		list = append(list, Binding{IA: h.ia, ASN: g.asn, Source: SourceException, Limits: g.limits, Valid: true})
	}
	return list
}

// Map answers in either direction: which ISD-ASes speak for an AS or may claim a prefix, and for which
// ASes and prefixes an ISD-AS speaks.
func (b *Bridge) Map(q Query) []Entry {
	data := *b.rpki.Load()
	all := slices.DeleteFunc(b.bindings(), func(d Binding) bool { return q.ASN != 0 && d.ASN != q.ASN || q.IA != 0 && d.IA != q.IA })
	vrps := map[rpki.ASN][]rpki.VRP{}
	source := data.Table.VRPs()
	for _, d := range all {
		vrps[d.ASN] = nil
	}
	if q.Prefix.IsValid() {
		source = data.Table.Covering(q.Prefix)
	}
	for vrp := range source {
		if list, wanted := vrps[vrp.ASN]; wanted && vrp.ASN != 0 {
			vrps[vrp.ASN] = append(list, vrp)
		}
	}
	entries := []Entry{}
	underlay, _ := b.underlay.current()
	for _, d := range all {
		if e, relevant := newEntry(d, vrps[d.ASN], q.Prefix, data); relevant {
			if d.IA != b.env.IA && e.MayClaim != nil && *e.MayClaim && firstWithin(underlay, q.Prefix).IsValid() {
				e.MayClaim = new(false)
				e.Refusal = reasonCoversUnderlay
			}
			entries = append(entries, e)
		}
	}
	return entries
}

func newEntry(d Binding, vrps []rpki.VRP, p netip.Prefix, data RPKI) (_ Entry, relevant bool) {
	e := Entry{Binding: d, RouterKeys: []rpki.SKI{}, ROAs: []ROA{}}
	if p.IsValid() {
		g := grant{d.ASN, d.Limits, d.Source == SourceException, d.Reason}
		if len(vrps) == 0 && (len(d.Limits) == 0 || !g.spans(p)) {
			return e, false
		}
		e.Refusal = authorise([]grant{g}, data.Table, p).refusal
		e.MayClaim = new(e.Refusal == "")
	} else if len(d.Limits) > 0 {
		vrps = slices.DeleteFunc(slices.Clone(vrps), func(v rpki.VRP) bool { return !slices.ContainsFunc(d.Limits, v.Prefix.Overlaps) })
	}
	for key := range data.Table.RouterKeys(d.ASN) {
		e.RouterKeys = append(e.RouterKeys, key.SKI)
	}
	if d.Valid {
		e.Expires, e.First = d.Earliest(d.NotAfter)
	}
	slices.SortFunc(vrps, compareVRPs)
	e.TotalROAs = len(vrps)
	for i, vrp := range vrps {
		roa := ROA{vrp, expiryOf(vrp, data.Repositories)}
		if d.Valid && !roa.Expires.IsZero() && (e.Expires.IsZero() || roa.Expires.Before(e.Expires)) {
			e.Expires = roa.Expires
			e.First = "ROA " + vrp.String()
		}
		if i < maxListedROAs {
			e.ROAs = append(e.ROAs, roa)
		}
	}
	return e, true
}

// compareVRPs is the order of a repo.Result.
func compareVRPs(a, b rpki.VRP) int {
	return cmp.Or(a.Prefix.Compare(b.Prefix), cmp.Compare(a.MaxLength, b.MaxLength), cmp.Compare(a.ASN, b.ASN))
}

func expiryOf(vrp rpki.VRP, repositories *repo.Result) time.Time {
	if repositories != nil {
		if i, found := slices.BinarySearchFunc(repositories.Data.VRPs, vrp, compareVRPs); found {
			return repositories.Provenance.VRPs[i].Expires
		}
	}
	return time.Time{}
}
