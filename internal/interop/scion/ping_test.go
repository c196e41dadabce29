//go:build interop

package scion_test

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/scionproto/scion/pkg/addr"

	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/interop/harness"
	"github.com/isthmus-gw/isthmus/internal/lab/node"
	"github.com/isthmus-gw/isthmus/internal/lab/scionnet"
	"github.com/isthmus-gw/isthmus/scion/topology"
)

func (o *ours) command(args ...string) *exec.Cmd {
	return exec.CommandContext(o.lab.Context(), isthmus, slices.Concat([]string{"scion"}, args, []string{"-c", o.ConfigFile()})...)
}

// scion runs an "isthmus scion" command with --json, and returns its exit status.
func (o *ours) scion(result any, args ...string) int {
	o.lab.Helper()
	out, err := o.command(append(args, "--json")...).Output()
	o.lab.must(json.Unmarshal(out, result))
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		return exit.ExitCode()
	}
	o.lab.must(err)
	return 0
}

type probed struct {
	Replies []api.ProbeReply
	Hops    []struct{ Replies []api.ProbeReply }
}

// traceroute gives each hop as it has named itself.
func (o *ours) traceroute(args ...string) (hops []string, status int) {
	var result probed
	status = o.scion(&result, append([]string{"traceroute", "--count", "1"}, args...)...)
	for _, hop := range result.Hops {
		hops = append(hops, describeReply(hop.Replies[0]))
	}
	return hops, status
}

func describeReply(r api.ProbeReply) string {
	if r.State != api.ProbeAnswered {
		return strings.TrimSpace(fmt.Sprint(r.State, " ", r.Error))
	}
	return fmt.Sprintf("%s,%s#%d", r.IA, r.Host, r.Interface)
}

func (l *lab) referenceTraceroute(from, to addr.IA, path api.Path) (hops []string, _ error) {
	var sequence []string
	for _, hop := range path.Hops {
		sequence = append(sequence, fmt.Sprintf("%s#%d,%d", hop.IA, hop.Ingress, hop.Egress))
	}
	out, err := l.tool(from, "scion", "traceroute", fmt.Sprint(to, ",", l.Nodes[to].Host), "--refresh", "--format", "json",
		"--sequence", strings.Join(sequence, " "))
	if err != nil {
		return nil, err
	}
	var shown struct {
		Hops []struct {
			IA        string `json:"isd_as"`
			IP        string `json:"ip"`
			Interface int    `json:"interface_id"`
		}
	}
	l.must(json.Unmarshal(out, &shown))
	for _, hop := range shown.Hops {
		hops = append(hops, fmt.Sprintf("%s,%s#%d", hop.IA, hop.IP, hop.Interface))
	}
	return hops, nil
}

// From H there are paths of one, two and three segments, a shortcut, and a peering link in the middle and at the end.
//
//	B ───── E
//	│       │
//	A ╌╌╌╌╌ G
//	│ ╲
//	H   D
func TestTracerouteIsTheReferences(t *testing.T) {
	t.Parallel()
	l := newLab(t, spec(scionnet.Link{A: asA, B: asG, Type: topology.Peer},
		core(asB, asE), child(asB, asA), child(asA, asH), child(asA, asD), child(asE, asG)))
	gateways := map[addr.IA]*ours{}
	for ia, n := range l.Nodes {
		l.peer(ia, "router", n.RouterConfig)
		gateways[ia] = l.launch(l.control(ia), quick)
	}
	for _, from := range []addr.IA{asH, asG} {
		gateways[from].status()
		l.peer(from, "daemon", l.Nodes[from].DaemonConfig) // for the reference's command
	}
	for p, n := range map[pair]int{{asH, asB}: 1, {asH, asE}: 1, {asH, asD}: 1, {asH, asG}: 2, {asG, asA}: 2} {
		o := gateways[p.from]
		var list api.PathList
		l.await(fmt.Sprint("the paths to ", p.to), func() error {
			o.scion(&list, "paths", p.to.String())
			return harness.Unless(len(list.Paths) == n, "there are %v", list.Paths)
		})
		for i, path := range list.Paths {
			l.await(fmt.Sprint("the hops of ", path.Hops), func() error {
				want, err := l.referenceTraceroute(p.from, p.to, path)
				if err != nil {
					return err
				}
				got, status := o.traceroute(p.to.String(), "--path", strconv.Itoa(i+1))
				var ping probed
				status += o.scion(&ping, "ping", p.to.String(), "--path", strconv.Itoa(i+1), "--count", "1")
				return harness.Unless(status == 0 && len(got) == 2*len(path.Hops)-2 && slices.Equal(got, want) &&
					describeReply(ping.Replies[0]) == want[len(want)-1], "got %q and %v, status %d; want %q", got, ping, status, want)
			})
		}
	}
}

// No SCION daemon runs here.
func TestPingShowsAHostAndALinkFailing(t *testing.T) {
	t.Parallel()
	l := newLab(t, spec(child(asB, asA), child(asA, asH)))
	routers, gateways := map[addr.IA]*node.Process{}, map[addr.IA]*ours{}
	for ia, n := range l.Nodes {
		routers[ia] = l.peer(ia, "router", n.RouterConfig)
		gateways[ia] = l.startIsthmus(l.control(ia), quick)
	}
	o, host := gateways[asH], fmt.Sprint(asB, ",", l.Nodes[asB].Host)
	awaitHop := func(hop, status int, want string) {
		t.Helper()
		l.await(want, func() error {
			hops, got := o.traceroute(host, "--timeout", "500ms")
			return harness.Unless(got == status && len(hops) == 5 && hops[hop-1] == want, "got %q, status %d", hops, got)
		})
	}
	awaitHop(4, 1, host+"#1")
	if status := o.scion(new(probed), "ping", host, "--count", "1", "--timeout", "200ms"); status != 1 {
		t.Errorf("a silent host gives the status %d", status)
	}
	l.peer(asB, "dispatcher", l.Nodes[asB].DispatcherConfig)
	awaitHop(5, 0, host+"#0")

	ping := o.command("ping", host, "--count", "0", "--interval", "100ms", "--timeout", "500ms")
	out, err := ping.StdoutPipe()
	l.must(err)
	l.must(ping.Start())
	lines := bufio.NewScanner(out)
	awaitLine := func(want string) {
		t.Helper()
		l.await(want, func() error {
			lines.Scan()
			return harness.Unless(strings.Contains(lines.Text(), want), "the last line is %q", lines.Text())
		})
	}
	awaitLine("  " + host + "  ")
	routers[asB].Kill()
	awaitLine(fmt.Sprintf("reports: interface 2 of %s is down", asA))
	l.must(ping.Process.Signal(os.Interrupt))
	awaitLine("% lost; round trip min")
	l.must(ping.Wait())
}
