// Package control is the control service of a SCION AS, by draft-dekater-scion-controlplane-05. It joins
// the logic of packages beacon, lookup and renewal to the network, and keeps the time for them.
//
// A Service only wires these parts together and runs them:
//
//	admission     decides whose requests are read; rpc.go lists who answers which
//	receiver      stores the beacons that arrive, and wakes the feeds
//	beaconer      signs beacons and segments; each recipient has a feed, so a slow one holds up no other
//	pathService   lookups and registrations
//	trustServer   serves TRCs and chains; trustFetcher fetches them
//	keyring       our keys and chains; renewer replaces them
//	authority     the CA role
//	replicator    keeps the AS's other instances up to date
package control

import (
	"context"
	"log/slog"
	"net/http"
	"net/netip"
	"sync"
	"time"

	"github.com/scionproto/scion/pkg/addr"
	"github.com/scionproto/scion/pkg/slayers/path"

	"github.com/isthmus-gw/isthmus/internal/wake"
	"github.com/isthmus-gw/isthmus/scion/beacon"
	"github.com/isthmus-gw/isthmus/scion/lookup"
	"github.com/isthmus-gw/isthmus/scion/pki"
	"github.com/isthmus-gw/isthmus/scion/pki/trust"
	"github.com/isthmus-gw/isthmus/scion/renewal"
	"github.com/isthmus-gw/isthmus/scion/segment"
	"github.com/isthmus-gw/isthmus/scion/topology"
	"github.com/isthmus-gw/isthmus/scion/transport"
)

// Service is one instance of an AS's control service. It is safe for concurrent use.
type Service struct {
	durable
	config   Config
	topology *topology.Topology
	secret   topology.Secret
	hosts    topology.Hosts
	address  netip.AddrPort
	local    segment.Local
	links    map[uint16]*linkTimes
	siblings siblings

	// These need the socket.
	client
	paths       *pathService
	receiver    *receiver
	trustServer *trustServer
	renewer     *renewer
	replicator  *replicator
}

// durable is the parts that do not depend on the topology, which a Successor takes over.
type durable struct {
	*common
	verifier  *segment.Verifier
	beacons   *beacon.Store
	segments  *lookup.Store
	keys      *keyring
	admission *admission
	authority *authority // nil without the CA role
}

// common is what every part needs. Its fields never change.
type common struct {
	ia      addr.IA
	now     func() time.Time
	log     *slog.Logger
	journal *journal
	trust   *trust.Store
}

// history returns the TRCs of our own ISD.
func (c *common) history() pki.History { return c.trust.History(c.ia.ISD()) }

// New reads the directory, restores what the DB holds and binds the service's address. The caller must
// then call Run or Close, which release it.
func New(config Config) (*Service, error) {
	site, err := load(config)
	if err != nil {
		return nil, err
	}
	config = site.config
	for _, warning := range site.warnings {
		config.Log.Warn("SCION directory", "problem", warning)
	}
	c := &common{site.dir.IA, config.Now, config.Log, &journal{log: config.Log, tallies: map[event]*tally{}}, site.trust}
	d := durable{
		common: c, verifier: segment.NewVerifier(c.trust), keys: &keyring{common: c, dir: config.Dir},
		admission: &admission{c, config.quotas, limiter{buckets: map[bucket]*usage{}}},
	}
	d.keys.own.Store(&site.files.Credentials)
	if config.CA.Enabled {
		d.authority = &authority{common: c, dir: caDir(config.Dir), lifetime: config.CA.Lifetime, keys: d.keys}
	}
	if d.segments, err = lookup.OpenStore(config.DB, d.verifier, c.now()); err != nil {
		return nil, err
	}
	d.beacons = beacon.NewStore(beacon.Config{IA: c.ia, Core: site.dir.Core, Policies: config.Policies}, d.verifier)
	s, err := newService(config, site.dir, d)
	if err != nil {
		return nil, err
	}
	if err := s.open(); err != nil {
		return nil, err
	}
	s.refreshCA()
	return s, nil
}

func newService(config Config, dir *topology.Directory, d durable) (*Service, error) {
	t := dir.Topology
	s := &Service{
		durable: d, config: config, topology: t, secret: dir.MasterKey, hosts: dir.Hosts, address: t.Control[config.ID],
		links: map[uint16]*linkTimes{},
	}
	for id := range t.Interfaces {
		s.links[id] = new(linkTimes)
	}
	hopKey, err := segment.NewHopKey(dir.MasterKey)
	if err != nil {
		return nil, err
	}
	s.local = segment.Local{IA: t.IA, MTU: t.MTU, Key: hopKey, HopLifetime: config.HopLifetime}
	s.siblings, err = newSiblings(dir, config.ID)
	return s, err
}

// open binds the address, and brings the stores in line with the topology.
func (s *Service) open() (err error) {
	s.endpoint, err = transport.Listen(context.Background(), transport.Config{
		Topology: s.topology, Address: s.address, Secret: s.secret,
		HopMAC: func(info path.InfoField, hop path.HopField) [path.MacLen]byte {
			return path.MAC(s.local.Key.Hash(), info, hop, nil)
		},
		InterfaceDown: func(ia addr.IA, id uint16) {
			s.paths.resolver.Revoke(ia, id, s.now())
			s.journal.count(RevocationReceived, resultOK)
		},
		Dropped: func(reason transport.Reason) { s.journal.count(PacketDropped, string(reason)) },
	})
	if err != nil {
		return err
	}
	if err := storeHosts(s.config.DB, s.hosts); err != nil {
		s.journal.note(Housekeeping, err)
	}
	s.beacons.SetLinks(links(s.topology, topology.Core, topology.Parent))
	if err := s.segments.Evict(s.crossesLostLink); err != nil {
		s.journal.note(Housekeeping, err) // they are gone from memory, and the next start evicts them again
	}
	s.wire()
	return nil
}

func (s *Service) wire() {
	fetcher := &trustFetcher{s.common}
	s.paths = &pathService{common: s.common, client: s.client, fetcher: fetcher, siblings: s.siblings}
	resolver := lookup.NewResolver(lookup.Config{IA: s.ia, Core: s.topology.Core, Verifier: s.verifier, Store: s.segments, Fetch: s.paths.fetchSegments})
	s.paths.resolver = resolver
	out := &beaconer{
		common: s.common, topology: s.topology, intervals: s.config.Intervals, local: s.local, peering: links(s.topology, topology.Peer),
		keys: s.keys, beacons: s.beacons, segments: s.segments, resolver: resolver, client: s.client, links: s.links,
	}
	s.receiver = &receiver{s.common, s.beacons, resolver, s.client, fetcher, s.siblings, s.links, append(out.beaconFeeds(), out.registrationFeeds()...)}
	s.trustServer = &trustServer{s.common, s.paths, fetcher}
	s.replicator = &replicator{s.common, s.config.ID, s.siblings, s.client, s.receiver, fetcher, s.verifier, s.segments}
	s.renewer = &renewer{s.common, s.config.Renewal, s.keys, s.paths, fetcher, s.localCAs(), wake.NewSignal()}
}

func (s *Service) localCAs() (servers []server) {
	if s.authority != nil {
		return []server{s.inside(s.address)}
	}
	for _, sibling := range s.siblings.byID {
		servers = append(servers, s.inside(sibling.address))
	}
	return servers
}

// Run serves until ctx ends or a socket fails.
func (s *Service) Run(ctx context.Context) error {
	defer s.paths.resolver.Close()
	s.log.Info("SCION control service started", "isd_as", s.ia, "id", s.config.ID, "core", s.topology.Core, "address", s.address)
	var wg sync.WaitGroup
	defer wg.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	wg.Go(func() { s.renewer.run(ctx, s.scan, s.siblings.wake) })
	wg.Go(func() { s.sweep(ctx) })
	for _, f := range s.receiver.feeds {
		wg.Go(func() { f.run(ctx) })
	}
	for _, sibling := range s.siblings.byID {
		wg.Go(func() { s.replicator.supply(ctx, sibling) })
	}
	return s.endpoint.Serve(ctx, s.remoteRPCs(), s.localRPCs())
}

// Close releases the address of a service that is not going to run.
func (s *Service) Close() {
	ended, cancel := context.WithCancel(context.Background())
	cancel()
	_ = s.endpoint.Serve(ended, http.NotFoundHandler(), http.NotFoundHandler()) // it closes the sockets, however it ends
	s.paths.resolver.Close()
}

func (s *Service) sweep(ctx context.Context) {
	for wake.Sleep(ctx, housekeeping) {
		s.admission.limiter.sweep(time.Now())
		if err := s.segments.Sweep(s.now()); err != nil {
			s.journal.note(Housekeeping, err)
		}
	}
}

func (s *Service) scan(ctx context.Context) {
	s.keys.scan(ctx)
	s.refreshCA()
}

// Reload reads the TRCs, chains and keys in the directory now, and not within ten seconds. Once it has
// returned, those that were deleted are out of use. A change to topology.json takes a Successor.
func (s *Service) Reload() (warnings []string) {
	warnings = s.keys.reload()
	s.refreshCA()
	s.renewer.reloaded.Raise()
	return warnings
}

func (s *Service) refreshCA() {
	if s.authority == nil {
		return
	}
	if _, err := s.authority.refresh(s.now()); err != nil {
		s.journal.note(Housekeeping, err)
	}
}

// Signer returns what signs for this AS at the given time.
func (s *Service) Signer(at time.Time) (*pki.Signer, error) { return s.keys.signer(at) }

// Identity returns the chain and key with which this AS would authenticate itself at the given time.
func (s *Service) Identity(at time.Time) (renewal.Identity, error) { return s.keys.identity(at) }

// FetchTRCs asks the AS at the end of a path for the updates to its ISD's TRC that we lack.
func (s *Service) FetchTRCs(ctx context.Context, via lookup.Path) {
	s.paths.fetcher.catchUp(ctx, s.via(via), via.Dst.ISD())
}

// Endpoint returns the service's socket, by which others in the process may call other ASes.
func (s *Service) Endpoint() *transport.Endpoint { return s.endpoint }

// Config returns the config, with its defaults filled in.
func (s *Service) Config() Config { return s.config }

// Topology returns the AS's topology, which must not be modified.
func (s *Service) Topology() *topology.Topology { return s.topology }

// Beacons returns the beacon store.
func (s *Service) Beacons() *beacon.Store { return s.beacons }

// Segments returns the segments that are registered here.
func (s *Service) Segments() *lookup.Store { return s.segments }

// Trust returns the TRCs and chains.
func (s *Service) Trust() *trust.Store { return s.trust }

// Paths looks up the paths to dst, the shortest first.
func (s *Service) Paths(ctx context.Context, dst addr.IA) ([]lookup.Path, error) {
	return s.paths.to(ctx, dst)
}

func links(t *topology.Topology, types ...topology.LinkType) (list []segment.Link) {
	for _, i := range t.Links(types...) {
		link := segment.Link{ID: i.ID, Remote: i.Neighbor, MTU: i.MTU}
		// The reference reads remote_interface_id only here, so elsewhere a file may have it wrong unnoticed.
		if i.LinkTo == topology.Peer {
			if i.RemoteID == 0 {
				continue // no path could be made over it
			}
			link.RemoteID = i.RemoteID
		}
		list = append(list, link)
	}
	return list
}
