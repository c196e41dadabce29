package bridge

import (
	"maps"
	"slices"

	"github.com/isthmus-gw/isthmus/bridge/binding"
	"github.com/isthmus-gw/isthmus/scion/tunnel"
)

// Reason is the one word for why a claim goes no further. Those of a binding are among them.
type Reason = binding.Reason

// Why a claim is refused.
const (
	reasonDefaultRoute   Reason = "default-route"
	reasonNoBinding      Reason = "no-binding"
	reasonSuperseded     Reason = "superseded"
	reasonOutsideLimits  Reason = "outside-limits"
	reasonNotFound       Reason = "not-found"
	reasonTooLong        Reason = "too-long"
	reasonWrongOrigin    Reason = "wrong-origin"
	reasonCoversUnderlay Reason = "covers-underlay"
)

// Why a remote is out of use.
const (
	reasonDrained Reason = "drained"
	reasonDamped  Reason = "damped"

	reasonNoPath          = Reason(tunnel.ReasonNoPath)
	reasonNoPermittedPath = Reason(tunnel.ReasonNoPermittedPath)
	reasonUnreachable     = Reason(tunnel.ReasonUnreachable)
	reasonNoKeys          = Reason(tunnel.ReasonNoKeys)
	reasonNoProbeAnswer   = Reason(tunnel.ReasonNoProbeAnswer)
	reasonRemoteDraining  = Reason(tunnel.ReasonRemoteDraining)
	reasonPrefixLimit     = Reason(tunnel.ReasonPrefixLimit)
	reasonBadPrefixList   = Reason(tunnel.ReasonBadPrefixList)
	reasonBadGateways     = Reason(tunnel.ReasonBadGateways)
)

// Why an authorised claim stands by.
const (
	reasonOutranked      Reason = "outranked"
	reasonAdvertisedHere Reason = "advertised-here"
)

// Why an accepted claim is not in BGP.
const (
	reasonObserving      Reason = "observing"
	reasonNoBGP          Reason = "no-bgp"
	reasonNoNextHop      Reason = "no-next-hop"
	reasonOriginatedHere Reason = "originated-here"
	reasonGatewayDrained Reason = "gateway-drained"
	reasonTunnelDown     Reason = "tunnel-down"
	reasonNotRouted      Reason = "not-routed"
	reasonKernelRefused  Reason = "kernel-refused"
)

// reasonWithdrawn is for a claim that has gone, though it is still authorised.
const reasonWithdrawn Reason = "withdrawn"

var refusals = map[Reason]string{
	reasonDefaultRoute:       "no ISD-AS may claim a default route",
	reasonNoBinding:          "no binding ties the ISD-AS to a BGP AS, and equal AS numbers prove nothing",
	reasonSuperseded:         "a binding with a higher serial has been seen",
	reasonOutsideLimits:      "the prefix lies outside the limits of the ISD-AS's bindings and exceptions",
	reasonNotFound:           "no ROA covers the prefix",
	reasonTooLong:            "the prefix is longer than the ROA allows",
	reasonWrongOrigin:        "no ROA for the prefix names the bound AS",
	reasonCoversUnderlay:     "the prefix covers an address that the gateway must reach outside the tunnel",
	binding.ReasonNoRPKIData: "there is no RPKI data, and the bridge fails closed",
}

// unusedReasons explains why a claim that is authorised is not in use.
var unusedReasons = map[Reason]string{
	reasonDrained:         `the remote is out of service until "isthmus bridge drain --undo"`,
	reasonDamped:          "the remote has failed too often, and must stay up for a while first",
	reasonNoPath:          "there is no verified path to the remote",
	reasonNoPermittedPath: "allow and deny rule out every path to the remote",
	reasonUnreachable:     "no gateway of the remote gives its prefixes",
	reasonNoKeys:          `no keys can be agreed with the remote; one on a stock SIG needs encryption = "off"`,
	reasonNoProbeAnswer:   "no gateway of the remote answers probes",
	reasonRemoteDraining:  "the remote asks for no traffic, as it is drained or only observes",
	reasonPrefixLimit:     "there are more prefixes than the limit allows",
	reasonBadPrefixList:   "the remote's gateway sends something that is no prefix",
	reasonBadGateways:     "the remote lists no gateway, or too many",
	reasonOutranked:       "another holder of the prefix is preferred",
	reasonAdvertisedHere:  "we advertise this very prefix ourselves",
	reasonObserving:       "the bridge only observes; otherwise its packets would cross, and it would enter BGP",
	reasonNoBGP:           "this gateway has no BGP side",
	reasonNoNextHop:       "bridge.next_hop has no address of this family",
	reasonOriginatedHere:  "our AS originates this very prefix, and this route would hide that one from the Internet",
	reasonGatewayDrained:  `this gateway is out of service until "isthmus bridge drain --undo"`,
	reasonTunnelDown:      "our tunnel cannot be opened, or has lost its device",
	reasonNotRouted:       "its kernel route is being added",
	reasonKernelRefused:   "the kernel refuses its route to the tunnel",
	reasonWithdrawn:       "the prefix is no longer claimed, though it could be",
}

// allRefusals lists every reason for which a claim can be refused.
func allRefusals() []Reason {
	return slices.AppendSeq(slices.Clone(binding.Reasons), maps.Keys(refusals))
}
