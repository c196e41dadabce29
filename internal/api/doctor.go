package api

import (
	"net/netip"

	"github.com/scionproto/scion/pkg/addr"
)

// BridgeDoctor walks the chains that packets depend on. It changes nothing.
var BridgeDoctor = Procedure[DoctorRequest, Diagnosis]{"BridgeDoctor"}

// DoctorRequest selects chains. A zero field selects all.
type DoctorRequest struct {
	// IA selects one remote. Our own chain is always walked, as every remote depends on it.
	IA addr.IA `json:"isd_as,omitzero"`
	// Prefix selects the claims that cover it or lie in it.
	Prefix netip.Prefix `json:"prefix,omitzero"`
}

// Diagnosis has our own chain, and then each remote's.
type Diagnosis struct {
	OK bool `json:"ok"`
	// FirstBroken is nil if all is well.
	FirstBroken *Link       `json:"first_broken,omitempty"`
	Chains      []LinkChain `json:"chains"`
}

// NewDiagnosis sums the chains up.
func NewDiagnosis(chains ...LinkChain) Diagnosis {
	for _, chain := range chains {
		for _, link := range chain.Links {
			if link.State == LinkBroken {
				return Diagnosis{FirstBroken: &link, Chains: chains}
			}
		}
	}
	return Diagnosis{OK: true, Chains: chains}
}

// LinkChain is what the prefixes of one ISD-AS depend on. That is zero while the gateway does not run.
type LinkChain struct {
	IA    addr.IA `json:"isd_as,omitzero"`
	Ours  bool    `json:"ours"`
	Links []Link  `json:"links"`
}

// Link is one thing that must hold.
type Link struct {
	IA    addr.IA   `json:"isd_as,omitzero"`
	Name  LinkName  `json:"link"`
	State LinkState `json:"state"`
	// Prefix is the first of those that the link is broken for, and More counts the rest. Without one, it is broken for all.
	Prefix netip.Prefix `json:"prefix,omitzero"`
	More   int          `json:"more,omitempty"`
	// Reason is a code for what is broken, and Detail says in words what was found.
	Reason string `json:"reason,omitempty"`
	Detail string `json:"detail,omitempty"`
	Remedy string `json:"remedy,omitempty"`
}

// LinkName says which link it is.
type LinkName string

// The links, in the order of a walk. Only our own chain has LinkGateway and LinkTunnel, and only a remote's
// LinkKeys and LinkProbe.
const (
	LinkGateway     LinkName = "gateway"
	LinkROA         LinkName = "roa"
	LinkBinding     LinkName = "binding"
	LinkTRC         LinkName = "trc"
	LinkPath        LinkName = "path"
	LinkTunnel      LinkName = "tunnel"
	LinkKeys        LinkName = "keys"
	LinkProbe       LinkName = "probe"
	LinkPrefixes    LinkName = "prefixes"
	LinkKernelRoute LinkName = "kernel-route"
	LinkBGP         LinkName = "bgp"
)

// LinkState is what was found of a link.
type LinkState string

// The states.
const (
	LinkOK      LinkState = "ok"
	LinkBroken  LinkState = "broken"
	LinkUnknown LinkState = "unknown" // another link is broken, and hides it
	LinkUnused  LinkState = "unused"  // the config does without it
)
