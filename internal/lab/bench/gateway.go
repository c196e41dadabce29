package bench

import (
	"fmt"
	"net"
	"net/netip"
	"os"
	"strings"

	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/internal/lab/node"
	"github.com/isthmus-gw/isthmus/rpki"
)

const (
	keyFile  = "router.key"
	matchAll = `"all"`
)

// inLine is the gateway with each session handed to a router, which a sink plays.
func inLine(r *rig, neighbors int, data *rpki.Table) error {
	for range neighbors {
		l, err := net.ListenTCP("tcp", net.TCPAddrFromAddrPort(netip.AddrPortFrom(loopback, 0)))
		if err != nil {
			return err
		}
		r.routers = append(r.routers, l)
	}
	return r.startGateway(data, func() (sections []string) {
		for n, l := range r.routers {
			sections = append(sections, r.neighborSection(n, neighborAS(n), matchAll)+
				fmt.Sprintf("router = { address = %q, via = %q, bfd = %t }\n", l.Addr(), viaAddr(n), r.bfd))
		}
		return sections
	})
}

// embedded is the gateway with its own GoBGP, which sends the table on to the far peer.
func embedded(r *rig, neighbors int, data *rpki.Table) error {
	holdTime := fmt.Sprintf("hold_time = %q\n", r.holdTime)
	return r.startGateway(data, func() []string {
		sections := []string{r.neighborSection(farHost, r.farAS, matchAll) + holdTime}
		for n := range neighbors {
			sections = append(sections, r.neighborSection(n, neighborAS(n), matchAll)+holdTime)
		}
		return sections
	})
}

func (r *rig) neighborSection(n int, asn uint32, export string) string {
	section := fmt.Sprintf(`[[bgp.neighbor]]
address = %q
asn = %d
passive = true
multihop = %t
next_hop = ["192.0.2.1", "2001:db8::1"]
import = %s
export = %s
attest = true
`, neighborAddr(n), asn, asn != localAS, r.imports[n].inTOML(), export)
	if r.bfd {
		section += "bfd = true\n"
	}
	if r.providers {
		section += "role = \"provider\"\n"
	}
	return section
}

// newGateway may be called before the subject, to make a key in the gateway's directory.
func (r *rig) newGateway() *node.Gateway {
	return &node.Gateway{Program: r.programs.Isthmus, Dir: r.dir}
}

func (r *rig) configureGateway(neighbors []string, data *rpki.Table) error {
	key := ""
	if data.HasKeys(localAS) {
		key = fmt.Sprintf("key = %q", keyFile)
	}
	config := fmt.Sprintf(`asn = %d
router_id = %q
[rpki]
caches = [%q]
[oa]
%s
[oa.grace]
period = "0s"
[bgp]
listen = [%q]
%s`, localAS, routerID, r.cache.Addr(), key, r.port, strings.Join(neighbors, ""))
	if r.station != nil {
		config += fmt.Sprintf("[[bmp]]\naddress = %q\n", r.station)
	}
	if r.http != nil {
		config += fmt.Sprintf("[api]\nhttp = %q\n", r.http)
	}
	return os.WriteFile(r.gateway.ConfigFile(), []byte(config), 0o600)
}

func (r *rig) startGateway(data *rpki.Table, neighbors func() []string) error {
	r.gateway = r.newGateway()
	r.configure = func() error { return r.configureGateway(neighbors(), data) }
	if err := r.configure(); err != nil {
		return err
	}
	if data != nil {
		r.cache.SetTable(data)
	}
	if err := r.gateway.Start(r.ctx); err != nil {
		return err
	}
	r.watch(r.gateway.Process)
	_, err := r.gateway.AwaitStatus(r.ctx, func(s api.Status) error {
		if data != nil && (s.RPKI.Phase != api.PhaseValidating || s.RPKI.Counts != data.Counts()) {
			return fmt.Errorf("it has %d VRPs of %d", s.RPKI.Counts.VRPs(), data.Counts().VRPs())
		}
		return nil
	})
	return err
}

func (r *rig) status() (api.Status, error) {
	return api.GetStatus.Call(r.ctx, r.gateway.StateDir(), api.Empty{})
}
