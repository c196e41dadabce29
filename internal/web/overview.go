package web

import (
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/isthmus-gw/isthmus/bridge"
	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/version"
	"github.com/isthmus-gw/isthmus/sispi/savnet"
)

// overview is the main page at one moment.
type overview struct {
	api.Status
	Name    string
	At      time.Time
	Version version.Build
	Tiles   []tile

	Failing  answer[[]api.OwnRoute]
	Segments answer[[]api.Segment]
	Graph    graph
	Peers    answer[savnet.Selection]
	TrustMap answer[[]bridge.Entry]
	// Claims has the refused ones first, as the list may be cut short.
	Claims answer[[]bridge.Claim]
}

// answer is what a part of the gateway said, or why it could not. The rest of the page is shown either way.
type answer[T any] struct {
	Value T
	Err   error
}

func gather(source Source) *overview {
	o := &overview{Status: source.Status(), At: time.Now(), Version: version.Current()}
	var names []string
	if o.OA != nil {
		names = append(names, o.ASN.String())
		list, err := source.Held(api.Empty{})
		o.Failing = answer[[]api.OwnRoute]{append(list.Held, list.Announced...), err}
	}
	if o.SCION != nil {
		names = append(names, o.SCION.IA.String())
		list, err := source.Segments(api.SegmentsRequest{})
		o.Segments, o.Graph = answer[[]api.Segment]{list.Segments, err}, drawGraph(o.SCION.Status, list.Segments)
	}
	if o.Bridge != nil {
		m, err := source.TrustMap(bridge.Query{})
		o.TrustMap = answer[[]bridge.Entry]{m.Entries, err}
		list, err := source.Claims(api.ClaimsRequest{})
		refused := slices.DeleteFunc(slices.Clone(list.Claims), func(c bridge.Claim) bool { return c.Authorised })
		authorised := slices.DeleteFunc(list.Claims, func(c bridge.Claim) bool { return !c.Authorised })
		o.Claims = answer[[]bridge.Claim]{append(refused, authorised...), err}
	}
	if o.SiSPI != nil && o.OA != nil {
		o.Peers.Value, o.Peers.Err = source.Peers(api.Empty{})
	}
	if o.Name = strings.Join(names, " · "); o.Name == "" {
		o.Name = "Gateway"
	}
	o.Tiles = tiles(o.Status)
	return o
}

// overviewCache lets all readers share one page, since ranking SAVNET peers walks every path.
type overviewCache struct {
	mu sync.Mutex
	// byFollow has the page that reloads itself, and the one that does not.
	byFollow map[bool]rendered
	expires  time.Time
}

func (c *overviewCache) get(source Source, follow bool) rendered {
	c.mu.Lock()
	defer c.mu.Unlock()
	if start := time.Now(); !start.Before(c.expires) {
		o := gather(source)
		c.byFollow = map[bool]rendered{false: o.render(false), true: o.render(true)}
		c.expires = time.Now().Add(max(overviewReuse*time.Since(start), minOverviewAge))
	}
	return c.byFollow[follow]
}

func (o *overview) render(follow bool) rendered {
	return render(http.StatusOK, "overview.html", struct {
		frame
		*overview
	}{frame{Title: o.Name, Follow: follow}, o})
}
