package doctor

import (
	"github.com/isthmus-gw/isthmus/bridge"
	"github.com/isthmus-gw/isthmus/bridge/binding"
	"github.com/isthmus-gw/isthmus/scion/tunnel"
)

// The bridge's reason codes, as the manual lists them.
const (
	reasonNoBinding      bridge.Reason = "no-binding"
	reasonSuperseded     bridge.Reason = "superseded"
	reasonOutsideLimits  bridge.Reason = "outside-limits"
	reasonNotFound       bridge.Reason = "not-found"
	reasonTooLong        bridge.Reason = "too-long"
	reasonWrongOrigin    bridge.Reason = "wrong-origin"
	reasonDrained        bridge.Reason = "drained"
	reasonDamped         bridge.Reason = "damped"
	reasonOutranked      bridge.Reason = "outranked"
	reasonObserving      bridge.Reason = "observing"
	reasonGatewayDrained bridge.Reason = "gateway-drained"
	reasonTunnelDown     bridge.Reason = "tunnel-down"
	reasonNotRouted      bridge.Reason = "not-routed"
	reasonKernelRefused  bridge.Reason = "kernel-refused"
	reasonWithdrawn      bridge.Reason = "withdrawn"

	reasonNoPath          = bridge.Reason(tunnel.ReasonNoPath)
	reasonNoPermittedPath = bridge.Reason(tunnel.ReasonNoPermittedPath)
	reasonUnreachable     = bridge.Reason(tunnel.ReasonUnreachable)
	reasonNoKeys          = bridge.Reason(tunnel.ReasonNoKeys)
	reasonNoProbeAnswer   = bridge.Reason(tunnel.ReasonNoProbeAnswer)
	reasonRemoteDraining  = bridge.Reason(tunnel.ReasonRemoteDraining)
	reasonBadGateways     = bridge.Reason(tunnel.ReasonBadGateways)
)

// What only the doctor finds.
const (
	reasonNotRunning       bridge.Reason = "not-running"
	reasonBadConfig        bridge.Reason = "bad-config"
	reasonNoControlService bridge.Reason = "no-control-service"
	reasonNoCertificate    bridge.Reason = "no-as-certificate"
	reasonNoUpSegment      bridge.Reason = "no-up-segment"
	reasonStarting         bridge.Reason = "starting"
	reasonNoPrefixes       bridge.Reason = "no-prefixes"
	reasonUnclaimed        bridge.Reason = "unclaimed"
	reasonNoForwarding     bridge.Reason = "no-forwarding"
	reasonNoRouteToSite    bridge.Reason = "no-route-to-site"
	reasonOtherRoute       bridge.Reason = "other-route"
	reasonNoRouter         bridge.Reason = "no-router"
	reasonNoSession        bridge.Reason = "no-session"
	reasonNotExported      bridge.Reason = "not-exported"
)

const (
	bindAgain = `make a new binding with "isthmus bridge bind", and reload`
	waitABit  = "ask again in a few seconds"
)

// remedies lacks those that depend on the prefix, or on whose it is.
var remedies = map[bridge.Reason]string{
	reasonNotRunning: `start it with "systemctl start isthmus" or "isthmus run"; if it ends, read "journalctl -u isthmus", ` +
		"and stop any other control service at its address",
	reasonBadConfig:        `mend that until "isthmus check" passes, and start the gateway`,
	reasonNoControlService: "stop whatever else has the control service's address, and reload",

	binding.ReasonNoRPKIData:        `see why no cache or file gives any, with "isthmus status"`,
	reasonNoBinding:                 `make one with "isthmus bridge bind", list it in bridge.bindings, and reload`,
	reasonOutsideLimits:             "make a new binding whose --prefix limits cover it, and reload",
	reasonSuperseded:                "use the newest binding, or make one with a higher --serial, and reload",
	binding.ReasonMalformed:         bindAgain,
	binding.ReasonNotYetValid:       "set the clocks right, or wait until it begins",
	binding.ReasonExpired:           bindAgain,
	binding.ReasonOtherIA:           "the file is another ISD-AS's; " + bindAgain,
	binding.ReasonUnknownKey:        "have the RPKI CA certify the binding's key, and wait until the validators serve it; they must serve router keys",
	binding.ReasonOtherASN:          "the proof must come from the AS that the binding names; " + bindAgain,
	binding.ReasonAttestation:       bindAgain,
	binding.ReasonBadRPKISignature:  bindAgain,
	binding.ReasonNoRepositories:    "list the trust anchors in sispi.tals, reload, and wait until the repositories are validated",
	binding.ReasonBadChecklist:      "have a new checklist signed; " + bindAgain,
	binding.ReasonNoSCIONProof:      "for a remote's file, set rpki_only = true if you vouch for its ISD-AS; our own needs a valid AS key",
	binding.ReasonBadSCIONSignature: bindAgain,

	binding.ReasonOtherBase: `compare both ends' base TRCs with "isthmus trc inspect"; the end with the wrong one must replace it, and bind again`,
	binding.ReasonNoTRC:     "put the TRCs of that ISD into certs/ in the SCION directory, and reload",
	binding.ReasonBadChain:  `its holder must renew its AS certificate; "isthmus scion trust" shows the TRCs in force here`,
	reasonNoCertificate:     "put a valid chain and its key into crypto/as, and the ISD's TRCs into certs/, and reload",

	reasonNoUpSegment:     `see that the border routers run and their links are up; "isthmus scion beacons" shows what comes`,
	reasonNoPath:          `check the ISD-AS, and that the remote's control service runs; "isthmus scion paths ISD-AS" asks for paths`,
	reasonNoPermittedPath: `"isthmus bridge paths" shows the paths that are ruled out; widen allow or deny, and reload`,

	reasonTunnelDown:     `"isthmus check" names what the host lacks; /dev/net/tun needs the mode 666, and no other SIG may have its addresses`,
	reasonObserving:      "turn bgp.observe and bridge.observe off, and reload",
	reasonGatewayDrained: `run "isthmus bridge drain --undo"`,
	reasonStarting:       waitABit,

	reasonNoKeys: `each end must list the other as a remote, with the same encryption, and have a valid AS certificate; a stock SIG needs encryption = "off"`,
	reasonUnreachable: `the remote's gateway must run, be under sigs in its topology.json, and list us as a remote; ` +
		`"isthmus scion ping ISD-AS" tries the path`,
	reasonBadGateways:    "the remote must list its gateways, and only those, under sigs in its topology.json",
	reasonNoProbeAnswer:  "at both ends, the ports under sigs must lie in dispatched_ports, and pass the firewall from the border routers",
	reasonRemoteDraining: `the remote must turn observe off, or run "isthmus bridge drain --undo"`,
	reasonDamped:         `find out why it flaps with "isthmus bridge paths"; it returns once it has stayed up`,
	reasonDrained:        `run "isthmus bridge drain --undo ISD-AS"`,

	bridge.Reason(tunnel.ReasonPrefixLimit):   "claim fewer prefixes, or raise the remote's prefix_limit",
	bridge.Reason(tunnel.ReasonBadPrefixList): "the remote must mend its gateway's list",
	"default-route":   "claim the site's own prefixes instead",
	"covers-underlay": "the remote must claim prefixes that leave that address out",
	"advertised-here": "only one end may advertise it: take it out of the other's prefixes, or out of its binding's limits",
	reasonUnclaimed:   "its site must advertise it, and be one of our remotes",

	reasonNotRouted:     waitABit,
	reasonKernelRefused: `remove the route that is in its way, which "ip route show PREFIX" lists`,
	reasonNoRouteToSite: "give this host a route to the site's prefixes; the gateway installs none from BGP",
	reasonOtherRoute:    `remove the rule or route that beats the tunnel's: see "ip rule" and "ip route show table all"`,

	reasonNoRouter:    "set bridge = true on the router's [[bgp.neighbor]], and reload",
	reasonNoSession:   `give the router its side of the session, as "isthmus init" prints it; "isthmus neighbor show" has the details`,
	reasonNotExported: `the router's session must have this family, and its export must admit the prefix: see "isthmus explain PREFIX"`,
	"no-next-hop":     "add this host's address of that family to bridge.next_hop, and reload",
	"originated-here": "stop originating the prefix here, if it has moved to the remote",
}
