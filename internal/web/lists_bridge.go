package web

import (
	"fmt"
	"net/http"
	"net/netip"
	"slices"

	"github.com/isthmus-gw/isthmus/bridge"
	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/rpki"
)

func (s *site) claims(q *query) (page, error) {
	states := wordsOf(q.status.Bridge.Claims)
	state := bridge.State(q.word("state", states))
	reason := bridge.Reason(q.text("reason"))
	request := api.ClaimsRequest{IA: optional(q, "isd_as", parseIA), Prefix: optional(q, "prefix", api.ParsePrefix)}
	filters := []filter{
		q.field("isd_as", "ISD-AS"), q.choice("state", "State", states),
		q.choice("reason", "Reason", wordsOf(q.status.Bridge.Refused)), q.field("prefix", "Overlaps prefix"),
	}
	return listPage(q, "claims", "Claims", filters, func() (paged[bridge.Claim], error) {
		found, err := s.source.Claims(request)
		return pageOf(q, "claims", slices.Values(found.Claims), func(c bridge.Claim) bool {
			return (state == "" || c.State == state) && (reason == "" || c.Reason == reason)
		}), err
	})
}

func wordsOf[Word ~string](counts map[Word]int) (words api.Choices) {
	for word := range counts {
		words = append(words, string(word))
	}
	slices.Sort(words)
	return words
}

func (s *site) trustMap(q *query) (page, error) {
	request := bridge.Query{IA: optional(q, "isd_as", parseIA), ASN: optional(q, "as", rpki.ParseASN)}
	return listPage(q, "trust-map", "Trust map", []filter{q.field("isd_as", "ISD-AS"), q.field("as", "AS")}, func() (paged[bridge.Entry], error) {
		found, err := s.source.TrustMap(request)
		return pageOf(q, "trust-map", slices.Values(found.Entries), everyone), err
	})
}

func (s *site) remotes(q *query) (page, error) {
	ia := optional(q, "isd_as", parseIA)
	return listPage(q, "remote-list", "Remotes", []filter{q.field("isd_as", "ISD-AS")}, func() (paged[remoteRow], error) {
		shown := pageOf(q, "remotes", slices.Values(q.status.Bridge.Remotes), func(r bridge.RemoteStatus) bool { return ia.IsZero() || r.IA == ia })
		return paged[remoteRow]{remoteRows(s.source, shown.Rows), shown.Pager}, nil
	})
}

// bindingID names an entry of the trust map in a link, and on a page.
func bindingID(e bridge.Entry) string {
	return fmt.Sprintf("%s-%s-%d-%s", e.IA, e.ASN, e.Serial, e.Source)
}

var errNoSuchBinding = problem{http.StatusNotFound, "The trust map no longer has this binding."}

// bindingLimits returns those of the binding that the parameter "binding" names. They could be too many for a link.
func (s *site) bindingLimits(q *query) ([]netip.Prefix, error) {
	id := q.text("binding")
	if id == "" {
		return nil, nil
	}
	if !q.status.Has(api.PartBridge) {
		return nil, errNoSuchPart
	}
	found, err := s.source.TrustMap(bridge.Query{ASN: optional(q, "as", rpki.ParseASN)})
	if err != nil {
		return nil, err
	}
	i := slices.IndexFunc(found.Entries, func(e bridge.Entry) bool { return bindingID(e) == id })
	if i < 0 {
		return nil, errNoSuchBinding
	}
	return found.Entries[i].Limits, nil
}
