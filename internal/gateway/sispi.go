package gateway

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"slices"
	"sync/atomic"
	"time"

	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/config"
	"github.com/isthmus-gw/isthmus/rpki"
	"github.com/isthmus-gw/isthmus/sispi"
	"github.com/isthmus-gw/isthmus/sispi/savnet"
)

const (
	repositoriesName = "repositories"
	lastGoodName     = "mirror-last-good.db"
)

// sispiSide keeps the SiSPI objects current, and the SAVNET candidates that follow from them.
type sispiSide struct {
	*repositories
	config *config.SiSPI
	asn    rpki.ASN
	log    *slog.Logger
	file   savnet.File
	// peers is the size of the last ranking.
	peers     atomic.Int64
	fileError atomic.Pointer[string]
	follow    func(context.Context)
	// stopFollowing is nil before the start.
	stopFollowing func()
}

func (g *Gateway) newSiSPI(c *config.Config, r *repositories) *sispiSide {
	s := &sispiSide{repositories: r, config: c.SiSPI, asn: c.ASN, log: g.log}
	s.file = savnet.NewFile(c.SiSPI.PeersFile, c.SiSPI.PeersInterval, time.Now())
	s.follow = func(ctx context.Context) { g.followSiSPI(ctx, s) }
	s.fileError.Store(new(string))
	return s
}

func (s *sispiSide) start() {
	if s.stopValidating == nil {
		s.stopValidating = background(s.Run)
	}
	s.stopFollowing = background(s.follow)
}

func (s *sispiSide) close() {
	if s.stopFollowing != nil {
		s.stopFollowing()
		s.stopValidating()
	}
}

// followSiSPI acts on each change of the objects, and on the passing of time.
func (g *Gateway) followSiSPI(ctx context.Context, s *sispiSide) {
	var warned string
	for tick := time.Tick(s.config.PeersInterval); ; {
		select {
		case <-ctx.Done():
			return
		case <-s.changed:
			g.wakeBridge()
		case <-tick:
		}
		if _, reason, problem := s.own(time.Now()); problem != warned {
			if warned = problem; problem != "" {
				s.log.Warn(problem, "reason", reason)
			}
		}
		known := s.State() // before the selection, which is then at least as complete
		selection, err := g.selectPeers(api.Empty{})
		if err != nil || known.Result == nil || known.Partial { // not all is known yet, which is not the same as no candidate
			continue
		}
		var failure string
		if err := s.file.Update(selection, time.Now()); err != nil {
			failure = err.Error()
		}
		if previous := s.fileError.Swap(&failure); failure != "" && failure != *previous {
			s.log.Error("cannot write the SAVNET candidates", "error", failure)
		}
	}
}

// own returns the local AS's entry and, if a warning on it is due, its reason code and text.
func (s *sispiSide) own(now time.Time) (entry *sispi.Entry, reason, problem string) {
	state := s.State()
	i, found := slices.BinarySearchFunc(state.Entries, s.asn, func(e sispi.Entry, asn rpki.ASN) int { return cmp.Compare(e.ASN, asn) })
	if found {
		entry = &state.Entries[i]
	}
	switch {
	case !s.config.ExpectOwn || state.Result == nil || !s.Status().HasData: // the trust anchors have their own alert
		return entry, "", ""
	case !found:
		return nil, api.OwnSiSPIMissing, fmt.Sprintf("%s has no valid SiSPI object, so no other AS will pick it as a SAVNET peer", s.asn)
	case entry.NotAfter.Sub(now) < s.config.ExpiryWarning:
		return entry, api.OwnSiSPIExpiring, fmt.Sprintf("the SiSPI object of %s expires at %s", s.asn, entry.NotAfter.UTC().Format(time.RFC3339))
	}
	return entry, "", ""
}

func (s *sispiSide) addStatus(to *api.Status) {
	status := &api.SiSPIStatus{Status: s.Status(), Peers: int(s.peers.Load()), PeersFileError: *s.fileError.Load()}
	status.Own, status.OwnProblem, status.OwnWarning = s.own(time.Now())
	to.SiSPI = status
}
