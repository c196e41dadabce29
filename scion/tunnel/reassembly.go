package tunnel

import "slices"

// streamID tells apart the runs of frames from one remote.
type streamID struct {
	host    [16]byte
	port    uint16
	session uint8
	stream  uint32
}

// partial is the first part of a packet.
type partial struct {
	owner  *partials // nil while it is free
	stream streamID
	// awaits is the sequence number of the frame with the rest.
	awaits uint64
	data   []byte
	length int
}

// partials is those of one remote, the oldest first. A stream may have several, so that no packet is lost
// while frames over an old path and a new one arrive side by side.
type partials []*partial

func (list *partials) remove(p *partial) {
	i := slices.Index(*list, p)
	*list = slices.Delete(*list, i, i+1)
	p.owner = nil
}

// packetSink takes whole packets, which are valid only during the call.
type packetSink interface{ accept(packet []byte) }

// reassembly cuts frames into packets, and owns the buffers for those that span frames.
type reassembly struct {
	all, free []*partial
	// victim goes round all, once no buffer is free.
	victim int
}

// take passes on the packets that a frame completes. Those that it can read pass even if it reports a drop.
func (r *reassembly) take(pending *partials, id streamID, h *frameHeader, payload []byte, sink packetSink) (result drop) {
	start := len(payload)
	if h.index != noIndex {
		start = int(h.index)
	}
	if start > len(payload) {
		return dropMalformed
	}
	if start > 0 {
		result = r.resume(pending, id, h, payload[:start], sink)
	}
	for rest := payload[start:]; len(rest) > 0; {
		length := packetLength(rest)
		if length == 0 || length > maxPacket {
			return dropMalformed
		}
		if length > len(rest) {
			p := r.acquire(pending)
			*p = partial{pending, id, h.sequence + 1, append(p.data[:0], rest...), length}
			break
		}
		sink.accept(rest[:length])
		rest = rest[length:]
	}
	return result
}

// resume takes the bytes before a frame's index.
func (r *reassembly) resume(pending *partials, id streamID, h *frameHeader, tail []byte, sink packetSink) (result drop) {
	i := slices.IndexFunc(*pending, func(p *partial) bool { return p.awaits == h.sequence && p.stream == id })
	if i < 0 {
		return dropIncomplete
	}
	p := (*pending)[i]
	switch missing := p.length - len(p.data); {
	case len(tail) < missing && h.index == noIndex:
		p.data = append(p.data, tail...)
		p.awaits++
		return pass
	case len(tail) == missing:
		sink.accept(append(p.data, tail...))
	default:
		result = dropMalformed
	}
	pending.remove(p)
	r.free = append(r.free, p)
	return result
}

func (r *reassembly) acquire(pending *partials) (p *partial) {
	switch {
	case len(*pending) == maxPartialsPerRemote:
		p = (*pending)[0]
	case len(r.free) > 0:
		p = r.free[len(r.free)-1]
		r.free = r.free[:len(r.free)-1]
	case len(r.all) < maxPartials:
		p = &partial{data: make([]byte, 0, maxPacket)}
		r.all = append(r.all, p)
	default:
		p = r.all[r.victim]
		r.victim = (r.victim + 1) % len(r.all)
	}
	if p.owner != nil {
		p.owner.remove(p)
	}
	*pending = append(*pending, p)
	return p
}
