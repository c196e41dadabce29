package bench

import (
	"context"
	"net/netip"
	"path/filepath"
	"strconv"

	"github.com/osrg/gobgp/v4/api"
	"github.com/osrg/gobgp/v4/pkg/server"

	"github.com/isthmus-gw/isthmus/internal/lab/node"
	"github.com/isthmus-gw/isthmus/rpki"
)

// plainGoBGP is the GoBGP that the gateway embeds, alone in a process. It validates nothing.
func plainGoBGP(r *rig, _ int, _ *rpki.Table) error {
	command := r.programs.GoBGP
	p, err := node.StartProcess(filepath.Join(r.dir, "log"), command[0], append(command[1:len(command):len(command)], strconv.Itoa(int(r.port.Port())))...)
	if err == nil {
		r.watch(p)
	}
	return err
}

// ServeGoBGP is the process of Programs.GoBGP. It routes from the feeder to the far peer until ctx ends.
func ServeGoBGP(ctx context.Context, port uint16) error {
	s := server.NewBgpServer()
	go s.Serve()
	defer s.Stop()
	err := s.StartBgp(ctx, &api.StartBgpRequest{Global: &api.Global{
		Asn: localAS, RouterId: routerID.String(), ListenAddresses: []string{loopback.String()}, ListenPort: int32(port),
	}})
	if err != nil {
		return err
	}
	for _, n := range []int{0, farHost} {
		if err := s.AddPeer(ctx, &api.AddPeerRequest{Peer: goBGPPeer(neighborAddr(n), neighborAS(n))}); err != nil {
			return err
		}
	}
	<-ctx.Done()
	return nil
}

func goBGPPeer(addr netip.Addr, asn uint32) *api.Peer {
	p := &api.Peer{
		Conf:         &api.PeerConf{NeighborAddress: addr.String(), PeerAsn: asn},
		Transport:    &api.Transport{PassiveMode: true},
		Timers:       &api.Timers{Config: &api.TimersConfig{HoldTime: 240, KeepaliveInterval: 80}},
		EbgpMultihop: &api.EbgpMultihop{Enabled: true, MultihopTtl: 255},
	}
	for _, afi := range []api.Family_Afi{api.Family_AFI_IP, api.Family_AFI_IP6} {
		family := &api.Family{Afi: afi, Safi: api.Family_SAFI_UNICAST}
		p.AfiSafis = append(p.AfiSafis, &api.AfiSafi{Config: &api.AfiSafiConfig{Family: family, Enabled: true}})
	}
	return p
}
