package scmp

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"net/netip"

	"github.com/gopacket/gopacket"
	"github.com/scionproto/scion/pkg/addr"
	"github.com/scionproto/scion/pkg/slayers"
	"github.com/scionproto/scion/pkg/slayers/path/scion"

	"github.com/isthmus-gw/isthmus/scion/topology"
)

// request is a probe as it is sent.
type request struct {
	header               slayers.SCION
	router               netip.AddrPort
	typ                  slayers.SCMPType
	identifier, sequence uint16
}

func newRequest(as *topology.Topology, local netip.Addr, probe Probe) (*request, error) {
	route := new(scion.Decoded)
	if err := route.DecodeFromBytes(probe.Path); err != nil {
		return nil, fmt.Errorf("the path is damaged: %w", err)
	}
	crossed := interfacesOf(route)
	switch {
	case len(crossed) == 0 || route.NumHops > scion.MaxHops || route.PathMeta.CurrHF != 0 || route.PathMeta.CurrINF != 0:
		return nil, errors.New("the path does not lead from here to another AS")
	case probe.Destination.IsWildcard():
		return nil, fmt.Errorf("%s is not one AS", probe.Destination)
	case probe.Timeout <= 0 || probe.Timeout > MaxTimeout:
		return nil, fmt.Errorf("the timeout must be above 0 and at most %s", MaxTimeout)
	case probe.Host.IsValid() == (probe.Hop != 0):
		return nil, errors.New("a probe is for either a host or a hop")
	case probe.Hop < 0 || probe.Hop > len(crossed):
		return nil, fmt.Errorf("the path has the hops 1 to %d, and not %d", len(crossed), probe.Hop)
	}
	link, ok := as.Interfaces[crossed[0].id]
	if !ok {
		return nil, fmt.Errorf("we have no interface %d", crossed[0].id)
	}
	r := &request{
		header: slayers.SCION{FlowID: 1, NextHdr: slayers.L4SCMP, SrcIA: as.IA, DstIA: probe.Destination, PathType: scion.PathType, Path: route},
		router: link.Router, typ: slayers.SCMPTypeEchoRequest, sequence: uint16(rand.Uint32()), //nolint:gosec // it tells a late reply from ours
	}
	to := addr.HostIP(probe.Host.Unmap())
	if probe.Hop != 0 {
		r.typ = slayers.SCMPTypeTracerouteRequest
		*crossed[probe.Hop-1].alert = true
		to = addr.HostSVC(addr.SvcNone) // no host gets it if the router overlooks the alert
	}
	return r, errors.Join(r.header.SetSrcAddr(addr.HostIP(local)), r.header.SetDstAddr(to))
}

// crossing is an interface on a path, with its router alert flag.
type crossing struct {
	id    uint16
	alert *bool
}

// interfacesOf returns both ends of each link, in the order of travel.
func interfacesOf(route *scion.Decoded) (list []crossing) {
	hops := route.HopFields
	for segment, info := range route.InfoFields {
		length := int(route.PathMeta.SegLen[segment])
		for i := range length {
			hop := &hops[i]
			in := crossing{hop.ConsIngress, &hop.IngressRouterAlert}
			out := crossing{hop.ConsEgress, &hop.EgressRouterAlert}
			if !info.ConsDir {
				in, out = out, in
			}
			// Segments meet inside an AS, unless a peering link joins them.
			if i > 0 || info.Peer && segment == 1 {
				list = append(list, in)
			}
			if i < length-1 || info.Peer && segment == 0 {
				list = append(list, out)
			}
		}
		hops = hops[length:]
	}
	return list
}

func (r *request) encode() ([]byte, error) {
	message := &slayers.SCMP{TypeCode: slayers.CreateSCMPTypeCode(r.typ, 0)}
	message.SetNetworkLayerForChecksum(&r.header)
	var body gopacket.SerializableLayer = &slayers.SCMPEcho{Identifier: r.identifier, SeqNumber: r.sequence}
	if r.typ == slayers.SCMPTypeTracerouteRequest {
		body = &slayers.SCMPTraceroute{Identifier: r.identifier, Sequence: r.sequence}
	}
	out := gopacket.NewSerializeBuffer()
	err := gopacket.SerializeLayers(out, gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}, &r.header, message, body)
	return out.Bytes(), err
}
