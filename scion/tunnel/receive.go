package tunnel

import (
	"encoding/binary"
	"net/netip"
	"time"

	gatewaypb "github.com/scionproto/scion/pkg/proto/gateway"
	"github.com/scionproto/scion/pkg/slayers/path/scion"
	"google.golang.org/protobuf/proto"
)

// receiver takes what arrives at our data and probe addresses. It keeps nothing about a sender that is no remote.
type receiver struct {
	*shared
	in                        *receiveBatch
	dataAnswers, probeAnswers *sendBatch
	delivery                  *delivery
	reassembly                reassembly

	// These describe the datagram at hand.
	datagram datagram
	from     *remote
	router   netip.AddrPort
	now      time.Time

	interfaces [scion.MaxHops]uint16
	scratch    [maxPacket]byte
}

func newReceiver(t *shared, data, probe *socket, d *delivery) *receiver {
	failed := &t.dropped[dropSendFailed]
	return &receiver{shared: t, in: newReceiveBatch(), dataAnswers: newSendBatch(data, failed), probeAnswers: newSendBatch(probe, failed), delivery: d}
}

// receiveFrames takes a batch from the data socket, and returns its size.
func (r *receiver) receiveFrames() int {
	defer r.delivery.flush()
	defer r.dataAnswers.flush()
	return r.receive(r.dataAnswers.socket, (*receiver).takeFrame)
}

func (r *receiver) receiveProbes() {
	defer r.probeAnswers.flush()
	r.receive(r.probeAnswers.socket, (*receiver).takeProbe)
}

func (r *receiver) receive(s *socket, take func(*receiver) drop) int {
	n := r.in.read(s)
	r.now = time.Now()
	for i := range n {
		r.handle(take, i)
	}
	return n
}

func (r *receiver) handle(take func(*receiver) drop, i int) {
	why := r.identify(r.in.datagram(i))
	if why == pass {
		why = take(r)
	}
	switch {
	case why == pass:
	case r.from != nil:
		r.from.traffic.dropped[why].Add(1)
	default:
		r.dropped[why].Add(1)
	}
}

// identify finds the remote that a datagram claims to be from. For a plain one, it also checks the claim.
func (r *receiver) identify(data []byte, underlay netip.Addr) drop {
	d := &r.datagram
	r.from = nil
	if why := d.parse(data); why != pass {
		return why
	}
	if r.from = r.remote(d.src); r.from == nil {
		return dropUnknownSender
	}
	r.router = r.topology.Load().Interfaces[d.path.lastIngress()].Router
	switch {
	case d.dst != r.ia || !r.router.IsValid():
		return dropWrongPath
	case !r.from.plain:
		return pass
	case underlay != r.router.Addr().WithZone(""):
		return dropNotFromRouter // so no router has checked the path
	case !r.from.sentOver(r.ingresses()):
		if binary.BigEndian.Uint16(d.udp[2:]) == r.local.Probe.Port() {
			r.from.untracedProbe.Store(r.now.Unix())
		}
		return dropWrongPath
	case !d.checksumIsRight():
		return dropMalformed
	}
	return pass
}

func (r *receiver) ingresses() []uint16 { return r.datagram.path.appendIngresses(r.interfaces[:0]) }

// open decrypts the datagram's message.
func (r *receiver) open() (h frameHeader, k *keys, text []byte, why drop) {
	message := r.datagram.payload()
	if message[0] == versionPlain || message[0] == plainProbeTag {
		return h, nil, nil, dropNotEncrypted
	}
	h, ok := parseFrameHeader(message)
	if !ok || h.version != versionEncrypted {
		return h, nil, nil, dropMalformed
	}
	if k = r.from.keyring.find(h.stream); k == nil {
		return h, nil, nil, dropUnknownKey
	}
	text, why = k.open(&h, message)
	return h, k, text, why
}

// takeFrame also takes encrypted probes, and the answers to all of ours.
func (r *receiver) takeFrame() drop {
	if r.from.plain {
		return r.takePlainFrame()
	}
	h, k, text, why := r.open()
	switch {
	case why != pass:
		return why
	case h.messageType() == typeFrame:
		return r.reassembly.take(&r.from.partials, streamID{stream: h.stream}, &h, text, r)
	case h.messageType() == typeProbeAnswer:
		k.touch(r.now)
		return r.from.takeAnswer(text, r.now)
	}
	return r.answerProbe(k, text)
}

func (r *receiver) takePlainFrame() drop {
	frame := r.datagram.payload()
	if frame[0] == plainProbeTag {
		var response gatewaypb.ControlResponse
		if proto.Unmarshal(frame, &response) != nil {
			return dropMalformed
		}
		return r.from.takeAnswer(response.GetProbe().GetData(), r.now)
	}
	h, ok := parseFrameHeader(frame)
	if !ok || h.version != versionPlain {
		return dropMalformed
	}
	id := streamID{port: binary.BigEndian.Uint16(r.datagram.udp), session: h.session, stream: h.stream & streamMask}
	copy(id.host[:], r.datagram.srcHost())
	return r.reassembly.take(&r.from.partials, id, &h, frame[frameHeaderLen:], r)
}

// accept judges a packet from the remote at hand.
func (r *receiver) accept(packet []byte) {
	var p ipPacket
	why := dropMalformed
	if p.parse(packet) {
		why = r.table.Load().inward(r.from.ia, &p)
	}
	if why != pass {
		r.from.traffic.dropped[why].Add(1)
		return
	}
	r.from.traffic.receivedPackets.Add(1)
	r.from.traffic.receivedBytes.Add(uint64(len(packet)))
	r.delivery.add(append(r.delivery.next(), packet...))
}

// answerProbe answers only once there is a table, so that no traffic comes before it can pass.
func (r *receiver) answerProbe(k *keys, text []byte) drop {
	switch {
	case len(text) < probeLen:
		return dropMalformed
	case !r.from.mayAnswer(r.ingresses()):
		return dropWrongPath
	}
	k.touch(r.now)
	text[probeFlags] = 0
	if r.from.config.Load().Service != InService {
		text[probeFlags] = flagDraining
	}
	if r.ready() {
		r.answer(r.dataAnswers, k.seal(append(r.scratch[:frameHeaderLen], text...), 0, typeProbeAnswer, 0))
	}
	return pass
}

// takeProbe takes what comes to the probe address, which only plain remotes use.
func (r *receiver) takeProbe() drop {
	if !r.from.plain {
		return dropNotEncrypted
	}
	var request gatewaypb.ControlRequest
	if proto.Unmarshal(r.datagram.payload(), &request) != nil || request.GetProbe() == nil {
		return dropMalformed
	}
	r.from.tracedProbe.Store(r.now.Unix())
	if r.ready() && r.from.config.Load().Service == InService {
		echo := &gatewaypb.ProbeResponse{SessionId: request.GetProbe().GetSessionId(), Data: request.GetProbe().GetData()}
		response := &gatewaypb.ControlResponse{Response: &gatewaypb.ControlResponse_Probe{Probe: echo}}
		encoded, _ := proto.MarshalOptions{}.MarshalAppend(r.scratch[:0], response) // bytes cannot fail
		r.answer(r.probeAnswers, encoded)
	}
	return pass
}

// answer is never longer than its request.
func (r *receiver) answer(out *sendBatch, payload []byte) {
	out.add(r.datagram.appendAnswer(out.next(), payload), r.router)
}
