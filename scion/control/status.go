package control

import (
	"maps"
	"net/netip"
	"slices"
	"sync/atomic"
	"time"

	"github.com/scionproto/scion/pkg/addr"

	"github.com/isthmus-gw/isthmus/scion/segment"
	"github.com/isthmus-gw/isthmus/scion/topology"
)

// Status is the service at one moment.
type Status struct {
	IA          addr.IA           `json:"isd_as"`
	ID          string            `json:"id"`
	Core        bool              `json:"core"`
	Address     netip.AddrPort    `json:"address"`
	Certificate CertificateStatus `json:"certificate"`
	// CA is about the CA certificate. It is nil without the CA role.
	CA *CertificateStatus `json:"ca,omitempty"`
	// TRCExpires is when our ISD will be without a TRC. TRCs has that for each ISD in use.
	TRCExpires   time.Time       `json:"trc_expires,omitzero"`
	TRCs         []TRCStatus     `json:"trcs,omitempty"`
	Conflicts    []Conflict      `json:"trc_conflicts,omitempty"`
	Beacons      int             `json:"beacons"`
	UpSegments   int             `json:"up_segments"`
	DownSegments int             `json:"down_segments"`
	CoreSegments int             `json:"core_segments"`
	Links        []LinkStatus    `json:"links"`
	Siblings     []SiblingStatus `json:"siblings,omitempty"`
	// Connections is how many we have made to other ASes since the start.
	Connections uint64    `json:"connections"`
	Counters    []Counter `json:"counters"`
	// Alerts names all that needs an operator.
	Alerts []Alert `json:"-"`
}

// CertificateStatus is about the chain that we sign with, or the CA certificate that we issue with.
type CertificateStatus struct {
	// Until is when it expires or its TRC stops being active. It is zero if we cannot sign.
	Until   time.Time `json:"until,omitzero"`
	RenewAt time.Time `json:"renew_at,omitzero"`
	// Overdue is set from RenewAt on, until the certificate is replaced.
	Overdue bool `json:"overdue"`
	// Problem is why we cannot sign, or else why the last renewal failed.
	Problem string `json:"problem,omitempty"`
}

// LinkStatus is about one interface. The times are those of the last beacon that was not refused.
type LinkStatus struct {
	ID           uint16            `json:"id"`
	LinkTo       topology.LinkType `json:"link_to"`
	Neighbor     addr.IA           `json:"neighbor"`
	LastReceived time.Time         `json:"last_received,omitzero"`
	LastSent     time.Time         `json:"last_sent,omitzero"`
}

// SiblingStatus is about another instance of the AS's control service.
type SiblingStatus struct {
	ID      string         `json:"id"`
	Address netip.AddrPort `json:"address"`
	// Supplied is set if the last exchange with it succeeded. Otherwise Problem may say why not.
	Supplied bool   `json:"supplied"`
	Problem  string `json:"problem,omitempty"`
}

// Status returns the service's status.
func (s *Service) Status() Status {
	at := s.now()
	status := Status{
		IA: s.topology.IA, ID: s.config.ID, Core: s.topology.Core, Address: s.address,
		Certificate: s.keys.certificateStatus(at), TRCs: trcsInUse(s.trust, s.topology, at), Conflicts: conflicts(s.trust), Beacons: s.beacons.Len(),
		UpSegments: s.segments.Len(segment.Up), DownSegments: s.segments.Len(segment.Down), CoreSegments: s.segments.Len(segment.Core),
		Connections: s.endpoint.Dialed(), Counters: s.journal.counters(),
	}
	if trc := s.history().Last(at); trc != nil {
		status.TRCExpires = trc.Validity.NotAfter
	}
	if s.authority != nil {
		status.CA = new(*s.authority.status.Load())
	}
	status.Alerts = s.alerts(status, at)
	for _, id := range slices.Sorted(maps.Keys(s.links)) {
		link := s.topology.Interfaces[id]
		times := s.links[id]
		status.Links = append(status.Links, LinkStatus{id, link.LinkTo, link.Neighbor, value(&times.received), value(&times.sent)})
	}
	for _, id := range slices.Sorted(maps.Keys(s.siblings.byID)) {
		sibling := s.siblings.byID[id]
		problem := sibling.problem.Load()
		status.Siblings = append(status.Siblings, SiblingStatus{id, sibling.address, problem != nil && *problem == "", value(&sibling.problem)})
	}
	return status
}

// Count returns one of the counters.
func (s Status) Count(a Activity, result string) uint64 {
	for _, c := range s.Counters {
		if c.Activity == a && c.Result == result {
			return c.Count
		}
	}
	return 0
}

type linkTimes struct{ received, sent atomic.Pointer[time.Time] }

func value[T time.Time | string](p *atomic.Pointer[T]) (v T) {
	if stored := p.Load(); stored != nil {
		v = *stored
	}
	return v
}
