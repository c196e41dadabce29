package tunnel

import (
	"errors"

	"golang.org/x/sys/unix"
	"golang.org/x/time/rate"
	"golang.zx2c4.com/wireguard/tun"
)

// sender takes packets from the device to the remotes.
type sender struct {
	*shared
	device  Device
	encoder encoder
	// icmp takes our errors back to the device.
	icmp      *delivery
	icmpLimit *rate.Limiter

	buffers [][]byte
	sizes   []int
}

func newSender(t *shared, device Device, data *socket, icmp *delivery) *sender {
	return &sender{
		shared: t, device: device, encoder: encoder{out: newSendBatch(data, &t.dropped[dropSendFailed])},
		icmp: icmp, icmpLimit: rate.NewLimiter(icmpRate, icmpRate), buffers: newBuffers(), sizes: make([]int, batchSize),
	}
}

// send moves about a batch from a device that is readable, and returns how many packets that was.
func (s *sender) send() (count int, _ error) {
	defer s.icmp.flush()
	defer s.encoder.flush()
	for more := true; more; more = count < batchSize && readable(s.device) {
		n, err := s.device.read(s.buffers, s.sizes)
		switch {
		case err == nil, errors.Is(err, unix.EAGAIN):
		case isGone(err):
			return count, err
		case errors.Is(err, tun.ErrTooManySegments): // TCP sends the rest again
			s.dropped[dropDeviceFailed].Add(1)
		default:
			s.dropped[dropMalformed].Add(1)
		}
		table, remotes := s.table.Load(), s.remotes.Load()
		for i := range n {
			s.forward(table, remotes, s.buffers[i][headroom:headroom+s.sizes[i]])
		}
		count += max(n, 1)
	}
	return count, nil
}

func (s *sender) forward(table *Table, remotes *remoteSet, packet []byte) {
	var p ipPacket
	if len(packet) > maxPacket || !p.parse(packet) {
		s.dropped[dropMalformed].Add(1)
		return
	}
	if !p.dst.IsGlobalUnicast() { // the host's own neighbour discovery, and the like
		return
	}
	ia, why := table.outward(&p)
	r := remotes.byIA[ia]
	if r == nil {
		s.dropped[dropNoRoute].Add(1)
		s.refuse(&p, packet, dropNoRoute)
		return
	}
	if why != pass {
		r.traffic.dropped[why].Add(1)
		s.refuse(&p, packet, why)
		return
	}
	hops := *r.hops.Load()
	for i := range hops {
		if hop := &hops[i]; hop.serves(p.dst) && (hop.keys == nil || hop.keys.usable()) {
			s.encoder.add(hop, packet)
			r.traffic.sentPackets.Add(1)
			r.traffic.sentBytes.Add(uint64(len(packet)))
			return
		}
	}
	// No ICMP error: it would end connections that a failover is about to save.
	r.traffic.dropped[dropRemoteDown].Add(1)
}

// refuse tells the source, unless RFC 1812, 4.3.2.7, forbids that. Before the first table nothing is settled.
func (s *sender) refuse(p *ipPacket, packet []byte, why drop) {
	if !p.isICMPError() && !p.laterFragment && p.src.IsGlobalUnicast() && s.ready() && s.icmpLimit.Allow() {
		s.icmp.add(appendUnreachable(s.icmp.next(), packet, why))
	}
}
