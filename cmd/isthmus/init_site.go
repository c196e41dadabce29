package main

import (
	"fmt"
	"io"
	"path/filepath"
	"strings"

	"github.com/isthmus-gw/isthmus/internal/config"
	"github.com/isthmus-gw/isthmus/internal/hostsetup"
	"github.com/isthmus-gw/isthmus/internal/safetext"
	"github.com/isthmus-gw/isthmus/scion/topology"
)

type initSiteResult struct {
	// Request is for the RPKI CA to certify. Statement, in its place, is to be signed in a checklist.
	Request   string             `json:"certificate_request,omitempty"`
	Statement string             `json:"statement,omitempty"`
	SIG       hostsetup.SIGEntry `json:"sig"`
	Routers   []routerSnippet    `json:"router_snippets,omitempty"`
	// Installed says what --install has changed.
	Installed []string `json:"installed,omitempty"`
}

// writeFiles writes those that go beside the config.
func (s *initSite) writeFiles(files *newFiles) (r *initSiteResult, err error) {
	r = &initSiteResult{SIG: s.sig}
	forRPKI, err := s.writeBinding(files)
	if err != nil {
		return nil, err
	}
	if s.checklist {
		r.Statement = forRPKI
	} else {
		r.Request = forRPKI
	}
	r.Routers, err = s.writeSnippets(files)
	return r, err
}

// leaveOutPending takes from a config what cannot pass a check until the operator's next steps.
func (s *initSite) leaveOutPending(c *config.Config) {
	if s.checklist {
		c.Bridge.Bindings = nil
	}
	if s.sig.Missing {
		c.Bridge.Tunnel = nil
	}
}

func printInitSite(w io.Writer, r *initSiteResult) {
	for _, change := range r.Installed {
		fmt.Fprintf(w, "Also %s.\n", safetext.Line(change))
	}
	lead := "topology.json has this under \"sigs\""
	if r.SIG.Missing {
		lead = "Add this under \"sigs\" in topology.json"
	}
	fmt.Fprintf(w, "\n%s:\n\n    %s\n", lead, safetext.Line(r.SIG.Member()))
	for _, snippet := range r.Routers {
		fmt.Fprintf(w, "\nFor a router with %s, %s has:\n\n", snippet.Program, safetext.Line(snippet.File))
		for line := range strings.Lines(snippet.Text) {
			fmt.Fprint(w, "    ", line)
		}
	}
	if len(r.Routers) == 0 {
		fmt.Fprint(w, "\nThe site must route the remotes' prefixes to this host.\n")
	}
	if len(r.Installed) == 0 {
		fmt.Fprint(w, "\nThe tunnel needs forwarding and CAP_NET_ADMIN on this host; \"isthmus check\" names what is missing.\n")
	}
	if r.Request != "" {
		fmt.Fprintf(w, "\nHave your RPKI CA certify %s as a router key.\n", safetext.Line(r.Request))
	}
	if r.Statement != "" {
		fmt.Fprintf(w, "\nHave your RPKI CA sign a checklist over %s, save it as site.sig, and run:\n\n"+
			"    isthmus bridge bind --statement %[1]s --checklist site.sig --out %s\n",
			shellWord(r.Statement), shellWord(filepath.Join(filepath.Dir(r.Statement), bindingFile)))
	}
	fmt.Fprint(w, "\nStop any other control service or SIG that has these addresses.\n")
}

// topologyWarnings names what init cannot do on other hosts.
func (s *initSite) topologyWarnings() (warnings []string) {
	for _, g := range s.topology.Gateways {
		if g.ID != s.sig.ID {
			warnings = append(warnings, fmt.Sprintf("remotes will use the gateway %q in %s too; remove it, unless it is this one's pair", g.ID, topology.FileName))
		}
	}
	if s.sig.Missing && len(s.topology.Control) > 1 {
		warnings = append(warnings, fmt.Sprintf("the AS's other control services need the entry %q in their %s too", s.sig.ID, topology.FileName))
	}
	return warnings
}
