package web

import (
	"net/http"
	"net/url"
	"slices"

	"github.com/isthmus-gw/isthmus/bridge"
	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/sispi/savnet"
)

// overview is the main page at one moment.
type overview struct {
	api.Status
	NoticeGroups []noticeGroup
	Tiles        []tile

	Failing  answer[[]api.OwnRoute]
	Segments answer[[]api.Segment]
	Graph    graph
	Peers    answer[savnet.Selection]
	Remotes  []remoteRow
	TrustMap answer[[]bridge.Entry]
	// Claims has those in trouble first, as the list may be cut short.
	Claims answer[[]bridge.Claim]
}

var claimRanks = map[bridge.State]int{bridge.StateWithheld: -3, bridge.StateRefused: -2, bridge.StateGone: -1}

// serveOverview gives all readers one page.
func (s *site) serveOverview(w http.ResponseWriter, r *http.Request) {
	var peers answer[savnet.Selection]
	if status := s.recentStatus(); status.Has(api.PartSiSPI) && status.Has(api.PartSessions) {
		peers = s.recentPeers()
	}
	byFollow := s.overview.get(func() map[bool]rendered {
		o := gather(s.source, *s.recentStatus())
		o.Peers = peers
		p := page{template: "overview.html", followAt: "./", Title: "Overview", Data: o}
		return map[bool]rendered{
			false: p.render(&query{status: &o.Status}),
			true:  p.render(&query{status: &o.Status, values: url.Values{"follow": {"1"}}}),
		}
	})
	byFollow[r.URL.Query().Has("follow")].send(w)
}

func gather(source Source, status api.Status) *overview {
	o := &overview{Status: status}
	if o.OA != nil {
		list, err := source.Held(api.Empty{})
		o.Failing = answerOf(append(list.Held, list.Announced...), err)
	}
	if o.SCION != nil {
		list, err := source.Segments(api.SegmentsRequest{})
		o.Segments = answerOf(list.Segments, err)
		o.Graph = drawGraph(o.SCION.Status, list.Segments)
	}
	if o.Bridge != nil {
		o.Remotes = remoteRows(source, o.Bridge.Remotes)
		m, err := source.TrustMap(bridge.Query{})
		o.TrustMap = answerOf(m.Entries, err)
		list, err := source.Claims(api.ClaimsRequest{})
		slices.SortStableFunc(list.Claims, func(a, b bridge.Claim) int { return claimRanks[a.State] - claimRanks[b.State] })
		o.Claims = answerOf(list.Claims, err)
	}
	o.NoticeGroups = groupNotices(o.Notices)
	o.Tiles = tiles(o.Status)
	return o
}
