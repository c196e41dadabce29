package bench

import (
	"bufio"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/isthmus-gw/isthmus/internal/lab/node"
	"github.com/isthmus-gw/isthmus/rpki"
)

// bird is BIRD with origin validation, at its cheapest: it forgets the routes that it rejects.
func bird(r *rig, neighbors int, data *rpki.Table) error { return r.startBIRD(neighbors, data, "off") }

// revalidatingBIRD keeps the routes as received, which it needs to judge them again.
func revalidatingBIRD(r *rig, neighbors int, data *rpki.Table) error {
	return r.startBIRD(neighbors, data, "on")
}

func (r *rig) startBIRD(neighbors int, data *rpki.Table, importTable string) error {
	if r.programs.BIRD == "" {
		return errors.New("this row needs bird, from the package bird2")
	}
	cache := netip.MustParseAddrPort(r.cache.Addr())
	config := fmt.Appendf(nil, `router id %s;
log stderr { error, fatal };
roa4 table vrps4;
roa6 table vrps6;
protocol rpki validator { roa4 { table vrps4; }; roa6 { table vrps6; }; remote %s port %d; retry 1; }
template bgp lab { local %s port %d as %d; multihop; passive; strict bind; }
protocol bgp far from lab {
	neighbor %s as %d;
	ipv4 { import none; export all; next hop address 192.0.2.1; };
	ipv6 { import none; export all; next hop address 2001:db8::1; };
}
`, routerID, cache.Addr(), cache.Port(), r.port.Addr(), r.port.Port(), localAS, neighborAddr(farHost), r.farAS)
	for n := range neighbors {
		config = fmt.Appendf(config, `protocol bgp from lab {
	neighbor %s as %d;
	ipv4 { import where roa_check(vrps4, net, bgp_path.last) != ROA_INVALID; export none; import table %[3]s; };
	ipv6 { import where roa_check(vrps6, net, bgp_path.last) != ROA_INVALID; export none; import table %[3]s; };
}
`, neighborAddr(n), neighborAS(n), importTable)
	}
	file, socket := filepath.Join(r.dir, "bird.conf"), filepath.Join(r.dir, "bird.ctl")
	if err := os.WriteFile(file, config, 0o600); err != nil {
		return err
	}
	if data != nil {
		r.cache.SetTable(data)
	}
	p, err := node.StartProcess(filepath.Join(r.dir, "log"), r.programs.BIRD, "-f", "-c", file, "-s", socket)
	if err != nil {
		return err
	}
	if r.watch(p); data == nil {
		return nil
	}
	return r.retry(func() error {
		answer, err := r.askBIRD(socket, "show protocols all validator")
		for _, want := range []string{"Established", imported(data.Counts().IPv4VRPs), imported(data.Counts().IPv6VRPs)} {
			if err == nil && !strings.Contains(answer, want) {
				err = fmt.Errorf("BIRD does not say %q", want)
			}
		}
		return err
	})
}

func imported(n int) string { return fmt.Sprintf(" %d imported", n) }

// lastLine ends an answer of BIRD's. Its greeting has the code 0001.
var lastLine = regexp.MustCompile(`^(0000|[89]\d\d\d) `)

func (r *rig) askBIRD(socket, command string) (string, error) {
	conn, err := new(net.Dialer).DialContext(r.ctx, "unix", socket)
	if err != nil {
		return "", err
	}
	defer conn.Close()
	fmt.Fprintln(conn, command)
	var answer strings.Builder
	lines := bufio.NewScanner(conn)
	for lines.Scan() && !lastLine.Match(lines.Bytes()) {
		fmt.Fprintln(&answer, lines.Text())
	}
	return answer.String(), lines.Err()
}
