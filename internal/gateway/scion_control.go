package gateway

import (
	"context"
	"encoding/hex"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/scionproto/scion/pkg/addr"

	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/scion/lookup"
	"github.com/isthmus-gw/isthmus/scion/pki"
	"github.com/isthmus-gw/isthmus/scion/segment"
)

func (g *Gateway) handleSCION(mux *http.ServeMux) {
	api.SCIONBeacons.HandleRead(mux, on(&g.scion, "scion", (*scionSide).beacons))
	api.SCIONSegments.HandleRead(mux, on(&g.scion, "scion", (*scionSide).segments))
	api.SCIONPaths.Handle(mux, on(&g.scion, "scion", (*scionSide).paths))
	api.SCIONTrust.HandleRead(mux, on(&g.scion, "scion", (*scionSide).trust))
	g.handleProbes(mux)
}

func (s *scionSide) beacons(request api.BeaconsRequest) (api.BeaconList, error) {
	list := api.BeaconList{Beacons: []api.Beacon{}}
	for _, held := range s.service().Beacons().All(time.Now()) {
		if !segment.Matches(request.Origin, held.First()) {
			continue
		}
		b := api.Beacon{Segment: describeSegment("", held.Segment)}
		b.Hops = append(b.Hops, api.Hop{IA: s.service().Topology().IA, Ingress: held.Ingress.ID})
		for _, usage := range held.Usages {
			b.Usages = append(b.Usages, usage.String())
		}
		list.Beacons = append(list.Beacons, b)
	}
	return list, nil
}

func (s *scionSide) segments(request api.SegmentsRequest) (api.SegmentList, error) {
	list := api.SegmentList{Segments: []api.Segment{}}
	types := slices.DeleteFunc([]segment.Type{segment.Up, segment.Core, segment.Down}, func(t segment.Type) bool {
		return request.Type != "" && !strings.EqualFold(request.Type, t.String())
	})
	if len(types) == 0 {
		return list, api.BadRequest(fmt.Errorf("a segment's type is up, core or down, not %q", request.Type))
	}
	for _, t := range types {
		for _, held := range s.service().Segments().Get(t, request.First, request.Last, time.Now()) {
			list.Segments = append(list.Segments, describeSegment(t.String(), held.Segment))
		}
	}
	return list, nil
}

func describeSegment(typ string, s *segment.Segment) api.Segment {
	id := s.ID()
	described := api.Segment{Type: typ, ID: hex.EncodeToString(id[:]), Timestamp: s.Timestamp, Expires: s.Expiry()}
	for _, entry := range s.Entries {
		hop := api.Hop{IA: entry.IA, Ingress: entry.Hop.Ingress, Egress: entry.Hop.Egress}
		for _, peer := range entry.Peers {
			hop.Peers = append(hop.Peers, peer.IA)
		}
		described.Hops = append(described.Hops, hop)
	}
	return described
}

func (s *scionSide) paths(request api.PathsRequest) (list api.PathList, _ error) {
	paths, err := s.service().Paths(context.Background(), request.Destination) // a lookup bounds its own time
	if pki.ReasonOf(err) == lookup.ReasonBadRequest {
		return list, api.BadRequest(err)
	} else if err != nil {
		return list, api.Refusal(err)
	}
	for _, p := range paths {
		hops := []api.Hop{{IA: p.Src}}
		for link := range slices.Chunk(p.Interfaces, 2) {
			hops[len(hops)-1].Egress = link[0].ID
			hops = append(hops, api.Hop{IA: link[1].IA, Ingress: link[1].ID})
		}
		list.Paths = append(list.Paths, api.Path{Hops: hops, MTU: p.MTU, Peering: p.Peering, Expires: p.Expiry, Header: p.Raw})
	}
	return list, nil
}

func (s *scionSide) trust(api.Empty) (api.TrustList, error) {
	list, store, now := api.TrustList{TRCs: []api.TRC{}, Chains: []api.Chain{}}, s.service().Trust(), time.Now()
	for _, isd := range store.ISDs() {
		history := store.History(isd)
		anchors, _ := history.Anchors(now) // if it fails, none is active
		for _, trc := range history.TRCs() {
			list.TRCs = append(list.TRCs, api.TRC{
				ID: trc.ID.String(), Active: trc == anchors.Latest || trc == anchors.Predecessor, CoreASes: trc.CoreASes,
				NotBefore: trc.Validity.NotBefore, NotAfter: trc.Validity.NotAfter,
			})
		}
		for _, as := range store.ASes(isd) {
			for _, chain := range store.Chains(addr.MustIAFrom(isd, as)) {
				_, err := history.Verify(chain, now)
				list.Chains = append(list.Chains, api.Chain{
					IA: chain.AS.IA, KeyID: hex.EncodeToString(chain.AS.X509.SubjectKeyId), Issuer: chain.CA.IA,
					NotBefore: chain.AS.Validity.NotBefore, NotAfter: chain.AS.Validity.NotAfter, Reason: string(pki.ReasonOf(err)),
				})
			}
		}
	}
	return list, nil
}
