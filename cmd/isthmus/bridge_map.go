package main

import (
	"fmt"
	"io"
	"net/netip"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/isthmus-gw/isthmus/bridge"
	"github.com/isthmus-gw/isthmus/bridge/binding"
	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/safetext"
	"github.com/isthmus-gw/isthmus/rpki"
	"github.com/isthmus-gw/isthmus/scion/pki"
)

func newBridgeMapCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "map [ASN | ISD-AS | PREFIX] -c FILE",
		Short:   "Show who speaks for whom, and the keys, ROAs and certificates behind it",
		Example: "  isthmus bridge map AS64496\n  isthmus bridge map 1-ff00:0:110\n  isthmus bridge map 203.0.113.0/24",
		Args:    cobra.MaximumNArgs(1),
	}
	file := addConfigFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		var q bridge.Query
		if len(args) > 0 {
			if q, err = parseMapQuery(strings.TrimSpace(args[0])); err != nil {
				return err
			}
		}
		return show(cmd, file, api.BridgeMap, q, printTrustMap)
	}
	return cmd
}

func parseMapQuery(s string) (q bridge.Query, err error) {
	switch {
	case strings.Contains(s, "-"):
		q.IA, err = pki.ParseIA(s)
	case strings.ContainsAny(s, "/.:"):
		q.Prefix, err = api.ParsePrefix(s)
	default:
		if q.ASN, err = rpki.ParseASN(s); err != nil || q.ASN == 0 {
			err = fmt.Errorf("%q is no AS number, ISD-AS or prefix", s)
		}
	}
	return q, err
}

func printTrustMap(w io.Writer, m api.TrustMap) {
	if len(m.Entries) == 0 {
		fmt.Fprintln(w, "No binding or exception bears on that.")
	}
	for i, e := range m.Entries {
		if i > 0 {
			fmt.Fprintln(w)
		}
		printMapEntry(w, e)
	}
}

func printMapEntry(w io.Writer, e bridge.Entry) {
	switch {
	case e.Source == bridge.SourceException:
		fmt.Fprintf(w, "%s speaks for %s by a LOCAL EXCEPTION, with no proof\n", e.IA, e.ASN)
	case e.Valid:
		fmt.Fprintf(w, "%s speaks for %s\n", e.IA, e.ASN)
	default:
		fmt.Fprintf(w, "%s has a binding that is refused\n  reason\t%s\n", e.IA, safetext.Line(e.Error))
	}
	if e.Source != bridge.SourceException && e.ASN != 0 {
		fmt.Fprintf(w, "  binding\t%s; for %s, serial %d, until %s\n", withReason(string(e.Source), safetext.Line(e.File)), e.ASN, e.Serial, moment(e.NotAfter))
	}
	if e.MayClaim != nil && *e.MayClaim {
		fmt.Fprintln(w, "  may claim it\tyes")
	} else if e.MayClaim != nil {
		fmt.Fprintf(w, "  may claim it\tno: %s\n", e.Refusal)
	}
	printLimits(w, "  limited to", e.Limits)
	printChains(w, "  ", e.Chains)
	if len(e.RouterKeys) > 0 {
		fmt.Fprintf(w, "  router keys\t%s\n", joinAll(e.RouterKeys))
	}
	for _, roa := range e.ROAs {
		fmt.Fprintf(w, "  ROA\t%s%s\n", roa.VRP, until(roa.Expires))
	}
	if more := e.TotalROAs - len(e.ROAs); more > 0 {
		fmt.Fprintf(w, "  ROA\tand %d more\n", more)
	}
	if e.First != "" {
		fmt.Fprintf(w, "  first to end\t%s, at %s\n", e.First, moment(e.Expires))
	}
}

func printLimits(w io.Writer, label string, limits []netip.Prefix) {
	if len(limits) > 0 {
		fmt.Fprintf(w, "%s\t%s\n", label, joinAll(limits))
	}
}

func printChains(w io.Writer, indent string, c binding.Chains) {
	chain := func(label string, links []binding.Link) {
		for _, link := range links {
			fmt.Fprintf(w, "%s%s\t%s %s%s\n", indent, label, link.Kind, safetext.Line(link.Name), until(link.Expires))
			label = ""
		}
	}
	chain("RPKI proof", c.RPKI)
	if len(c.SCION) == 1 {
		fmt.Fprintf(w, "%sSCION proof\tnone needed: admitted on its RPKI proof alone\n", indent)
		chain("", c.SCION)
	} else {
		chain("SCION proof", c.SCION)
	}
}

func until(end time.Time) string {
	if end.IsZero() {
		return ""
	}
	return ", until " + moment(end)
}
