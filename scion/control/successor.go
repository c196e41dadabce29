package control

import (
	"bytes"
	"errors"
	"maps"
	"net"
	"net/netip"
	"reflect"

	"github.com/scionproto/scion/pkg/addr"

	"github.com/isthmus-gw/isthmus/scion/beacon"
	"github.com/isthmus-gw/isthmus/scion/topology"
)

// ErrNeedsRestart is the answer to a directory that describes another AS than the running service's.
var ErrNeedsRestart = errors.New("the ISD-AS, the core attribute or the master key differs")

// Successor is a service for a changed config or topology.json that has yet to take over.
type Successor struct {
	before, next *Service
	// NewTopology is set if topology.json has changed.
	NewTopology bool
}

// Successor reads topology.json again, and returns nil if that and the config are as they were. The config must have the
// same DB. The running service is not touched. The warnings name the hosts that have kept their address because they do
// not resolve.
func (s *Service) Successor(config Config) (_ *Successor, warnings []string, _ error) {
	dir, err := topology.LoadWith(config.Dir, config.resolver(), s.hosts)
	if err != nil {
		return nil, nil, err
	}
	next, err := s.successor(config, dir)
	return next, dir.Unresolved, err
}

func (s *Service) successor(config Config, dir *topology.Directory) (*Successor, error) {
	address, err := dir.Instance(config.ID)
	if err != nil {
		return nil, err
	}
	if dir.IA != s.ia || dir.Core != s.topology.Core || !bytes.Equal(dir.MasterKey, s.secret) {
		return nil, ErrNeedsRestart
	}
	if config, err = config.withDefaults(dir.Core); err != nil {
		return nil, err
	}
	newTopology := !reflect.DeepEqual(dir.Topology, s.topology) || !maps.Equal(dir.Hosts, s.hosts)
	parts := s.durable
	switch {
	case !config.sameSettings(s.config):
		if parts, err = s.partsFor(config, dir); err != nil {
			return nil, err
		}
	case !newTopology:
		return nil, nil //nolint:nilnil // no change is no error
	}
	if address != s.address {
		if err := probe(address); err != nil {
			return nil, err
		}
	}
	next, err := newService(config, dir, parts)
	if err != nil {
		return nil, err
	}
	for id, link := range dir.Interfaces {
		if s.topology.Interfaces[id].Neighbor == link.Neighbor {
			next.links[id] = s.links[id]
		}
	}
	return &Successor{s, next, newTopology}, nil
}

func (c Config) sameSettings(o Config) bool {
	return c.Dir == o.Dir && c.ID == o.ID && c.Intervals == o.Intervals && c.HopLifetime == o.HopLifetime && c.Renewal == o.Renewal &&
		c.CA == o.CA && (c.Bindings == nil) == (o.Bindings == nil) && reflect.DeepEqual(c.Policies, o.Policies)
}

// partsFor checks config as a start would, and replaces the parts that depend on it.
func (s *Service) partsFor(config Config, dir *topology.Directory) (durable, error) {
	d := s.durable
	config.DB = nil
	site, err := loadWith(config, dir)
	if err != nil {
		return d, err
	}
	if config.Dir != s.config.Dir {
		d.keys = &keyring{common: d.common, dir: config.Dir}
		d.keys.own.Store(&site.files.Credentials)
	}
	d.authority = nil
	if config.CA.Enabled {
		d.authority = &authority{common: d.common, dir: caDir(config.Dir), lifetime: config.CA.Lifetime, keys: d.keys}
	}
	if !reflect.DeepEqual(config.Policies, s.config.Policies) {
		d.beacons = beacon.NewStore(beacon.Config{IA: s.ia, Core: dir.Core, Policies: config.Policies}, d.verifier)
	}
	return d, nil
}

// TakeOver binds the address, which the earlier service's Run must have released, and evicts the beacons and segments of
// the links that are gone, and the beacons that the policies now refuse. It keeps all others. The caller must then call Run.
func (s *Successor) TakeOver() (*Service, error) {
	next := s.next
	if err := next.open(); err != nil {
		return nil, err
	}
	if next.keys != s.before.keys {
		next.keys.reload()
	}
	if next.beacons != s.before.beacons {
		next.beacons.Adopt(s.before.beacons, next.now())
	}
	next.refreshCA()
	return next, nil
}

// Try reports whether New would succeed, and for which AS. Unlike New, it writes nothing.
func Try(config Config) (addr.IA, error) {
	dir, err := loadTopology(config)
	if err != nil {
		return 0, err
	}
	config.DB = nil
	if _, err := loadWith(config, dir); err != nil {
		return 0, err
	}
	return dir.IA, probe(dir.Control[config.ID])
}

// probe reports whether the address can be bound now.
func probe(address netip.AddrPort) error {
	udp, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(address))
	if err != nil {
		return err
	}
	defer udp.Close()
	tcp, err := net.ListenTCP("tcp", net.TCPAddrFromAddrPort(address))
	if err != nil {
		return err
	}
	return tcp.Close()
}
