package control

import (
	"context"
	"log/slog"
	"time"

	"github.com/scionproto/scion/pkg/addr"
	cppb "github.com/scionproto/scion/pkg/proto/control_plane"
	cpconnect "github.com/scionproto/scion/pkg/proto/control_plane/v1/control_planeconnect"

	"github.com/isthmus-gw/isthmus/internal/wake"
	"github.com/isthmus-gw/isthmus/scion/beacon"
	"github.com/isthmus-gw/isthmus/scion/segment"
	"github.com/isthmus-gw/isthmus/scion/topology"
	"github.com/isthmus-gw/isthmus/scion/transport"
)

func (s *Service) handleBeacon(ctx context.Context, request *cppb.BeaconRequest) (*cppb.BeaconResponse, error) {
	ingress := transport.CallerOf(ctx).Ingress
	outcome, err := s.receive(ctx, request.GetSegment(), ingress, s.sender(ctx))
	if err != nil {
		return nil, err
	}
	if outcome.Kept() {
		s.siblings.shareBeacon(request.GetSegment(), ingress)
	}
	verdictOf(ctx).outcome = outcome.String()
	return new(cppb.BeaconResponse), nil
}

// receive stores a beacon, from a neighbour or a sibling, and wakes the feeds if its path is new.
func (s *Service) receive(ctx context.Context, pb *cppb.PathSegment, ingress uint16, from server) (beacon.Outcome, error) {
	at := s.config.Now()
	outcome, err := s.beacons.Receive(ctx, pb, ingress, s.source(from), at)
	if err != nil {
		return outcome, err
	}
	s.links[ingress].received.Store(&at)
	s.resolver.Reinstate(ingress)
	if outcome != beacon.First && outcome != beacon.Added {
		return outcome, nil
	}
	b, err := segment.ParseBeacon(pb)
	if err != nil {
		return outcome, err
	}
	for _, f := range s.feeds {
		if f.activity != BeaconOriginated {
			f.notify(b.First())
		}
	}
	return outcome, nil
}

// beaconFeeds has a core AS originate on core and child links and propagate on core links, and any other
// AS propagate to its children.
func (s *Service) beaconFeeds() (feeds []*feed) {
	originate := func(addr.IA, time.Time) []beacon.Beacon { return []beacon.Beacon{{}} }
	for _, link := range links(s.topology, topology.Core, topology.Child) {
		interval, onCoreLink := s.config.Intervals.IntraISD, s.topology.Interfaces[link.ID].LinkTo == topology.Core
		if onCoreLink {
			interval = s.config.Intervals.Core
		}
		add := func(activity Activity, best func(addr.IA, time.Time) []beacon.Beacon) {
			f := s.newFeed(activity, interval, best)
			f.about, f.parallel, f.oneWay = []slog.Attr{slog.Int("interface", int(link.ID))}, parallelBeacons, true
			f.deliver = func(ctx context.Context, x *segment.Extender, batch []beacon.Beacon) error {
				return s.sendBeacon(ctx, x, batch[0], link)
			}
			feeds = append(feeds, f)
		}
		if s.topology.Core {
			add(BeaconOriginated, originate)
		}
		if onCoreLink || !s.topology.Core {
			add(BeaconPropagated, s.selection(beacon.Propagate, link.Remote))
		}
	}
	return feeds
}

func (s *Service) newFeed(activity Activity, interval time.Duration, best func(addr.IA, time.Time) []beacon.Beacon) *feed {
	return &feed{
		service: s, activity: activity, interval: interval, best: best, batch: 1, parallel: 1,
		wake: wake.NewSignal(), news: map[addr.IA]bool{},
	}
}

func (s *Service) selection(usage beacon.Usage, next addr.IA) func(addr.IA, time.Time) []beacon.Beacon {
	return func(origin addr.IA, at time.Time) []beacon.Beacon {
		return s.beacons.Select(usage, origin, at).Best(next)
	}
}

func (s *Service) sendBeacon(ctx context.Context, x *segment.Extender, b beacon.Beacon, egress segment.Link) (err error) {
	var extended *segment.Verified
	at := s.config.Now()
	if b.Verified == nil {
		extended, err = x.Originate(egress, s.peering, at)
	} else {
		extended, err = x.Extend(b.Verified, b.Ingress, egress, s.peering, at)
	}
	if err != nil {
		return err
	}
	_, err = call[cppb.BeaconResponse](ctx, s.at(s.endpoint.Neighbor(egress.ID)), cpconnect.SegmentCreationServiceBeaconProcedure,
		&cppb.BeaconRequest{Segment: extended.Proto()}, maxResponse)
	if err == nil {
		s.links[egress.ID].sent.Store(&at)
		s.resolver.Reinstate(egress.ID)
	}
	return err
}
