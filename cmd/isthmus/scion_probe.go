package main

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/scionproto/scion/pkg/addr"
	"github.com/spf13/cobra"

	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/safetext"
	"github.com/isthmus-gw/isthmus/scion/scmp"
)

// prober is what ping and traceroute share: their flags, and one path over which the gateway sends their probes.
type prober struct {
	cmd     *cobra.Command
	file    *configFile
	choice  string
	timeout time.Duration

	host netip.Addr // invalid for a bare ISD-AS
	path api.Path
}

func newProber(cmd *cobra.Command) *prober {
	p := &prober{cmd: cmd, file: addConfigFlag(cmd)}
	cmd.Flags().StringVar(&p.choice, "path", "1", "take this `PATH` of those that \"scion paths\" lists: its number, or its hops")
	cmd.Flags().DurationVar(&p.timeout, "timeout", 2*time.Second, "how long to wait for each reply")
	return p
}

// aim reads the target, and chooses the path to it.
func (p *prober) aim(target string) error {
	if p.timeout < time.Millisecond || p.timeout > scmp.MaxTimeout {
		return fmt.Errorf("--timeout must be from 1ms to %s", scmp.MaxTimeout)
	}
	ia, host, err := parseTarget(target)
	if err != nil {
		return err
	}
	p.host = host
	list, err := ask(p.cmd, p.file, api.SCIONPaths, api.PathsRequest{Destination: ia})
	if err != nil {
		return err
	}
	var found bool
	if p.path, found = choosePath(list.Paths, p.choice); !found {
		return fmt.Errorf("--path: there is no path %q among the %d that \"isthmus scion paths %s\" lists", p.choice, len(list.Paths), ia)
	}
	if len(p.path.Header) == 0 {
		return errors.New("the running gateway is older than this command: restart it")
	}
	return nil
}

// parseTarget reads ISD-AS or ISD-AS,host. The host may stand in brackets, as the reference writes it.
func parseTarget(text string) (ia addr.IA, host netip.Addr, err error) {
	as, address, hasHost := strings.Cut(text, ",")
	if ia, err = parseIAPattern(as); err != nil || !hasHost {
		return ia, host, err
	}
	host, err = netip.ParseAddr(strings.TrimSuffix(strings.TrimPrefix(address, "["), "]"))
	switch {
	case err != nil || host.Zone() != "" || host.Unmap().IsUnspecified() || host.IsMulticast():
		return ia, host, fmt.Errorf("%q is not the IP address of a host, as in 1-ff00:0:110,192.0.2.1", address)
	case ia.IsWildcard():
		return ia, host, fmt.Errorf("a host is in one AS, and %s is a whole ISD", ia)
	}
	return ia, host.Unmap(), nil
}

func choosePath(paths []api.Path, choice string) (api.Path, bool) {
	choice = strings.Join(strings.Fields(strings.TrimSuffix(choice, peeringMark)), " ")
	for i, path := range paths {
		if choice == strconv.Itoa(i+1) || choice == hopsText(path.Hops) {
			return path, true
		}
	}
	return api.Path{}, false
}

func (p *prober) destination() addr.IA { return p.path.Hops[len(p.path.Hops)-1].IA }

// target is the destination, with its host if it has one.
func (p *prober) target() string {
	if p.host.IsValid() {
		return fmt.Sprint(p.destination(), ",", p.host)
	}
	return p.destination().String()
}

// interfaces is how many the path has: two for each link.
func (p *prober) interfaces() int { return 2 * (len(p.path.Hops) - 1) }

func (p *prober) probeHost() (api.ProbeReply, error) { return p.send(api.ProbeRequest{Host: p.host}) }

func (p *prober) probeHop(hop int) (api.ProbeReply, error) { return p.send(api.ProbeRequest{Hop: hop}) }

func (p *prober) send(request api.ProbeRequest) (api.ProbeReply, error) {
	if time.Until(p.path.Expires) < p.timeout {
		if err := p.renewPath(); err != nil {
			return api.ProbeReply{}, err
		}
	}
	request.Destination = p.destination()
	request.Header = p.path.Header
	request.TimeoutMS = p.timeout.Milliseconds()
	return ask(p.cmd, p.file, api.SCIONProbe, request)
}

// renewPath looks for the same hops in newer segments.
func (p *prober) renewPath() error {
	list, err := ask(p.cmd, p.file, api.SCIONPaths, api.PathsRequest{Destination: p.destination()})
	if err != nil {
		return err
	}
	renewed, found := choosePath(list.Paths, hopsText(p.path.Hops))
	if !found {
		return judgedBad(errors.New("the path has expired, and no newer one has its hops"))
	}
	p.path = renewed
	return nil
}

// say prints a line at once. With --json there is only the one object at the end.
func (p *prober) say(format string, args ...any) {
	if !wantsJSON(p.cmd) {
		fmt.Fprintln(p.cmd.OutOrStdout(), safetext.Line(fmt.Sprintf(format, args...)))
	}
}

// conclude gives the JSON and the verdict. An interrupt is the usual end of a ping, and no failure.
func (p *prober) conclude(result any, failure error, answered bool) error {
	if p.cmd.Context().Err() != nil {
		failure = nil
	}
	if wantsJSON(p.cmd) {
		failure = cmp.Or(failure, writeJSON(p.cmd.OutOrStdout(), result))
	}
	if failure == nil && !answered {
		return judgedBad(fmt.Errorf("%s does not answer", p.target()))
	}
	return failure
}

func answered(replies []api.ProbeReply) bool {
	return slices.ContainsFunc(replies, func(r api.ProbeReply) bool { return r.State == api.ProbeAnswered })
}

// sender names who has sent a reply or an error.
func sender(r api.ProbeReply) string {
	if r.Interface != 0 {
		return fmt.Sprintf("%s,%s interface %d", r.IA, r.Host, r.Interface)
	}
	return fmt.Sprint(r.IA, ",", r.Host)
}
