package main

import (
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/config"
	"github.com/isthmus-gw/isthmus/internal/doctor"
	"github.com/isthmus-gw/isthmus/internal/safetext"
	"github.com/isthmus-gw/isthmus/scion/pki"
)

func newBridgeDoctorCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "doctor [ISD-AS | PREFIX] -c FILE",
		Short: "Name the first thing that keeps packets from crossing, and its remedy",
		Long: "Name the first thing that keeps packets from crossing, and its remedy.\n\n" +
			"It walks the chain from ROA, binding and TRC to path, keys, probe, kernel route and BGP, for our own prefixes\n" +
			"and each remote's. It sends no packet, and exits with 1 if a link is broken.",
		Example: "  isthmus bridge doctor\n  isthmus bridge doctor 1-ff00:0:112\n  isthmus bridge doctor 198.51.100.7",
		Args:    cobra.MaximumNArgs(1),
	}
	file := addConfigFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		var q api.DoctorRequest
		if len(args) > 0 {
			if q, err = parseDoctorRequest(strings.TrimSpace(args[0])); err != nil {
				return err
			}
		}
		d, err := ask(cmd, file, api.BridgeDoctor, q)
		if errors.Is(err, api.ErrNotRunning) {
			d, err = diagnoseOffline(cmd, file)
		}
		if err != nil {
			return err
		}
		var verdict error
		if !d.OK {
			verdict = fmt.Errorf("the link %q is broken", d.FirstBroken.Name)
		}
		return reportVerdict(cmd, d, printDiagnosis, verdict)
	}
	return cmd
}

func parseDoctorRequest(s string) (q api.DoctorRequest, err error) {
	if strings.Contains(s, "-") {
		q.IA, err = pki.ParseIA(s)
	} else {
		q.Prefix, err = api.ParsePrefix(s)
	}
	return q, err
}

func diagnoseOffline(cmd *cobra.Command, file *configFile) (api.Diagnosis, error) {
	c, err := config.Load(file.path)
	if _, read := errors.AsType[*config.Error](err); err != nil && !read {
		return api.Diagnosis{}, file.advise(err)
	}
	var warnings []string
	if err == nil {
		if c.Bridge == nil {
			return api.Diagnosis{}, judgedBad(errors.New("the gateway is not running, and its config has no [bridge] section"))
		}
		warnings, err = checkFiles(c)
	}
	if err != nil {
		return doctor.NotRunning(strings.Split(err.Error(), "\n"), nil), nil
	}
	return doctor.NotRunning(nil, append(warnings, checkAsUnit(cmd.Context(), file.path)...)), nil
}

func printDiagnosis(w io.Writer, d api.Diagnosis) {
	for _, chain := range d.Chains {
		switch {
		case chain.IA == 0:
			continue // the summary says it all
		case chain.Ours:
			fmt.Fprintf(w, "This site, %s\n", chain.IA)
		default:
			fmt.Fprintf(w, "Remote %s\n", chain.IA)
		}
		for _, link := range chain.Links {
			printLink(w, link, d.FirstBroken)
		}
		fmt.Fprintln(w)
	}
	link := d.FirstBroken
	if link == nil {
		fmt.Fprintln(w, "No link is broken here. Whether a remote accepts our prefixes shows only at its end.")
		return
	}
	name := string(link.Name)
	if link.IA != 0 {
		name += ", for " + link.IA.String()
	}
	fmt.Fprintf(w, "First broken link:\t%s\nFound:\t%s\nRemedy:\t%s\n", name, finding(*link), safetext.Line(link.Remedy))
}

func printLink(w io.Writer, link api.Link, first *api.Link) {
	state := string(link.State)
	if link.State == api.LinkBroken {
		state = strings.ToUpper(state)
	}
	fmt.Fprintf(w, "  %s\t%s\t%s\n", link.Name, state, orDash(finding(link)))
	if link.Remedy != "" && link != *first {
		fmt.Fprintf(w, "\t\tremedy: %s\n", safetext.Line(link.Remedy))
	}
}

func finding(link api.Link) string {
	text := link.Detail
	if text == "" {
		text = link.Reason
	} else {
		text = withReason(strings.TrimPrefix(text, link.Reason+": "), link.Reason)
	}
	switch {
	case link.More > 0:
		text = fmt.Sprintf("%s and %d more: %s", link.Prefix, link.More, text)
	case link.Prefix.IsValid():
		text = fmt.Sprintf("%s: %s", link.Prefix, text)
	}
	return safetext.Line(text)
}
