//go:build interop

package bridge_test

import (
	"bytes"
	"net/netip"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/scionproto/scion/pkg/addr"
	"github.com/scionproto/scion/pkg/slayers"
	"github.com/scionproto/scion/pkg/slayers/path/scion"

	"github.com/isthmus-gw/isthmus/internal/interop/harness"
	"github.com/isthmus-gw/isthmus/internal/lab/scionnet"
	"github.com/isthmus-gw/isthmus/internal/lab/sitenet"
)

// The directions on a site's link.
const (
	toCore = scionnet.ToA
	toSite = scionnet.ToB
)

// datagram is a UDP/SCION packet. Ours are made with the reference's library, not with the tunnel's code.
type datagram struct {
	header slayers.SCION
	udp    slayers.UDP
}

// decode returns nil for a packet that is not UDP on a whole path.
func decode(packet []byte) *datagram {
	d := new(datagram)
	if d.header.DecodeFromBytes(bytes.Clone(packet), gopacket.NilDecodeFeedback) != nil || d.header.NextHdr != slayers.L4UDP ||
		d.header.PathType != scion.PathType || d.udp.DecodeFromBytes(d.header.Payload, gopacket.NilDecodeFeedback) != nil {
		return nil
	}
	return d
}

func (n *network) serialize(all ...gopacket.SerializableLayer) []byte {
	out := gopacket.NewSerializeBuffer()
	n.must(gopacket.SerializeLayers(out, gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}, all...))
	return out.Bytes()
}

// forge returns a packet on d's path to our data address, with a right checksum.
func (n *network) forge(d datagram, source addr.IA, payload []byte) []byte {
	d.header.SrcIA = source
	n.must(d.header.SetDstAddr(addr.HostIP(n.us.SIG.Data.Addr())))
	d.udp.DstPort = n.us.SIG.Data.Port()
	d.udp.SetNetworkLayerForChecksum(&d.header)
	return n.serialize(&d.header, &d.udp, gopacket.Payload(payload))
}

// plainFrame returns a frame of the stock format with one UDP packet.
func (n *network) plainFrame(source, destination netip.Addr, text string) []byte {
	var ip interface {
		gopacket.NetworkLayer
		gopacket.SerializableLayer
	}
	ip = &layers.IPv4{Version: 4, TTL: 64, Protocol: layers.IPProtocolUDP, SrcIP: source.AsSlice(), DstIP: destination.AsSlice()}
	if source.Is6() {
		ip = &layers.IPv6{Version: 6, HopLimit: 64, NextHeader: layers.IPProtocolUDP, SrcIP: source.AsSlice(), DstIP: destination.AsSlice()}
	}
	udp := &layers.UDP{SrcPort: witnessPort, DstPort: witnessPort}
	n.must(udp.SetNetworkLayerForChecksum(ip))
	header := gopacket.Payload{0, 0, 0, 0, 0, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0, 0}
	return n.serialize(header, ip, udp, gopacket.Payload(text))
}

// intercept takes the first datagram for home that match accepts off a site's link. provoke runs until there is one.
func (n *network) intercept(on *sitenet.Site, way scionnet.Direction, match func(*datagram) bool, provoke func()) (d *datagram) {
	n.Helper()
	caught := make(chan *datagram, 1)
	on.Relays[0].Tap(func(to scionnet.Direction, packet []byte) bool {
		if d := decode(packet); to == way && d != nil && d.header.DstIA == n.home.IA && match(d) {
			select {
			case caught <- d:
				return false
			default:
			}
		}
		return true
	})
	defer on.Relays[0].Tap(nil)
	n.await("a packet on the link of "+on.Name, func() error {
		if len(caught) == 0 {
			provoke()
		}
		return harness.Unless(len(caught) > 0, "none has come")
	})
	on.Relays[0].Tap(nil)
	return <-caught
}

// isEncryptedFrame tells one from a probe by the type, which is in the clear.
func (n *network) isEncryptedFrame(d *datagram) bool {
	message := d.udp.Payload
	return d.udp.DstPort == n.us.SIG.Data.Port() && len(message) > 16 && message[0] == 1 && message[8] == 0
}
