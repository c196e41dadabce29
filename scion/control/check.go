package control

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/scionproto/scion/pkg/addr"
	"golang.org/x/sys/unix"

	"github.com/isthmus-gw/isthmus/scion/pki"
	"github.com/isthmus-gw/isthmus/scion/pki/trust"
	"github.com/isthmus-gw/isthmus/scion/topology"
)

// Check judges a config and its directory offline, without its DB. The error is one that would keep the
// service from starting. The warnings name what is not supported, or will not work as it stands.
func Check(config Config) (warnings []string, _ error) {
	config.DB = nil
	site, err := load(config)
	if err != nil {
		return nil, err
	}
	return site.warnings, nil
}

// site is what a service starts from.
type site struct {
	config   Config
	dir      *topology.Directory
	trust    *trust.Store
	files    trust.Directory
	warnings []string
}

// load refuses what is missing, but not what has expired: the service may share its process with BGP,
// it can still answer from what it has stored, and it picks up new files as they come.
func load(config Config) (site, error) {
	dir, err := loadTopology(config)
	if err != nil {
		return site{}, err
	}
	return loadWith(config, dir)
}

func loadWith(config Config, dir *topology.Directory) (s site, err error) {
	s.dir = dir
	if _, err := s.dir.Instance(config.ID); err != nil {
		return s, err
	}
	if s.config, err = config.withDefaults(s.dir.Core); err != nil {
		return s, err
	}
	s.trust = trust.New()
	if config.DB != nil {
		if s.trust, err = trust.Open(config.DB); err != nil {
			return s, err
		}
	}
	at := s.config.Now()
	s.files, err = s.trust.LoadDirectory(config.Dir, at)
	if _, absent := os.Stat(filepath.Join(config.Dir, "certs")); err != nil && errors.Is(absent, os.ErrNotExist) {
		return s, s.missingTRC(s.dir.IA.ISD(), "our own")
	}
	if err != nil {
		return s, err
	}
	if err := s.checkEssentials(); err != nil {
		return s, err
	}
	if err := forgetDeleted(s.trust, s.files, s.config.Log); err != nil {
		s.files.RefusedTRCs = append(s.files.RefusedTRCs, err)
	}
	s.warnings = slices.Concat(s.dir.Unsupported, s.dir.Unresolved, s.expiries(at))
	for _, problem := range slices.Concat(s.files.RefusedTRCs, s.files.RefusedOthers, s.trustProblems(at)) {
		s.warnings = append(s.warnings, problem.Error())
	}
	if !s.config.CA.Enabled {
		return s, nil
	}
	warnings, err := checkCA(caDir(config.Dir), s.trust.History(s.dir.IA.ISD()), s.config.CA.Lifetime, at)
	s.warnings = append(s.warnings, warnings...)
	return s, err
}

func (s site) checkEssentials() error {
	ia := s.dir.IA
	files := s.files
	deleted := s.trust.Deleted(files)
	staysTrusted := func(trc *pki.TRC) bool { return trc.ID.IsBase() && !slices.Contains(deleted, trc.ID) }
	if !slices.ContainsFunc(s.trust.History(ia.ISD()).TRCs(), staysTrusted) {
		return errors.Join(append(files.RefusedTRCs, s.missingTRC(ia.ISD(), "our own"))...)
	}
	ours := func(chain *pki.Chain) bool { return chain.AS.IA == ia && files.Key(chain) != nil }
	if !slices.ContainsFunc(files.Chains, ours) {
		return errors.Join(append(files.RefusedOthers, fmt.Errorf("%w: %s has no chain (*.pem) of %s with its key (*.key)",
			pki.ReasonMissingChain, ownDir(s.config.Dir), ia))...)
	}
	if ca := s.config.Renewal.CA; ca != 0 && (ca.ISD() != ia.ISD() || ca.IsWildcard()) {
		return fmt.Errorf("%w: the CA to renew with must be an AS of ISD %d, not %s", pki.ReasonOtherISD, ia.ISD(), ca)
	}
	return nil
}

func (s site) missingTRC(isd addr.ISD, whose string) error {
	return fmt.Errorf("%w: %s lacks the base TRC of ISD %d, %s, such as %s.trc",
		pki.ReasonMissingTRC, filepath.Join(s.config.Dir, "certs"), isd, whose, pki.TRCID{ISD: isd, Base: 1, Serial: 1})
}

// expiries names the AS certificate and the TRCs that are near their end.
func (s site) expiries(at time.Time) (warnings []string) {
	if signer, err := s.trust.Signer(s.dir.IA, s.files.Credentials, at); err == nil {
		history := s.trust.History(s.dir.IA.ISD())
		if !at.Before(renewAt(history, signer, at)) {
			warnings = append(warnings, fmt.Sprintf("the AS certificate ends at %s, and is due for renewal", stamp(signer.Anchor.Until)))
		}
		warnings = append(warnings, abruptRetirement(history, signer, at)...)
	}
	for _, isd := range s.trust.ISDs() {
		if last := trcStatus(s.trust.History(isd).Last(at)); last.endsSoon(at) {
			warnings = append(warnings, last.describeEnd(at)+", and certs/ has no update to follow it; \"isthmus scion trust\" lists those that were fetched")
		}
	}
	return warnings
}

func (s site) trustProblems(at time.Time) (problems []error) {
	ia := s.dir.IA
	if _, err := s.trust.Signer(ia, s.files.Credentials, at); err != nil {
		problems = append(problems, fmt.Errorf("no beacon can be signed: %w", err))
	}
	if dir := ownDir(s.config.Dir); !s.config.Renewal.Disabled && unix.Access(dir, unix.W_OK) != nil {
		problems = append(problems, fmt.Errorf("renewal will fail, as this user cannot write to %s", dir))
	}
	latest := s.trust.History(ia.ISD()).Latest()
	if listed := slices.Contains(latest.CoreASes, ia.AS()); listed != s.dir.Core {
		problems = append(problems, fmt.Errorf("topology.json and %s disagree on whether %s is a core AS", latest.ID, ia))
	}
	seen := map[addr.ISD]bool{}
	for _, link := range s.dir.Links(topology.Core, topology.Peer) {
		if isd := link.Neighbor.ISD(); !seen[isd] && s.trust.History(isd).Latest() == nil {
			seen[isd] = true
			problems = append(problems, s.missingTRC(isd, "that of the neighbour "+link.Neighbor.String()))
		}
	}
	return problems
}

func ownDir(dir string) string { return filepath.Join(dir, "crypto", "as") }

func caDir(dir string) string { return filepath.Join(dir, "crypto", "ca") }
