// Package savnet picks the ASes to set up SAVNET peering with, as "Using SiSPI" in
// draft-chen-sidrops-sispi-01 describes: those that most of our routes go through, among those that have
// said in a SiSPI object that they are ready.
package savnet

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/isthmus-gw/isthmus/rpki"
	"github.com/isthmus-gw/isthmus/sispi"
)

// MaxPeers is the draft's limit on the candidate set.
const MaxPeers = 4000

// Policy says which paths count, and which ASes may be picked.
type Policy struct {
	// AdmitUnknown counts the paths that ASPA can neither confirm nor refute.
	AdmitUnknown bool
	// Allow, unless empty, is the only ASes that may be picked. Deny wins over it.
	Allow, Deny []rpki.ASN
	// Limit, unless 0, picks fewer than MaxPeers.
	Limit int
}

func (p Policy) admits(state rpki.PathState) bool {
	return state == rpki.PathValid || state == rpki.PathUnknown && p.AdmitUnknown
}

// Ranking counts how often each AS is on our paths.
type Ranking struct {
	aspas  *rpki.Table
	policy Policy
	paths  PathCounts
	counts map[rpki.ASN]int
}

// NewRanking returns an empty Ranking that verifies paths against the ASPAs in a table.
func NewRanking(aspas *rpki.Table, policy Policy) *Ranking {
	return &Ranking{aspas: aspas, policy: policy, counts: map[rpki.ASN]int{}}
}

// Add counts a path that the given number of routes have. It reorders path.ASNs.
func (r *Ranking) Add(path rpki.Path, routes int) {
	state := r.aspas.VerifyPath(path)
	switch state {
	case rpki.PathValid:
		r.paths.Valid += routes
	case rpki.PathUnknown:
		r.paths.Unknown += routes
	default:
		r.paths.Invalid += routes
	}
	if !r.policy.admits(state) {
		return
	}
	slices.Sort(path.ASNs) // an AS counts once, even in a path that returns to it
	for _, asn := range slices.Compact(path.ASNs) {
		r.counts[asn] += routes
	}
}

// CountsFor reports whether Add would count the path for the AS.
func (r *Ranking) CountsFor(asn rpki.ASN, path rpki.Path) bool {
	return slices.Contains(path.ASNs, asn) && r.policy.admits(r.aspas.VerifyPath(path))
}

// Selection is the candidate set.
type Selection struct {
	Peers []Peer     `json:"peers"`
	Paths PathCounts `json:"paths"`
	// RankedASes is how many ASes are on the paths that count, and ReadyASes how many ASes have a valid
	// SiSPI object.
	RankedASes int `json:"ranked_ases"`
	ReadyASes  int `json:"sispi_ases"`
}

// PathCounts counts routes by the outcome of ASPA verification.
type PathCounts struct {
	Valid   int `json:"valid"`
	Unknown int `json:"unknown"`
	Invalid int `json:"invalid"`
}

// Peer is one candidate.
type Peer struct {
	// Rank starts at 1.
	Rank int      `json:"rank"`
	ASN  rpki.ASN `json:"asn"`
	// Count is how many of the routes that count have the AS in their path.
	Count     int          `json:"count"`
	Addresses []netip.Addr `json:"addresses"`
}

// Select picks from the ASes with a valid SiSPI object. The lower AS number wins a tie, so that the same
// input always gives the same list.
func (r *Ranking) Select(ready []sispi.Entry) Selection {
	s := Selection{Peers: []Peer{}, Paths: r.paths, RankedASes: len(r.counts), ReadyASes: len(ready)}
	allowed, denied := setOf(r.policy.Allow), setOf(r.policy.Deny)
	for _, entry := range ready {
		if asn := entry.ASN; r.counts[asn] > 0 && !denied[asn] && (allowed[asn] || len(allowed) == 0) {
			s.Peers = append(s.Peers, Peer{ASN: asn, Count: r.counts[asn], Addresses: entry.Addresses})
		}
	}
	slices.SortFunc(s.Peers, func(a, b Peer) int { return cmp.Or(cmp.Compare(b.Count, a.Count), cmp.Compare(a.ASN, b.ASN)) })
	s.Peers = s.Peers[:min(len(s.Peers), cmp.Or(r.policy.Limit, MaxPeers), MaxPeers)]
	for i := range s.Peers {
		s.Peers[i].Rank = i + 1
	}
	return s
}

func setOf(asns []rpki.ASN) map[rpki.ASN]bool {
	set := make(map[rpki.ASN]bool, len(asns))
	for _, asn := range asns {
		set[asn] = true
	}
	return set
}
