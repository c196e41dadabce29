package health_test

import (
	"net/netip"
	"time"

	"github.com/scionproto/scion/pkg/addr"

	"github.com/isthmus-gw/isthmus/bgp/bmp"
	"github.com/isthmus-gw/isthmus/bridge"
	"github.com/isthmus-gw/isthmus/internal/api"
	"github.com/isthmus-gw/isthmus/oa"
	"github.com/isthmus-gw/isthmus/rpki"
	"github.com/isthmus-gw/isthmus/rpki/feed"
	"github.com/isthmus-gw/isthmus/scion/control"
	"github.com/isthmus-gw/isthmus/scion/topology"
	"github.com/isthmus-gw/isthmus/scion/tunnel"
	"github.com/isthmus-gw/isthmus/sispi/watch"
)

// cases has, for each alert rule, a change to a healthy gateway that must raise that alert and no other. The change
// lasts from 3 hours before now, or from as long as recent says.
var cases = map[string]func(s *api.Status){
	"Restarting":     func(s *api.Status) { s.Starts = append(s.Starts, ago(time.Minute)) },
	"ReloadFailed":   func(s *api.Status) { s.ReloadError = "line 3" },
	"StateNotStored": func(s *api.Status) { s.StateFailing = true },
	"Stalled":        func(s *api.Status) { s.Stalled = true },
	"LogDropped":     func(s *api.Status) { s.LogLinesDropped++ },
	"NeedsAttention": func(s *api.Status) { s.Bridge.Alerts = []string{"a binding of 1-ff00:0:111 is refused"} },

	"SourceRetiring": func(s *api.Status) { s.RPKI.Retiring = []feed.Source{{Name: "192.0.2.9:323"}} },
	"SourceDown":     func(s *api.Status) { s.RPKI.Sources[0].Up = false },
	"SourceFrozen":   func(s *api.Status) { s.RPKI.Sources[0].Session.Serial = 7 },
	"ExportFaulty": func(s *api.Status) {
		s.RPKI.Sources[0].HasData = true
		s.RPKI.Sources[0].FaultyVRPs = 1
	},
	"VRPsDropped":   func(s *api.Status) { s.RPKI.Sources[0].Counts.IPv4VRPs = 9_499 },
	"VRPsHalved":    func(s *api.Status) { s.RPKI.PeakVRPs++ },
	"NoASPAs":       func(s *api.Status) { s.RPKI.Sources[0].CarriesASPAs = false },
	"FailingOpen":   func(s *api.Status) { s.RPKI.Phase = api.PhaseFailingOpen },
	"RoutesWaiting": func(s *api.Status) { s.RPKI.Phase = api.PhaseHolding },

	"SessionDown":       func(s *api.Status) { s.Neighbors[0].State = api.SessionDialing },
	"SessionFlapping":   func(s *api.Status) { s.Neighbors[0].Flaps += 4 },
	"BFDDown":           func(s *api.Status) { s.Neighbors[0].BFD[0].State = api.BFDDown },
	"FirstASFailing":    func(s *api.Status) { s.Neighbors[0].Refused["first-as"]++ },
	"AggregateWithheld": func(s *api.Status) { s.Neighbors[0].Withheld["aggregate-as-set"] = 2 },
	"NoNextHop":         func(s *api.Status) { s.Neighbors[0].Withheld["no-next-hop"] = 1 },
	"ProviderNotInASPA": func(s *api.Status) { s.Neighbors[0].MissingFromASPA = true },
	"OwnPrefixHeld": func(s *api.Status) {
		s.OA.OwnRoutes[0] = api.OwnCount{Standing: "held", Reason: "rpki-invalid", Routes: 2}
	},
	"OwnPrefixInvalid": func(s *api.Status) {
		s.OA.OwnRoutes[0] = api.OwnCount{Standing: "kept", Reason: "rpki-invalid", Routes: 2}
	},
	"NotSigning":          func(s *api.Status) { s.OA.Status = oa.Enabling },
	"AttestationFailures": func(s *api.Status) { s.Neighbors[0].Attestations["bad-signature"] = 1 },
	"GraceInUse":          func(s *api.Status) { s.Neighbors[0].Verdicts["grace"] = 1 },

	"NeighborShutDown": func(s *api.Status) {
		s.Neighbors[0].State = api.SessionShutdown
		s.Neighbors[0].Shutdown = &api.Maintenance{Since: ago(time.Hour)}
	},
	"NeighborDrained": func(s *api.Status) { s.Neighbors[0].Drain = &api.Maintenance{Since: ago(time.Hour)} },

	"StationDown":    func(s *api.Status) { s.BMP[0].Up = false },
	"StationTooSlow": func(s *api.Status) { s.BMP[0].Overruns += 2 },

	"SCIONNotReady":         func(s *api.Status) { s.SCION.Lacks = "an up segment" },
	"NoBeacons":             func(s *api.Status) { s.SCION.Links[0].LastReceived = ago(7 * time.Minute) },
	"SiblingDown":           func(s *api.Status) { s.SCION.Siblings[0].Supplied = false },
	"CertificateExpiring":   func(s *api.Status) { s.SCION.Certificate.RenewAt = ago(time.Hour) },
	"CACertificateExpiring": scionAlert(control.AlertCA),
	"TRCConflict":           scionAlert(control.AlertTRCConflict),
	"RemoteTRCExpiring":     scionAlert(control.AlertRemoteTRC),
	"TRCExpiring":           scionAlert(control.AlertTRC),
	"RootRetiring":          scionAlert(control.AlertRootRetiring),

	"ClaimRefused":     func(s *api.Status) { s.Bridge.Refused["no-binding"] = 1 },
	"OwnClaimWithheld": func(s *api.Status) { s.Bridge.Claims[bridge.StateWithheld] = 1 },
	"RemoteDown":       func(s *api.Status) { s.Bridge.Remotes[0].Reason = "no-path" },
	"TunnelDown":       func(s *api.Status) { s.Bridge.Tunnel.Error = "no such device" },
	"TunnelLossy":      func(s *api.Status) { s.Bridge.Remotes[0].Tunnel.InUse.Loss = 0.05 },
	"TunnelOneWay":     func(s *api.Status) { s.Bridge.Remotes[0].Tunnel.OneWay = true },
	"TunnelDropping":   func(s *api.Status) { s.Bridge.Remotes[0].Tunnel.Dropped["source-not-advertised"] += 1000 },
	"BridgeDrained":    func(s *api.Status) { s.Bridge.Drained = true },
	"BridgeDrift":      func(s *api.Status) { s.Bridge.Drift.Unrouted = 1 },
	"BridgeRepairing":  func(s *api.Status) { s.Bridge.Drift.Repairs += 4 },
	"BindingExpiring":  func(s *api.Status) { s.Bridge.Alerts = []string{"the binding of 1-ff00:0:111 to AS64498 ends at noon"} },

	"SiSPIExpiring":      func(s *api.Status) { s.SiSPI.OwnProblem = api.OwnSiSPIExpiring },
	"SiSPIMissing":       func(s *api.Status) { s.SiSPI.OwnProblem = api.OwnSiSPIMissing },
	"TrustAnchorFailing": func(s *api.Status) { s.SiSPI.FailedTALs = []string{"ripe"} },
	"SAVNETPeersStale":   func(s *api.Status) { s.SiSPI.PeersFileError = "no space" },
}

// recent has the conditions that end by themselves, and after how long.
var recent = map[string]time.Duration{
	"LogDropped": 10 * time.Minute, "VRPsDropped": time.Hour, "SessionFlapping": 30 * time.Minute, "BridgeRepairing": time.Hour,
	"TunnelDropping": 10 * time.Minute,
	"StationTooSlow": time.Hour,
}

func scionAlert(kind control.AlertKind) func(*api.Status) {
	return func(s *api.Status) { s.SCION.Alerts = []control.Alert{{Kind: kind, ISD: 2, Text: "in words"}} }
}

var now = time.Date(2027, 1, 1, 12, 0, 0, 0, time.UTC)

func ago(d time.Duration) time.Time { return now.Add(-d) }

// healthy is a gateway with every part, which comes as close to each condition as it can.
func healthy(at time.Time) api.Status {
	remote := addr.MustParseIA("1-ff00:0:111")
	vrps := rpki.Counts{IPv4VRPs: 10_000}
	return api.Status{
		ASN: 64496, Ready: true, DropASPAInvalid: true,
		Starts: []time.Time{ago(48 * time.Hour), ago(3 * time.Minute), ago(2 * time.Minute)},
		RPKI: api.RPKIStatus{Phase: api.PhaseValidating, Status: feed.Status{
			HasData: true, Counts: vrps, PeakVRPs: 19_999,
			Sources: []feed.Source{
				{Name: "cache:323", Kind: feed.KindRTR, Up: true, CarriesASPAs: true, Counts: vrps, Session: &feed.Session{Serial: uint32(at.Unix() / 3600)}},
				{Name: "private:323", Kind: feed.KindRTR, Up: true, Counts: rpki.Counts{IPv4VRPs: 5}, Session: &feed.Session{}},
				{Name: "by-hand.json", Kind: feed.KindFile, Up: true, LastSync: ago(48 * time.Hour)},
			},
		}},
		OA: &api.OAStatus{Status: oa.Enabled, OwnRoutes: []api.OwnCount{{Standing: "cleared", Routes: 1}}},
		Neighbors: []api.NeighborStatus{{
			Address: netip.MustParseAddr("192.0.2.2"), ASN: 64500, Description: "transit", Role: "provider",
			State: api.SessionEstablished, Flaps: 3, Received: 10,
			BFD:     []api.BFDStatus{{Leg: api.BFDWithNeighbor, State: api.BFDUp, Failures: 1}},
			Refused: map[string]int{"first-as": 5}, Withheld: map[string]int{"as-set": 9},
			Verdicts: map[string]int{"rejected": 1}, Attestations: map[string]int{"verified": 1},
		}},
		BMP: []bmp.Status{{Address: "192.0.2.9:1790", Up: true, Dumping: true, Overruns: 1}},
		SCION: &api.SCIONStatus{Status: control.Status{
			Certificate: control.CertificateStatus{Until: at.Add(time.Hour), RenewAt: at.Add(-time.Minute), Overdue: true},
			Links: []control.LinkStatus{
				{ID: 1, LinkTo: topology.Parent, Neighbor: addr.MustParseIA("1-ff00:0:110"), LastReceived: at.Add(-179 * time.Second)},
				{ID: 2, LinkTo: topology.Child, Neighbor: remote},
			},
			Siblings: []control.SiblingStatus{{ID: "cs2", Supplied: true}},
		}},
		Bridge: &bridge.Status{
			Remotes: []bridge.RemoteStatus{
				{IA: remote, Answered: at, Tunnel: &tunnel.RemoteStatus{
					InUse: &tunnel.PathStatus{Loss: 0.04}, Dropped: map[tunnel.Drop]uint64{"source-not-held": uint64(at.Unix()) * 100},
				}},
				{IA: addr.MustParseIA("1-ff00:0:112"), Drained: true, Reason: "drained"},
			},
			Tunnel:   &bridge.TunnelStatus{Up: true},
			Bindings: []bridge.Binding{{IA: remote, ASN: 64498}},
			Claims:   map[bridge.State]int{bridge.StateAdvertised: 1}, Refused: map[bridge.Reason]int{"no-binding": 0},
			Drift: bridge.Drift{Repairs: 3},
		},
		SiSPI: &api.SiSPIStatus{Status: watch.Status{Runs: 1, HasData: true}},
	}
}
