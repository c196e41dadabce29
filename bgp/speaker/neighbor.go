package speaker

import (
	"net/netip"
	"time"

	"github.com/osrg/gobgp/v4/api"

	"github.com/isthmus-gw/isthmus/bgp/policy"
)

const (
	// deferralTime bounds how long a restarted speaker stays silent while it waits for End-of-RIB.
	// GoBGP's own 360 s would outlast the time for which neighbours keep our routes.
	deferralTime = 30 * time.Second
	// insideRetry is GoBGP's shortest. The gate paces the dials that reach the neighbour.
	insideRetry = 2 * time.Second
	insideTTL   = 255
	// idleAfterReset is GoBGP's shortest too. Its default is 30 s.
	idleAfterReset = time.Second
)

// Neighbor is what the speaker must know of a neighbour. The rest is the gate's business.
type Neighbor struct {
	SessionConfig
	// ExportFilter and Blackhole must be as in the neighbour's policy.
	ExportFilter policy.Filter
	Blackhole    bool
}

// SessionConfig is how a neighbour's sessions are set up. A change resets the session.
type SessionConfig struct {
	Address    netip.Addr
	ASN        uint32
	IPv4, IPv6 bool
	// Passive must be as at the gate, so that a change to it sets the neighbour up anew.
	Passive  bool
	HoldTime time.Duration
	// RestartTime, unless 0, turns graceful restart on.
	RestartTime time.Duration
	// ClusterID is set for a route reflector client.
	ClusterID      netip.Addr
	AddPathReceive bool
	AddPathSend    bool
}

// disabledPeer describes n to GoBGP, which dials it at port unless that is 0.
func (s *Speaker) disabledPeer(n peer, port uint16) *api.Peer {
	p := &api.Peer{
		Conf:      &api.PeerConf{NeighborAddress: n.alias().String(), PeerAsn: n.ASN, AdminDown: true},
		Transport: &api.Transport{LocalAddress: loopback.String(), PassiveMode: port == 0, RemotePort: uint32(port)},
		Timers: &api.Timers{Config: &api.TimersConfig{
			ConnectRetry: seconds(insideRetry), HoldTime: seconds(n.HoldTime), KeepaliveInterval: seconds(n.HoldTime / 3),
			IdleHoldTimeAfterReset: seconds(idleAfterReset),
		}},
	}
	if port != 0 {
		p.Conf.AuthPassword = s.password
	}
	if n.ASN != s.config.ASN {
		p.EbgpMultihop = &api.EbgpMultihop{Enabled: true, MultihopTtl: insideTTL}
	}
	if n.ClusterID.IsValid() {
		p.RouteReflector = &api.RouteReflector{RouteReflectorClient: true, RouteReflectorClusterId: n.ClusterID.String()}
	}
	restart := n.RestartTime > 0
	if restart {
		p.GracefulRestart = &api.GracefulRestart{
			Enabled: true, RestartTime: uint32(seconds(n.RestartTime)),
			LocalRestarting: s.awaited[n.Address], DeferralTime: uint32(seconds(deferralTime)),
		}
	}
	addPaths := &api.AddPathsConfig{Receive: n.AddPathReceive}
	if n.AddPathSend {
		addPaths.SendMax = maxSentPaths
	}
	addFamily := func(afi api.Family_Afi) {
		p.AfiSafis = append(p.AfiSafis, &api.AfiSafi{
			Config:            &api.AfiSafiConfig{Family: &api.Family{Afi: afi, Safi: api.Family_SAFI_UNICAST}, Enabled: true},
			MpGracefulRestart: &api.MpGracefulRestart{Config: &api.MpGracefulRestartConfig{Enabled: restart}},
			AddPaths:          &api.AddPaths{Config: addPaths},
		})
	}
	if n.IPv4 {
		addFamily(api.Family_AFI_IP)
	}
	if n.IPv6 {
		addFamily(api.Family_AFI_IP6)
	}
	return p
}

func seconds(d time.Duration) uint64 { return uint64(d / time.Second) }
