package sitenet

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/isthmus-gw/isthmus/internal/fileio"
	"github.com/isthmus-gw/isthmus/internal/lab/node"
	"github.com/isthmus-gw/isthmus/internal/lab/rpkilab"
	"github.com/isthmus-gw/isthmus/rpki"
	"github.com/isthmus-gw/isthmus/rpki/object"
)

const rtrPort = 8282

// RPKI is the repository that has the sites' objects, named <site>.roa and <site>.cer.
type RPKI struct {
	*rpkilab.Lab
	// Export is the file that StayRTR or the gateways read.
	Export string

	network *Network
}

func (n *Network) newRPKI() (*RPKI, error) {
	lab, err := rpkilab.New(rpkilab.Config{Dir: filepath.Join(n.Dir, "rpki"), Now: time.Now()})
	return &RPKI{Lab: lab, Export: filepath.Join(n.Dir, "export.json"), network: n}, err
}

func (r *RPKI) cache() string {
	return netip.AddrPortFrom(numbered(r.network.Underlay, rtrNumber), rtrPort).String()
}

func (r *RPKI) source() node.RPKI {
	if r.network.spec.StayRTR {
		return node.RPKI{Caches: []string{r.cache()}}
	}
	return node.RPKI{File: r.Export}
}

func (r *RPKI) start() error {
	n := r.network
	if !n.spec.StayRTR {
		return nil
	}
	_, err := n.start(n.Backbone, "stayrtr", "stayrtr",
		"-cache", r.Export, "-bind", r.cache(), "-metrics.addr", "", "-protocol", "1", "-checktime=false", "-refresh", "1")
	return err
}

// Publish writes the repository, and validates it into the Export.
func (r *RPKI) Publish(ctx context.Context) error {
	if err := r.Lab.Publish(time.Now().Add(-time.Second)); err != nil {
		return err
	}
	export, err := r.network.Cores[0].Command(ctx, "rpki", "validate", "--json", "--tal", r.TALFile, "--repo", r.RepoDir)
	if err != nil {
		return err
	}
	return fileio.Replace(r.Export, export, 0o600)
}

// BindingFile is where the site's binding is, for itself or, if it is on stock software, for its remotes.
func (s *Site) BindingFile() string { return filepath.Join(s.network.Dir, s.Name+".binding") }

func (s *Site) keyFile() string { return filepath.Join(s.network.Dir, s.Name+".key") }

// enrol gives a site its keys, ROA and binding.
func (r *RPKI) enrol(ctx context.Context, s *Site) error {
	g := s.Gateway()
	if s.Kind != Stock {
		if _, err := g.Command(ctx, "oa", "keygen", "--asn", s.ASN.String(), "--out", s.keyFile()); err != nil {
			return err
		}
	}
	if s.spec.Unbound {
		return nil
	}
	if err := r.IssueROA(s); err != nil {
		return err
	}
	if s.Kind == Stock {
		_, err := r.BindByChecklist(ctx, s, 1)
		return err
	}
	_, err := g.Command(ctx, "bridge", "bind", "--asn", s.ASN.String(), "--scion-dir", "scion", "--router-key", s.keyFile(),
		"--serial", "1", "--out", s.BindingFile())
	return errors.Join(err, r.Certify(s))
}

// IssueROA issues the one for a site's prefixes.
func (r *RPKI) IssueROA(s *Site) error {
	roa := object.ROA{ASN: s.ASN}
	for _, p := range s.Prefixes {
		roa.Prefixes = append(roa.Prefixes, object.ROAPrefix{Prefix: p, MaxLength: uint8(p.Bits())})
	}
	_, err := r.CA.IssueROA(s.Name+".roa", roa, r.Validity)
	return err
}

// Certify issues the certificate for a site's router key.
func (r *RPKI) Certify(s *Site) error {
	request, err := os.ReadFile(strings.TrimSuffix(s.keyFile(), ".key") + ".csr")
	if err != nil {
		return err
	}
	_, err = r.CA.IssueRouterCertificate(s.Name+".cer", request, s.ASN, r.Validity)
	return err
}

// BindByChecklist plays the two steps for a site on stock software, and returns the checklist.
func (r *RPKI) BindByChecklist(ctx context.Context, s *Site, serial int) ([]byte, error) {
	g, name := s.Gateway(), fmt.Sprintf("%s%d.statement", s.Name, serial)
	_, err := g.Command(ctx, "bridge", "bind", "--asn", s.ASN.String(), "--isd-as", s.IA.String(), "--trc", "scion/certs/ISD1-B1-S1.trc",
		"--serial", strconv.Itoa(serial), "--out", name)
	if err != nil {
		return nil, err
	}
	statement, err := os.ReadFile(filepath.Join(g.Dir, name))
	if err != nil {
		return nil, err
	}
	checklist, err := r.CA.IssueChecklist(object.Checklist{
		Resources: object.NewResources([]rpki.ASN{s.ASN}, nil), Files: []object.File{{Name: name, Hash: sha256.Sum256(statement)}},
	}, r.Validity)
	if err != nil {
		return nil, err
	}
	if err := os.WriteFile(filepath.Join(g.Dir, name+".sig"), checklist, 0o600); err != nil {
		return nil, err
	}
	if _, err := g.Command(ctx, "bridge", "bind", "--statement", name, "--checklist", name+".sig", "--out", "new.binding"); err != nil {
		return nil, err
	}
	return checklist, os.Rename(filepath.Join(g.Dir, "new.binding"), s.BindingFile())
}
