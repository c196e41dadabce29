package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/isthmus-gw/isthmus/internal/config"
	"github.com/isthmus-gw/isthmus/internal/fileio"
	"github.com/isthmus-gw/isthmus/internal/safetext"
)

type initResult struct {
	Config   string   `json:"config"`
	Observe  bool     `json:"observe"`
	Page     string   `json:"status_page,omitempty"`
	Warnings []string `json:"warnings"`
	// Site is nil without a bridge.
	Site *initSiteResult `json:"bridge,omitempty"`

	observeKey string
}

func newInitCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "init {--asn AS --router-id ADDRESS --cache HOST:PORT | --scion-dir DIR --scion-id ID}",
		Short: "Write a config from a few flags",
		Long: "Write a config from a few flags, after checking it as \"isthmus check\" does. No file is overwritten.\n\n" +
			"The gateway starts in observe mode, where no verdict drops or holds a route. The routes that it\n" +
			"sends need --next-hop, since the gateway forwards no packet.\n\n" +
			"An external neighbour is a provider, unless its ROLE is peer, route-server, customer or rs-client.\n" +
			"The first three are sent your own routes and your customers', and may send any route up to /24\n" +
			"and /48 outside your own space; only a provider may send a default route. The other two are sent\n" +
			"all routes, and may send only what --customer-prefix lists.\n\n" +
			"With --remote, the site is bridged to SCION. Beside the config go a binding, limited to the site's prefixes,\n" +
			"its key with a certificate request, and what a --bridge-router needs. Only --install changes anything else.\n\n" +
			"Only you can read the file, and the group " + unitAccount + " if you may give it to that group.",
		Example: "  isthmus init --asn 64496 --router-id 192.0.2.1 --cache 127.0.0.1:8282 \\\n" +
			"    --originate 203.0.113.0/24 --neighbor 192.0.2.2=64500 --next-hop 192.0.2.10\n" +
			"  isthmus init --asn 64496 --router-id 192.0.2.1 --cache 127.0.0.1:8282 --next-hop 192.0.2.10 \\\n" +
			"    --prefix '2001:db8::/32 le 48' --neighbor 192.0.2.2=64500 \\\n" +
			"    --neighbor 192.0.2.3=64510:customer --customer-prefix 64510=198.51.100.0/24\n" +
			"  isthmus init --scion-dir /etc/scion --scion-id cs1\n" +
			"  isthmus init --scion-dir /etc/scion --scion-id cs1 --asn 64497 --cache 127.0.0.1:8282 \\\n" +
			"    --advertise 198.51.100.0/24 --remote 1-ff00:0:111 --enforce",
		Args: cobra.NoArgs,
	}
	var o initOptions
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.StringVarP(&o.path, "config", "c", "isthmus.toml", "write the config to `FILE`")
	flags.StringVar(&o.asn, "asn", "", "the local `AS`")
	flags.StringVar(&o.routerID, "router-id", "", "the BGP identifier, an IPv4 `ADDRESS`")
	flags.StringSliceVar(&o.caches, "cache", nil, "an RTR cache at `HOST:PORT`; give two")
	flags.StringVar(&o.export, "rpki-file", "", "a validator's export `FILE`, beside the caches or instead of them")
	flags.StringSliceVar(&o.originate, "originate", nil, "a `PREFIX` to announce; may be repeated")
	flags.StringSliceVar(&o.prefixes, "prefix", nil, "a further `RANGE` of our own, which an internal router announces; may be repeated")
	flags.StringSliceVar(&o.neighbors, "neighbor", nil, "a BGP neighbour as `ADDRESS=AS[:ROLE]`; may be repeated")
	flags.StringSliceVar(&o.customerPrefixes, "customer-prefix", nil, "a range that a customer may announce, as `AS=RANGE`; may be repeated")
	flags.StringSliceVar(&o.listen, "listen", nil, "accept neighbours at `ADDRESS[:PORT]`; without it the gateway only dials")
	flags.StringSliceVar(&o.nextHops, "next-hop", nil, "the `ADDRESS` of the router that forwards for us, one for each family; "+config.NextHopSelf+" if this host does")
	flags.StringVar(&o.key, "key", "", "sign own routes with the router key in `FILE`, from \"isthmus oa keygen\"")
	flags.BoolVar(&o.enforce, "enforce", false, "drop and hold routes, and let packets cross the bridge, instead of observing")
	flags.StringVar(&o.scionDir, "scion-dir", "", "be the SCION control service of the AS whose topology.json is in `DIR`")
	flags.StringVar(&o.scionID, "scion-id", "", "our `ID` under control_service in topology.json")
	o.bridge.addFlags(flags)
	cmd.MarkFlagsMutuallyExclusive("checklist", "binding")
	flags.StringVar(&o.http, "http", "127.0.0.1:9179", "serve the status page and the metrics at `HOST:PORT`; \"\" for none")
	flags.StringVar(&o.stateDir, "state-dir", "", "keep state in `DIR` (default "+config.SystemStateDir+" for a config under /etc, or else state beside it)")

	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		result, err := writeConfig(cmd.Context(), o)
		if err != nil {
			return err
		}
		return report(cmd, result, func(w io.Writer, r initResult) {
			for _, warning := range r.Warnings {
				warn(cmd, warning)
			}
			printInit(w, r)
		})
	}
	return cmd
}

// writeConfig leaves no new file beside the config if it fails.
func writeConfig(ctx context.Context, o initOptions) (result initResult, err error) {
	site, err := o.site()
	if err != nil {
		return result, err
	}
	text, err := o.config(site)
	if err != nil {
		return result, err
	}
	var uid uint32
	if o.bridge.install {
		if uid, err = unitUser(o.path); err != nil {
			return result, err
		}
	}
	files := &newFiles{dir: filepath.Dir(o.path)}
	if err := os.MkdirAll(files.dir, 0o755); err != nil { //nolint:gosec // the gateway's own user must get in
		return result, err
	}
	if err := fileio.Create(o.path, text, 0o600); errors.Is(err, fs.ErrExist) {
		return result, fmt.Errorf("%s exists, and is never overwritten; name another file with -c", o.path)
	} else if err != nil {
		return result, err
	}
	files.made = append(files.made, o.path)
	defer func() {
		if err != nil {
			err = errors.Join(err, files.remove())
		}
	}()
	result = initResult{Config: o.path, Warnings: []string{}}
	if site != nil {
		if result.Site, err = site.writeFiles(files); err != nil {
			return result, err
		}
		result.Warnings = append(result.Warnings, site.topologyWarnings()...)
	}
	c, warnings, err := checkNewConfig(o.path, site)
	if err != nil {
		return result, err
	}
	if o.bridge.install {
		if result.Site.Installed, err = site.installOnHost(uid); err != nil {
			return result, fmt.Errorf("--install: %s", strings.Join(append(result.Site.Installed, err.Error()), "; "))
		}
		result.Site.SIG = site.sig
		if c, warnings, err = checkNewConfig(o.path, site); err != nil {
			return result, err
		}
	}
	if err := shareWithUnit(o.path); err != nil && c.StateDir == config.SystemStateDir {
		warnings = append(warnings, fmt.Sprintf("the systemd unit cannot read %s until you give it the group %s and mode 640: %v", o.path, unitAccount, err))
	}
	result.Warnings = append(result.Warnings, slices.Concat(warnings, mutedCustomers(c))...)
	if site == nil || !site.checklist && !site.sig.Missing { // or else it would only name the steps that we print
		result.Warnings = append(result.Warnings, checkAsUnit(ctx, o.path)...)
	}
	result.Observe = c.BGP != nil && c.BGP.Observe || c.Bridge != nil && c.Bridge.Observe
	result.observeKey = "bgp.observe"
	if c.BGP == nil {
		result.observeKey = "bridge.observe"
	}
	if c.HTTP != "" {
		result.Page = "http://" + c.HTTP + "/"
	}
	return result, nil
}

// checkNewConfig names no line in its errors, since a bad file is not kept.
func checkNewConfig(path string, site *initSite) (*config.Config, []string, error) {
	c, err := config.Load(path)
	if bad, ok := errors.AsType[*config.Error](err); ok {
		var messages []string
		for _, problem := range bad.Problems {
			messages = append(messages, problem.Message)
		}
		err = errors.New(strings.Join(messages, "\n"))
	}
	if err != nil {
		return nil, nil, err
	}
	if site != nil {
		site.leaveOutPending(c)
	}
	warnings, err := checkFiles(c)
	return c, warnings, errors.Join(err, requireTALs(c))
}

func printInit(w io.Writer, r initResult) {
	fmt.Fprintf(w, "Wrote %s.", safetext.Line(r.Config))
	if r.Observe {
		fmt.Fprintf(w, " The gateway will only observe, until you turn %s off.", r.observeKey)
	}
	fmt.Fprintln(w)
	question := "isthmus status"
	if r.Site != nil {
		printInitSite(w, r.Site)
		question = "isthmus bridge doctor"
	}
	if r.Config == defaultConfigPath {
		fmt.Fprintf(w, "\nStart it:\tsystemctl enable --now isthmus\nAsk it:\t%s\n", question)
	} else {
		fmt.Fprintf(w, "\nStart it:\tisthmus run -c %s\nAsk it:\t%s -c %[1]s\n", shellWord(r.Config), question)
	}
	if r.Page != "" {
		fmt.Fprintf(w, "Watch it:\t%s\n", safetext.Line(r.Page))
	}
}

// shellWord quotes a path for a command that the user may paste.
func shellWord(path string) string {
	path = safetext.Line(path)
	if strings.ContainsAny(path, " !\"#$&'()*;<>?[\\]`{|}~") {
		return "'" + strings.ReplaceAll(path, "'", `'\''`) + "'"
	}
	return path
}
